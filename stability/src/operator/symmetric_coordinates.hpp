#pragma once

#include <functional>
#include <noisestab/core/types.hpp>

// Orthonormal coordinates of the symmetric n×n matrices, in which noise that rotates the planes (1, 2), (3, 4), ...
// acts entry by entry. A 2×2 block splits into a part that commutes with rotations and a part that anticommutes.
//
// With m = ⌈n/2⌉ and h = ⌊n/2⌋, the coordinates are:
//   m numbers: the multiples of the identity in the diagonal blocks, on which such noise does nothing;
//   then pairs, each the real and imaginary part of a complex number:
//     for each plane l: the anticommuting part of its diagonal block, then both parts of each block (k, l) with k < l;
//     for odd n, the last column's entries in each of the h planes.

namespace noisestab::detail {

[[nodiscard]] inline Index packed_size(Index n) { return n * (n + 1) / 2; }
/// How many coordinates precede the pairs.
[[nodiscard]] inline Index slow_size(Index n) { return (n + 1) / 2; }

/// The coordinates of A + Aᵀ, times `weight`. The default gives those of a symmetric A.
[[nodiscard]] Vector pack(const Matrix& a, double weight = 0.5);
[[nodiscard]] Matrix unpack(const Vector& x, Index n);
/// BᵀXB for an orthogonal B.
[[nodiscard]] Matrix unpack_in_basis(const Vector& x, const Matrix& basis);
[[nodiscard]] Vector packed_identity(Index n);
[[nodiscard]] double packed_trace(const Vector& x, Index n);

/// Calls visit(position, k, l, sign) for each pair. Under rotation with frequencies ω it turns with ωₖ + sign·ωₗ,
/// where the last state of an odd n counts as plane ⌊n/2⌋ with frequency zero.
template <class Visit>
void for_each_pair(Index n, const Visit& visit) {
  Index position = slow_size(n);
  const auto next = [&](Index k, Index l, int sign) {
    visit(position, k, l, sign);
    position += 2;
  };
  for (Index l = 0; l < n / 2; ++l) {
    next(l, l, 1);
    for (Index k = 0; k < l; ++k) {
      next(k, l, -1);
      next(k, l, 1);
    }
  }
  for (Index k = 0; n % 2 == 1 && k < n / 2; ++k) next(k, n / 2, 1);
}

/// The coordinatewise factors rate(ωₖ, ±ωₗ), and rate(ωₖ, −ωₖ) on the slow coordinates.
[[nodiscard]] Vector packed_rates(Index n, const Vector& frequencies,
                                  const std::function<double(double, double)>& rate);

}  // namespace noisestab::detail

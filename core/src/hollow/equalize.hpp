#pragma once

#include <functional>
#include <vector>

#include "hollow/rotation.hpp"

namespace noisestab::detail {

/// Symmetric or Hermitian forms in a basis that can be rotated.
template <class Scalar>
struct Forms {
  Index size;
  /// For each form, the magnitude against which its entries count as zero.
  std::vector<double> scales;
  std::function<Scalar(int form, Index p, Index q)> entry;
  std::function<void(const Rotation<Scalar>&)> rotate;
};

/// Rotates the basis, O(n) times, until each form has a constant diagonal. The second of two real forms, and the third
/// of three Hermitian ones, keep two other entries, which end up last.
template <class Scalar>
void equalize_diagonals(const Forms<Scalar>& forms);

}  // namespace noisestab::detail

#pragma once

#include "parallel.hpp"
#include "random.hpp"
#include "stepper.hpp"

namespace noisestab::detail {

/// The states x·2^exponent of a tile of paths. Scaling by powers of two is exact, so it changes no digit of a path.
struct ScaledTile {
  explicit ScaledTile(Index n) : x(n) {}

  void rescale() { kernels().rescale(std::ssize(x), lanes(x), exponents.data()); }
  /// Rescales, and gives |x|² without the exponent. Throws if one of the first `used` paths is zero or has overflowed.
  [[nodiscard]] Row squared_norms(Index used);
  [[nodiscard]] double log_norm(const Row& squares, Index lane) const {
    return 0.5 * std::log(squares[lane]) + std::numbers::ln2 * exponents[lane];
  }

  Row exponents{};
  Tile x;
};

/// The given state in every lane or, if it is empty, directions drawn uniformly from the unit sphere.
[[nodiscard]] ScaledTile initial_tile(Index n, const Vector& initial, NormalSource& source);

/// Takes all vectors through a stretch of `steps` ≥ 1 steps, with the same noise. Long stretches call tick(0).
void advance_tiles(const Stepper& stepper, std::span<ScaledTile> vectors, std::int64_t steps, NormalSource& source,
                   Scratch& scratch, const Tick& tick);

/// value·2^exponent, which is infinite or zero beyond the range of doubles.
[[nodiscard]] inline double with_exponent(double value, double exponent) {
  return std::ldexp(value, static_cast<int>(std::clamp(exponent, -1e4, 1e4)));
}

/// Paths in blocks of whole tiles. The blocks depend on the number of paths alone, and there are at most 8192.
struct PathBlocks {
  explicit PathBlocks(std::int64_t count) : paths(count), size(kTile * ((count - 1) / (8192 * kTile) + 1)) {}

  [[nodiscard]] Index count() const { return (paths - 1) / size + 1; }
  [[nodiscard]] std::int64_t begin(Index block) const { return block * size; }
  [[nodiscard]] std::int64_t end(Index block) const { return std::min(paths, (block + 1) * size); }

  std::int64_t paths;
  std::int64_t size;
};

}  // namespace noisestab::detail

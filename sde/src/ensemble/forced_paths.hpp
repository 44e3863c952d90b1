#pragma once

#include "ensemble/path_tile.hpp"

namespace noisestab::detail {

/// B in the coordinates of the working system.
[[nodiscard]] Matrix working_additive(const WorkingSystem& system, const Matrix& additive);

/// A scheme with additive noise. Threads can share it.
class ForcedStepper {
 public:
  ForcedStepper(const WorkingSystem& system, const Matrix& additive, Scheme scheme, double step);

  /// The source of ΔV for these paths. It is one of its own, so that ΔW is the same with and without additive noise.
  [[nodiscard]] static NormalSource additive_source(PathId first);

  /// As advance_tiles, from the step with the number `first`. The state may be zero.
  void advance(ScaledTile& tile, std::int64_t first, std::int64_t steps, IncrementSource& multiplicative,
               IncrementSource& additive, Scratch& scratch, const Tick& tick) const;

 private:
  /// Rescales, though to no smaller exponent than that of the noise. Gives the factors that take an increment to the
  /// scale of each path.
  [[nodiscard]] Row rescale(ScaledTile& tile) const;
  void add(const Matrix& terms, const Row& factors, const Row* increments, Tile& x) const;

  const Kernels& kernels_ = kernels();
  std::unique_ptr<Stepper> stepper_;
  Index columns_;
  /// Times √h, over 2^exponent_.
  AdditiveTerms terms_;
  /// `after` and `before` side by side, for the end of one step and the start of the next.
  Matrix between_;
  int exponent_ = 0;
};

}  // namespace noisestab::detail

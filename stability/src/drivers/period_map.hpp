#pragma once

#include <functional>

#include <noisestab/core/types.hpp>

namespace noisestab::detail {

/// y′ = (mean + cos(frequency·t)·swing)·y
struct PeriodicSystem {
  Matrix mean;
  Matrix swing;
  double frequency = 0;

  /// The growth rate of |y|, from the map over one period that starts at `phase`. Taylor series follow that map to
  /// rounding.
  [[nodiscard]] double rate(double phase = 0, const std::function<void()>& pulse = {}) const;
  /// About the arithmetic operations that this takes. They grow with the stiffness, and with the period.
  [[nodiscard]] double work() const;
};

}  // namespace noisestab::detail

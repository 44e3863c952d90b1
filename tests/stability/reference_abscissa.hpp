#pragma once

#include <noisestab/core/linear_sde.hpp>

namespace noisestab::test {

struct ReferenceAbscissa {
  double value;
  double error;
};

// Two slow methods in multiple precision, which share nothing with the library.

/// The mean-square abscissa as the largest real root of the operator's characteristic polynomial.
[[nodiscard]] ReferenceAbscissa reference_abscissa(const LinearSde& system);

/// As the growth of ‖exp(tL)‖ for a huge t, by repeated squaring. It is far slower, and checks the other.
[[nodiscard]] ReferenceAbscissa abscissa_by_squaring(const LinearSde& system);

}  // namespace noisestab::test

#pragma once

#include <noisestab/core/linear_sde.hpp>

namespace noisestab::test {

struct ReferenceAbscissa {
  double value;
  double error;
};

/// The mean-square abscissa by a slow method that shares nothing with the library: the growth of ‖exp(tL)‖ for a huge
/// t, by repeated squaring of the operator's matrix in 256-bit arithmetic.
[[nodiscard]] ReferenceAbscissa reference_abscissa(const LinearSde& system);

}  // namespace noisestab::test

#pragma once

#include <functional>
#include <noisestab/core/linear_sde.hpp>

namespace noisestab::detail {

/// log E|x|² after each interval from x(0) = 0, under the additive noise `additive`·dV. That is the trace of the
/// solution of X′ = L(X) + BBᵀ. `abscissa` is about that of L. It is NaN from where the method fails.
[[nodiscard]] Vector follow_forced_flow(const LinearSde& system, double abscissa, const Matrix& additive,
                                        double interval, Index intervals, const std::function<void()>& pulse);

}  // namespace noisestab::detail

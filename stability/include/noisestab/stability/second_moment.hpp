#pragma once

#include <noisestab/core/linear_sde.hpp>

namespace noisestab {

struct SecondMomentOptions {
  double end_time = 1;
  /// The number of equal intervals.
  Index records = 100;
  /// x(0). Empty means uniform on the unit sphere.
  Vector initial{};
  Execution execution{};
};

/// log E|x(t)|² at t = 0, end_time/records, ..., end_time, from the equation of the second moment and without
/// sampling. The logarithm stays finite where the moment itself is beyond the range of doubles.
[[nodiscard]] Vector exact_log_mean_square(const LinearSde& system, const SecondMomentOptions& options);

}  // namespace noisestab

#pragma once

#include <noisestab/stability/design.hpp>
#include <vector>

namespace noisestab {

struct AdaptiveOptions {
  /// x(0). Empty means (1, ..., 1).
  Vector initial{};
  double end_time = 1;
  double initial_gain = 0;
  /// d(gain)/dt = |x|^power, with power > 0.
  double power = 1;
  /// The number of equal intervals.
  Index records = 200;
  Execution execution{};
};

struct AdaptiveRecord {
  double time = 0;
  double gain = 0;
  double log_norm = 0;
};

struct AdaptiveRun {
  /// At t = 0 and at the end of each interval.
  std::vector<AdaptiveRecord> records{};
  double final_gain = 0;
  /// Whether the gain has less than 1% left to grow, going by the second half of the run.
  bool settled = false;
};

/// Lets the gain of a rotation tune itself: x′ = (A + gain·M)x and gain′ = |x|^power, to a relative 1e-9 or so.
/// Throws NoSolution if the gain runs away, so that the integration cannot reach end_time.
[[nodiscard]] AdaptiveRun adapt_gain(const Design& design, std::size_t plant, const AdaptiveOptions& options);

}  // namespace noisestab

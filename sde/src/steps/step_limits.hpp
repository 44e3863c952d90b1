#pragma once

#include "steps/scheme_rate.hpp"

namespace noisestab::detail {

/// What an automatic step has to resolve beside the growth rate, which does not show every error: under skew-symmetric
/// noise a step may keep |x| and still get the direction wrong.
class StepLimits {
 public:
  /// `rates` are those of the system. All arguments must outlive it.
  StepLimits(const LinearSde& system, const SchemeRates& rates, const StepOptions& options, Index records);

  /// No automatic step is longer.
  [[nodiscard]] double longest() const { return 1 / rate_; }

  /// The largest error in log E|x|² from the unit sphere, over as many records as are quick to check. It is 0 for a
  /// step that resolves the whole drift.
  [[nodiscard]] double curve_error(double steps_per_record) const;

 private:
  const LinearSde& system_;
  double abscissa_;
  double interval_;
  /// One over the step that resolves everything, and over the one that leaves fast modes to the drift's exact flow.
  double full_rate_ = 0;
  double rate_ = 0;
  /// Of the exact log E|x|²; empty if there is nothing to check, or that would take long.
  Vector curve_;
};

}  // namespace noisestab::detail

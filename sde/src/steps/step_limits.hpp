#pragma once

#include "steps/scheme_rate.hpp"

namespace noisestab::detail {

/// What an automatic step has to resolve beside the growth rate, which does not show every error: under skew-symmetric
/// noise a step may keep |x| and still get the direction wrong.
class StepLimits {
 public:
  /// `rates` are those of the system. All arguments must outlive it. Unless it must be `resolving`, a step may pass
  /// over whatever leaves no trace in the second moment.
  StepLimits(const LinearSde& system, const SchemeRates& rates, const StepOptions& options, Index records,
             bool resolving);

  /// No automatic step is longer.
  [[nodiscard]] double longest() const { return 1 / rate_; }

  /// A step that needs no check of the curve from the sphere.
  [[nodiscard]] double resolving() const { return 1 / full_rate_; }
  /// The largest error in log E|x|² from the unit sphere and from the start, over the records that are quick to check.
  /// The sphere is left out for a step that resolves the whole drift. If the step need not be resolving, an error in
  /// the shape of E xxᵀ counts too.
  [[nodiscard]] double curve_error(double steps_per_record) const;

 private:
  /// Lets the checks of the curve stand in for the norms, if they can.
  bool relax(const SchemeRates& rates, const StepOptions& options, Index records);
  void find_curve(const StepOptions& options, Index records);

  const LinearSde& system_;
  Scheme scheme_;
  double abscissa_;
  double interval_;
  /// One over the step that resolves everything, and over the one that leaves fast modes to the drift's exact flow.
  double full_rate_ = 0;
  double rate_ = 0;
  /// Of the exact log E|x|²; empty if there is nothing to check, or that would take long.
  Vector curve_;
  /// The same from the given start, if there is one, as a unit vector.
  Vector start_;
  Vector start_curve_;
  bool relaxed_ = false;
  /// What an error in the shape counts for, so that one of 2% is just allowed.
  double shape_weight_ = 0;
};

}  // namespace noisestab::detail

#include "steps/step_limits.hpp"

#include <algorithm>
#include <noisestab/stability/second_moment.hpp>

#include "model/given_terms.hpp"
#include "moments/block_flow.hpp"
#include "operator/symmetric_coordinates.hpp"

namespace noisestab::detail {
namespace {

/// Steps for each unit of a rate that has to be resolved.
constexpr double kResolution = 4;
/// Modes may part by e to this power in a step before the weaker ones underflow.
constexpr double kWidestParting = 200;

struct Rates {
  /// What the channels need, alone and among each other.
  double noise = 0;
  /// What the drift needs.
  double drift = 0;
};

Rates rates_to_resolve(const LinearSde& system) {
  const ScaledSystem scaled = scalings(system).front();
  const std::vector<Matrix>& noise = scaled.system.noise();
  Matrix drift = scaled.system.stratonovich_drift();
  drift.diagonal().array() -= drift.diagonal().mean();

  const Vector growth = eigenvalues(drift).real();
  Rates rates{0, (growth.maxCoeff() - growth.minCoeff()) / kWidestParting};
  for (std::size_t k = 0; k < noise.size(); ++k) {
    const double norm = norm_bound(noise[k]);
    if (!is_skew(noise[k])) rates.noise = std::max(rates.noise, norm * norm);
    if (!commute(drift, noise[k])) rates.drift = std::max(rates.drift, kResolution * norm_bound(drift));
    for (std::size_t j = 0; j < k; ++j) {
      if (!commute(noise[j], noise[k])) rates.noise = std::max(rates.noise, kResolution * norm * norm_bound(noise[j]));
    }
  }
  return {rates.noise * scaled.rate_unit, rates.drift * scaled.rate_unit};
}

/// The rate of the noise, and of the modes of each stirred group that decay more slowly than its mean. The others are
/// partners, which forget within a step what the noise gave them, however long the step is.
double stirring_rate(const LinearSde& system, const std::vector<ComplexVector>& groups) {
  double rate = 0;
  for (const Matrix& channel : system.noise()) rate += std::pow(norm_bound(channel), 2);
  for (const ComplexVector& group : groups) {
    const double mean = std::min(group.real().mean(), group.real().maxCoeff());
    for (const std::complex<double> value : group) rate = std::max(rate, value.real() >= mean ? std::abs(value) : 0);
  }
  return kResolution * rate;
}

/// How many steps of the second moment take about a second.
double affordable_steps(Index n) { return std::min(2e4, 4e9 / std::pow(static_cast<double>(n), 3)); }

}  // namespace

StepLimits::StepLimits(const LinearSde& system, const SchemeRates& rates, const StepOptions& options, Index records)
    : system_(system), abscissa_(rates.exact()), interval_(options.end_time / static_cast<double>(records)) {
  const Rates needed = rates_to_resolve(system);
  rate_ = full_rate_ = std::max(needed.noise, needed.drift);
  if (options.scheme != Scheme::splitting || std::ranges::none_of(system.noise(), is_skew)) return;
  const bool small = system.size() <= kLargestDenseFlow;
  if (!small && !rates.blocks()) return;

  // A gain of less than this factor is not worth a check of the curve.
  constexpr double kLeastGain = 4;
  const double slow = stirring_rate(
      system, rates.blocks() ? rates.blocks()->stirred : std::vector{eigenvalues(system.stratonovich_drift())});
  if (kLeastGain * slow > full_rate_) return;
  rate_ = slow;
  if ((small || rates.has_quick_curve()) && affordable_steps(system.size()) >= slow * interval_) {
    constexpr Index kMostChecked = 200;
    const Index checked = std::min(records, kMostChecked);
    curve_ = exact_log_mean_square(without_additive(system),
                                   {interval_ * static_cast<double>(checked), checked, {}, options.execution});
  }
}

double StepLimits::curve_error(double steps_per_record) const {
  const double step = interval_ / steps_per_record;
  if (curve_.size() == 0 || step * full_rate_ <= 1) return 0;
  const Index n = system_.size();
  const WorkingSystem working(system_);
  const MomentOperator op = kSplitting.moment_map(working, step, abscissa_);
  const auto checked = std::min(curve_.size() - 1, static_cast<Index>(affordable_steps(n) / steps_per_record));
  Vector x = packed_identity(n) / static_cast<double>(n);
  double logarithm = 0;
  double worst = 0;
  for (Index record = 1; record <= checked; ++record) {
    for (auto left = static_cast<Index>(steps_per_record); left > 0; --left) x += step * op.apply(x);
    logarithm += abscissa_ * interval_ + std::log(packed_trace(x, n));
    x /= packed_trace(x, n);
    worst = std::max(worst, std::abs(logarithm - curve_(record)));
  }
  return worst;
}

}  // namespace noisestab::detail

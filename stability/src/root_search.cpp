#include "root_search.hpp"

#include <algorithm>
#include <cmath>

#include "packing.hpp"

namespace noisestab::detail {
namespace {

constexpr int kMostProbes = 120;
constexpr int kMostFailures = 3;

struct Sample {
  double shift;
  double reciprocal;
};

/// The zero of the line through the last two samples or, if it lies in the bracket, of the linear fraction through the
/// last three. The fraction follows the pole that lies just below α when other eigenvalues are near.
double interpolate(const std::vector<Sample>& samples, Bracket& bracket) {
  const auto last = samples.rbegin();
  if (samples.size() >= 2) {
    bracket.slope = (last[0].reciprocal - last[1].reciprocal) / (last[0].shift - last[1].shift);
  }
  if (samples.size() >= 3) {
    const double older = (last[0].reciprocal - last[2].reciprocal) / (last[0].shift - last[2].shift);
    const double slope =
        (last[2].reciprocal * bracket.slope - last[1].reciprocal * older) / (last[2].reciprocal - last[1].reciprocal);
    const double zero = last[0].shift - last[0].reciprocal / slope;
    if (bracket.lower < zero && zero < bracket.upper) return zero;
  }
  return last[0].shift - last[0].reciprocal / bracket.slope;
}

Bracket search(const std::function<Probe(double)>& probe, Bracket bracket, Accuracy accuracy, bool rough) {
  std::vector<Sample> samples;
  double widened = 0;
  double last_step = kInfinity;
  int slow_steps = 0;
  bool trusted = false;
  bracket.value = std::clamp(bracket.value, bracket.lower, bracket.upper);
  for (int count = 0; count < kMostProbes; ++count) {
    const double half = std::max({accuracy.relative * std::abs(bracket.value), accuracy.absolute, widened});
    const bool upper_open = bracket.upper - bracket.value > 1.5 * half;
    if (!upper_open && bracket.value - bracket.lower <= 1.5 * half) break;
    // While the value still moves, a rough search stays above it by as much as it last moved.
    const double caution =
        rough && upper_open && !samples.empty() && trusted
            ? std::min(samples.size() == 1 ? kInfinity : last_step, 0.25 * (bracket.upper - bracket.value))
            : 0;
    const double shift = bracket.value + (upper_open ? std::max(half, caution) : -half);
    const Probe result = probe(shift);
    if (result.side == Side::unknown) {
      widened = 8 * half;
      continue;
    }
    (result.side == Side::above ? bracket.upper : bracket.lower) = shift;

    double next = kNaN;
    if ((result.side == Side::above) == (result.reciprocal > 0) && std::isfinite(result.reciprocal)) {
      samples.push_back({shift, result.reciprocal});
      next = interpolate(samples, bracket);
      // One sample with a guessed slope cannot improve on a value that is this close.
      if (samples.size() == 1 && std::abs(next - bracket.value) < 100 * half) next = kNaN;
    }
    const auto inside = [&](double point) { return bracket.lower <= point && point <= bracket.upper; };
    const double step = std::abs(next - bracket.value);
    slow_steps = step > 0.7 * last_step && step > half ? slow_steps + 1 : 0;
    trusted = inside(next) && slow_steps < 3;
    if (trusted) {
      bracket.value = next;
      last_step = step;
      if (rough && step <= half && samples.size() >= 2) break;
    } else if (!inside(bracket.value) || !std::isnan(next)) {
      // Interpolation is no help: step away from the probe, by ever more, but at most to the middle.
      const double reach = 16 * std::max(half, std::isfinite(last_step) ? last_step : 0);
      bracket.value = std::clamp(0.5 * (bracket.lower + bracket.upper), shift - reach, shift + reach);
      last_step = std::abs(bracket.value - shift);
      slow_steps = 0;
    }
  }
  return bracket;
}

}  // namespace

Bracket close_bracket(const std::function<Probe(double)>& probe, Bracket start, Accuracy accuracy) {
  return search(probe, start, accuracy, false);
}

Located locate(const MomentOperator& op, Resolvent& resolvent, Bracket start, Accuracy accuracy, double smoothing) {
  const Vector identity = packed_identity(op.n);
  Vector x;
  double highest_failure = -kInfinity;
  int failures = 0;
  const auto probe = [&](double shift) -> Probe {
    if (failures == kMostFailures) return {Side::below};
    // Iterations converge well above α, and badly among the eigenvalues below it.
    Solution solution = resolvent.solve(shift, identity, smoothing > 0 ? 1e-4 : kProbeTolerance);
    if (!solution.converged) {
      highest_failure = std::max(highest_failure, shift);
      ++failures;
      return {Side::below};
    }
    x = std::move(solution.x);
    if (!x.allFinite()) return {Side::below};
    const Vector spectrum = symmetric_eigenvalues(unpack(x, op.n));
    const bool above = spectrum(0) > -64 * kEpsilon * spectrum(op.n - 1);
    if (smoothing == 0) return {above ? Side::above : Side::below, reciprocal_of(spectrum)};
    const double excess = static_cast<double>(op.n) / spectrum.sum() - smoothing;
    return {above && excess > 0 ? Side::above : Side::below, above || spectrum.sum() < 0 ? excess : kNaN};
  };
  const Bracket bracket = search(probe, start, accuracy, true);
  const double half = std::max(accuracy.relative * std::abs(bracket.value), accuracy.absolute);
  return {bracket, std::move(x), failures < kMostFailures && highest_failure < bracket.value - 4 * half};
}

}  // namespace noisestab::detail

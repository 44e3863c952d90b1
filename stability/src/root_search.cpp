#include "root_search.hpp"

#include <algorithm>
#include <cmath>

#include "packing.hpp"

namespace noisestab::detail {
namespace {

constexpr int kMostProbes = 120;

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

Bracket search(const std::function<Probe(double)>& probe, Bracket bracket, Accuracy accuracy, bool stop_when_settled) {
  std::vector<Sample> samples;
  double widened = 0;
  double last_step = kInfinity;
  int slow_steps = 0;
  bracket.value = std::clamp(bracket.value, bracket.lower, bracket.upper);
  for (int count = 0; count < kMostProbes; ++count) {
    const double half = std::max({accuracy.relative * std::abs(bracket.value), accuracy.absolute, widened});
    const bool upper_open = bracket.upper - bracket.value > 1.5 * half;
    if (!upper_open && bracket.value - bracket.lower <= 1.5 * half) break;
    const double shift = bracket.value + (upper_open ? half : -half);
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
    if (inside(next) && slow_steps < 3) {
      bracket.value = next;
      last_step = step;
      if (stop_when_settled && step <= half && samples.size() >= 2) break;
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

Bracket locate(const MomentOperator& op, Resolvent& resolvent, Bracket start, Accuracy accuracy) {
  const Vector identity = packed_identity(op.n);
  const auto probe = [&](double shift) -> Probe {
    const Vector x = resolvent.solve(shift, identity);
    const double trace = packed_trace(x, op.n);
    const bool above = trace > 0 && has_cholesky(unpack(x, op.n), 64 * kEpsilon * trace);
    return {above ? Side::above : Side::below, static_cast<double>(op.n) / trace};
  };
  return search(probe, start, accuracy, true);
}

}  // namespace noisestab::detail

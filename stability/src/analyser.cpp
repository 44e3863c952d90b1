#include "analyser.hpp"

#include <algorithm>

#include "parallel.hpp"
#include "verifier.hpp"

namespace noisestab::detail {
namespace {

/// Bounds keep this distance from the value, times the system's sensitivity. That covers the rounding of the entries
/// in another time unit, which must not turn "marginal" into "stable".
constexpr double kLeastHalfWidth = 16 * kEpsilon;
constexpr double kMarginalWidth = 4096 * kEpsilon;

double width(const Bracket& bracket) { return bracket.upper - bracket.lower; }

Bracket times(const Bracket& bracket, double unit) {
  return {bracket.lower * unit, bracket.upper * unit, bracket.value * unit, bracket.slope};
}

}  // namespace

Abscissa Analyser::analyse(const LinearSde& system, Accuracy accuracy) {
  const SerialBlas serial;
  const std::vector<LinearSde> parts = irreducible_parts(system);
  Abscissa result{-kInfinity, {-kInfinity, -kInfinity}};
  double resolution = 0;
  for (const LinearSde& part : parts) {
    const Enclosure found = enclose(part, accuracy, parts.size() == 1);
    if (found.bracket.upper > result.bounds.upper) resolution = found.resolution;
    result.value = std::max(result.value, found.bracket.value);
    result.bounds.lower = std::max(result.bounds.lower, found.bracket.lower);
    result.bounds.upper = std::max(result.bounds.upper, found.bracket.upper);
  }
  if (result.bounds.upper < 0) {
    result.verdict = Verdict::stable;
  } else if (result.bounds.lower > 0) {
    result.verdict = Verdict::unstable;
  } else if (result.bounds.upper - result.bounds.lower <= resolution) {
    result.verdict = Verdict::marginal;
  }
  return result;
}

std::optional<double> Analyser::estimate(const LinearSde& system, double tolerance) {
  const SerialBlas serial;
  const ScaledSystem scaled = scalings(system).front();
  const MomentOperator op = moment_operator(scaled.system, planes_);
  const auto resolvent = make_resolvent(op, methods_for(op).front(), {{}, start_.pulse, 64});
  const Located located = locate_from(scaled, op, *resolvent, Verifier(scaled.system, op, *resolvent).first_bounds(),
                                      {tolerance, kLeastHalfWidth * scaled.sensitivity}, std::nullopt);
  if (!located.reliable) return std::nullopt;
  previous_ = times(located.bracket, scaled.rate_unit);
  return located.bracket.value * scaled.rate_unit;
}

Located Analyser::locate_from(const ScaledSystem& scaled, const MomentOperator& op, Resolvent& resolvent,
                              Bracket bounds, Accuracy accuracy, const std::optional<Bracket>& near) {
  if (near) bounds.value = near->value / scaled.rate_unit;
  bounds.slope = near && near->slope > 0 ? near->slope : 1;
  Located located = locate(op, resolvent, bounds, accuracy);
  start_.hint = std::move(located.solution);
  return located;
}

Analyser::Enclosure Analyser::enclose(const LinearSde& system, Accuracy accuracy, bool whole) {
  if (system.noise().empty() && system.size() == 1) {
    const double rate = 2 * system.drift()(0, 0);
    return {{rate, rate, rate}};
  }
  std::optional<Bracket> near = whole ? previous_ : std::nullopt;
  Enclosure best;
  const auto closed = [&] {
    const double goal = std::max(accuracy.relative * std::abs(best.bracket.value), accuracy.absolute);
    return width(best.bracket) <= std::max(best.resolution, 30 * goal);
  };
  // Every attempt gives proven bounds, so the closest of each side hold together.
  const std::vector<ScaledSystem> candidates = scalings(system);
  for (std::size_t rank = 0; rank < 2; ++rank) {
    for (const ScaledSystem& scaled : candidates) {
      if (closed()) break;
      const MomentOperator op = moment_operator(scaled.system, planes_);
      const std::vector<Method> methods = methods_for(op);
      if (rank >= methods.size()) continue;
      Enclosure found = enclose(scaled, op, methods[rank], accuracy, near);
      if (width(found.bracket) < width(best.bracket)) std::swap(found, best);
      best.bracket.lower = std::max(best.bracket.lower, found.bracket.lower);
      best.bracket.upper = std::min(best.bracket.upper, found.bracket.upper);
      best.bracket.value = std::clamp(best.bracket.value, best.bracket.lower, best.bracket.upper);
      near = best.bracket;
    }
  }
  if (whole) previous_ = best.bracket;
  return best;
}

Analyser::Enclosure Analyser::enclose(const ScaledSystem& scaled, const MomentOperator& op, Method method,
                                      Accuracy accuracy, const std::optional<Bracket>& near) {
  const double least = std::max(kLeastHalfWidth * scaled.sensitivity, 1e-100);
  accuracy.absolute = std::max(accuracy.absolute / scaled.rate_unit, least);
  const auto resolvent = make_resolvent(op, method, start_);
  Verifier verifier(scaled.system, op, *resolvent);

  Bracket bracket = verifier.first_bounds();
  Bracket guess = bracket;
  if (op.is_lyapunov) {
    guess.value = 2 * eigenvalues(op.drift).real().maxCoeff();
  } else {
    guess = locate_from(scaled, op, *resolvent, bracket, accuracy, near).bracket;
  }
  bracket.value = guess.value;
  bracket.slope = guess.slope;
  bracket = close_bracket([&](double shift) { return verifier.probe(shift); }, bracket, accuracy);

  // Wide bounds that hold zero may still leave room for a verdict.
  const double resolution = std::max(kMarginalWidth * scaled.sensitivity, 4 * least);
  if (bracket.lower <= 0 && 0 <= bracket.upper && std::abs(bracket.value) > resolution) {
    const double shift = std::copysign(least, bracket.value);
    const Side side = verifier.probe(shift).side;
    if (side == Side::above) bracket.upper = std::min(bracket.upper, shift);
    if (side == Side::below) bracket.lower = std::max(bracket.lower, shift);
  }
  bracket.value = std::clamp(op.is_lyapunov ? guess.value : bracket.value, bracket.lower, bracket.upper);
  bracket.lower = std::min(bracket.lower, bracket.value - least);
  bracket.upper = std::max(bracket.upper, bracket.value + least);
  return {times(bracket, scaled.rate_unit), resolution * scaled.rate_unit};
}

}  // namespace noisestab::detail

#include "chart/chart_rate.hpp"

#include <algorithm>
#include <noisestab/sde/lyapunov.hpp>

#include "exponents/known_exponents.hpp"
#include "model/driver_laws.hpp"
#include "operator/scaling.hpp"
#include "proof/quick_prover.hpp"
#include "proof/verifier.hpp"

namespace noisestab::detail {
namespace {

/// An estimate cannot tell that a rate is zero.
Abscissa judged(double value, Bounds bounds) {
  const Verdict verdict = bounds.upper < 0   ? Verdict::stable
                          : bounds.lower > 0 ? Verdict::unstable
                                             : Verdict::inconclusive;
  return {std::clamp(value, bounds.lower, bounds.upper), bounds, verdict, false};
}

/// Long beside the time of the leading mode, and if that is affordable, beside the time in which it outgrows the next.
double time_to_sample(const LinearSde& system, double mean_square_rate) {
  constexpr double kFewestTimeScales = 200;
  constexpr double kMostTimeScales = 4000;
  constexpr double kPartings = 50;
  const ComplexVector modes = eigenvalues(averaged(system).stratonovich_drift());
  Index top = 0;
  const double growth = modes.real().maxCoeff(&top);
  double nearest = kInfinity;
  double parting = kInfinity;
  for (Index k = 0; k < modes.size(); ++k) {
    if (k == top || (modes(k).imag() != 0 && modes(k) == std::conj(modes(top)))) continue;
    nearest = std::min(nearest, std::abs(modes(k) - modes(top)));
    parting = std::min(parting, growth - modes(k).real());
  }
  const double noise = std::abs(mean_square_rate - 2 * growth);
  const double rate = std::max({std::abs(modes(top)), noise, 0.5 * nearest});
  return rate > 0 ? std::clamp(kPartings / (parting + noise), kFewestTimeScales / rate, kMostTimeScales / rate) : 1;
}

}  // namespace

ChartPoint ChartRate::at(double x, double y, double near, bool sign_only) {
  ChartPoint point{x, y};
  try {
    const LinearSde system = family_(x, y);
    if (options_.quantity == ChartQuantity::mean_square) {
      point.rate = mean_square(system, near, sign_only);
    } else {
      find_exponent(system, point);
    }
  } catch (const std::invalid_argument& error) {
    if (undefined_reason_.empty()) undefined_reason_ = error.what();
    return {x, y, {kNaN, {kNaN, kNaN}}, false};
  }
  earlier_ = std::isnan(near) ? kNaN : last_;
  last_ = point.rate.value;
  return point;
}

Abscissa ChartRate::mean_square(const LinearSde& system, double near, bool sign_only) {
  constexpr double kTolerance = 1e-7;
  if (const std::optional<Abscissa> quick = quick_abscissa(system, near, sign_only)) return *quick;
  return tidied(prover_.analyse(system, {.relative = kTolerance}));
}

void ChartRate::find_exponent(const LinearSde& system, ChartPoint& point) {
  if (is_deterministic(system)) {
    point.rate = halved(mean_square(system, kNaN, false));
    return;
  }
  const KnownExponents known(system);
  if (!known.spectrum().empty()) {
    const auto [value, error] = known.spectrum()[0];
    point.rate = judged(value, {value - error, value + error});
    return;
  }
  const Abscissa second = mean_square(system, kNaN, false);
  if (system.size() > 2 || system.has_drivers()) {
    point.rate = sampled_exponent(system, second, known.least_top());
    point.sampled = true;
    return;
  }
  // The circle fails where the noise hardly moves the direction of x. Then λ is near the drift's own exponent, as α/2
  // is.
  const double alone = drift_abscissa(system.stratonovich_drift()).value;
  const ScaledSystem scaled = scalings(system).front();
  double spread = std::abs(0.5 * second.value - alone);
  for (const Matrix& channel : scaled.system.noise()) spread += channel.squaredNorm() * scaled.rate_unit;
  const double upper = 0.5 * second.bounds.upper;
  point.rate = judged(alone, {std::min(std::max(known.least_top(), alone - 4 * spread), upper), upper});
}

Abscissa ChartRate::sampled_exponent(const LinearSde& system, const Abscissa& second, double least) const {
  // Beyond this many standard errors, the risk of a wrong sign is the 1 in 2000 of a verdict.
  constexpr double kStandardErrors = 3.5;
  const LyapunovSpectrum found = lyapunov_exponents(
      system, {.paths = options_.paths,
               .end_time = options_.end_time ? *options_.end_time : time_to_sample(system, second.value),
               .seed = options_.seed,
               .stream = options_.stream,
               .execution = {1, [&](double /*fraction*/) { tick_(0); }}});
  const double most = 0.5 * second.bounds.upper;
  const auto held = [&](double value) { return std::min(std::max(value, least), most); };
  const double error = kStandardErrors * found.standard_errors(0);
  Abscissa result{held(found.exponents(0)),
                  {held(found.exponents(0) - error), held(found.exponents(0) + error)},
                  Verdict::inconclusive,
                  false};
  if (found.verdict == PathVerdict::decays && result.value < 0) result.verdict = Verdict::stable;
  if (found.verdict == PathVerdict::grows && result.value > 0) result.verdict = Verdict::unstable;
  return result;
}

}  // namespace noisestab::detail

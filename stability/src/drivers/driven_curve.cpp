#include "drivers/driven_curve.hpp"

#include <algorithm>
#include <cmath>

#include "drivers/coupled_moments.hpp"
#include "drivers/hierarchy.hpp"
#include "model/driver_laws.hpp"
#include "moments/moment_flow.hpp"
#include "operator/scaling.hpp"
#include "runtime/parallel.hpp"

namespace noisestab::detail {
namespace {

/// The levels under one hierarchy. With a forcing, the state has one more entry, which is its factor.
class LevelFlow {
 public:
  /// `rate` is about the growth rate. All arguments must outlive it.
  LevelFlow(const CoupledMoments& moments, const Matrix& start, bool forced, double rate,
            const std::function<void()>& pulse)
      : moments_(moments), rate_(rate), pulse_(pulse), state_(moments.lifted(start * start.transpose())) {
    if (!forced) return;
    forcing_ = std::exchange(state_, Vector::Unit(moments.size() + 1, moments.size()));
  }

  /// By the method that takes least work. It may stop early.
  void follow(double interval, Index intervals, const FlowVisitor& visit) {
    constexpr double kProductsInExponential = 40;
    // The Krylov spaces are for stiff systems that are too large for an exponential.
    constexpr double kMostWork = 2e11;
    const double steps = std::ceil(interval * (moments_.norm() + std::abs(rate_)) / kReach);
    const double by_series = steps * static_cast<double>(intervals) * kTerms * moments_.work();
    const double by_exponential = 2 * kProductsInExponential * std::pow(state_.size(), 3);
    if (std::min(by_series, by_exponential) > kMostWork) {
      bool iteration_fails = false;
      follow_krylov_flow(moments_.op(), rate_, interval, state_, intervals, visit, pulse_, forcing_,
                         moments_.resolvent(pulse_, iteration_fails));
    } else if (by_series < by_exponential) {
      follow_series(interval / steps, static_cast<Index>(steps), intervals, visit);
    } else {
      Matrix generator(state_.size(), state_.size());
      for (Index col = 0; col < state_.size(); ++col) generator.col(col) = slope(Vector::Unit(state_.size(), col));
      follow_dense_flow(interval * generator, state_, intervals, visit);
    }
  }

 private:
  /// The norm times the step, and the terms that leave a remainder below 1e-13 there.
  static constexpr double kReach = 4;
  static constexpr int kTerms = 28;

  [[nodiscard]] Vector slope(const Vector& x) const {
    const Index size = moments_.size();
    Vector result = -rate_ * x;
    result.head(size) += moments_.op().apply(x.head(size));
    if (forcing_.size() > 0) result.head(size) += x(size) * forcing_;
    return result;
  }

  void follow_series(double step, Index steps, Index intervals, const FlowVisitor& visit) {
    double log_norm = 0;
    for (Index count = 1; count <= steps * intervals; ++count) {
      if (pulse_) pulse_();
      Vector term = state_;
      for (int k = 1; k <= kTerms && term.squaredNorm() > 1e-40 * state_.squaredNorm(); ++k) {
        term = step / k * slope(term);
        state_ += term;
      }
      log_norm += std::log(state_.norm());
      state_.normalize();
      if (count % steps == 0) visit(state_, log_norm);
    }
  }

  const CoupledMoments& moments_;
  double rate_;
  const std::function<void()>& pulse_;
  Vector state_;
  Vector forcing_;
};

}  // namespace

SecondMomentCurve driven_curve(const LinearSde& system, const Matrix& start, bool forced,
                               const SecondMomentOptions& options, double accuracy) {
  constexpr double kSafety = 4;
  const std::function<void()> pulse = pulse_of(options.execution);
  const ScaledSystem scaled = scalings(system).front();
  const double interval = options.end_time / static_cast<double>(options.records) * scaled.rate_unit;
  Matrix factor = scaled.scales.cwiseInverse().asDiagonal() * start;
  const double log_size = 2 * std::log(factor.stableNorm()) - (forced ? std::log(scaled.rate_unit) : 0);
  factor.stableNormalize();
  const Abscissa abscissa = mean_square_abscissa(system, {1e-5, options.execution});
  const double rate = forced ? std::max(abscissa.value, 0.0) / scaled.rate_unit : abscissa.value / scaled.rate_unit;

  // Where the excursions of the whole run are out of reach, those of its beginning may not be.
  const Excursions excursions(scaled.system, pulse);
  Index records = options.records;
  Lengths lengths;
  for (; records > 0; records /= 2) {
    const double time = interval * static_cast<double>(records);
    lengths = first_lengths(scaled.system);
    excursions.lengthen(lengths, std::min(excursions.peak(time), abscissa.bounds.upper / scaled.rate_unit), time);
    if (is_affordable(scaled.system, next_lengths(lengths))) break;
  }

  SecondMomentCurve curve{Vector::Zero(options.records + 1), Vector::Constant(options.records + 1, kInfinity)};
  curve.errors(0) = 0;
  if (forced) curve.log_mean_square(0) = -kInfinity;
  Vector last = Vector::Constant(records + 1, kNaN);
  for (Index round = 0, idle = 0;
       records > 0 && idle < 3 && curve.errors(records) > accuracy && is_affordable(scaled.system, lengths); ++round) {
    const CoupledMoments moments(scaled.system, lengths, round);
    lengths = next_lengths(std::move(lengths));
    Vector now = Vector::Constant(records + 1, kNaN);
    // Every other run takes half the interval, so that it shares no error of the method.
    const Index parts = 1 + round % 2;
    Index count = 0;
    LevelFlow(moments, factor, forced, rate, pulse)
        .follow(interval / static_cast<double>(parts), parts * records, [&](const Matrix& x, double log_norm) {
          if (++count % parts != 0) return;
          const double mean_square =
              scaled.scales.cwiseAbs2().dot(moments.expectation(x.col(0).head(moments.size())).diagonal());
          const Index record = count / parts;
          now(record) = log_size + rate * interval * static_cast<double>(record) + log_norm + std::log(mean_square);
        });
    // A round counts as progress if it halves an error that is still too large.
    ++idle;
    double error = 0;
    for (Index k = 1; k <= records && std::isfinite(now(k) - last(k)); ++k) {
      error = std::max(error, kSafety * std::abs(now(k) - last(k)) + 64 * kEpsilon * (1 + std::abs(now(k))));
      if (error >= curve.errors(k)) continue;
      if (curve.errors(k) > std::max(accuracy, 2 * error)) idle = 0;
      curve.errors(k) = error;
      curve.log_mean_square(k) = now(k);
    }
    last = std::move(now);
  }
  for (Index k = 1; k <= options.records; ++k) curve.errors(k) = std::max(curve.errors(k), curve.errors(k - 1));
  return curve;
}

}  // namespace noisestab::detail

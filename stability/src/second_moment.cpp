#include <noisestab/stability/abscissa.hpp>
#include <noisestab/stability/second_moment.hpp>

#include "checks.hpp"
#include "coordinates.hpp"
#include "matrix_functions.hpp"
#include "moment_operator.hpp"
#include "packing.hpp"
#include "parallel.hpp"

namespace noisestab {
namespace {

/// exp(G/2ᵏ) − I for k = 0, 1, ..., applied to a state that is kept as a direction and a logarithmic scale.
class ExponentialLadder {
 public:
  explicit ExponentialLadder(const Matrix& generator) : rungs_(detail::halvings(generator) + 1) {
    rungs_.back() = detail::expm1(std::ldexp(1.0, 1 - static_cast<int>(rungs_.size())) * generator);
    for (std::size_t k = rungs_.size() - 1; k > 0; --k) rungs_[k - 1] = detail::doubled(rungs_[k]);
  }

  /// A step in which the state nearly cancels is taken as two halves.
  void advance(Vector& state, double& log_scale, std::size_t rung = 0) const {
    const Vector next = state + rungs_[rung] * state;
    const double norm = next.norm();
    if (rung + 1 < rungs_.size() && !(norm > 1e-3 && norm < 1e100)) {
      advance(state, log_scale, rung + 1);
      advance(state, log_scale, rung + 1);
      return;
    }
    state = next / norm;
    log_scale += std::log(norm);
  }

 private:
  std::vector<Matrix> rungs_;
};

}  // namespace

Vector exact_log_mean_square(const LinearSde& system, const SecondMomentOptions& options) {
  const detail::SerialBlas serial;
  const Index n = system.size();
  detail::require_positive("end_time", options.end_time);
  detail::require_positive("records", static_cast<double>(options.records));
  const bool sphere = options.initial.size() == 0;
  if (!sphere) detail::require_state("initial", options.initial, n);

  const detail::ScaledSystem scaled = detail::scalings(system).front();
  detail::PlaneCache planes;
  const detail::MomentOperator op = detail::moment_operator(scaled.system, planes);
  const double length = sphere ? 1 : options.initial.stableNorm();
  const Matrix factor = scaled.scales.cwiseInverse().asDiagonal() *
                        (sphere ? Matrix(Matrix::Identity(n, n) / std::sqrt(n)) : Matrix(options.initial / length));
  const Vector weights = detail::pack(detail::in_basis(scaled.scales.cwiseAbs2().asDiagonal(), op.basis));
  Vector state = detail::pack(detail::in_basis(factor * factor.transpose(), op.basis));
  double log_scale = 2 * std::log(length) + std::log(state.norm());
  state.normalize();

  // With the abscissa taken out, nothing grows exponentially.
  const double interval = options.end_time / static_cast<double>(options.records);
  const double rate = mean_square_abscissa(system, {.tolerance = 1e-6}).value;
  Matrix generator = detail::dense_matrix(op) * (scaled.rate_unit * interval);
  generator.diagonal().array() -= rate * interval;
  const ExponentialLadder ladder(generator);

  Vector result(options.records + 1);
  result(0) = 2 * std::log(length);
  for (Index k = 1; k <= options.records; ++k) {
    ladder.advance(state, log_scale);
    result(k) = rate * interval * static_cast<double>(k) + log_scale + std::log(weights.dot(state));
  }
  return result;
}

}  // namespace noisestab

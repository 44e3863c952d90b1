#include <noisestab/stability/abscissa.hpp>
#include <noisestab/stability/second_moment.hpp>

#include "block_flow.hpp"
#include "checks.hpp"
#include "coordinates.hpp"
#include "low_rank_solver.hpp"
#include "moment_flow.hpp"
#include "packing.hpp"
#include "parallel.hpp"

namespace noisestab {

Vector exact_log_mean_square(const LinearSde& system, const SecondMomentOptions& options) {
  using detail::kLargestDenseFlow;
  const detail::SerialBlas serial;
  const Index n = system.size();
  detail::require_positive("end_time", options.end_time);
  detail::require_positive("records", static_cast<double>(options.records));
  const bool sphere = options.initial.size() == 0;
  if (!sphere) detail::require_state("initial", options.initial, n);

  // E xxᵀ starts as length²·directions·directionsᵀ. With the abscissa taken out, nothing grows exponentially.
  const double length = sphere ? 1 : options.initial.stableNorm();
  const Matrix directions = sphere ? Matrix(Matrix::Identity(n, n) / std::sqrt(n)) : Matrix(options.initial / length);
  const double abscissa = mean_square_abscissa(system, {1e-5, options.execution}).value;
  const double user_interval = options.end_time / static_cast<double>(options.records);
  Vector result = Vector::Constant(options.records + 1, 2 * std::log(length));
  if (const auto form = n > kLargestDenseFlow ? detail::block_form(system.drift(), system.noise()) : std::nullopt;
      form && detail::suits_block_flow(*form)) {
    result.tail(options.records) +=
        detail::follow_block_flow(*form, system.calculus(), abscissa, directions, user_interval, options.records,
                                  detail::pulse_of(options.execution));
    return result;
  }

  const detail::ScaledSystem scaled = detail::scalings(system).front();
  const Matrix factor = scaled.scales.cwiseInverse().asDiagonal() * directions;
  const double interval = user_interval * scaled.rate_unit;
  const double rate = abscissa / scaled.rate_unit;
  Index record = 0;
  const auto store = [&](double logarithm) {
    ++record;
    result(record) += rate * interval * static_cast<double>(record) + logarithm;
  };

  if (scaled.system.noise().empty()) {
    detail::follow_dense_flow(interval * (scaled.system.drift() - 0.5 * rate * Matrix::Identity(n, n)), factor,
                              options.records, [&](const Matrix& y, double log_norm) {
                                store(2 * (log_norm + std::log((scaled.scales.asDiagonal() * y).norm())));
                              });
    return result;
  }
  detail::PlaneCache planes;
  std::optional<detail::MomentOperator> low_rank =
      n > kLargestDenseFlow ? detail::low_rank_operator(scaled.system) : std::nullopt;
  const detail::MomentOperator op = low_rank ? std::move(*low_rank) : detail::moment_operator(scaled.system, planes);
  const Vector weights = detail::pack(detail::in_basis(scaled.scales.cwiseAbs2().asDiagonal(), op.basis));
  const Vector start = detail::pack(detail::in_basis(factor * factor.transpose(), op.basis));
  const auto visit = [&](const Matrix& x, double log_norm) { store(log_norm + std::log(weights.dot(x.col(0)))); };
  if (n <= kLargestDenseFlow) {
    Matrix generator = detail::dense_matrix(op);
    generator.diagonal().array() -= rate;
    detail::follow_dense_flow(interval * generator, start, options.records, visit);
  } else {
    detail::follow_krylov_flow(op, rate, interval, start, options.records, visit, detail::pulse_of(options.execution));
  }
  return result;
}

}  // namespace noisestab

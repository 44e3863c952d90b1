#include "drivers/period_map.hpp"

#include <array>
#include <cmath>
#include <numbers>

#include "linalg/decompositions.hpp"
#include "model/checks.hpp"

namespace noisestab::detail {
namespace {

constexpr std::size_t kMostTaylorTerms = 32;

Matrix without_trace(Matrix a) {
  a.diagonal().array() -= a.diagonal().mean();
  return a;
}

double steps_in_period(const PeriodicSystem& system) {
  // The rates times the step. Longer steps would lose digits to cancellation in the series.
  constexpr double kReach = 1.5;
  const double rate = norm_bound(without_trace(system.mean)) + norm_bound(without_trace(system.swing));
  return std::ceil(2 * std::numbers::pi * (1 + rate / system.frequency) / kReach);
}

}  // namespace

double PeriodicSystem::work() const {
  constexpr double kTerms = 20;
  const auto n = static_cast<double>(mean.rows());
  return steps_in_period(*this) * kTerms * (4 * n * n * (n + kTerms) + 4000);
}

double PeriodicSystem::rate(double phase, const std::function<void()>& pulse) const {
  const Index n = mean.rows();
  const auto steps = static_cast<Index>(steps_in_period(*this));
  const double turn = 2 * std::numbers::pi / static_cast<double>(steps);
  // The trace of the swing adds nothing over a period.
  const Matrix fixed = turn / frequency * without_trace(mean);
  const Matrix varying = turn / frequency * without_trace(swing);
  Matrix map = Matrix::Identity(n, n);
  double exponent = 0;
  // Of the map, each term as a column; and of the cosine.
  Matrix terms(n * n, kMostTaylorTerms + 1);
  Vector cosine(kMostTaylorTerms);
  const auto term = [&](std::size_t k) { return Eigen::Map<Matrix>(&terms(0, static_cast<Index>(k)), n, n); };
  Matrix mixed(n, n);
  for (Index step = 0; step < steps; ++step) {
    if (pulse && step % 16 == 15) pulse();
    const double angle = phase + turn * static_cast<double>(step);
    const std::array derivatives{std::cos(angle), -std::sin(angle), -std::cos(angle), std::sin(angle)};
    term(0) = map;
    double factor = 1;
    for (std::size_t k = 0, small = 0; k < kMostTaylorTerms && small < 3; ++k) {
      const auto count = static_cast<Index>(k + 1);
      cosine.tail(count)(0) = factor * derivatives[k % 4];
      factor *= turn / static_cast<double>(count);
      multiply_into(mixed.data(), terms.leftCols(count), cosine.tail(count));
      term(k + 1).setZero();
      add_scaled_product(term(k + 1), 1 / static_cast<double>(count), fixed, term(k));
      add_scaled_product(term(k + 1), 1 / static_cast<double>(count), varying, mixed);
      map += term(k + 1);
      small = terms.col(count).cwiseAbs().maxCoeff() < kEpsilon / 64 ? small + 1 : 0;
    }
    const int power = std::ilogb(max_abs(map));
    map *= std::ldexp(1.0, -power);
    exponent += power;
  }
  const double logarithm = std::numbers::ln2 * exponent + std::log(eigenvalues(map).cwiseAbs().maxCoeff());
  return mean.diagonal().mean() + logarithm * frequency / (2 * std::numbers::pi);
}

}  // namespace noisestab::detail

#pragma once

#include "support/plant_families.hpp"

// Noisy systems on which iterations, samples and rounding tend to mislead, with exponents in closed form.

namespace noisestab::test {

enum class Shape { reducible, triangular, defective, stiff, equal_exponents };
inline constexpr int kShapes = 5;

/// Upper triangular, in the Stratonovich sense. So its Lyapunov exponents are the drift's diagonal entries, and g(p) is
/// the largest of p·aᵢᵢ + p²·nᵢᵢ²/2.
struct Triangular {
  Matrix drift;
  Matrix channel;

  [[nodiscard]] double top_exponent() const { return drift.diagonal().maxCoeff(); }
  [[nodiscard]] double moment_exponent(double p) const {
    return (p * drift.diagonal() + 0.5 * p * p * channel.diagonal().cwiseAbs2()).maxCoeff();
  }
  [[nodiscard]] LinearSde in_basis(const Matrix& q) const {
    return {q * drift * q.transpose(), {q * channel * q.transpose()}, Calculus::stratonovich};
  }
};

/// Its top exponent is within 0.15 of zero.
inline Triangular triangular_system(Shape shape, Random& random, Index n) {
  Vector rates = Vector::NullaryExpr(n, [&] { return -between(random, 0.2, 1.5); });
  rates(random.integer(0, static_cast<int>(n) - 1)) = between(random, -0.15, 0.15);
  Vector strengths = Vector::NullaryExpr(n, [&] { return between(random, -0.9, 0.9); });
  if (shape == Shape::defective || shape == Shape::equal_exponents) rates.setConstant(rates.maxCoeff());
  if (shape == Shape::defective) strengths.setConstant(strengths(0));
  Index slowest = 0;
  rates.minCoeff(&slowest);
  if (shape == Shape::stiff) rates(slowest) = -30;
  const bool coupled = shape != Shape::reducible && shape != Shape::equal_exponents;
  return {triangle(random, rates, coupled ? 1 : 0), triangle(random, strengths, shape == Shape::triangular ? 0.3 : 0)};
}

/// The identity for an even trial, and a random rotation for an odd one.
inline Matrix basis_for(int trial, Random& random, Index n) {
  return trial % 2 == 0 ? Matrix(Matrix::Identity(n, n)) : random.orthogonal(n);
}

}  // namespace noisestab::test

#pragma once

#include <array>
#include <string_view>

#include "support/systems.hpp"

// Seeded drifts that look like real plants. All are unstable, with a negative trace.

namespace noisestab::test {

enum class Family { stiff, companion, lightly_damped, badly_scaled, non_normal, defective, integrator, scarce };

inline constexpr std::array<std::string_view, 8> kFamilyNames{
    "stiff", "companion", "lightly_damped", "badly_scaled", "non_normal", "defective", "integrator", "scarce"};

inline double between(Random& random, double least, double most) {
  return least + (most - least) * random.integer(0, 1'000'000) / 1e6;
}

/// Upper triangular, with these eigenvalues and normal entries of the given size above them.
inline Matrix triangle(Random& random, const Vector& eigenvalues, double coupling) {
  Matrix result = Matrix(coupling * random.matrix(eigenvalues.size())).triangularView<Eigen::StrictlyUpper>();
  result.diagonal() = eigenvalues;
  return result;
}

inline Matrix rotated(Random& random, const Matrix& a) {
  const Matrix q = random.orthogonal(a.rows());
  return q * a * q.transpose();
}

/// q″ + Cq′ + Kq = 0 with m modes, of which the first grows. The state is (q, q′).
inline Matrix structure(Random& random, Index m) {
  const Vector frequencies = Vector::NullaryExpr(m, [&] { return between(random, 1, 10); });
  Vector damping = 0.04 * frequencies + Vector::Constant(m, 0.1);
  damping(0) = -between(random, 0.01, 0.1);
  const Matrix shapes = random.orthogonal(m);
  Matrix result = Matrix::Zero(2 * m, 2 * m);
  result.topRightCorner(m, m).setIdentity();
  result.bottomLeftCorner(m, m) = -shapes * frequencies.cwiseAbs2().asDiagonal() * shapes.transpose();
  result.bottomRightCorner(m, m) = -shapes * damping.asDiagonal() * shapes.transpose();
  return result;
}

inline Matrix companion(const Vector& roots) {
  const Index n = roots.size();
  Vector coefficients = Vector::Unit(n + 1, 0);
  for (const double root : roots) coefficients.tail(n) -= Vector(root * coefficients.head(n));
  Matrix result = Matrix::Zero(n, n);
  result.topRightCorner(n - 1, n - 1).setIdentity();
  result.row(n - 1) = -coefficients.tail(n).reverse();
  return result;
}

/// Of size n ≥ 4, or n − 1 where it must be even.
inline Matrix plant_of(Family family, Random& random, Index n) {
  Vector spectrum = Vector::NullaryExpr(n, [&] { return -between(random, 1, 4); });
  spectrum(0) = between(random, 0.1, 0.9);
  switch (family) {
    case Family::stiff:
      for (Index k = 2; k < n; ++k) spectrum(k) = -std::pow(10.0, between(random, 1, 5));
      spectrum(n - 1) = -1e5;
      return rotated(random, triangle(random, spectrum, 1));
    case Family::companion:
      return companion(spectrum);
    case Family::lightly_damped:
      return structure(random, n / 2);
    case Family::badly_scaled: {
      const Vector scales = Vector::NullaryExpr(n, [&] { return std::pow(10.0, between(random, -1.5, 1.5)); });
      return scales.asDiagonal() * rotated(random, triangle(random, spectrum, 0.5)) *
             scales.cwiseInverse().asDiagonal();
    }
    case Family::non_normal:
      return triangle(random, spectrum, 40 / static_cast<double>(n));
    case Family::defective:
      spectrum(1) = spectrum(0);
      spectrum.tail(n - 2).setConstant(-3);
      return rotated(random, triangle(random, spectrum, 2 / static_cast<double>(n)));
    case Family::integrator:
      spectrum.head(2).setZero();
      return rotated(random, triangle(random, spectrum, 2 / static_cast<double>(n)));
    default:
      spectrum.head(n / 2) = Vector::LinSpaced(n / 2, 0.5, 1);
      spectrum.tail(n - n / 2) *= -1.02 * spectrum.head(n / 2).sum() / spectrum.tail(n - n / 2).sum();
      return rotated(random, triangle(random, spectrum, 0.1));
  }
}

/// Central differences for diffusion and convection on a square of side × side points, with so much growth that the
/// four slowest modes are unstable.
inline Matrix convection_diffusion(Index side, double peclet) {
  const double h = 1 / static_cast<double>(side + 1);
  Matrix line = -2 * Matrix::Identity(side, side);
  line.diagonal(1).setConstant(1 - peclet * h / 2);
  line.diagonal(-1).setConstant(1 + peclet * h / 2);
  const auto rate = [&](double k) { return -2 + 2 * std::sqrt(line(0, 1) * line(1, 0)) * std::cos(k * M_PI * h); };
  line.diagonal().array() -= (2 * rate(2) + rate(1) + rate(3)) / 4;
  const Matrix identity = Matrix::Identity(side, side);
  return (kronecker(line, identity) + kronecker(identity, line)) / (h * h);
}

}  // namespace noisestab::test

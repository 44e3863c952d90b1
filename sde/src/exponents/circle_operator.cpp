#include "exponents/circle_operator.hpp"

#include <algorithm>
#include <utility>

#include "linalg/decompositions.hpp"
#include "model/checks.hpp"
#include "operator/scaling.hpp"

namespace noisestab::detail {
namespace {

// A function of φ, twice the angle of x, has the coefficients of 1, cos φ, sin φ, cos 2φ, ...

constexpr Index kFewestHarmonics = 8;

/// (constant + cosine·cos φ + sine·sin φ)·f, cut to the length of f.
Vector times_wave(const Vector& f, double constant, double cosine, double sine) {
  Vector result = constant * f;
  const auto add = [&](Index k, double to_cosine, double to_sine) {
    if (k == 0) result(0) += to_cosine;
    if (k == 0 || 2 * k >= f.size()) return;
    result(2 * k - 1) += to_cosine;
    result(2 * k) += to_sine;
  };
  add(1, cosine * f(0), sine * f(0));
  for (Index k = 1; 2 * k < f.size(); ++k) {
    const auto [c, s] = std::pair(0.5 * f(2 * k - 1), 0.5 * f(2 * k));
    add(k + 1, cosine * c - sine * s, cosine * s + sine * c);
    add(k - 1, cosine * c + sine * s, cosine * s - sine * c);
  }
  return result;
}

/// How |x|^power·f(φ) changes along x′ = Ax, over |x|^power.
Vector along(const Matrix& a, double power, const Vector& f) {
  Vector slope = Vector::Zero(f.size());
  for (Index k = 1; 2 * k < f.size(); ++k) {
    slope(2 * k - 1) = static_cast<double>(k) * f(2 * k);
    slope(2 * k) = -static_cast<double>(k) * f(2 * k - 1);
  }
  const double stretch = a(0, 0) - a(1, 1);
  const double shear = a(0, 1) + a(1, 0);
  return times_wave(slope, a(1, 0) - a(0, 1), shear, -stretch) + 0.5 * power * times_wave(f, a.trace(), stretch, shear);
}

/// The generator's image of f, whose last two coefficients must be zero.
Vector generated(const LinearSde& system, double power, const Vector& f) {
  Vector image = along(system.drift(), power, f);
  for (const Matrix& channel : system.noise()) image += 0.5 * along(channel, power, along(channel, power, f));
  return image;
}

Matrix generator(const LinearSde& system, double power, Index harmonics) {
  const Index size = 2 * harmonics + 1;
  Matrix result(size, size);
  for (Index col = 0; col < size; ++col)
    result.col(col) = generated(system, power, Vector::Unit(size + 2, col)).head(size);
  return result;
}

/// λ = g′(0) is the stationary mean of the growth of log|x|. So the growth less λ is the generator of some f.
double mean_growth(const LinearSde& system, Index harmonics) {
  // The generator reaches two harmonics far, so columns this far apart can be found together.
  constexpr Index kWidth = 5;
  constexpr Index kPeriod = 2 * kWidth + 1;
  const Index size = 2 * harmonics + 1;
  Matrix images(size + 2, kPeriod);
  for (Index first = 0; first < kPeriod; ++first) {
    const auto comb = [&](Index k) { return k < size && k % kPeriod == first ? 1.0 : 0.0; };
    images.col(first) = generated(system, 0, Vector::NullaryExpr(size + 2, comb));
  }
  Vector growth = Vector::Zero(size);
  growth.head(5) = 0.5 * (generated(system, 1, Vector::Unit(7, 0)) - generated(system, -1, Vector::Unit(7, 0))).head(5);
  // The constant, which the generator takes to zero, gives its column to λ.
  const auto entry = [&](Index row, Index col) { return row + col == 0 ? 1 : images(row, col % kPeriod); };
  return solve_banded(kWidth, entry, growth)(0);
}

/// The limit of value(system, harmonics), in the coordinates and the time unit that suit the system.
template <class Value>
std::optional<Computed> converged(const LinearSde& system, Index most_harmonics, double size, const Value& value) {
  // Relative to the drift and to the noise that is not skew. The last is what is still accepted at the longest series.
  constexpr double kAim = 1e-9;
  constexpr double kAccepted = 1e-6;
  const ScaledSystem scaled = scalings(system).front();
  const double scale = size * scaled.sensitivity;
  double last = value(scaled.system, kFewestHarmonics);
  double last_change = kInfinity;
  for (Index harmonics = 2 * kFewestHarmonics; harmonics <= most_harmonics; harmonics *= 2) {
    const double now = value(scaled.system, harmonics);
    const double change = std::abs(now - std::exchange(last, now));
    const bool last_chance = harmonics == most_harmonics && last_change <= std::sqrt(kAccepted) * scale;
    if (change <= (last_chance ? kAccepted : kAim) * scale)
      return Computed{now * scaled.rate_unit, std::max(change, kAim * scale) * scaled.rate_unit};
    last_change = change;
  }
  return std::nullopt;
}

}  // namespace

std::optional<Computed> circle_exponent(const LinearSde& system) { return converged(system, 8192, 1, mean_growth); }

std::optional<Computed> circle_moment_exponent(const LinearSde& system, double power) {
  // A nearly defective eigenvalue stands still as the series grows, at a value that rounding has moved.
  constexpr double kSafety = 4;
  double moved = 0;
  std::optional<Computed> found =
      converged(system, 128, std::max(1.0, power * power), [&](const LinearSde& scaled, Index harmonics) {
        const Matrix matrix = generator(scaled, power, harmonics);
        const double value = eigenvalues(matrix).real().maxCoeff();
        if (harmonics == kFewestHarmonics) moved = std::abs(eigenvalues(jolted(matrix, 1)).real().maxCoeff() - value);
        return value;
      });
  if (found) found->error = std::max(found->error, kSafety * moved * scalings(system).front().rate_unit);
  return found;
}

}  // namespace noisestab::detail

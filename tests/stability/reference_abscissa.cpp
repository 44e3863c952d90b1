#include "stability/reference_abscissa.hpp"

#include <gmpxx.h>

#include <numbers>

namespace noisestab::test {
namespace {

constexpr int kBits = 256;

struct Square {
  explicit Square(Index order) : n(order), entries(order * order, mpf_class(0, kBits)) {}
  explicit Square(const Matrix& matrix) : Square(matrix.rows()) { std::copy_n(matrix.data(), n * n, entries.begin()); }

  mpf_class& operator()(Index i, Index j) { return entries[i + n * j]; }
  const mpf_class& operator()(Index i, Index j) const { return entries[i + n * j]; }

  /// The exponent of the largest entry.
  [[nodiscard]] long magnitude() const {
    long largest = std::numeric_limits<long>::min();
    for (const mpf_class& entry : entries) {
      long exponent = 0;
      if (mpf_get_d_2exp(&exponent, entry.get_mpf_t()) != 0) largest = std::max(largest, exponent);
    }
    return largest;
  }

  void scale(long exponent) {
    for (mpf_class& entry : entries) exponent > 0 ? entry <<= exponent : entry >>= -exponent;
  }

  Index n;
  std::vector<mpf_class> entries;
};

Square operator*(const Square& a, const Square& b) {
  Square product(a.n);
  mpf_class term(0, kBits);
  for (Index j = 0; j < a.n; ++j) {
    for (Index k = 0; k < a.n; ++k) {
      for (Index i = 0; b(k, j) != 0 && i < a.n; ++i) product(i, j) += term = a(i, k) * b(k, j);
    }
  }
  return product;
}

/// L on the entries X(i, j) with i ≤ j of a symmetric X.
Square generator(const LinearSde& system) {
  const Index n = system.size();
  Square drift(system.drift());
  std::vector<Square> noise(system.noise().begin(), system.noise().end());
  for (const Square& channel : noise) {
    const Square square = channel * channel;
    for (Index k = 0; system.calculus() == Calculus::stratonovich && k < n * n; ++k)
      drift.entries[k] += square.entries[k] / 2;
  }
  const auto place = [](Index i, Index j) { return std::max(i, j) * (std::max(i, j) + 1) / 2 + std::min(i, j); };
  Square result(n * (n + 1) / 2);
  for (Index j = 0; j < n; ++j) {
    for (Index i = 0; i <= j; ++i) {
      for (Index k = 0; k < n; ++k) {
        result(place(i, j), place(k, j)) += drift(i, k);
        result(place(i, j), place(i, k)) += drift(j, k);
        for (Index l = 0; l < n; ++l) {
          for (const Square& channel : noise) result(place(i, j), place(k, l)) += channel(i, k) * channel(j, l);
        }
      }
    }
  }
  return result;
}

}  // namespace

ReferenceAbscissa reference_abscissa(const LinearSde& system) {
  // For a tiny h, I + hL has the dominant eigenvalue 1 + hα. Each squaring doubles the time, and the power of two that
  // is taken out adds to the logarithm of the norm.
  Square power = generator(system);
  const long start = -power.magnitude() - 44;
  power.scale(start);
  for (Index k = 0; k < power.n; ++k) power(k, k) += 1;
  const double step = std::ldexp(1.0, static_cast<int>(start));
  double rate = 0;
  double exponents = 0;
  double time = step;
  // The norm differs from exp(αt) by a factor of at most about (t‖L‖)^(2n) times the scaling, far below 2^4096.
  const auto error = [&] { return 4096 / time; };
  while (error() > 1e-11 * std::abs(rate) && time < 0x1p180 * step) {
    power = power * power;
    time *= 2;
    const long exponent = power.magnitude();
    power.scale(-exponent);
    exponents = 2 * exponents + static_cast<double>(exponent);
    rate = std::numbers::ln2 * exponents / time;
  }
  return {std::expm1(rate * step) / step, error() + 1e-14 * std::abs(rate)};
}

}  // namespace noisestab::test

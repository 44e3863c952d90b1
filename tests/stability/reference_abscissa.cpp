#include "stability/reference_abscissa.hpp"

#include <gmpxx.h>

#include <numbers>

namespace noisestab::test {
namespace {

constexpr int kBits = 384;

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

/// A similar matrix that is zero below its subdiagonal, by elimination with pivoting.
Square hessenberg(Square a) {
  mpf_class factor(0, kBits);
  mpf_class term(0, kBits);
  for (Index k = 1; k + 1 < a.n; ++k) {
    Index pivot = k;
    for (Index i = k + 1; i < a.n; ++i) pivot = abs(a(i, k - 1)) > abs(a(pivot, k - 1)) ? i : pivot;
    for (Index j = 0; j < a.n; ++j) a(k, j).swap(a(pivot, j));
    for (Index i = 0; i < a.n; ++i) a(i, k).swap(a(i, pivot));
    for (Index i = k + 1; i < a.n; ++i) {
      if (a(i, k - 1) == 0) continue;
      factor = a(i, k - 1) / a(k, k - 1);
      for (Index j = k - 1; j < a.n; ++j) a(i, j) -= term = factor * a(k, j);
      for (Index j = 0; j < a.n; ++j) a(j, k) += term = factor * a(j, i);
    }
  }
  return a;
}

/// From the constant term up. Near an eigenvalue that is repeated 78 times, their sum loses some 4000 bits.
using Polynomial = std::vector<mpf_class>;
constexpr int kPolynomialBits = 5120;

/// det(z − H), from those of its leading blocks by expansion along the last column.
Polynomial characteristic_polynomial(const Square& h) {
  std::vector<Polynomial> leading{{mpf_class(1, kPolynomialBits)}};
  mpf_class term(0, kPolynomialBits);
  for (Index k = 0; k < h.n; ++k) {
    Polynomial next(k + 2, mpf_class(0, kPolynomialBits));
    for (Index i = 0; i <= k; ++i) {
      for (Index power = 0; power <= i; ++power) {
        if (i > 0) next[power] *= h(i, i - 1);
        next[power] -= term = h(i, k) * leading[i][power];
      }
    }
    for (Index power = 0; power <= k; ++power) next[power + 1] += leading[k][power];
    leading.push_back(std::move(next));
  }
  return leading.back();
}

/// Since the rightmost root is real, s lies beyond it exactly if p(s + z) has only positive coefficients.
bool is_beyond_roots(Polynomial p, double s) {
  const mpf_class shift(s, 64);
  mpf_class term(0, kPolynomialBits);
  for (std::size_t power = 0; power < p.size(); ++power) {
    for (std::size_t k = p.size() - 1; k > power; --k) p[k - 1] += term = shift * p[k];
    if (p[power] <= 0) return false;
  }
  return true;
}

}  // namespace

ReferenceAbscissa reference_abscissa(const LinearSde& system) {
  const Square matrix = generator(system);
  const Polynomial polynomial = characteristic_polynomial(hessenberg(matrix));
  const double size = std::ldexp(static_cast<double>(matrix.n), static_cast<int>(std::max(matrix.magnitude(), -900L)));
  // Bisection, first of the exponent and then of the digits.
  const double sign = is_beyond_roots(polynomial, 0) ? -1 : 1;
  double near = 1e-60 * size;
  double far = size;
  while (far - near > 1e-14 * far) {
    const double middle = std::sqrt(near) * std::sqrt(far);
    (is_beyond_roots(polynomial, sign * middle) == (sign > 0) ? far : near) = middle;
  }
  return {sign * far, 2e-14 * far + 1e-60 * size};
}

ReferenceAbscissa abscissa_by_squaring(const LinearSde& system) {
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

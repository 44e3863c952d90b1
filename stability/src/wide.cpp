#include "wide.hpp"

#include <array>
#include <bit>
#include <cmath>

#include "checks.hpp"
#include "linalg.hpp"

namespace noisestab::detail {
namespace {

constexpr double kRoundoff = kEpsilon / 2;
/// Covers the rounding of the error bounds themselves.
constexpr double kSlack = 1 + 1e-6;
/// Covers underflow, in the entries and in the squares that norms sum.
constexpr double kUnderflow = 1e-150;

int slice_bits(Index n) { return (53 - static_cast<int>(std::bit_width(static_cast<std::size_t>(n)))) / 2; }

struct Sum {
  double rounded;
  double error;
};

Sum exact_sum(double a, double b) {
  const double rounded = a + b;
  const double part = rounded - a;
  return {rounded, (a - (rounded - part)) + (b - part)};
}

/// sum += high + low, where a null `low` stands for zero.
void accumulate(Wide& sum, const Matrix& high, const Matrix* low = nullptr) {
  double squares = 0;
  for (Index i = 0; i < high.size(); ++i) {
    const Sum leading = exact_sum(sum.high(i), high(i));
    const double lows = low != nullptr ? sum.low(i) + (*low)(i) : sum.low(i);
    const double tail = leading.error + lows;
    const Sum result = exact_sum(leading.rounded, tail);
    sum.high(i) = result.rounded;
    sum.low(i) = result.error;
    squares += lows * lows + tail * tail;
  }
  sum.radius += kSlack * kRoundoff * std::sqrt(2 * squares) + kUnderflow;
}

/// rests[0] is the matrix, and rests[k + 1] is rests[k] less slices[k]; the rests are rounded to doubles.
/// Within a column, a slice holds multiples of one power of two, of at most `bits` bits.
struct Sliced {
  std::array<Matrix, kMostSlices> slices;
  std::array<Matrix, kMostSlices + 1> rests;
};

Sliced slice_columns(Matrix high, Matrix low, int slices) {
  const int bits = slice_bits(high.rows());
  Sliced result;
  for (int k = 0; k < slices; ++k) {
    result.rests[k] = high;
    Matrix& slice = result.slices[k];
    slice.resizeLike(high);
    for (Index col = 0; col < high.cols(); ++col) {
      const double largest = high.col(col).cwiseAbs().maxCoeff();
      const double shifter = largest == 0 ? 0 : std::ldexp(1.5, std::ilogb(largest) + 53 - bits);
      for (Index row = 0; row < high.rows(); ++row) {
        slice(row, col) = (high(row, col) + shifter) - shifter;
        const Sum rest = exact_sum(high(row, col) - slice(row, col), low(row, col));
        high(row, col) = rest.rounded;
        low(row, col) = rest.error;
      }
    }
  }
  result.rests[slices] = std::move(high);
  return result;
}

/// Scales rows and columns by powers of two, so that a diagonal above the error becomes about 1.
Wide equilibrated(const Wide& a) {
  const Vector scales = a.high.diagonal().unaryExpr(
      [&](double entry) { return std::ldexp(1.0, -std::ilogb(std::max(std::abs(entry), a.radius + kUnderflow)) / 2); });
  Wide result(scales.asDiagonal() * a.high * scales.asDiagonal());
  result.low = scales.asDiagonal() * a.low * scales.asDiagonal();
  result.radius = a.radius * scales.maxCoeff() * scales.maxCoeff() + kUnderflow;
  return result;
}

bool has_negative_diagonal(const Wide& a) { return a.high.diagonal().minCoeff() < -2 * a.radius; }

}  // namespace

Wide operator+(const Wide& a, const Wide& b) {
  Wide sum = a;
  sum.radius += b.radius;
  accumulate(sum, b.high, &b.low);
  return sum;
}

Wide operator*(double factor, const Wide& a) {
  Wide result(factor * a.high);
  const Matrix errors = a.high.binaryExpr(result.high, [&](double x, double y) { return std::fma(factor, x, -y); });
  const Matrix lows = factor * a.low;
  result.radius = kSlack * (std::abs(factor) * a.radius + kRoundoff * lows.norm());
  accumulate(result, errors, &lows);
  return result;
}

Wide transposed(const Wide& a) {
  Wide result;
  result.high = a.high.transpose();
  result.low = a.low.transpose();
  result.radius = a.radius;
  return result;
}

int slices_for(Index n, double error) {
  int slices = 0;
  while (slices < kMostSlices &&
         std::ldexp(static_cast<double>(n + 8) * kEpsilon, -slices * (slice_bits(n) - 3)) > error)
    ++slices;
  return slices;
}

Wide product(const Wide& a, const Wide& b, int slices) {
  const Index n = a.high.cols();
  const Sliced left = slice_columns(a.high.transpose(), a.low.transpose(), slices);
  const Sliced right = slice_columns(b.high, b.low, slices);

  // The small terms, rounded in the ordinary way.
  Matrix tail = left.rests[slices].transpose() * right.rests[0];
  double tail_size = left.rests[slices].norm() * right.rests[0].norm();
  for (int k = 0; k < slices; ++k) {
    tail.noalias() += left.slices[k].transpose() * right.rests[slices - k];
    tail_size += left.slices[k].norm() * right.rests[slices - k].norm();
  }
  Wide result(std::move(tail));
  result.radius = kSlack * (static_cast<double>(n + 8) * kRoundoff * tail_size +
                            (a.radius > 0 ? a.radius * (norm_bound(b.high) + b.radius) : 0) +
                            (b.radius > 0 ? norm_bound(a.high) * b.radius : 0)) +
                  kUnderflow;

  // The large terms, each exact, from the smallest up.
  for (int level = slices - 1; level >= 0; --level) {
    for (int k = 0; k <= level; ++k) accumulate(result, left.slices[k].transpose() * right.slices[level - k]);
  }
  return result;
}

bool is_positive_definite(const Wide& a) {
  // Cholesky's method has a backward error of at most about (n + 1)·roundoff·trace.
  const double margin = static_cast<double>(a.high.rows() + 2) * kEpsilon * a.high.diagonal().cwiseAbs().sum() +
                        2 * (a.low.norm() + a.radius);
  return has_cholesky(a.high, -margin);
}

Definiteness definiteness(const Wide& a) {
  // A congruence keeps both properties. One with the computed eigenvectors leaves a graded matrix, in which the small
  // eigenvalues show after scaling.
  Wide current = a;
  for (int round = 0; current.high.allFinite() && std::isfinite(current.radius); ++round) {
    if (has_negative_diagonal(current)) return Definiteness::not_semidefinite;
    if (is_positive_definite(current)) return Definiteness::positive;
    if (round == 2) break;
    const Wide vectors(symmetric_eigen(current.high).vectors);
    const Wide graded = transposed(vectors) * (current * vectors);
    if (has_negative_diagonal(graded)) return Definiteness::not_semidefinite;
    current = equilibrated(graded);
  }
  return Definiteness::unknown;
}

}  // namespace noisestab::detail

#include "operator/symmetric_coordinates.hpp"

#include <numbers>

#include "linalg/decompositions.hpp"
#include "runtime/parallel.hpp"

namespace noisestab::detail {

using std::numbers::sqrt2;

namespace {

/// Calls visit(j) for the first column of each plane, on several threads for a large matrix.
template <class Visit>
void for_each_plane(Index n, const Visit& visit) {
  constexpr Index kLeastShared = 256;
  constexpr Index kParts = 16;
  const auto stretch = [&](Index begin, Index count) {
    for (Index plane = begin; plane < begin + count; ++plane) visit(2 * plane);
  };
  n < kLeastShared ? stretch(0, n / 2) : share_out(n / 2, kParts, stretch);
}

}  // namespace

Vector pack(const Matrix& a, double weight) {
  const Index n = a.rows();
  const auto at = [&](Index row, Index col) { return weight * (a(row, col) + a(col, row)); };
  Vector x(packed_size(n));
  for_each_plane(n, [&](Index j) {
    double* pair = x.data() + slow_size(n) + j * j / 2;
    x(j / 2) = (at(j, j) + at(j + 1, j + 1)) / sqrt2;
    *pair++ = (at(j, j) - at(j + 1, j + 1)) / sqrt2;
    *pair++ = at(j, j + 1) * sqrt2;
    for (Index i = 0; i < j; i += 2) {
      const double p = at(i, j);
      const double q = at(i, j + 1);
      const double r = at(i + 1, j);
      const double s = at(i + 1, j + 1);
      *pair++ = p + s;
      *pair++ = r - q;
      *pair++ = p - s;
      *pair++ = r + q;
    }
  });
  if (n % 2 == 1) {
    double* pair = x.data() + x.size() - (n - 1);
    x(n / 2) = at(n - 1, n - 1);
    for (Index i = 0; i + 1 < n; ++i) *pair++ = at(i, n - 1) * sqrt2;
  }
  return x;
}

Matrix unpack(const Vector& x, Index n) {
  Matrix a(n, n);
  const auto set = [&](Index row, Index col, double value) { a(row, col) = a(col, row) = value; };
  for_each_plane(n, [&](Index j) {
    const double* pair = x.data() + slow_size(n) + j * j / 2;
    set(j, j, (x(j / 2) + pair[0]) / sqrt2);
    set(j + 1, j + 1, (x(j / 2) - pair[0]) / sqrt2);
    set(j, j + 1, pair[1] / sqrt2);
    pair += 2;
    for (Index i = 0; i < j; i += 2, pair += 4) {
      set(i, j, 0.5 * (pair[0] + pair[2]));
      set(i + 1, j, 0.5 * (pair[1] + pair[3]));
      set(i, j + 1, 0.5 * (pair[3] - pair[1]));
      set(i + 1, j + 1, 0.5 * (pair[0] - pair[2]));
    }
  });
  if (n % 2 == 1) {
    const double* pair = x.data() + x.size() - (n - 1);
    set(n - 1, n - 1, x(n / 2));
    for (Index i = 0; i + 1 < n; ++i) set(i, n - 1, pair[i] / sqrt2);
  }
  return a;
}

Matrix unpack_in_basis(const Vector& x, const Matrix& basis) {
  const Index n = basis.rows();
  return x == packed_identity(n) ? Matrix::Identity(n, n) : in_basis(unpack(x, n), basis);
}

Vector packed_identity(Index n) {
  Vector x = Vector::Zero(packed_size(n));
  x.head(n / 2).setConstant(sqrt2);
  if (n % 2 == 1) x(n / 2) = 1;
  return x;
}

double packed_trace(const Vector& x, Index n) { return sqrt2 * x.head(n / 2).sum() + (n % 2 == 1 ? x(n / 2) : 0); }

Vector packed_rates(Index n, const Vector& frequencies, const std::function<double(double, double)>& rate) {
  const auto frequency = [&](Index k) { return k < frequencies.size() ? frequencies(k) : 0.0; };
  Vector rates(packed_size(n));
  for (Index k = 0; k < slow_size(n); ++k) rates(k) = rate(frequency(k), -frequency(k));
  for_each_pair(n, [&](Index position, Index k, Index l, int sign) {
    rates.segment<2>(position).setConstant(rate(frequency(k), sign * frequency(l)));
  });
  return rates;
}

}  // namespace noisestab::detail

#include "linalg/products.hpp"

#include <algorithm>
#include <tuple>

// Eigen declares the Fortran interface of BLAS.

namespace noisestab::detail {
namespace {

/// Below this sum of the three sizes, a call of BLAS costs more than the product.
constexpr Index kSmallProduct = 20;

void multiply_small(double* sum, Index stride, double factor, const Operand& a, const Operand& b, bool adds) {
  const auto [a_down, a_across] =
      a.by_rows ? std::pair<Index, Index>(a.stride, 1) : std::pair<Index, Index>(1, a.stride);
  const auto [b_down, b_across] =
      b.by_rows ? std::pair<Index, Index>(b.stride, 1) : std::pair<Index, Index>(1, b.stride);
  for (Index col = 0; col < b.cols; ++col) {
    for (Index row = 0; row < a.rows; ++row) {
      double entry = 0;
      for (Index k = 0; k < a.cols; ++k)
        entry += a.data[row * a_down + k * a_across] * b.data[k * b_down + col * b_across];
      sum[row + col * stride] = adds ? sum[row + col * stride] + factor * entry : entry;
    }
  }
}

/// sum = factor·ab, plus the old sum if it `adds`.
void multiply(double* sum, Index stride, double factor, const Operand& a, const Operand& b, bool adds) {
  if (a.cols != b.rows) throw std::logic_error("The factors of a product do not fit.");
  if (a.rows + a.cols + b.cols < kSmallProduct || a.cols == 0) return multiply_small(sum, stride, factor, a, b, adds);
  if (a.rows == 0 || b.cols == 0) return;
  const auto [rows, depth, cols] = std::tuple<int, int, int>(a.rows, a.cols, b.cols);
  const auto [a_stride, b_stride, sum_stride] = std::tuple<int, int, int>(a.stride, b.stride, stride);
  const double kept = adds ? 1 : 0;
  // Some versions of dgemv scale the old entries by zero, which keeps a NaN.
  if (!adds && cols == 1) std::fill_n(sum, a.rows, 0);
  if (cols == 1) {
    const int one = 1;
    dgemv_(a.by_rows ? "T" : "N", a.by_rows ? &depth : &rows, a.by_rows ? &rows : &depth, &factor, a.data, &a_stride,
           b.data, b.by_rows ? &b_stride : &one, &kept, sum, &one);
  } else {
    dgemm_(a.by_rows ? "T" : "N", b.by_rows ? "T" : "N", &rows, &cols, &depth, &factor, a.data, &a_stride, b.data,
           &b_stride, &kept, sum, &sum_stride);
  }
}

}  // namespace

void add_scaled_product(Eigen::Ref<Matrix> sum, double factor, const Operand& a, const Operand& b) {
  if (sum.rows() != a.rows || sum.cols() != b.cols) throw std::logic_error("A product does not fit its sum.");
  multiply(sum.data(), sum.outerStride(), factor, a, b, true);
}

void multiply_into(double* result, const Operand& a, const Operand& b) { multiply(result, a.rows, 1, a, b, false); }

}  // namespace noisestab::detail

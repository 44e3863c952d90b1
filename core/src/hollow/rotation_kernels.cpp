#include "hollow/rotation_kernels.hpp"

#include <algorithm>
#include <array>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "hollow/rotation_kernels.cpp"
#include <hwy/aligned_allocator.h>
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace noisestab::detail::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

using DoubleDouble = hn::CappedTag<double, 8>;
using Single = hn::CappedTag<double, 1>;
constexpr Index kLanes = hn::MaxLanes(DoubleDouble());
constexpr Index kPanel = 16;

template <class Tag>
HWY_INLINE void rotate_lanes(Tag tag, double* x, double* y, double c, double s) {
  const auto old_x = hn::LoadU(tag, x);
  const auto old_y = hn::LoadU(tag, y);
  hn::StoreU(hn::MulAdd(hn::Set(tag, s), old_y, hn::Mul(hn::Set(tag, c), old_x)), tag, x);
  hn::StoreU(hn::NegMulAdd(hn::Set(tag, s), old_x, hn::Mul(hn::Set(tag, c), old_y)), tag, y);
}

double copy_kernel(const double* from, double* to, Index n) {
  const DoubleDouble tag;
  auto largest = hn::Zero(tag);
  auto poison = hn::Zero(tag);  // 0·x is NaN exactly when x is not finite
  Index i = 0;
  for (; i + kLanes <= n; i += kLanes) {
    const auto values = hn::LoadU(tag, from + i);
    hn::StoreU(values, tag, to + i);
    largest = hn::Max(largest, hn::Abs(values));
    poison = hn::MulAdd(values, hn::Zero(tag), poison);
  }
  double result = hn::GetLane(hn::MaxOfLanes(tag, largest));
  double rest = hn::GetLane(hn::SumOfLanes(tag, poison));
  for (; i < n; ++i) {
    to[i] = from[i];
    result = std::max(result, std::abs(from[i]));
    rest += 0 * from[i];
  }
  return result + rest;
}

double dot_kernel(const double* x, const double* y, Index n) {
  // Always kPanel partial sums, so that the result does not depend on the vector width.
  const DoubleDouble tag;
  constexpr Index kSums = kPanel / kLanes;
  hn::Vec<DoubleDouble> sums[kSums];
  for (auto& sum : sums) sum = hn::Zero(tag);
  Index i = 0;
  for (; i + kPanel <= n; i += kPanel) {
    for (Index k = 0; k < kSums; ++k) {
      sums[k] = hn::MulAdd(hn::LoadU(tag, x + i + k * kLanes), hn::LoadU(tag, y + i + k * kLanes), sums[k]);
    }
  }
  std::array<double, kPanel> partial{};
  for (Index k = 0; k < kSums; ++k) hn::StoreU(sums[k], tag, partial.data() + k * kLanes);
  double total = 0;
  for (const double value : partial) total += value;
  for (; i < n; ++i) total += x[i] * y[i];
  return total;
}

void columns_kernel(double* x, double* y, Index n, double c, double s) {
  Index i = 0;
  for (; i + kLanes <= n; i += kLanes) rotate_lanes(DoubleDouble(), x + i, y + i, c, s);
  for (; i < n; ++i) rotate_lanes(Single(), x + i, y + i, c, s);
}

void rows_kernel(double* a, Index n, std::span<const Rotation<double>> rotations) {
  const auto storage = hwy::AllocateAligned<double>(n * kPanel);
  if (!storage) throw std::bad_alloc();
  double* panel = storage.get();
  std::fill_n(panel, n * kPanel, 0.0);
  for (Index first = 0; first < n; first += kPanel) {
    const Index width = std::min(kPanel, n - first);
    double* columns = a + first * n;
    for (Index i = 0; i < n; ++i) {
      for (Index k = 0; k < width; ++k) panel[i * kPanel + k] = columns[k * n + i];
    }
    for (const auto [p, q, c, s] : rotations) {
      for (Index k = 0; k < kPanel; k += kLanes) {
        rotate_lanes(DoubleDouble(), panel + p * kPanel + k, panel + q * kPanel + k, c, s);
      }
    }
    for (Index i = 0; i < n; ++i) {
      for (Index k = 0; k < width; ++k) columns[k * n + i] = panel[i * kPanel + k];
    }
  }
}

}  // namespace noisestab::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace noisestab::detail {

HWY_EXPORT(copy_kernel);
HWY_EXPORT(dot_kernel);
HWY_EXPORT(columns_kernel);
HWY_EXPORT(rows_kernel);

double copy_column(const double* from, double* to, Index n) { return HWY_DYNAMIC_DISPATCH(copy_kernel)(from, to, n); }

double dot_columns(const double* x, const double* y, Index n) { return HWY_DYNAMIC_DISPATCH(dot_kernel)(x, y, n); }

void rotate_columns(double* x, double* y, Index n, double c, double s) {
  HWY_DYNAMIC_DISPATCH(columns_kernel)(x, y, n, c, s);
}

void rotate_rows(Matrix& a, std::span<const Rotation<double>> rotations) {
  HWY_DYNAMIC_DISPATCH(rows_kernel)(a.data(), a.rows(), rotations);
}

}  // namespace noisestab::detail
#endif

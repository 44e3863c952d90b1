#pragma once

#include <span>

#include "hollow/rotation.hpp"

// The O(n²) part of the real hollow forms, on the widest vector instructions of the machine.

namespace noisestab::detail {

/// Copies n numbers and returns the largest magnitude among them, or NaN if one is not finite.
[[nodiscard]] double copy_column(const double* from, double* to, Index n);

[[nodiscard]] double dot_columns(const double* x, const double* y, Index n);

/// (x, y) ← (c·x + s·y, c·y − s·x).
void rotate_columns(double* x, double* y, Index n, double c, double s);

/// A ← VᵀA, where V is the product of the rotations. Works on a few columns at a time, which stay in the cache.
void rotate_rows(Matrix& a, std::span<const Rotation<double>> rotations);

}  // namespace noisestab::detail

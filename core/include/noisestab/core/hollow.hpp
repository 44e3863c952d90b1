#pragma once

#include <noisestab/core/types.hpp>
#include <vector>

// Hollow forms after Damm and Faßbender, "Simultaneous hollowisation, joint numerical range, and stabilization by
// noise". Any trace is allowed: "hollow" means that every diagonal entry is trace/n, and "almost hollow" that this
// holds for all but the last two. Every function takes O(n²) time, needs O(n) memory beside its result, and throws
// std::invalid_argument unless its matrices are finite, square and of one size n ≥ 1.

namespace noisestab {

struct HollowForm {
  /// The orthogonal matrix V.
  Matrix basis;
  /// VᵀAV for each matrix A, in the order given.
  std::vector<Matrix> transformed;
};

/// V such that VᵀAV is hollow. A need not be symmetric.
[[nodiscard]] HollowForm hollow_form(const MatrixRef& a);

/// V such that VᵀAV is hollow and VᵀBV almost hollow. In general no real V makes both hollow.
[[nodiscard]] HollowForm hollow_form(const MatrixRef& a, const MatrixRef& b);

}  // namespace noisestab

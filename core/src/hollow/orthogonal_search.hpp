#pragma once

#include <noisestab/core/hollow_search.hpp>

namespace noisestab::detail {

/// Asks that in VᵀAV, or in VAVᵀ, the diagonal entries of each group have the mean trace/n.
struct DiagonalDemand {
  Matrix matrix;
  bool transposed = false;
  /// The group of each diagonal entry, counted from 0.
  std::vector<Index> groups;
};

/// Looks for a V that meets all demands, by the Levenberg–Marquardt method from `start` and then from random bases.
/// With `symplectic`, the start must be so, the matrices must commute with J, and each group must join k and n/2 + k.
/// The result's `transformed` is left empty.
[[nodiscard]] HollowSearch search_orthogonal_group(const std::vector<DiagonalDemand>& demands, const Matrix& start,
                                                   bool symplectic, const HollowSearchOptions& options);

}  // namespace noisestab::detail

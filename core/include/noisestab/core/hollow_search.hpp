#pragma once

#include <cstdint>
#include <noisestab/core/hollow.hpp>

// Two forms that the paper leaves as open questions. A numerical search on the orthogonal group looks for them, from
// the constructive form of the first matrices and then from seeded random starts, in O(n³) an iteration.

namespace noisestab {

struct HollowSearchOptions {
  /// How many starts to try at most.
  int starts = 32;
  std::uint64_t seed = 1;
  Execution execution{};
};

struct HollowSearch {
  /// The best that was reached.
  HollowForm form;
  /// The largest violation of the form, relative to the largest entry of its matrix.
  double residual = 0;
  /// Whether the residual is at most 1e-14·n. A failed search does not prove that there is no such form.
  bool found = false;
};

/// V such that in every VᵀAV the diagonal entries 1 and 2, 3 and 4, ... sum to 2·trace/n, and for odd n the last is
/// trace/n. One or two matrices always have this form; three or more need not.
[[nodiscard]] HollowSearch block_hollow_form(const std::vector<Matrix>& matrices,
                                             const HollowSearchOptions& options = {});

/// V such that VᵀAV is hollow and VBVᵀ almost hollow, which are the form's `transformed`. The paper conjectures that it
/// always exists; it nearly always does, but not for A = diag(1, 0, 0) and B = [[1, 1, 0], [1, 1, 0], [0, 0, 0]].
[[nodiscard]] HollowSearch inverse_pair_hollow_form(const MatrixRef& a, const MatrixRef& b,
                                                    const HollowSearchOptions& options = {});

}  // namespace noisestab

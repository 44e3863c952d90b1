#pragma once

#include <map>
#include <span>

#include "operator/block_form.hpp"
#include "solvers/resolvent.hpp"

namespace noisestab::detail {

/// Two blocks of this size make a dense equation of order 2304.
inline constexpr Index kLargestBlock = 48;

/// Solves (s − L)X = R for a system in block form, by substitution from the last blocks to the first. Between two
/// stirred blocks that takes a small dense equation, and everywhere else a triangular Sylvester equation. O(n³).
class BlockSolver : public Resolvent {
 public:
  /// The system is that of the form in its scaled coordinates, with the drift times `drift_factor` and each channel
  /// times its factor.
  BlockSolver(const BlockForm& form, double drift_factor, const std::vector<double>& noise_factors, Calculus calculus);

  [[nodiscard]] Solution solve(double shift, const Vector& right_side, double tolerance) override;

 private:
  /// The states of a run of whole blocks.
  struct Range {
    Index begin;
    Index end;

    [[nodiscard]] Index size() const { return end - begin; }
  };

  [[nodiscard]] static auto part(const Matrix& matrix, Range rows, Range cols) {
    return matrix.block(rows.begin, cols.begin, rows.size(), cols.size());
  }
  [[nodiscard]] bool is_unstirred(Range range) const { return range.begin >= end_fed_ || range.end <= first_felt_; }
  /// A cut near the middle; `range.begin` if the range is one block, or too small to be worth halving.
  [[nodiscard]] Index middle(Range range) const;

  /// These overwrite C with the X for which FX + XFᵀ + Σ NXNᵀ = C, on the rows and columns given.
  void solve_symmetric(Range range, Eigen::Ref<Matrix> c);
  void solve_part(Range rows, Range cols, Eigen::Ref<Matrix> c);
  void solve_dense(Range rows, Range cols, Eigen::Ref<Matrix> c);

  Matrix basis_;
  /// F: the Itô drift less half the shift, in real Schur form.
  Matrix drift_;
  Vector unshifted_diagonal_;
  std::vector<Matrix> noise_;
  std::vector<Index> cuts_;
  Index first_felt_;
  Index end_fed_;
  std::optional<double> shift_;
  /// The factors of the dense equations at this shift, as far as `room_` entries allow.
  std::map<std::array<Index, 4>, Lu> factors_;
  Index room_ = 0;
};

}  // namespace noisestab::detail

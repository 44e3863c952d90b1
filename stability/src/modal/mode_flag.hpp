#pragma once

#include <vector>

#include "linalg/schur.hpp"

namespace noisestab::detail {

/// Splits off groups of a drift's modes, one after the other, as the diagonal blocks of a block upper triangular form
/// in an orthonormal basis. The Schur form is kept in scaled coordinates, where it is accurate also for a badly scaled
/// drift.
class ModeFlag {
 public:
  struct Block {
    /// Orthonormal in the user's coordinates.
    Matrix basis;
    /// Quasi-triangular. Not finite if the modes are too nearly parallel.
    Matrix drift;
  };

  explicit ModeFlag(const Matrix& drift);

  /// The same for the transposed drift, whose first groups are the last ones of this. No group may be taken yet.
  [[nodiscard]] ModeFlag transposed() const;

  /// Modes are named by their place in this list, which never changes.
  [[nodiscard]] const std::vector<Mode>& modes() const { return modes_; }
  [[nodiscard]] const Vector& scales() const { return scales_; }
  [[nodiscard]] const SchurForm& form() const { return form_; }

  /// The block that these modes, in this order, would make as the next group.
  [[nodiscard]] Block preview(const std::vector<Index>& group);
  /// Makes them the next group.
  Block take(const std::vector<Index>& group);
  /// Forgets the groups taken.
  void restart() { taken_.resize(Eigen::NoChange, 0); }

 private:
  Vector scales_;
  SchurForm form_;
  std::vector<Mode> modes_;
  /// The mode of each row of the form.
  std::vector<Index> labels_;
  /// The bases of the groups so far, side by side.
  Matrix taken_;
};

}  // namespace noisestab::detail

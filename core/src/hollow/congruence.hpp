#pragma once

#include <vector>

#include "hollow/rotation.hpp"

namespace noisestab::detail {

/// Builds V from plane rotations, and V*AV for a few matrices A, in O(n) per rotation.
/// Rotating rows misses the cache, so it holds V and AV, whose columns give any entry of V*AV as a dot product, and
/// rotates all rows in one pass at the end.
template <class Scalar>
class Congruence {
 public:
  using Input = Eigen::Ref<const Dense<Scalar>>;

  /// Throws std::invalid_argument unless the matrices are finite, square and of one size.
  explicit Congruence(const std::vector<const Input*>& matrices);

  [[nodiscard]] Index size() const { return basis_.rows(); }
  /// The largest magnitude among the entries of a matrix as given.
  [[nodiscard]] double scale(int matrix) const { return scales_[matrix]; }
  /// The entry (p, q) of V*AV.
  [[nodiscard]] Scalar entry(int matrix, Index p, Index q) const;
  /// The entry (p, q) of the Hermitian part of V*AV.
  [[nodiscard]] Scalar hermitian_entry(int matrix, Index p, Index q) const;

  void rotate(const Rotation<Scalar>& rotation);

  /// Moves V and the matrices V*AV into a result.
  template <class Form>
  [[nodiscard]] Form finish() {
    rotate_all_rows();
    return {std::move(basis_), std::move(products_)};
  }

 private:
  void rotate_all_rows();

  /// The rows outside which a column of V is zero.
  struct Support {
    Index begin;
    Index end;
  };

  Dense<Scalar> basis_;
  std::vector<Support> supports_;
  std::vector<Dense<Scalar>> products_;
  std::vector<double> scales_;
  std::vector<Rotation<Scalar>> rotations_;
};

}  // namespace noisestab::detail

#include "resolvent.hpp"

#include <optional>

namespace noisestab::detail {
namespace {

class DenseResolvent : public Resolvent {
 public:
  explicit DenseResolvent(const MomentOperator& op) : matrix_(dense_matrix(op)) {}

  Vector solve(double shift, const Vector& right_side) override {
    if (shift != shift_) {
      Matrix shifted = -matrix_;
      shifted.diagonal().array() += shift;
      // Rows of fast coordinates are far larger than the rest, and would mislead the choice of pivots.
      row_scales_ = (matrix_.cwiseAbs().rowwise().maxCoeff().array() + std::abs(shift)).inverse();
      lu_ = Lu(row_scales_.asDiagonal() * shifted);
      shift_ = shift;
    }
    return lu_.solve(row_scales_.cwiseProduct(right_side));
  }

 private:
  Matrix matrix_;
  std::optional<double> shift_;
  Vector row_scales_;
  Lu lu_;
};

}  // namespace

std::unique_ptr<Resolvent> make_resolvent(const MomentOperator& op) { return std::make_unique<DenseResolvent>(op); }

}  // namespace noisestab::detail

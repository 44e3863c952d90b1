#include "solvers/resolvent.hpp"

#include "operator/symmetric_coordinates.hpp"
#include "solvers/dominant_part.hpp"
#include "solvers/krylov.hpp"
#include "solvers/low_rank_solver.hpp"
#include "solvers/preconditioners.hpp"

namespace noisestab::detail {
namespace {

class DenseResolvent : public Resolvent {
 public:
  explicit DenseResolvent(const MomentOperator& op) : matrix_(dense_matrix(op)) {}

  Solution solve(double shift, const Vector& right_side, double /*tolerance*/) override {
    if (shift != shift_) {
      Matrix shifted = -matrix_;
      shifted.diagonal().array() += shift;
      // Rows of fast coordinates are far larger than the rest, and would mislead the choice of pivots.
      row_scales_ = (matrix_.cwiseAbs().rowwise().maxCoeff().array() + std::abs(shift)).inverse();
      lu_ = Lu(row_scales_.asDiagonal() * shifted);
      shift_ = shift;
    }
    return {lu_.solve(row_scales_.cwiseProduct(right_side))};
  }

 private:
  Matrix matrix_;
  std::optional<double> shift_;
  Vector row_scales_;
  Lu lu_;
};

/// An iteration, until it first fails within about the time that dense factors take. Lightly damped modes do that.
class SwitchingResolvent : public Resolvent {
 public:
  SwitchingResolvent(const MomentOperator& op, std::unique_ptr<Resolvent> iteration)
      : op_(op), current_(std::move(iteration)) {}

  Solution solve(double shift, const Vector& right_side, double tolerance) override {
    Solution solution = current_->solve(shift, right_side, tolerance);
    if (solution.converged) return solution;
    current_ = std::make_unique<DenseResolvent>(op_);
    return current_->solve(shift, right_side, tolerance);
  }

 private:
  const MomentOperator& op_;
  std::unique_ptr<Resolvent> current_;
};

class NoiseFreeSolver : public LyapunovSolver {
 public:
  using LyapunovSolver::LyapunovSolver;

  std::optional<double> abscissa(double /*relative*/, std::optional<double> /*near*/) override { return drift_rate(); }
};

/// The rotation's share of the Itô drift is −ω²/2, where the rate of its diagonal block's pair is −2ω².
Matrix ito_drift(const MomentOperator& op) {
  Matrix drift = op.drift;
  for_each_pair(op.n, [&](Index at, Index k, Index l, int /*sign*/) {
    if (k == l) drift.diagonal().segment<2>(2 * k).array() += 0.25 * op.rates(at);
  });
  return drift;
}

}  // namespace

std::vector<Method> methods_for(const MomentOperator& op) {
  // Dense factors are accurate row by row, where the Schur form is so only in norm.
  if (op.is_lyapunov)
    return op.n <= kLargestDense ? std::vector{Method::lyapunov, Method::dense} : std::vector{Method::lyapunov};
  if (!op.low_rank.empty()) return {Method::low_rank};
  if (op.n <= kLargestDense) return {Method::dense};
  std::vector<Method> methods{Method::weak_noise, Method::strong_noise};
  // Even weak noise changes lightly damped modes more than the Lyapunov equation can follow.
  const double strong = (is_lightly_damped(op) ? 0.1 : 1) * norm_bound(op.drift);
  if (-op.rates.minCoeff() > strong) std::swap(methods[0], methods[1]);
  if (op.n <= kLargestFallback) methods.back() = Method::dense;

  return methods;
}

std::unique_ptr<Resolvent> make_resolvent(const MomentOperator& op, Method method, ResolventOptions options) {
  if (method == Method::dense) return std::make_unique<DenseResolvent>(op);
  if (method == Method::lyapunov) return std::make_unique<NoiseFreeSolver>(op.drift);
  if (method == Method::low_rank) return std::make_unique<LowRankSolver>(op, std::move(options.pulse));
  std::unique_ptr<Resolvent> preconditioner;
  if (method == Method::weak_noise) {
    preconditioner = std::make_unique<LyapunovSolver>(ito_drift(op));
  } else {
    preconditioner = dominant_part_solver(op);
    if (!preconditioner) preconditioner = std::make_unique<SlowFastSolver>(op);
  }
  const bool switches = op.n <= kLargestSwitched;
  if (switches) options.most_steps = static_cast<int>(op.n * op.n / 6);
  auto iteration = std::make_unique<RecyclingSolver>(op, std::move(preconditioner), std::move(options));
  if (switches) return std::make_unique<SwitchingResolvent>(op, std::move(iteration));
  return iteration;
}

}  // namespace noisestab::detail

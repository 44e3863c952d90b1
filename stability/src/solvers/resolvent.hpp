#pragma once

#include <memory>
#include <optional>

#include "operator/moment_operator.hpp"

namespace noisestab::detail {

struct Solution {
  Vector x;
  /// False if an iteration gave up.
  bool converged = true;
};

/// Solves (s − L)X = R in packed coordinates. Near the spectrum, rounding errors may be large without notice.
class Resolvent {
 public:
  virtual ~Resolvent() = default;
  /// An iterative method stops at a residual of norm `tolerance`.
  [[nodiscard]] virtual Solution solve(double shift, const Vector& right_side, double tolerance) = 0;
  /// The abscissa of L without a proof, if the solver has a quicker way to it than by solving. `near` is a guess.
  [[nodiscard]] virtual std::optional<double> abscissa(double /*relative*/, std::optional<double> /*near*/) {
    return std::nullopt;
  }
};

enum class Method {
  /// For no noise. O(n³).
  lyapunov,
  /// LU factors of the operator's matrix. O(n⁶) time and O(n⁴) memory.
  dense,
  /// Matrix-free, O(n³) an iteration and O(n²) memory, with the preconditioner for weak or for strong noise.
  weak_noise,
  strong_noise,
  /// For an operator that knows the factors of its noise. O(n³).
  low_rank,
};

/// Up to this size the dense method is the fastest.
inline constexpr Index kLargestDense = 20;
/// Up to this size it takes over as soon as an iteration is slow.
inline constexpr Index kLargestSwitched = 48;
/// Up to this size it serves as a fall-back, and takes at most 600 MB.
inline constexpr Index kLargestFallback = 100;

/// The method that suits the operator's size and structure, and then those to fall back on.
[[nodiscard]] std::vector<Method> methods_for(const MomentOperator& op);

struct ResolventOptions {
  /// A solution for a similar operator; may be empty.
  Vector hint{};
  /// Called now and then during long solves, so that they can be cancelled.
  std::function<void()> pulse{};
  int most_steps = 2000;
  /// How many directions an iteration keeps before it first grows or restarts.
  Index capacity = 32;
};

/// The operator must outlive the result.
[[nodiscard]] std::unique_ptr<Resolvent> make_resolvent(const MomentOperator& op, Method method,
                                                        ResolventOptions options = {});

}  // namespace noisestab::detail

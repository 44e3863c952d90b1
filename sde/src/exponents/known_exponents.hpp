#pragma once

#include <noisestab/sde/lyapunov.hpp>

#include "exponents/circle_operator.hpp"

namespace noisestab::detail {

/// What can be said of a system's exponents without sampling.
///
/// The Lyapunov exponents of a block triangular system are those of its diagonal blocks, and g(p) for p > 0 is the
/// largest of theirs. A block is solved if it has one or two states, or no noise.
class KnownExponents {
 public:
  explicit KnownExponents(const LinearSde& system);

  /// All of them from the top; empty unless every block is solved.
  [[nodiscard]] const std::vector<Computed>& spectrum() const { return spectrum_; }
  /// g(p), if every block is solved for it.
  [[nodiscard]] std::optional<Computed> moment(double power) const;
  /// The largest g(p) of the blocks that are solved for it, which is a lower bound.
  [[nodiscard]] double least_moment(double power) const;

 private:
  /// Stratonovich systems.
  std::vector<LinearSde> blocks_;
  std::vector<Computed> spectrum_;
};

}  // namespace noisestab::detail

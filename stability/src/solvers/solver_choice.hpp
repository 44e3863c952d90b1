#pragma once

#include "operator/block_form.hpp"
#include "operator/scaling.hpp"
#include "solvers/resolvent.hpp"

namespace noisestab::detail {

/// One way to solve (s − L)X = R for a system. It lives for one call of the visitor.
struct Solver {
  const ScaledSystem& scaled;
  const MomentOperator& op;
  Resolvent& resolvent;
  /// For a block form, the system of its diagonal blocks, in the user's time unit.
  const LinearSde* diagonal = nullptr;
  /// Whether it works by blocks or by the low rank of the noise.
  bool structured = false;
};

/// What a visitor made of a solver.
enum class Outcome {
  done,
  /// Worth another solver, unless that is an iteration on a large system.
  usable,
  failed,
};

/// Offers the solvers that suit a system, the most promising first. It remembers what it found out about the last
/// system, which serves for the next if only the strength of its channels differs.
class SolverChoice {
 public:
  /// Calls `visit` until it is done, or no solver is left. `options` may change between the calls.
  void offer(const LinearSde& system, const ResolventOptions& options,
             const std::function<Outcome(const Solver&)>& visit);

 private:
  struct Structure {
    Matrix drift;
    std::vector<Matrix> noise;
    std::optional<BlockForm> form;
    std::optional<DiagonalBlocks> blocks;
    /// False once the noise is known not to be of low rank.
    bool low_rank = true;
    /// Whether the form was looked for. Until then it may be one for other channels.
    bool examined = false;
  };

  /// By how much each channel is stronger than in `known_`, which is renewed if the system is not of its family.
  [[nodiscard]] std::vector<double> noise_factors(const LinearSde& system);
  [[nodiscard]] Outcome offer_blocks(const LinearSde& system, const std::vector<double>& factors,
                                     const std::function<Outcome(const Solver&)>& visit);
  [[nodiscard]] Outcome offer_low_rank(const LinearSde& system, const ResolventOptions& options,
                                       const std::function<Outcome(const Solver&)>& visit);
  [[nodiscard]] Outcome offer_general(const LinearSde& system, const ResolventOptions& options,
                                      const std::function<Outcome(const Solver&)>& visit);

  PlaneCache planes_;
  Structure known_;
};

}  // namespace noisestab::detail

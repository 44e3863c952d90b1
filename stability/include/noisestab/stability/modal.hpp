#pragma once

#include <noisestab/stability/design.hpp>
#include <optional>
#include <vector>

namespace noisestab {

struct ModalOptions {
  /// The mean-square abscissa to reach. Empty means default_modal_target.
  std::optional<double> target{};
  std::uint64_t seed = 1;
  Execution execution{};
};

struct ModalDesign {
  /// M has Frobenius norm 1, so a gain is also a norm. It is zero if the plant reaches the target as it stands.
  Design design;
  /// At this gain the mean-square abscissa is proven to be below `target`.
  double gain = 0;
  double target = 0;
  /// The abscissa that the gain was chosen for: just below the target, and far enough below zero for a certificate.
  double aim = 0;
  /// As lyapunov_certificate gives it at that gain. Empty if there is none.
  Matrix certificate{};
  /// Of the plant's Itô drift.
  ComplexVector eigenvalues{};
  /// For each eigenvalue, the group of modes that it is stirred with, from 0; or −1 if it is left alone.
  std::vector<Index> groups{};
  /// √(4 Σ (Re λ − target/2)⁺). For a symmetric drift no noise of smaller norm reaches the target; for any other it is
  /// only a guide.
  double guide_norm = 0;
};

/// A small skew-symmetric M that stirs each mode that misses the target with a few faster ones, and leaves the rest
/// alone. Each group is a diagonal block of a Schur form, for which the hollow design and the optimiser are used. If
/// the design of design_noise or design_rotation turns out to need less, that is the start instead. The search is
/// local, so a smaller M may exist.
/// With a few modes to stir, it costs about ten Schur decompositions. Throws NoSolution if the drift has trace ≥ 0, or
/// if no design reaches the target.
[[nodiscard]] ModalDesign design_modal(const LinearSde& plant, StabilizerKind kind, const ModalOptions& options = {});

/// Minus the plant's own mean-square abscissa, but no lower than default_target. Where that abscissa is zero to
/// rounding, as under an integrator, half that of the slowest decaying mode stands for it.
[[nodiscard]] double default_modal_target(const LinearSde& plant);

}  // namespace noisestab

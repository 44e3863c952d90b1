#pragma once

#include <noisestab/stability/design.hpp>
#include <optional>

namespace noisestab {

struct OptimizeOptions {
  /// The mean-square abscissa that every plant must reach. Empty means default_target.
  std::optional<double> target{};
  /// Skew or Hamiltonian. The design to start from must have it too.
  Structure structure = Structure::skew;
  /// The given design and seeded random ones. Empty chooses by size, from 32 down to 1. For one plant and one
  /// matrix that need not be Hamiltonian, the modal design is a further start.
  std::optional<int> starts{};
  std::uint64_t seed = 1;
  Execution execution{};
};

struct OptimizedDesign {
  /// Its matrices have the norm of those of the start, so gains compare directly.
  Design design;
  /// The least at which every plant is proven to reach the target.
  double gain = 0;
  /// What the start needed: design.norm(gain) is never more.
  double start_norm = 0;
};

/// Searches for the stabilizer of least Frobenius norm that reaches the target. The result is certified, but it is a
/// local minimum at best. Throws NoSolution if the start reaches the target at no gain.
[[nodiscard]] OptimizedDesign optimize_design(const Design& start, const OptimizeOptions& options = {});

}  // namespace noisestab

#pragma once

#include <vector>

#include <noisestab/core/linear_sde.hpp>

// Under drivers, the second moment is followed together with their state: Xₖ = E hₖ(state)·xxᵀ, for the indicator of
// each mode of a chain, the Hermite polynomials of a filter, and the Fourier modes of a phase. We call each k a level.

namespace noisestab::detail {

/// X′[row] gains weight·term(X[col]).
struct Link {
  Index row = 0;
  Index col = 0;
  double weight = 0;
  /// Whose it is.
  std::size_t driver = 0;
};

/// For each driver, the highest degree that is kept; a chain's is not used.
using Lengths = std::vector<Index>;

struct LevelSpace {
  [[nodiscard]] Index size() const { return start.size(); }

  /// For each term. The first is the identity, and the others are X ↦ MX + XMᵀ for the drivers' centred matrices.
  std::vector<std::vector<Link>> links;
  /// Xₖ = start(k)·X where x is independent of the drivers, and E xxᵀ = Σ mean(k)·Xₖ.
  Vector start;
  Vector mean;
  /// The sum of each driver's degree over its length. No level has more than 1.
  Vector depth;
  /// Under chains alone, the number of each level's combined mode.
  std::vector<Index> modes;
  /// Where each layer of levels begins, and then the size. Links stay within a layer, or join neighbouring ones.
  std::vector<Index> layers{};
};

[[nodiscard]] LevelSpace level_space(const std::vector<Driver>& drivers, const Lengths& lengths);
/// About its size.
[[nodiscard]] double level_count(const std::vector<Driver>& drivers, const Lengths& lengths);

}  // namespace noisestab::detail

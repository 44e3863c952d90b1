#pragma once

#include <memory>

#include "drivers/coupled_moments.hpp"

namespace noisestab::detail {

/// Rough solves in O(n³) for each level. It takes turns between those that suit weak or fast drivers, strong rotations,
/// and slow chains, so the iteration must allow it to change. `moments` must outlive it.
[[nodiscard]] std::unique_ptr<Resolvent> level_preconditioner(const CoupledMoments& moments);

}  // namespace noisestab::detail

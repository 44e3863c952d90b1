#pragma once

#include <memory>
#include <optional>

#include "solvers/resolvent.hpp"

namespace noisestab::detail {

/// A preconditioner for strong rotation noise on a drift with a few singular values far above the rest, as a structure
/// with some stiff modes has. That part of the drift and the noise are inverted together, exactly, by Woodbury's
/// formula. Null if the drift has no such part, or the noise outweighs even that.
[[nodiscard]] std::unique_ptr<Resolvent> dominant_part_solver(const MomentOperator& op);

}  // namespace noisestab::detail

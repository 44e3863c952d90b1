#pragma once

#include <noisestab/core/types.hpp>

namespace noisestab::detail {

/// About the most memory that one thread takes to analyse a system of this size.
[[nodiscard]] double analysis_bytes(Index n);

}  // namespace noisestab::detail

#pragma once

#include <span>

#include "simd/tile.hpp"

namespace noisestab::detail {

/// What drives the channels of a tile of paths: for each step, the increment of each process over √step.
class IncrementSource {
 public:
  virtual ~IncrementSource() = default;
  /// The next `count` rows, step by step and within a step process by process. They are valid until the next call.
  [[nodiscard]] virtual std::span<const Row> take(std::ptrdiff_t count) = 0;
};

}  // namespace noisestab::detail

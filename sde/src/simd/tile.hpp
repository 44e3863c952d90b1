#pragma once

#include <array>
#include <vector>

#include "simd/kernels.hpp"

namespace noisestab::detail {

/// One number for each path of a tile.
template <class T>
struct alignas(64) RowOf : std::array<T, kTile> {};
using Row = RowOf<double>;

/// One row for each state.
using Tile = std::vector<Row>;

[[nodiscard]] inline double* lanes(Tile& tile) { return tile.front().data(); }
[[nodiscard]] inline const double* lanes(const Tile& tile) { return tile.front().data(); }

[[nodiscard]] inline Row filled_row(double value) {
  Row row{};
  row.fill(value);
  return row;
}

}  // namespace noisestab::detail

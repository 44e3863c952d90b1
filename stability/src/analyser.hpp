#pragma once

#include <noisestab/stability/abscissa.hpp>
#include <optional>

#include "coordinates.hpp"
#include "root_search.hpp"

namespace noisestab::detail {

/// Finds certified mean-square abscissae of a run of similar systems, such as one design at rising gains. Each starts
/// from the one before, so equal runs give equal bits.
class Analyser {
 public:
  [[nodiscard]] Abscissa analyse(const LinearSde& system, Accuracy accuracy);

 private:
  struct Enclosure {
    Bracket bracket;
    /// Bounds no wider than this are as close as rounding allows.
    double resolution = 0;
  };

  [[nodiscard]] Enclosure enclose(const LinearSde& system, Accuracy accuracy, bool whole);
  [[nodiscard]] Enclosure enclose(const ScaledSystem& scaled, Accuracy accuracy, bool whole);

  PlaneCache planes_;
  std::optional<Bracket> previous_;
};

/// The drift abscissa from the mean-square abscissa of the drift alone.
[[nodiscard]] inline Abscissa halved(const Abscissa& twice) {
  return {twice.value / 2, {twice.bounds.lower / 2, twice.bounds.upper / 2}, twice.verdict};
}

}  // namespace noisestab::detail

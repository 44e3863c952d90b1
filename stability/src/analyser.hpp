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
  /// `pulse` is called now and then, and may throw to cancel.
  explicit Analyser(std::function<void()> pulse = {}) : start_{{}, std::move(pulse)} {}

  [[nodiscard]] Abscissa analyse(const LinearSde& system, Accuracy accuracy);

  /// A value without a proof, on a small budget. Empty if the iteration does not converge within it.
  [[nodiscard]] std::optional<double> estimate(const LinearSde& system, double tolerance);

 private:
  struct Enclosure {
    Bracket bracket;
    /// Bounds no wider than this are as close as rounding allows.
    double resolution = 0;
  };

  [[nodiscard]] Enclosure enclose(const LinearSde& system, Accuracy accuracy, bool whole);
  [[nodiscard]] Enclosure enclose(const ScaledSystem& scaled, const MomentOperator& op, Method method,
                                  Accuracy accuracy, const std::optional<Bracket>& near);

  /// Locates the abscissa within proven bounds, starting from a nearby result in the user's time unit.
  [[nodiscard]] Located locate_from(const ScaledSystem& scaled, const MomentOperator& op, Resolvent& resolvent,
                                    Bracket bounds, Accuracy accuracy, const std::optional<Bracket>& near);

  PlaneCache planes_;
  ResolventOptions start_;
  std::optional<Bracket> previous_;
};

/// The drift abscissa from the mean-square abscissa of the drift alone.
[[nodiscard]] inline Abscissa halved(const Abscissa& twice) {
  return {twice.value / 2, {twice.bounds.lower / 2, twice.bounds.upper / 2}, twice.verdict};
}

}  // namespace noisestab::detail

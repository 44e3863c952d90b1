#pragma once

#include <noisestab/stability/abscissa.hpp>
#include <noisestab/stability/design.hpp>
#include <optional>
#include <vector>

namespace noisestab {

struct SweepPoint {
  double gain = 0;
  /// Of the plant's drift as given, plus gain·M for a rotation.
  Abscissa drift{};
  Abscissa mean_square{};
};

/// Both abscissae of every plant at every gain, indexed [plant][gain], in parallel.
[[nodiscard]] std::vector<std::vector<SweepPoint>> sweep(const Design& design, const std::vector<double>& gains,
                                                         const AbscissaOptions& options = {});

/// A gain at which the mean-square abscissa passes zero.
struct Crossing {
  double gain = 0;
  /// Whether the system is stable just above this gain.
  bool stabilizes = true;
};

struct PlantGains {
  /// Every crossing found, in rising order. Stability need not be monotone in the gain.
  std::vector<Crossing> crossings{};
  /// The last crossing; 0 if every gain tried is stable; empty if none is.
  std::optional<double> critical_gain{};
  /// Usually 0. Above n = 100 the search, which works downwards, stops in an unstable stretch where the iteration no
  /// longer converges quickly, and leaves out the gains between 0 and this.
  double searched_from = 0;
};

struct GainSearch {
  std::vector<PlantGains> plants{};
  /// The largest critical gain of the plants; empty if one has none.
  std::optional<double> critical_gain{};
  /// The least gain at which every plant reaches the target; empty if none was found or asked for.
  std::optional<double> target_gain{};
  /// Of the gains on the search's grid, the one with the lowest abscissa of the worst plant, and that abscissa.
  double best_gain = 0;
  double best_abscissa = 0;
  /// False if the bounds at some gain were too wide to tell on which side of zero, or of the target, it lies.
  bool conclusive = true;
};

struct GainOptions {
  /// A mean-square abscissa to reach.
  std::optional<double> target{};
  /// Gains to try beside the search's own grid.
  std::vector<double> extra_gains{};
  Execution execution{};
};

/// Follows each plant's mean-square abscissa along a geometric grid of gains, from where the stabilizer has no effect
/// to where the abscissa has settled, and refines each crossing to a relative 1e-9. A window narrower than the grid can
/// escape it.
[[nodiscard]] GainSearch search_gains(const Design& design, const GainOptions& options = {});

/// The critical gain of search_gains.
[[nodiscard]] std::optional<double> critical_gain(const Design& design, const Execution& execution = {});

/// The least gain at which every plant's mean-square abscissa is at most `target`.
/// Throws NoSolution, with what can be reached, if there is none.
[[nodiscard]] double least_gain(const Design& design, double target, const Execution& execution = {});

}  // namespace noisestab

#pragma once

#include <algorithm>

#include "config/config.hpp"

// config → plan → results.

namespace noisestab::app {

/// Announces a stage of the work by name, and gives the way to run it.
using Stages = std::function<Execution(const std::string& name)>;

/// One simulation: a system at a gain.
struct Case {
  std::size_t system = 0;
  double gain = 0;
  TimeGrid grid;
};

/// What a modal design did to the plant's modes, as in ModalDesign.
struct StirredModes {
  ComplexVector eigenvalues;
  std::vector<Index> groups;
  double guide_norm = 0;
  /// Whether the optimiser has since found a smaller M, which need not keep to the groups.
  bool improved = false;
};

/// The design, its gain and the steps: all that must be computed to know the size of the work.
struct Plan {
  /// With every default filled in.
  Config config;
  /// Without a stabilizer, M is zero.
  Design design;
  double gain = 0;
  GainSearch search;
  /// If the design was optimised, the norm that it needed for the target before.
  std::optional<double> plain_norm;
  std::vector<Case> monte_carlo;
  std::vector<Case> lyapunov;
  std::optional<StirredModes> modes{};
  /// For couplings, their weights in M.
  Vector weights{};
  /// For a modal design near the target 0, the gain that leaves room for a certificate.
  std::optional<double> certified_gain{};

  [[nodiscard]] const std::string& name(std::size_t system) const { return config.systems[system].name; }
  /// Whether the search over the gain left nothing out, for any system.
  [[nodiscard]] bool is_search_complete() const { return std::ranges::all_of(search.plants, &PlantGains::complete); }
  /// Whether large_gain_limit says anything about this stabilizer.
  [[nodiscard]] bool tends_to_limit() const { return design.is_skew() && !modes && weights.size() == 0; }
  /// "A1 at gain 20"
  [[nodiscard]] std::string label(std::size_t system, double at_gain) const;
  [[nodiscard]] std::string label(const Case& one) const { return label(one.system, one.gain); }
};

struct Warning {
  std::string code;
  std::string message;
};

/// The lists run parallel to the plan's systems or cases, and are empty for what was not asked.
struct Results {
  /// At the stabilizer's gain.
  std::vector<SweepPoint> systems;
  /// Empty where there is none.
  std::vector<Matrix> certificates;
  /// The plan's, unless the sweep showed more crossings.
  GainSearch search;
  std::vector<std::vector<SweepPoint>> sweep;
  std::vector<Ensemble> monte_carlo;
  std::vector<LyapunovSpectrum> lyapunov;
  std::vector<AdaptiveRun> adaptive;
  std::vector<Warning> warnings;
};

/// What may differ between equal runs.
struct RunFacts {
  double seconds = 0;
  int threads = 1;
  int ranks = 1;
  /// What rank 0 got from the others, and the time that it spent on merging all blocks.
  std::int64_t blocks_received = 0;
  std::int64_t bytes_received = 0;
  double merge_seconds = 0;
  int checkpoints = 0;
  double checkpoint_seconds = 0;
};

/// Rough sizes in bytes, known before anything is computed.
struct Footprint {
  double memory = 0;
  double output = 0;
};
[[nodiscard]] Footprint footprint(const Config& config, int threads);

/// Throws InputError if the run's memory or output cannot fit.
void require_room(const Config& config, int threads);

/// Whether the bounds are too wide for the value to be given alone.
[[nodiscard]] inline bool is_rough(const Abscissa& abscissa) {
  return abscissa.verdict != Verdict::marginal &&
         abscissa.bounds.upper - abscissa.bounds.lower > 1e-3 * std::abs(abscissa.value);
}

/// Whether a sweep has a verdict that the crossings do not predict.
[[nodiscard]] bool contradicts(const std::vector<SweepPoint>& sweep, const PlantGains& gains);

/// Whether the run is an ensemble under noise, and not one solution.
[[nodiscard]] inline bool is_noisy(const AdaptiveRun& run) { return run.final_gain_percentiles.size() > 0; }

[[nodiscard]] LyapunovOptions lyapunov_options(const LyapunovConfig& config);

/// What almost every path of a system does at the stabilizer's gain. Mean-square stability implies decay; otherwise it
/// takes a Lyapunov run at that gain, or a system without noise.
[[nodiscard]] PathVerdict path_verdict(const Plan& plan, const Results& results, std::size_t system);

/// Throws NoSolution if no stabilizer or no gain can do what the config asks.
[[nodiscard]] Plan make_plan(Config config, const Stages& stages);

[[nodiscard]] Results run_plan(const Plan& plan, const Stages& stages);

/// What is known before the run, and what the results add.
[[nodiscard]] std::vector<Warning> plan_warnings(const Plan& plan);
[[nodiscard]] std::vector<Warning> result_warnings(const Plan& plan, const Results& results);

}  // namespace noisestab::app

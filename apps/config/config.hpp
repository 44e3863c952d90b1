#pragma once

#include <filesystem>
#include <noisestab/noisestab.hpp>
#include <optional>
#include <string>
#include <vector>

// A validated config. An empty optional is a default that takes computing; planning fills those in.

namespace noisestab::app {

struct SystemConfig {
  std::string name;
  LinearSde plant;
};

struct StabilizerConfig {
  StabilizerKind kind = StabilizerKind::noise;
  /// The user's own; empty asks for a design.
  std::vector<Matrix> matrices;
  DesignOptions design;
  bool optimize = false;
  std::optional<double> target;
  std::optional<double> gain;
  /// If there are any, M is sought among their combinations.
  std::vector<Matrix> couplings;

  [[nodiscard]] bool is_modal() const { return design.structure == Structure::modal; }
};

struct GainRange {
  double from = 0;
  double to = 0;
  Index points = 0;
  bool logarithmic = false;

  [[nodiscard]] std::vector<double> values() const;
};

/// Gains as a list, or as a range with its values.
struct GainList {
  std::vector<double> values;
  std::optional<GainRange> range;
};

/// What every simulation has.
struct SimulationConfig {
  std::int64_t paths = 0;
  GainList gains;
  StepOptions stepping;
};

struct MonteCarloConfig {
  SimulationConfig simulation;
  Vector initial;
  Index keep_paths = 5;
  std::int64_t first_path = 0;
};

struct LyapunovConfig {
  SimulationConfig simulation;
  Index exponents = 1;
  std::vector<double> moments;
  double burn_in = 0;
};

struct Config {
  std::string title;
  std::uint64_t seed = 1;
  std::vector<SystemConfig> systems;
  std::optional<StabilizerConfig> stabilizer;
  std::optional<GainList> sweep;
  std::optional<MonteCarloConfig> monte_carlo;
  std::optional<LyapunovConfig> lyapunov;
  std::optional<AdaptiveOptions> adaptive;
  /// What the readers skipped or assumed.
  std::vector<std::string> notes;

  [[nodiscard]] Index size() const { return systems.front().plant.size(); }
};

/// Reads a config file and its matrices, and applies settings of the form KEY=VALUE.
/// Throws InputError with all the problems found, one on each line.
[[nodiscard]] Config load_config(const std::filesystem::path& file, const std::vector<std::string>& settings);

/// The same for a config's text. `file` names it in messages, and anchors its paths.
[[nodiscard]] Config parse_config(std::string bytes, const std::filesystem::path& file,
                                  const std::vector<std::string>& settings);

/// The config that designs a noise for the drifts in these files, and sweeps its gain. With `least`, it asks for the
/// smallest one that can be found.
[[nodiscard]] Config stabilize_config(const std::vector<std::string>& files, const std::vector<std::string>& settings,
                                      bool least = false);

}  // namespace noisestab::app

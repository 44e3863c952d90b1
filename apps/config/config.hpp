#pragma once

#include <noisestab/noisestab.hpp>
#include <optional>
#include <string>
#include <vector>

// What a config says of the systems and their stabilizer. An empty optional is a default that takes computing; planning
// fills those in.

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

struct Config {
  std::string title;
  std::uint64_t seed = 1;
  std::vector<SystemConfig> systems;
  std::optional<StabilizerConfig> stabilizer;
  /// The table of an experiment that needs a skew-symmetric M where there is noise; empty if none does.
  std::string needs_skew;
  /// What the readers skipped or assumed.
  std::vector<std::string> notes;

  /// Zero while no drift could be read.
  [[nodiscard]] Index size() const { return systems.empty() ? 0 : systems.front().plant.size(); }
};

class ConfigWriter;
class TableReader;

/// Reads the title, the seed, the systems and the stabilizer from a config's top table.
[[nodiscard]] Config read_config(TableReader& root, const std::string& default_title);
void write_config(const Config& config, ConfigWriter& writer);

}  // namespace noisestab::app

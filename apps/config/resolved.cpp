#include "config/resolved.hpp"

#include <fmt/format.h>

#include "config/names.hpp"
#include "formats/output_folder.hpp"

namespace noisestab::app {
namespace {

constexpr Index kLargestInline = 8;

std::string toml_value(std::string_view text) {
  std::string result = "\"";
  for (const char c : text) {
    if (c == '"' || c == '\\') result += '\\';
    result += static_cast<unsigned char>(c) < ' ' || c == 0x7f ? fmt::format("\\u{:04x}", c) : std::string(1, c);
  }
  return result + '"';
}

/// The integer −0 would lose its sign.
std::string toml_value(double number) {
  return number == 0 && std::signbit(number) ? "-0.0" : fmt::format("{}", number);
}

std::string toml_value(std::int64_t count) { return std::to_string(count); }

template <class Numbers>
std::string toml_list(const Numbers& numbers) {
  std::vector<std::string> items;
  items.reserve(numbers.size());
  for (const double number : numbers) items.push_back(toml_value(number));
  return fmt::format("[{}]", fmt::join(items, ", "));
}

class ConfigWriter {
 public:
  explicit ConfigWriter(bool all_inline) : all_inline_(all_inline) {}

  ResolvedConfig write(const Config& config) {
    set("title", config.title);
    set("seed", static_cast<std::int64_t>(config.seed));
    for (std::size_t k = 0; k < config.systems.size(); ++k) write_system(config.systems[k], k + 1);
    if (config.stabilizer) write_stabilizer(*config.stabilizer);
    if (config.sweep) {
      begin_table("sweep");
      set_gains(*config.sweep);
    }
    if (config.monte_carlo) write_monte_carlo(*config.monte_carlo);
    if (config.lyapunov) write_lyapunov(*config.lyapunov);
    if (config.adaptive) write_adaptive(*config.adaptive);
    return std::move(result_);
  }

 private:
  void begin_table(std::string_view header, std::string prefix) {
    result_.toml += fmt::format("\n[{}]\n", header);
    prefix_ = std::move(prefix) + ".";
  }
  void begin_table(const std::string& name) { begin_table(name, name); }

  void set_raw(std::string_view key, std::string_view value) {
    result_.toml += fmt::format("{} = {}\n", key, value);
    result_.checksums.emplace_back(prefix_ + std::string(key), checksum(value));
  }

  template <class Value>
  void set(std::string_view key, const Value& value) {
    set_raw(key, toml_value(value));
  }

  template <class Value>
  void set(std::string_view key, const std::optional<Value>& value) {
    if (value) set(key, *value);
  }

  std::string matrix(const Matrix& entries, std::string_view stem) {
    if (entries.rows() > kLargestInline && !all_inline_) {
      return toml_value(result_.matrix_files.emplace_back(fmt::format("input_{}.mtx", stem), &entries).first);
    }
    std::string rows = "[\n";
    for (const auto& row : entries.rowwise()) rows += fmt::format("  {},\n", toml_list(row));
    return rows + "]";
  }

  std::string matrices(const std::vector<Matrix>& list, std::string_view stem) {
    std::vector<std::string> items;
    items.reserve(list.size());
    for (const Matrix& entries : list) items.push_back(matrix(entries, fmt::format("{}_{}", stem, items.size() + 1)));
    return fmt::format("[{}]", fmt::join(items, ", "));
  }

  void set_gains(const GainList& gains) {
    if (const auto& range = gains.range) {
      set_raw("gains", fmt::format("{{ from = {}, to = {}, points = {}, scale = \"{}\" }}", range->from, range->to,
                                   range->points, range->logarithmic ? "log" : "linear"));
    } else if (!gains.values.empty()) {
      set_raw("gains", toml_list(gains.values));
    }
  }

  void write_system(const SystemConfig& system, std::size_t number) {
    begin_table("[system]", fmt::format("system.{}", number));
    set("name", system.name);
    set_raw("drift", matrix(system.plant.drift(), fmt::format("drift_{}", number)));
    if (system.plant.noise().empty()) return;
    set_raw("noise", matrices(system.plant.noise(), fmt::format("noise_{}", number)));
    set("calculus", name_of(system.plant.calculus()));
  }

  void write_stabilizer(const StabilizerConfig& stabilizer) {
    begin_table("stabilizer");
    set("kind", name_of(stabilizer.kind));
    if (stabilizer.couplings.empty() && (stabilizer.matrices.empty() || stabilizer.optimize))
      set("structure", name_of(stabilizer.design.structure));
    if (!stabilizer.couplings.empty()) {
      set_raw("couplings", matrices(stabilizer.couplings, "coupling"));
    } else if (stabilizer.matrices.empty()) {
      if (!stabilizer.design.frequencies.empty()) set_raw("frequencies", toml_list(stabilizer.design.frequencies));
    } else {
      set_raw("matrix", stabilizer.matrices.size() == 1 ? matrix(stabilizer.matrices[0], "stabilizer")
                                                        : matrices(stabilizer.matrices, "stabilizer"));
    }
    set_raw("optimize", stabilizer.optimize ? "true" : "false");
    set("target", stabilizer.target);
    set("gain", stabilizer.gain);
  }

  void write_simulation(const SimulationConfig& simulation) {
    set("paths", simulation.paths);
    set("end_time", simulation.stepping.end_time);
    set_gains(simulation.gains);
    set("scheme", name_of(simulation.stepping.scheme));
    simulation.stepping.step ? set("step", simulation.stepping.step) : set("step", "auto");
    set("tolerance", simulation.stepping.tolerance);
  }

  void write_monte_carlo(const MonteCarloConfig& run) {
    begin_table("monte_carlo");
    write_simulation(run.simulation);
    set_raw("initial", run.initial.size() > 0 ? toml_list(run.initial) : toml_value("sphere"));
    set("records", run.simulation.stepping.records);
    set("keep_paths", run.keep_paths);
    set("first_path", run.first_path);
  }

  void write_lyapunov(const LyapunovConfig& run) {
    begin_table("lyapunov");
    write_simulation(run.simulation);
    set("exponents", run.exponents);
    set_raw("moments", toml_list(run.moments));
    set("burn_in", run.burn_in);
  }

  void write_adaptive(const AdaptiveOptions& options) {
    begin_table("adaptive");
    set_raw("initial", toml_list(options.initial));
    set("end_time", options.end_time);
    set("initial_gain", options.initial_gain);
    set("power", options.power);
    set("records", options.records);
    set("paths", options.paths);
    set("tolerance", options.tolerance);
  }

  bool all_inline_;
  std::string prefix_;
  ResolvedConfig result_;
};

}  // namespace

ResolvedConfig resolved_config(const Config& config, bool all_inline) { return ConfigWriter(all_inline).write(config); }

}  // namespace noisestab::app

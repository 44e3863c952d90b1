#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "config/config.hpp"
#include "config/document.hpp"
#include "config/table_reader.hpp"
#include "formats/limits.hpp"
#include "formats/text.hpp"

namespace noisestab::app {
namespace {

/// Returns the systems' size, or zero if no drift could be read.
Index read_systems(TableReader& root, Config& config) {
  Index n = 0;
  std::set<std::string> names;
  std::vector<TableReader> tables = root.tables("system");
  if (std::ssize(tables) > kMostSystems) {
    root.complain("system", fmt::format("has {} tables; the limit is {}.", tables.size(), kMostSystems));
    return 0;
  }
  for (std::size_t k = 0; k < tables.size(); ++k) {
    TableReader& table = tables[k];
    const std::string name = table.text("name").value_or(fmt::format("A{}", k + 1));
    if (trimmed(name).empty() || !names.insert(name).second) {
      table.complain("name", fmt::format("is {}; each system needs a name of its own.", excerpt(name)));
    }
    table.require("drift", "\"a.mtx\"");
    std::optional<Matrix> drift = table.matrix("drift", n);
    if (drift) n = drift->rows();
    std::vector<Matrix> noise = table.matrices("noise", n);
    const auto calculus = table.choice<Calculus>("calculus");
    if (!noise.empty() && table.find("calculus") == nullptr) {
      table.complain("calculus",
                     "is missing; noise needs calculus = \"ito\" or \"stratonovich\", which is never guessed.");
    }
    table.reject_unknown_keys();
    if (drift)
      config.systems.push_back(
          {name, {std::move(*drift), std::move(noise), calculus.value_or(Calculus::stratonovich)}});
  }
  return n;
}

std::vector<Matrix> read_couplings(TableReader& table, Index n) {
  const toml::node* node = table.find("couplings");
  if (node == nullptr) return {};
  std::vector<Matrix> couplings = table.matrices("couplings", n);
  for (const std::string_view key : {"structure", "matrix", "frequencies"}) {
    if (table.find(key) != nullptr) table.complain(key, "and couplings both say what M is; remove one of them.");
  }
  const bool empty_list = node->is_array() && node->as_array()->empty();
  if (empty_list || (!couplings.empty() && std::ranges::all_of(couplings, [](const Matrix& k) { return k.isZero(0); })))
    table.complain("couplings", "needs at least one matrix that is not zero.");
  return couplings;
}

StabilizerConfig read_stabilizer(TableReader& table, const Config& config, Index n) {
  StabilizerConfig stabilizer;
  stabilizer.kind = table.choice<StabilizerKind>("kind").value_or(StabilizerKind::noise);
  const Structure structure = table.choice<Structure>("structure").value_or(Structure::skew);
  stabilizer.design.structure = structure;
  stabilizer.optimize = table.flag("optimize").value_or(false);
  if (structure == Structure::triangular && stabilizer.optimize) {
    table.complain("optimize", "searches skew or Hamiltonian matrices; change the structure.");
  } else if (structure == Structure::modal && config.systems.size() > 1) {
    table.complain("structure",
                   "is \"modal\", which is for one system; for several, remove it and set optimize = true.");
  } else if (structure == Structure::modal &&
             (table.find("matrix") != nullptr || table.find("frequencies") != nullptr)) {
    table.complain("structure",
                   "is \"modal\", which finds M and its frequencies itself; remove matrix and frequencies.");
  } else if (structure != Structure::skew && table.find("matrix") != nullptr && !stabilizer.optimize) {
    table.complain("structure", "is for a designed M; remove it, or remove matrix.");
  } else if (structure == Structure::hamiltonian && n % 2 == 1) {
    table.complain("structure", fmt::format("is \"hamiltonian\", which needs an even size, not {}; use \"skew\".", n));
  } else if (structure == Structure::triangular &&
             (stabilizer.kind != StabilizerKind::rotation || config.systems.size() > 1 ||
              table.find("frequencies") != nullptr || (n > 0 && !config.systems[0].plant.noise().empty()))) {
    table.complain("structure",
                   "is \"triangular\", which needs kind = \"rotation\", one system without noise, and no frequencies.");
  }
  stabilizer.matrices = table.matrices("matrix", n);
  if (stabilizer.kind == StabilizerKind::rotation && stabilizer.matrices.size() > 1) {
    table.complain("matrix", "has several matrices; a rotation takes one.");
  }
  if (const auto frequencies = table.reals("frequencies", Sign::any)) {
    std::set<double> sizes{0};
    for (const double frequency : *frequencies) sizes.insert(std::abs(frequency));
    if (table.find("matrix") != nullptr) {
      table.complain("frequencies", "is for a designed M; remove it, or remove matrix.");
    } else if (n > 0 && (std::ssize(*frequencies) != n / 2 || sizes.size() != frequencies->size() + 1)) {
      table.complain("frequencies",
                     fmt::format("must be {} numbers, nonzero and distinct in size, such as 1, 2, 3, ...", n / 2));
    }
    stabilizer.design.frequencies = *frequencies;
  }
  stabilizer.couplings = read_couplings(table, n);
  stabilizer.target = table.real("target", Sign::any);
  stabilizer.gain = table.real("gain", Sign::nonnegative);
  return stabilizer;
}

GainList read_gain_range(TableReader table) {
  table.require("to", "25");
  GainRange range{.from = table.real("from", Sign::nonnegative).value_or(0),
                  .to = table.real("to", Sign::nonnegative).value_or(std::numeric_limits<double>::max()),
                  .points = table.count("points", 2, kMostGains).value_or(100),
                  .logarithmic = table.choice("scale", std::array<Name, 2>{"linear", "log"}) == 1};
  if (range.to <= range.from)
    table.complain("to", fmt::format("is {}; it must be above from = {}.", range.to, range.from));
  if (range.logarithmic && range.from == 0) table.complain("from", "must be above 0 on a log scale.");
  table.reject_unknown_keys();
  return {range.values(), range};
}

GainList read_gains(TableReader& table, const Config& config) {
  const toml::node* node = table.find("gains");
  if (node == nullptr) return {};
  GainList gains;
  if (std::optional<TableReader> range = node->is_table() ? table.table("gains") : std::nullopt) {
    gains = read_gain_range(*range);
  } else if (auto values = table.reals("gains", Sign::nonnegative)) {
    gains.values = std::move(*values);
    if (gains.values.empty() || std::ssize(gains.values) > kMostGains) {
      table.complain("gains", fmt::format("has {} entries; it needs from 1 to {}.", gains.values.size(), kMostGains));
    }
  }
  if (!config.stabilizer && std::ranges::any_of(gains.values, [](double gain) { return gain != 0; })) {
    table.complain("gains", "has nothing to scale; add a [stabilizer] table.");
  }
  return gains;
}

SimulationConfig read_simulation(TableReader& table, const Config& config, std::int64_t default_paths) {
  SimulationConfig simulation;
  simulation.paths = table.count("paths", 1, kMostPaths).value_or(default_paths);
  simulation.gains = read_gains(table, config);
  table.require("end_time", "20");
  StepOptions& stepping = simulation.stepping;
  stepping.end_time = table.real("end_time", Sign::positive).value_or(1);
  stepping.scheme = table.choice<Scheme>("scheme").value_or(Scheme::splitting);
  if (const toml::node* step = table.find("step"); step != nullptr && step->is_string()) {
    if (!table.is_word("step", "auto")) table.complain("step", "must be \"auto\" or a number without quotes.");
  } else {
    stepping.step = table.real("step", Sign::positive);
  }
  stepping.tolerance = table.real("tolerance", Sign::positive);
  return simulation;
}

MonteCarloConfig read_monte_carlo(TableReader& table, const Config& config, Index n) {
  MonteCarloConfig run;
  run.simulation = read_simulation(table, config, 10'000);
  run.simulation.stepping.records = table.count("records", 1, kMostRecords);
  if (const toml::node* initial = table.find("initial"); initial != nullptr && initial->is_string()) {
    if (!table.is_word("initial", "sphere")) table.complain("initial", "must be \"sphere\" or a list of numbers.");
  } else {
    run.initial = table.state("initial", n).value_or(Vector());
  }
  run.keep_paths = table.count("keep_paths", 0, kMostPaths).value_or(run.keep_paths);
  run.first_path = table.count("first_path", 0, kMostPaths).value_or(0);
  return run;
}

LyapunovConfig read_lyapunov(TableReader& table, const Config& config, Index n, std::vector<std::string>& notes) {
  LyapunovConfig run;
  run.simulation = read_simulation(table, config, LyapunovOptions{}.paths);
  if (const toml::node* exponents = table.find("exponents"); exponents != nullptr && exponents->is_string()) {
    if (!table.is_word("exponents", "all")) table.complain("exponents", "must be \"all\" or a number without quotes.");
    run.exponents = n;
  } else {
    run.exponents = table.count("exponents", 1, n > 0 ? n : kMostRows).value_or(1);
  }
  run.moments = table.reals("moments", Sign::any).value_or(std::vector<double>{});
  if (run.moments.size() > 1000 || std::ranges::any_of(run.moments, [](double p) { return std::abs(p) > 1000; })) {
    table.complain("moments", "takes at most 1000 powers, each from -1000 to 1000.");
  }
  const double end_time = run.simulation.stepping.end_time;
  run.burn_in = table.real("burn_in", Sign::nonnegative).value_or(end_time / 10);
  if (run.burn_in > end_time / 2) table.complain("burn_in", "must be at most half of end_time.");
  if (table.find("initial") != nullptr) {
    notes.emplace_back(
        "lyapunov.initial is not used: exponents belong to the system, and are found from random directions");
  }
  return run;
}

AdaptiveOptions read_adaptive(TableReader& table, const Config& config, Index n) {
  AdaptiveOptions options;
  options.initial = table.state("initial", n).value_or(Vector::Ones(n));
  table.require("end_time", "20");
  options.end_time = table.real("end_time", Sign::positive).value_or(1);
  options.initial_gain = table.real("initial_gain", Sign::nonnegative).value_or(options.initial_gain);
  options.power = table.real("power", Sign::positive).value_or(options.power);
  options.records = table.count("records", 1, kMostRecords).value_or(options.records);
  options.paths = table.count("paths", 1, kMostPaths).value_or(options.paths);
  options.tolerance = table.real("tolerance", Sign::positive).value_or(0.01 / options.end_time);
  options.seed = config.seed;
  return options;
}

Config read_config(toml::table document, const std::vector<std::string>& settings, ReadingContext context) {
  for (const std::string& setting : settings) apply_setting(document, setting);
  TableReader root(document, "", context);
  Config config;
  config.title = root.text("title").value_or(context.file.stem().string());
  if (!is_utf8(config.title)) config.title.clear();
  config.seed = root.count("seed", 0, std::numeric_limits<std::int64_t>::max()).value_or(1);
  const Index n = read_systems(root, config);

  const auto section = [&](std::string_view key, bool needs_stabilizer, const auto& read) {
    std::optional<TableReader> table = root.table(key);
    if (!table) return;
    read(*table);
    table->reject_unknown_keys();
    if (needs_stabilizer && !config.stabilizer)
      root.complain(key, "varies the stabilizer's gain; add a [stabilizer] table.");
  };
  section("stabilizer", false, [&](TableReader& table) { config.stabilizer = read_stabilizer(table, config, n); });
  section("sweep", true, [&](TableReader& table) { config.sweep = read_gains(table, config); });
  section("monte_carlo", false, [&](TableReader& table) { config.monte_carlo = read_monte_carlo(table, config, n); });
  section("lyapunov", false,
          [&](TableReader& table) { config.lyapunov = read_lyapunov(table, config, n, context.notes); });
  section("adaptive", true, [&](TableReader& table) { config.adaptive = read_adaptive(table, config, n); });
  root.reject_unknown_keys();

  constexpr std::size_t kMostShown = 30;
  if (const std::size_t count = context.problems.size(); count > kMostShown) {
    context.problems.resize(kMostShown);
    context.problems.push_back(fmt::format("There are {} more problems.", count - kMostShown));
  }
  if (!context.problems.empty()) throw InputError(fmt::format("{}", fmt::join(context.problems, "\n")));
  config.notes = std::move(context.notes);
  return config;
}

}  // namespace

std::vector<double> GainRange::values() const {
  std::vector<double> gains{from};
  for (Index k = 1; k + 1 < points; ++k) {
    const auto [step, steps] = std::pair<double, double>(k, points - 1);
    gains.push_back(logarithmic ? std::pow(10.0, std::log10(from) + (std::log10(to) - std::log10(from)) * step / steps)
                                : from + (to - from) * step / steps);
  }
  gains.push_back(to);
  return gains;
}

Config parse_config(std::string bytes, const std::filesystem::path& file, const std::vector<std::string>& settings) {
  ReadingContext context{file, {}, {}};
  toml::table document = parse_document(std::move(bytes), file.string(), context.notes);
  return read_config(std::move(document), settings, std::move(context));
}

Config load_config(const std::filesystem::path& file, const std::vector<std::string>& settings) {
  return parse_config(read_file(file, kLargestConfig), file, settings);
}

Config stabilize_config(const std::vector<std::string>& files, const std::vector<std::string>& settings, bool least) {
  toml::array systems;
  std::vector<std::string> names;
  for (const std::string& file : files) {
    systems.push_back(toml::table{{"drift", file}});
    names.push_back(std::filesystem::path(file).filename().string());
  }
  const std::string title = fmt::format("Stabilizing {}", fmt::join(names, ", "));
  toml::table stabilizer;
  if (least && files.size() == 1) stabilizer.insert("structure", name_of(Structure::modal));
  if (least && files.size() > 1) stabilizer.insert("optimize", true);
  return read_config(toml::table{{"title", is_utf8(title) && title.size() < 200 ? title : "Stabilizing"},
                                 {"system", std::move(systems)},
                                 {"stabilizer", std::move(stabilizer)},
                                 {"sweep", toml::table{}}},
                     settings, {});
}

}  // namespace noisestab::app

#include "config/config.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <set>

#include "config/config_writer.hpp"
#include "config/table_reader.hpp"
#include "formats/limits.hpp"
#include "formats/text.hpp"

namespace noisestab::app {
namespace {

void read_systems(TableReader& root, Config& config) {
  Index n = 0;
  std::set<std::string> names;
  std::vector<TableReader> tables = root.tables("system");
  if (std::ssize(tables) > kMostSystems) {
    root.complain("system", fmt::format("has {} tables; the limit is {}.", tables.size(), kMostSystems));
    return;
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

void write_system(const SystemConfig& system, std::size_t number, ConfigWriter& writer) {
  writer.begin_table("[system]", fmt::format("system.{}", number));
  writer.set("name", system.name);
  writer.set_raw("drift", writer.matrix(system.plant.drift(), fmt::format("drift_{}", number)));
  if (system.plant.noise().empty()) return;
  writer.set_raw("noise", writer.matrices(system.plant.noise(), fmt::format("noise_{}", number)));
  writer.set("calculus", name_of(system.plant.calculus()));
}

void write_stabilizer(const StabilizerConfig& stabilizer, ConfigWriter& writer) {
  writer.begin_table("stabilizer");
  writer.set("kind", name_of(stabilizer.kind));
  if (stabilizer.couplings.empty() && (stabilizer.matrices.empty() || stabilizer.optimize))
    writer.set("structure", name_of(stabilizer.design.structure));
  if (!stabilizer.couplings.empty()) {
    writer.set_raw("couplings", writer.matrices(stabilizer.couplings, "coupling"));
  } else if (stabilizer.matrices.empty()) {
    if (!stabilizer.design.frequencies.empty()) writer.set_raw("frequencies", toml_list(stabilizer.design.frequencies));
  } else {
    writer.set_raw("matrix", stabilizer.matrices.size() == 1 ? writer.matrix(stabilizer.matrices[0], "stabilizer")
                                                             : writer.matrices(stabilizer.matrices, "stabilizer"));
  }
  writer.set_raw("optimize", stabilizer.optimize ? "true" : "false");
  writer.set("target", stabilizer.target);
  writer.set("gain", stabilizer.gain);
}

}  // namespace

Config read_config(TableReader& root, const std::string& default_title) {
  Config config;
  config.title = root.text("title").value_or(default_title);
  if (!is_utf8(config.title)) config.title.clear();
  config.seed = root.count("seed", 0, std::numeric_limits<std::int64_t>::max()).value_or(1);
  read_systems(root, config);
  if (std::optional<TableReader> table = root.table("stabilizer")) {
    config.stabilizer = read_stabilizer(*table, config, config.size());
    table->reject_unknown_keys();
  }
  return config;
}

void write_config(const Config& config, ConfigWriter& writer) {
  writer.set("title", config.title);
  writer.set("seed", static_cast<std::int64_t>(config.seed));
  for (std::size_t k = 0; k < config.systems.size(); ++k) write_system(config.systems[k], k + 1, writer);
  if (config.stabilizer) write_stabilizer(*config.stabilizer, writer);
}

}  // namespace noisestab::app

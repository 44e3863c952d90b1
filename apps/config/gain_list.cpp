#include "config/gain_list.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "config/config_writer.hpp"
#include "config/table_reader.hpp"
#include "formats/limits.hpp"

namespace noisestab::app {
namespace {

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

void write_gains(const GainList& gains, ConfigWriter& writer) {
  if (const auto& range = gains.range) {
    writer.set_raw("gains", fmt::format("{{ from = {}, to = {}, points = {}, scale = \"{}\" }}", range->from, range->to,
                                        range->points, range->logarithmic ? "log" : "linear"));
  } else if (!gains.values.empty()) {
    writer.set_raw("gains", toml_list(gains.values));
  }
}

}  // namespace noisestab::app

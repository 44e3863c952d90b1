#include <fmt/core.h>

#include "experiments/study.hpp"
#include "formats/limits.hpp"

namespace noisestab::app {

Footprint footprint(const Config& config, int threads) {
  // A number takes about this much in a text file.
  constexpr double kNumber = 22;
  const auto count = [](const auto& list) { return static_cast<double>(list.size()); };
  const auto n = static_cast<double>(config.size());
  const double systems = count(config.systems);
  const double matrix = 8 * n * n;

  // An analysis holds some sixty matrices or, for a middle size, perhaps three of the operator's.
  const double analysis = 60 * matrix + (n <= 100 ? 0.75 * matrix * n * n : 0);
  const double analyses =
      config.sweep || config.monte_carlo || config.lyapunov ? threads : std::min<double>(systems, threads);
  Footprint result{analyses * analysis, (2 * systems + 1) * n * n * kNumber};
  if (config.sweep) result.output += systems * count(config.sweep->values) * 12 * kNumber;

  // Every record has a sketch of up to 512 numbers, in the total and in the blocks on their way into it.
  const auto sketches = [&](std::int64_t paths, Index records) {
    const auto bytes = [](double numbers) { return 250 + 8 * std::min(numbers, 512.0); };
    const double in_block = std::max(32.0, static_cast<double>(paths) / 8192);
    const double blocks = std::min(std::ceil(static_cast<double>(paths) / in_block), 3.0 * threads);
    return static_cast<double>(records) * (bytes(static_cast<double>(paths)) + blocks * bytes(in_block));
  };
  if (const auto& run = config.monte_carlo) {
    const SimulationConfig& simulation = run->simulation;
    const Index records = simulation.stepping.records.value_or(100) + 1;
    const auto kept = static_cast<double>(std::min(run->keep_paths, simulation.paths));
    result.output += systems * std::max(count(simulation.gains.values), 1.0) * kNumber *
                     (static_cast<double>(records) * (13 + kept * (n + 3)) + 3 * n * n);
    result.memory = std::max(result.memory, sketches(simulation.paths, records));
  }
  if (const auto& run = config.lyapunov) {
    result.output += systems * std::max(count(run->simulation.gains.values), 1.0) * kNumber *
                     (20 + 2 * static_cast<double>(run->exponents) + 4 * count(run->moments));
    result.memory = std::max(result.memory, threads * 256 * n * static_cast<double>(run->exponents));
  }
  if (const auto& run = config.adaptive) {
    result.output += systems * static_cast<double>(run->records) * 4 * kNumber;
    result.memory = std::max(result.memory, 2 * sketches(run->paths, run->records));
  }
  // The results are held as numbers, and each file as text while it is written.
  result.memory += 2 * result.output;
  return result;
}

void require_room(const Config& config, int threads) {
  const char* remedy = "ask for fewer kept paths, records, gains or threads, or use smaller matrices";
  const Footprint needed = footprint(config, threads);
  if (needed.output > kLargestOutput) {
    throw InputError(fmt::format("The results would take about {}, and the limit is {}: {}.", in_bytes(needed.output),
                                 in_bytes(kLargestOutput), remedy));
  }
  require_memory(needed.memory, "This run", remedy);
}

}  // namespace noisestab::app

#include <fmt/format.h>

#include <filesystem>
#include <fstream>
#include <nlohmann/json.hpp>

#include "measure.hpp"
#include "program.hpp"

namespace noisestab::bench {
namespace {

/// Runs the program on the paper's pair, and keeps what run.json says.
class ProgramRun {
 public:
  ProgramRun(int ranks, std::string options) : ranks_(ranks), options_(std::move(options)) {}

  void operator()() {
    const std::string launcher = ranks_ == 0 ? ""
                                             : fmt::format(
                                                   "OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 mpirun "
                                                   "--mca btl self,vader --mca oob_tcp_if_include lo -n {}",
                                                   ranks_);
    const auto folder = run_program(launcher, "run '" NOISESTAB_CONFIGS "/noise_pair.toml' " + options_);
    facts_ = nlohmann::json::parse(std::ifstream(folder / "run.json"));
  }

  [[nodiscard]] double fact(const char* name) const { return facts_.at(name).get<double>(); }

 private:
  int ranks_;
  std::string options_;
  nlohmann::json facts_;
};

/// The whole command, with the start of MPI.
void two_ranks(benchmark::State& state) {
  const std::string options = "--threads 1 --set monte_carlo.paths=100000";
  ProgramRun two(2, options);
  const auto times = race(state, {ProgramRun(1, options), std::ref(two)});
  state.counters["one_rank_seconds"] = times[0];
  state.counters["speedup"] = times[0] / times[1];
}
BENCHMARK(two_ranks)->Iterations(2)->Unit(benchmark::kSecond);

/// Many short paths give the largest blocks that there are, for the cost model of large runs.
void messages(benchmark::State& state) {
  ProgramRun run(
      2, "--threads 1 --set monte_carlo.paths=4.5e6 --set monte_carlo.step=0.001 --set monte_carlo.end_time=0.1");
  race(state, {std::ref(run)});
  state.counters["bytes_per_block"] = run.fact("bytes_received") / run.fact("blocks_received");
  state.counters["merge_us_per_block"] = 1e6 * run.fact("merge_seconds") / (2 * 4.5e6 / 576);
}
BENCHMARK(messages)->Iterations(1)->Unit(benchmark::kSecond);

/// At sixty times the default rate.
void checkpoint_every_second(benchmark::State& state) {
  const std::string options = "--set monte_carlo.paths=60000 --checkpoint-seconds ";
  ProgramRun often(0, options + "1");
  const auto times = race(state, {ProgramRun(0, options + "1e6"), std::ref(often)});
  state.counters["over_none"] = times[1] / times[0];
  state.counters["ms_each"] = 1e3 * often.fact("checkpoint_seconds") / often.fact("checkpoints");
}
BENCHMARK(checkpoint_every_second)->Iterations(3)->Unit(benchmark::kSecond);

}  // namespace
}  // namespace noisestab::bench

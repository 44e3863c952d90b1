#include "ensemble_runner.hpp"
#include "measure.hpp"
#include "plain_loop.hpp"
#include "working_system.hpp"

namespace noisestab::bench {
namespace {

/// A designed noise on a random drift, with 20,000 steps a path and statistics at 100 times.
class Simulation {
 public:
  static constexpr std::int64_t kSteps = 20'000;
  static constexpr double kStep = 1e-4;

  explicit Simulation(Index n)
      : system_(design_noise({random_drift(n)}).system(0, 4 / static_cast<double>(n))), paths_(n <= 16 ? 256 : 32) {}

  [[nodiscard]] double nanoseconds(double seconds) const {
    return 1e9 * seconds / static_cast<double>(paths_ * kSteps);
  }

  /// The whole sampling, with its set-up, statistics and kept paths.
  [[nodiscard]] Work ours(Scheme scheme) const {
    return [this, scheme] {
      const TimeGrid grid{.end_time = kSteps * kStep, .scheme = scheme, .step = kStep, .steps = kSteps, .records = 100};
      benchmark::DoNotOptimize(detail::sample_ensemble(system_, grid, {.paths = paths_, .execution = {.threads = 1}}));
    };
  }

  [[nodiscard]] Work plain(bool in_planes) const {
    const detail::WorkingSystem working(system_);
    const Index n = system_.size();
    return [this, n, in_planes, f = Matrix(Matrix::Identity(n, n) + kStep * working.ito_drift()),
            g = Matrix(std::sqrt(kStep) * working.channels[0].matrix)] {
      benchmark::DoNotOptimize(plain_loop(static_cast<int>(n), f.data(), g.data(), in_planes, paths_, kSteps));
    };
  }

 private:
  LinearSde system_;
  std::int64_t paths_;
};

void step_cost(benchmark::State& state) {
  const Simulation simulation(state.range());
  const auto times = race(state, {simulation.plain(false), simulation.ours(Scheme::euler_maruyama),
                                  simulation.ours(Scheme::splitting), simulation.plain(true)});
  state.counters["plain_ns"] = simulation.nanoseconds(times[0]);
  state.counters["euler_ns"] = simulation.nanoseconds(times[1]);
  state.counters["speedup"] = times[0] / times[1];
  state.counters["speedup_in_planes"] = times[3] / times[1];
  state.counters["splitting_over_euler"] = times[2] / times[1];
  state.SetLabel(instruction_set());
}
BENCHMARK(step_cost)->Arg(2)->Arg(3)->Arg(6)->Arg(7)->Arg(16)->Arg(64)->Iterations(7)->Unit(benchmark::kSecond);

}  // namespace
}  // namespace noisestab::bench

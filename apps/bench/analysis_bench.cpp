#include "linalg/decompositions.hpp"
#include "measure.hpp"
#include "memory.hpp"
#include "runtime/parallel.hpp"

namespace noisestab::bench {
namespace {

/// What users do today: LAPACK's eigenvalues of the n²×n² matrix, on one thread like ours.
Work kronecker_eigenproblem(Index n) {
  const LinearSde system = design_noise({random_drift(n)}).system(0, 1);
  const Matrix drift = system.ito_drift();
  const Matrix& noise = system.noise()[0];
  const Matrix generator = Matrix::NullaryExpr(n * n, n * n, [&](Index row, Index col) {
    const auto [i, k, j, l] = std::array{row / n, row % n, col / n, col % n};
    return (i == j ? drift(k, l) : 0) + (k == l ? drift(i, j) : 0) + noise(i, j) * noise(k, l);
  });
  return [generator] {
    const detail::SerialBlas serial;
    benchmark::DoNotOptimize(detail::eigenvalues(generator));
  };
}

/// The argument is the gain in thousandths. The critical gain is near 700.
void abscissa_200(benchmark::State& state) {
  const LinearSde system = design_noise({random_drift(200)}).system(0, 1e-3 * static_cast<double>(state.range()));
  Abscissa found;
  const auto times = race(state, {[&] { found = mean_square_abscissa(system); }, kronecker_eigenproblem(40)});
  state.counters["seconds"] = times[0];
  state.counters["over_kronecker_40"] = times[0] / times[1];
  state.counters["relative_width"] = (found.bounds.upper - found.bounds.lower) / std::abs(found.value);
}
BENCHMARK(abscissa_200)->Arg(0)->Arg(10)->Arg(100)->Arg(1000)->Arg(100000)->Iterations(2)->Unit(benchmark::kSecond);

/// The design, its critical gain, the gain for the default target, and the certificate there.
void design_200(benchmark::State& state) {
  const Matrix drift = random_drift(200);
  const auto times = race(state, {[&] {
                                    const Design design = design_noise({drift});
                                    const GainSearch search = search_gains(design, {.target = default_target({drift})});
                                    state.counters["critical_gain"] = search.critical_gain.value_or(0);
                                    state.counters["certified"] =
                                        lyapunov_certificate(design.system(0, search.target_gain.value_or(0))) ? 1 : 0;
                                  },
                                  kronecker_eigenproblem(50)});
  state.counters["seconds"] = times[0];
  state.counters["over_kronecker_50"] = times[0] / times[1];
}
BENCHMARK(design_200)->Iterations(1)->Unit(benchmark::kSecond);

void abscissa_500(benchmark::State& state) {
  const LinearSde system = design_noise({random_drift(500)}).system(0, 1);
  const Work work = [&] {
    state.counters["MiB"] = peak_bytes([&] { benchmark::DoNotOptimize(mean_square_abscissa(system)); }) / (1 << 20);
  };
  state.counters["seconds"] = race(state, {work})[0];
}
BENCHMARK(abscissa_500)->Iterations(1)->Unit(benchmark::kSecond);

/// Choosing the step and computing the exact curve, against the paths themselves.
void monte_carlo_setup_200(benchmark::State& state) {
  const LinearSde system = design_noise({random_drift(200)}).system(0, 2);
  const auto times =
      race(state, {[&] {
                     state.counters["steps"] = static_cast<double>(plan_steps(system, {.end_time = 10}).steps);
                     benchmark::DoNotOptimize(exact_log_mean_square(system, {.end_time = 10}));
                   },
                   [&] { benchmark::DoNotOptimize(simulate(system, {.end_time = 10, .execution = {.threads = 1}})); }});
  state.counters["setup_seconds"] = times[0];
  state.counters["share_of_1000_paths"] = times[0] / times[1];
}
BENCHMARK(monte_carlo_setup_200)->Iterations(1)->Unit(benchmark::kSecond);

void optimize_30(benchmark::State& state) {
  const Design start = (state.range() == 0 ? design_noise : design_rotation)({random_drift(30)}, {});
  state.counters["seconds"] = race(state, {[&] {
                                     const OptimizedDesign best = optimize_design(start, {.target = 0});
                                     state.counters["norm"] = best.design.norm(best.gain);
                                     state.counters["plain_norm"] = best.start_norm;
                                   }})[0];
  state.SetLabel(state.range() == 0 ? "noise" : "rotation");
}
BENCHMARK(optimize_30)->Arg(0)->Arg(1)->Iterations(1)->Unit(benchmark::kSecond);

}  // namespace
}  // namespace noisestab::bench

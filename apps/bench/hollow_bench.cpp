#include "measure.hpp"
#include "memory.hpp"

namespace noisestab::bench {
namespace {

/// Against copying as many matrices as the form has, V included, into fresh memory.
void hollow(benchmark::State& state, int count, bool symplectic) {
  const FreshMemory fresh;
  const Index n = state.range();
  const Matrix a = random_drift(n, 1);
  const Matrix b = count == 2 ? random_drift(n, 2) : Matrix();
  const Work ours = [&] {
    benchmark::DoNotOptimize(symplectic ? symplectic_hollow_form(a) : count == 2 ? hollow_form(a, b) : hollow_form(a));
  };
  const Work copy = [&] { benchmark::DoNotOptimize(std::vector<Matrix>(count + 1, a).back().data()); };

  const auto times = race(state, {ours, copy});
  const double matrix_bytes = 8 * std::pow(n, 2);
  state.counters["ms"] = 1e3 * times[0];
  state.counters["ns_per_entry"] = 1e9 * times[0] / std::pow(n, 2);
  state.counters["over_copy"] = times[0] / times[1];
  state.counters["memory_over_data"] = (peak_bytes(ours) + count * matrix_bytes) / ((2 * count + 1) * matrix_bytes);
}

void papers_sizes(benchmark::internal::Benchmark* benchmark) {
  for (int n = 100; n <= 6400; n *= 2) benchmark->Arg(n);
  benchmark->Iterations(3)->Unit(benchmark::kSecond);
}

BENCHMARK_CAPTURE(hollow, one, 1, false)->Apply(papers_sizes);
BENCHMARK_CAPTURE(hollow, pair, 2, false)->Apply(papers_sizes);
BENCHMARK_CAPTURE(hollow, symplectic, 1, true)->Apply(papers_sizes);

}  // namespace
}  // namespace noisestab::bench

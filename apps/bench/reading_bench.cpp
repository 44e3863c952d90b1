#include "formats/matrix_file.hpp"
#include "measure.hpp"
#include "memory.hpp"

namespace noisestab::bench {
namespace {

/// A file with ten times the entries, against one of 500×500.
void reading_tenfold(benchmark::State& state, const char* format) {
  const FreshMemory fresh;
  std::vector<Work> reads;
  for (const Index n : {500, 1581}) {
    reads.emplace_back([bytes = app::to_format(app::MatrixData(random_drift(n)), format, "A")] {
      benchmark::DoNotOptimize(app::parse_matrix(bytes, {"file"}));
    });
  }
  const auto times = race(state, reads);
  state.counters["usual_ms"] = 1e3 * times[0];
  state.counters["time_ratio"] = times[1] / times[0];
  state.counters["memory_ratio"] = peak_bytes(reads[1]) / peak_bytes(reads[0]);
}
BENCHMARK_CAPTURE(reading_tenfold, mtx, "mtx")->Iterations(3)->Unit(benchmark::kSecond);
BENCHMARK_CAPTURE(reading_tenfold, csv, "csv")->Iterations(3)->Unit(benchmark::kSecond);
BENCHMARK_CAPTURE(reading_tenfold, npy, "npy")->Iterations(3)->Unit(benchmark::kSecond);

}  // namespace
}  // namespace noisestab::bench

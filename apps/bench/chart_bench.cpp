#include <fmt/format.h>
#include <fmt/ranges.h>

#include <fstream>

#include "measure.hpp"
#include "program.hpp"

namespace noisestab::bench {
namespace {

/// A chain of masses between two walls, with the damping c and a noise of strength s on all springs. The library's time
/// includes forming each system and refining the boundary; the program's also its start, files and figure.
void chart_100(benchmark::State& state) {
  constexpr Index kPoints = 100;
  const Index masses = state.range() / 2;
  const Matrix identity = Matrix::Identity(masses, masses);
  const Matrix springs = Matrix::NullaryExpr(masses, masses, [](Index i, Index j) {
    return i == j ? 2.0 : std::abs(i - j) == 1 ? -1.0 : 0.0;
  });
  const auto family = [&](double c, double s) {
    return first_order_form(
        {.damping = c * identity, .stiffness = springs, .noise = {{s * springs}}, .calculus = Calculus::ito});
  };
  const ChartAxis axis{0, 1, kPoints};

  const auto as_toml = [](const Matrix& matrix) {
    std::string text;
    for (const auto& row : matrix.rowwise()) text += fmt::format("[{}],", fmt::join(row.begin(), row.end(), ","));
    return "[" + text + "]";
  };
  const std::filesystem::path config = std::filesystem::path(NOISESTAB_PROGRAM).parent_path() / "bench_chart.toml";
  std::ofstream(config) << fmt::format(R"(parameters = {{ c = 1, s = 0.5 }}
[[system]]
damping = {{ matrix = {0}, times = "c" }}
stiffness = {1}
noise = [{{ stiffness = {1}, times = "s" }}]
calculus = "ito"
[chart]
x = {{ parameter = "c", to = 1, points = {2} }}
y = {{ parameter = "s", to = 1, points = {2} }}
)",
                                       as_toml(identity), as_toml(springs), kPoints);

  const auto times =
      race(state, {[&] { benchmark::DoNotOptimize(stability_chart(family, {.x = axis, .y = axis, .execution = {1}})); },
                   [&] { run_program("", fmt::format("run '{}' --threads 1", config.string())); }});
  const auto plain = run_numpy("numpy_chart.py", fmt::format("{} {} plain", masses, kPoints));
  const auto hoisted = run_numpy("numpy_chart.py", fmt::format("{} {} hoisted", masses, kPoints));
  if (!plain || !hoisted) return state.SkipWithError("NumPy did not run.");
  state.counters["seconds"] = times[0];
  state.counters["speedup"] = *plain / times[0];
  state.counters["speedup_hoisted"] = *hoisted / times[0];
  state.counters["program_speedup"] = *plain / times[1];
}
BENCHMARK(chart_100)->Arg(2)->Arg(6)->Iterations(5)->Unit(benchmark::kSecond);

}  // namespace
}  // namespace noisestab::bench

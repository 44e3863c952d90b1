#include <cstdlib>
#include <filesystem>

#include "formats/matrix_file.hpp"
#include "linalg/decompositions.hpp"
#include "measure.hpp"
#include "memory.hpp"
#include "program.hpp"
#include "runtime/parallel.hpp"

namespace noisestab::bench {
namespace {

std::optional<std::string> public_plant(benchmark::State& state, const std::string& name) {
  const char* folder = std::getenv("NOISESTAB_EXTRA_DATA");
  if (folder != nullptr) return (std::filesystem::absolute(folder) / "matrices" / name).string();
  state.SkipWithError("NOISESTAB_EXTRA_DATA is not set");
  return std::nullopt;
}

/// Central differences for diffusion and convection, with the Péclet number 10, on a square of side × side points. It
/// grows so much that four modes are unstable.
Matrix convection_diffusion(Index side) {
  const double h = 1 / static_cast<double>(side + 1);
  const auto [ahead, behind] = std::pair(1 - 5 * h, 1 + 5 * h);
  const double reach = 2 * std::sqrt(ahead * behind);
  const auto rate = [&](double k) { return reach * std::cos(k * M_PI * h); };
  const double centre = -(2 * rate(2) + rate(1) + rate(3)) / 2;
  return Matrix::NullaryExpr(side * side, side * side, [&, a = ahead, b = behind](Index i, Index j) {
    const bool neighbours = std::abs(i / side - j / side) + std::abs(i % side - j % side) == 1;
    return (i == j ? centre : !neighbours ? 0 : j > i ? a : b) / (h * h);
  });
}

Work schur_decomposition(const Matrix& drift) {
  return [&drift] {
    const detail::SerialBlas serial;
    benchmark::DoNotOptimize(detail::schur_form(drift));
  };
}

/// The modal design with its gain and certificate, and every crossing, on one thread.
void race_modal_design(benchmark::State& state, const Matrix& drift) {
  // The program keeps freed memory in this way too.
  mallopt(M_MMAP_THRESHOLD, 32 << 20);
  mallopt(M_TRIM_THRESHOLD, 256 << 20);
  const Work design = [&] {
    const double bytes = peak_bytes([&] {
      const ModalDesign found = design_modal(drift, StabilizerKind::noise, {.target = -0.01, .execution = {1}});
      state.counters["crossings"] =
          static_cast<double>(search_gains(found.design, {.execution = {1}}).plants[0].crossings.size());
      state.counters["certified"] = found.certificate.size() > 0 ? 1 : 0;
      state.counters["over_guide"] = found.gain / found.guide_norm;
    });
    state.counters["matrices"] = bytes / (8 * static_cast<double>(drift.size()));
  };
  const auto times = race(state, {design, schur_decomposition(drift)});
  state.counters["seconds"] = times[0];
  state.counters["over_schur"] = times[0] / times[1];
}

void modal_olm500(benchmark::State& state) {
  if (const auto file = public_plant(state, "olm500.mtx")) race_modal_design(state, app::read_matrix(*file).real);
}
BENCHMARK(modal_olm500)->Iterations(3)->Unit(benchmark::kSecond);

void modal_convection_2025(benchmark::State& state) { race_modal_design(state, convection_diffusion(45)); }
BENCHMARK(modal_convection_2025)->Iterations(1)->Unit(benchmark::kSecond);

/// One certified abscissa under as many Itô channels of rank one as the argument says.
void low_rank_olm500(benchmark::State& state) {
  const auto file = public_plant(state, "olm500.mtx");
  if (!file) return;
  const Matrix drift = app::read_matrix(*file).real;
  std::vector<Matrix> noise;
  for (Index k = 0; k < state.range(); ++k) {
    const Matrix vectors = random_drift(drift.rows(), k);
    noise.emplace_back(3 * vectors.col(0) * vectors.col(1).transpose());
  }
  Abscissa found;
  const auto times = race(state, {[&] {
                                    found = mean_square_abscissa({drift, noise, Calculus::ito});
                                  },
                                  schur_decomposition(drift)});
  state.counters["seconds"] = times[0];
  state.counters["over_schur"] = times[0] / times[1];
  state.counters["relative_width"] = (found.bounds.upper - found.bounds.lower) / std::abs(found.value);
}
BENCHMARK(low_rank_olm500)->Arg(1)->Arg(8)->Iterations(2)->Unit(benchmark::kSecond);

/// The program on the B-767, with its design, a sweep and 2,000 paths to t = 10, against the first example.
void modal_b767_run(benchmark::State& state) {
  const auto file = public_plant(state, "b767_flutter.mtx");
  if (!file) return;
  const std::string ours =
      "stabilize '" + *file + "' --least --set monte_carlo.paths=2000 --set monte_carlo.end_time=10";
  const auto times =
      race(state, {[&] { run_program("", ours); }, [&] { run_program("", ours + " --set stabilizer.target=-0.01"); },
                   [&] { run_program("", "run '" NOISESTAB_CONFIGS "/noise_pair.toml'"); }});
  state.counters["seconds"] = times[1];
  state.counters["over_noise_pair"] = times[1] / times[2];
  state.counters["default_target_over_noise_pair"] = times[0] / times[2];
}
BENCHMARK(modal_b767_run)->Iterations(3)->Unit(benchmark::kSecond);

}  // namespace
}  // namespace noisestab::bench

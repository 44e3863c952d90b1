#include <fcntl.h>
#include <unistd.h>

#include <fstream>

#include "formats/matrix_file.hpp"
#include "linalg/decompositions.hpp"
#include "measure.hpp"
#include "program.hpp"
#include "runtime/parallel.hpp"

namespace noisestab::bench {
namespace {

std::string saved_as_npy(const Matrix& matrix, const std::string& name) {
  const std::filesystem::path path = std::filesystem::path(NOISESTAB_PROGRAM).parent_path() / (name + ".npy");
  std::ofstream(path, std::ios::binary) << app::to_format(app::MatrixData(matrix), "npy", "");
  return path.string();
}

/// The plain design with its critical gain, the gain for the default target, and the certificate there.
void plain_design(benchmark::State& state) {
  const Matrix drift = random_drift(state.range());
  std::array<std::optional<Matrix>, 2> certificates;
  const auto on = [&](int threads) -> Work {
    return [&, threads] {
      const Design design = design_noise({drift}, {.execution = {threads}});
      const GainSearch search = search_gains(design, {.target = default_target({drift}), .execution = {threads}});
      certificates[threads - 1] = lyapunov_certificate(design.system(0, search.target_gain.value_or(0)), {threads});
      state.counters["critical_gain"] = search.critical_gain.value_or(0);
    };
  };
  const auto times = race(state, {on(1), on(2), [&] {
                                    const detail::SerialBlas serial;
                                    benchmark::DoNotOptimize(detail::schur_form(drift));
                                  }});
  state.counters["seconds"] = times[0];
  state.counters["over_schur"] = times[0] / times[2];
  state.counters["two_threads"] = times[0] / times[1];
  state.counters["same_certificate"] = certificates[0] && certificates[0] == certificates[1] ? 1 : 0;
}
BENCHMARK(plain_design)->Arg(500)->Arg(1000)->Iterations(1)->Unit(benchmark::kSecond);

/// A cable of 60 masses in a wind that takes more damping from its lowest modes than they have.
Matrix galloping_cable(double lowest_frequency, double wind) {
  constexpr Index kMasses = 60;
  Matrix stiffness = 2 * Matrix::Identity(kMasses, kMasses);
  stiffness.diagonal(1).setConstant(-1);
  stiffness.diagonal(-1).setConstant(-1);
  stiffness *= std::pow(lowest_frequency * (kMasses + 1) / std::numbers::pi, 2);
  return first_order_form(
             {.damping = 1e-4 * stiffness - wind * Matrix::Identity(kMasses, kMasses), .stiffness = stiffness})
      .drift();
}

/// Empty without the public matrices.
Matrix squealing_brake() {
  const char* folder = std::getenv("NOISESTAB_EXTRA_DATA");
  if (folder == nullptr) return {};
  const auto part = [&](const char* name) {
    return app::read_matrix(fmt::format("{}/matrices/disk_brake100.mat:{}", folder, name)).real;
  };
  const double speed = 2 * std::numbers::pi;
  return first_order_form({part("M"), part("D1") + part("DR") / speed + speed * part("DG"), part("K1") + part("KR")})
      .drift();
}

/// The whole of `noisestab stabilize` on one thread, against a random drift of the same size.
void lightly_damped(benchmark::State& state, Matrix (*plant)()) {
  const Matrix drift = plant();
  if (drift.size() == 0) return state.SkipWithError("NOISESTAB_EXTRA_DATA is not set.");
  const auto stabilize = [](const std::string& file) -> Work {
    return [file] { run_program("", fmt::format("stabilize '{}' --threads 1", file)); };
  };
  const auto times = race(state, {stabilize(saved_as_npy(drift, "structure")),
                                  stabilize(saved_as_npy(random_drift(drift.rows()), "random"))});
  state.counters["seconds"] = times[0];
  state.counters["over_random"] = times[0] / times[1];
}
BENCHMARK_CAPTURE(lightly_damped, cable, [] { return galloping_cable(1, 0.01); })
    ->Iterations(1)
    ->Unit(benchmark::kSecond);
BENCHMARK_CAPTURE(lightly_damped, taut_cable, [] { return galloping_cable(std::numbers::pi, 0.085); })
    ->Iterations(1)
    ->Unit(benchmark::kSecond);
BENCHMARK_CAPTURE(lightly_damped, brake, squealing_brake)->Iterations(1)->Unit(benchmark::kSecond);

/// The program on a pair of files, against reading two such files and writing three as durably as it does.
void hollow_files(benchmark::State& state) {
  const std::array files{saved_as_npy(random_drift(state.range(), 1), "first"),
                         saved_as_npy(random_drift(state.range(), 2), "second")};
  const Work copy = [&] {
    const std::size_t size = std::filesystem::file_size(files[0]);
    std::vector<std::vector<char>> contents;
    for (const std::string& file : files)
      std::ifstream(file, std::ios::binary)
          .read(contents.emplace_back(size).data(), static_cast<std::streamsize>(size));
    for (int k = 0; k < 3; ++k) {
      const int file = open(fmt::format("{}.{}", files[0], k).c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
      if (write(file, contents[k % 2].data(), size) < 0 || fsync(file) != 0 || close(file) != 0)
        throw std::runtime_error("A copy failed.");
    }
  };
  const auto times = race(state, {[&] {
                                    std::filesystem::remove_all(run_program(
                                        "", fmt::format("hollow '{}' '{}' --format npy", files[0], files[1])));
                                  },
                                  copy});
  for (const std::string& file : {files[0], files[1], files[0] + ".0", files[0] + ".1", files[0] + ".2"})
    std::filesystem::remove(file);
  state.counters["seconds"] = times[0];
  state.counters["over_copy"] = times[0] / times[1];
}
BENCHMARK(hollow_files)->Arg(3200)->Iterations(3)->Unit(benchmark::kSecond);

}  // namespace
}  // namespace noisestab::bench

#include <fmt/core.h>

#include <boost/math/distributions/students_t.hpp>

#include "checks.hpp"
#include "job.hpp"
#include "lyapunov_runner.hpp"
#include "statistics.hpp"
#include "step_choice.hpp"

namespace noisestab {
namespace detail {
namespace {

constexpr Index kIntervals = 100;

/// For each exponent, over paths: the estimate, and the second half's estimate less the first half's.
struct SpectrumSums {
  void merge(const SpectrumSums& other) {
    estimates.resize(other.estimates.size());
    changes.resize(other.changes.size());
    for (std::size_t k = 0; k < estimates.size(); ++k) {
      estimates[k].merge(other.estimates[k]);
      changes[k].merge(other.changes[k]);
    }
  }

  friend void transfer(Archive& archive, SpectrumSums& s) { archive(s.estimates, s.changes); }

  std::vector<Moments> estimates;
  std::vector<Moments> changes;
};

/// Gram–Schmidt in every lane, twice over. Each vector keeps its length, so its logarithm adds up the diagonal of R.
/// Returns the least fraction of a squared length that was left.
double orthogonalize(std::vector<ScaledTile>& vectors, std::vector<Row>& squares, Index used) {
  const Kernels& vector_code = kernels();
  const Index n = std::ssize(vectors[0].x);
  double least = 1;
  for (std::size_t k = 0; k < vectors.size(); ++k) {
    squares[k] = vectors[k].squared_norms(used);
    if (k == 0) continue;
    Row row{};
    for (std::size_t turn = 0; turn < 2 * k; ++turn) {
      const std::size_t earlier = turn % k;
      vector_code.dot(n, lanes(vectors[earlier].x), lanes(vectors[k].x), row.data());
      for (Index lane = 0; lane < kTile; ++lane) row[lane] /= -squares[earlier][lane];
      vector_code.add_multiple(n, row.data(), lanes(vectors[earlier].x), lanes(vectors[k].x));
    }
    vector_code.dot(n, lanes(vectors[k].x), lanes(vectors[k].x), row.data());
    for (Index lane = 0; lane < used; ++lane) least = std::min(least, row[lane] / squares[k][lane]);
    squares[k] = row;
  }
  return least;
}

SpectrumSums sample_spectrum_tile(const Stepper& stepper, Index n, const TimeGrid& grid, const LyapunovOptions& options,
                                  std::int64_t first, Index used, const Tick& tick) {
  NormalSource source({options.seed, options.stream, first});
  std::vector<ScaledTile> vectors;
  vectors.reserve(options.exponents);
  for (Index k = 0; k < options.exponents; ++k) vectors.push_back(initial_tile(n, {}, source));
  std::vector<Row> squares(vectors.size());
  orthogonalize(vectors, squares, used);

  // Between factorisations the vectors part by at most about e^16.
  const std::int64_t steps = grid.steps / grid.records;
  const std::int64_t stretch = options.exponents == 1 ? steps : std::max<Index>(stepper.safe_steps / 25, 1);
  const Index start = burn_in_records(options);
  const std::array<Index, 3> marks{start, (start + kIntervals) / 2, kIntervals};
  std::vector<Matrix> logs;
  Scratch scratch(n);
  for (Index record = 0; record <= kIntervals; ++record) {
    for (std::int64_t done = 0; record > 0 && done < steps; done += stretch) {
      advance_tiles(stepper, vectors, std::min(stretch, steps - done), source, scratch, tick);
      if (!(orthogonalize(vectors, squares, used) > 1e-28)) {
        throw std::invalid_argument("In one step the lower exponents are lost to rounding: choose a smaller step.");
      }
      if (done % (64 * stretch) == 0) tick(0);
    }
    if (record == marks[logs.size()]) {
      logs.emplace_back(Matrix::NullaryExpr(
          used, options.exponents, [&](Index lane, Index k) { return vectors[k].log_norm(squares[k], lane); }));
    }
    tick(1.0 / (kIntervals + 1));
  }

  const auto rates = [&](std::size_t from, std::size_t to) -> Matrix {
    return (logs[to] - logs[from]) / (grid.time(marks[to]) - grid.time(marks[from]));
  };
  const Matrix estimates = rates(0, 2);
  const Matrix changes = rates(1, 2) - rates(0, 1);
  SpectrumSums sums;
  for (Index k = 0; k < options.exponents; ++k) {
    sums.estimates.push_back(Moments::of({&estimates(0, k), static_cast<std::size_t>(used)}));
    sums.changes.push_back(Moments::of({&changes(0, k), static_cast<std::size_t>(used)}));
  }
  return sums;
}

void summarize_spectrum(const SpectrumSums& sums, std::int64_t paths, LyapunovSpectrum& result) {
  const TimeGrid& grid = result.grid;
  const double critical =
      paths == 1 ? kNaN : quantile(boost::math::students_t(static_cast<double>(paths - 1)), 1 - 1 / 2000.0);
  result.exponents.resize(std::ssize(sums.estimates));
  result.standard_errors.resizeLike(result.exponents);
  const auto rounding = [&](Index k) { return 16 * kEpsilon * (1 / grid.step + std::abs(result.exponents(k))); };
  for (Index k = 0; k < result.exponents.size(); ++k) {
    result.exponents(k) = sums.estimates[k].mean;
    const double change = std::abs(sums.changes[k].mean);
    const bool drifts = change > critical * sums.changes[k].standard_error() + rounding(k);
    result.standard_errors(k) = std::hypot(sums.estimates[k].standard_error(), drifts ? change : 0);
    // A difference that moves a logarithm by 1e-6 over the whole run is not worth a word.
    if (drifts && change * grid.end_time > 1e-6) result.settled = false;
  }

  const double margin =
      critical * result.standard_errors(0) + rounding(0) + std::abs(grid.scheme_abscissa - grid.mean_square_abscissa);
  if (!grid.step_too_large && std::abs(result.exponents(0)) > margin) {
    result.verdict = result.exponents(0) < 0 ? PathVerdict::decays : PathVerdict::grows;
  }
}

}  // namespace

Index burn_in_records(const LyapunovOptions& options) {
  return options.burn_in ? static_cast<Index>(std::ceil(*options.burn_in / options.end_time * kIntervals - 1e-9))
                         : kIntervals / 10;
}

TimeGrid plan_lyapunov(const LinearSde& system, const LyapunovOptions& options) {
  require_paths(options.paths, 0);
  require_positive("end_time", options.end_time);
  if (options.exponents < 1 || options.exponents > system.size()) {
    throw std::invalid_argument(
        fmt::format("exponents is {}: it must be from 1 to {}.", options.exponents, system.size()));
  }
  if (const double burn_in = options.burn_in.value_or(0); !(burn_in >= 0 && burn_in <= options.end_time / 2)) {
    throw std::invalid_argument(fmt::format("burn_in is {}: it must be from 0 to half of end_time.", burn_in));
  }
  for (const double p : options.moments) require_finite("A moment's power", p);

  // In one step, neither the vectors nor the weights of the paths may part too far.
  const SerialBlas serial;
  const WorkingSystem working(system);
  double longest = kInfinity;
  if (options.exponents > 1) {
    const Vector growth = eigenvalues(working.drift).real();
    longest = 8 / (growth.maxCoeff() - growth.minCoeff());
  }
  for (const double p : options.moments) longest = std::min(longest, parting_time(working, p));
  return plan_grid(system,
                   {options.end_time, options.scheme, options.step, options.tolerance, kIntervals, options.execution},
                   longest);
}

LyapunovSpectrum sample_lyapunov(const LinearSde& system, const TimeGrid& grid, const LyapunovOptions& options) {
  const SerialBlas serial;
  const WorkingSystem working(system);
  const auto stepper = make_stepper(working, grid.scheme, grid.step);
  const auto share = [&](std::size_t from, std::size_t to) {
    const auto done = [&](std::size_t parts) {
      return parts == 0 ? 0 : static_cast<double>(parts - 1 + options.exponents);
    };
    return part_of(options.execution, done(from) / done(options.moments.size() + 1),
                   done(to) / done(options.moments.size() + 1));
  };

  LyapunovSpectrum result{grid};
  summarize_spectrum(reduce_tiles<SpectrumSums>(
                         options.paths, share(0, 1),
                         [&](std::int64_t first, Index used, SpectrumSums& sums, const Tick& tick) {
                           sums.merge(sample_spectrum_tile(*stepper, system.size(), grid, options, first, used, tick));
                         }),
                     options.paths, result);
  for (std::size_t k = 0; k < options.moments.size(); ++k) {
    result.moments.push_back(moment_exponent(working, *stepper, grid, options, k, share(k + 1, k + 2)));
  }
  return result;
}

}  // namespace detail

LyapunovSpectrum lyapunov_exponents(const LinearSde& system, const LyapunovOptions& options) {
  return detail::sample_lyapunov(system, detail::plan_lyapunov(system, options), options);
}

}  // namespace noisestab

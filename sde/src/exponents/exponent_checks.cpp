#include "exponents/exponent_checks.hpp"

#include <algorithm>
#include <map>
#include <noisestab/stability/abscissa.hpp>
#include <set>

#include "drivers/excursions.hpp"
#include "linalg/decompositions.hpp"
#include "model/checks.hpp"
#include "model/driver_laws.hpp"
#include "operator/scaling.hpp"
#include "proof/verifier.hpp"

namespace noisestab::detail {
namespace {

/// An estimate that is off by more standard errors than this contradicts what it is held to.
constexpr double kContradiction = 4;

/// The number of monomials of a degree in n variables.
double monomial_count(Index n, Index degree) {
  double count = 1;
  for (Index k = 1; k <= degree; ++k) count *= static_cast<double>(n - 1 + k) / static_cast<double>(k);
  return count;
}

/// The equation that the monomials of a degree in x obey. Each has the root of its multinomial coefficient as a factor,
/// which keeps a skew-symmetric matrix so.
LinearSde lifted(const LinearSde& system, Index degree) {
  // A monomial is the rising list of its variables.
  std::map<std::vector<Index>, Index> places;
  const Index n = system.size();
  for (std::vector<Index> variables(degree, 0);;) {
    places.emplace(variables, std::ssize(places));
    const auto last = std::ranges::find(variables, n - 1);
    if (last == variables.begin()) break;
    std::fill(last - 1, variables.end(), last[-1] + 1);
  }
  const auto lift = [&](const Matrix& a) {
    Matrix result = Matrix::Zero(std::ssize(places), std::ssize(places));
    for (const auto& [variables, row] : places) {
      for (const Index i : std::set(variables.begin(), variables.end())) {
        for (Index j = 0; j < n; ++j) {
          std::vector<Index> moved = variables;
          *std::ranges::find(moved, i) = j;
          std::ranges::sort(moved);
          result(row, places[moved]) +=
              a(i, j) * std::sqrt(std::ranges::count(variables, i) * std::ranges::count(moved, j));
        }
      }
    }
    return result;
  };
  std::vector<Matrix> noise = drivers_as_channels(system).noise();
  for (Matrix& channel : noise) channel = lift(channel);
  return channels_as_drivers({lift(system.stratonovich_drift()), noise, Calculus::stratonovich}, system.drivers());
}

/// The bounds of g(p) for an even p ≥ 4, if there are few monomials of degree p/2: it is their mean-square abscissa.
/// The lifted matrices are rounded, so these bounds are not quite a proof.
Bounds even_moment(const LinearSde& system, double p, const Execution& execution) {
  constexpr double kMostMonomials = 21;
  const auto degree = static_cast<Index>(std::clamp(p / 2, 0.0, kMostMonomials));
  if (p != static_cast<double>(2 * degree) || degree < 2 ||
      monomial_count(system.size(), degree) > kMostMonomials + 0.5)
    return {-kInfinity, kInfinity};
  return mean_square_abscissa(lifted(system, degree), {1e-7, execution}).bounds;
}

/// Roughly the largest g(p) of the paths that stay where a channel stretches most, or least: their growth, less the
/// rate at which they leave. Paths may be too rare there to be sampled, and still carry the moment.
double rate_of_staying(const LinearSde& given, double p) {
  constexpr Index kMostDimensions = 8;
  const ScaledSystem scaled = scalings(given).front();
  if (given.has_drivers()) {
    const double rare = Excursions(scaled.system, {}, p).rare_peak() * scaled.rate_unit;
    return given.noise().empty() ? rare : std::max(rare, rate_of_staying(averaged(given), p));
  }
  const Matrix drift = scaled.system.stratonovich_drift();
  const auto rate_in = [&](const Matrix& basis) {
    const auto stretch = [&](const Matrix& a) { return in_basis(a, basis).diagonal().mean(); };
    const auto leak = [&](const Matrix& a) { return Matrix(a * basis - basis * in_basis(a, basis)).norm(); };
    double rate = p * stretch(drift) - std::abs(p) * leak(drift);
    for (const Matrix& channel : scaled.system.noise()) {
      const double pull = std::abs(p * stretch(channel));
      rate += 0.5 * pull * pull - std::max(1.0, std::abs(p)) * leak(channel) * (leak(channel) + pull);
    }
    return rate;
  };
  double largest = -kInfinity;
  for (const Matrix& channel : scaled.system.noise()) {
    const Matrix axes = symmetric_eigen(plus_transpose(channel)).vectors;
    for (Index k = 1; k < axes.cols() && k <= kMostDimensions && !is_skew(channel); ++k)
      largest = std::max({largest, rate_in(axes.leftCols(k)), rate_in(axes.rightCols(k))});
  }
  return largest * scaled.rate_unit;
}

/// Whether a driver is too slow for the stretches of time that give a moment's error, or may carry the moment by states
/// that a population seldom holds.
bool has_elusive_driver(const LinearSde& given, double p, double end_time) {
  constexpr double kStretches = 33;
  constexpr double kFarthestTilt = 3;
  constexpr double kRareMode = 1e-2;
  if (!given.has_drivers()) return false;
  const ScaledSystem scaled = scalings(given).front();
  return std::ranges::any_of(scaled.system.drivers(), [&](const Driver& driver) {
    if (is_periodic(driver) || is_silent(driver)) return false;
    const DriverScales scales(driver);
    if (scales.slowest * scaled.rate_unit * end_time < kStretches) return true;
    if (driver.kind == DriverKind::markov) return Chain(driver).law.minCoeff() < kRareMode;
    // The weights shift the mean of a Gaussian driver by at most so many deviations.
    return is_gaussian(driver) &&
           std::abs(p) * scales.size * norm_bound(plus_transpose(driver.matrices[0])) > kFarthestTilt * scales.slowest;
  });
}

/// What convexity leaves for g(p).
Bounds moment_range(double p, Bounds top, Bounds second, Bounds fourth) {
  Bounds range{p * (p > 0 ? top.lower : top.upper), kInfinity};
  const auto at_least = [&](double value) {
    range.lower = std::isnan(value) ? range.lower : std::max(range.lower, value);
  };
  if (p == 0) return {0, 0};
  if (p == 2 || p == 4) range = p == 2 ? second : fourth;
  if (0 < p && p < 2) range.upper = p / 2 * second.upper;
  if (2 < p && p < 4) range.upper = std::lerp(second.upper, fourth.upper, p / 2 - 1);
  if (p > 2) at_least(p / 2 * second.lower);
  if (p > 4) at_least(fourth.lower + (p / 2 - 2) * (fourth.lower - second.upper));
  if (p < 2) at_least(second.lower - (1 - p / 2) * (fourth.upper - second.lower));
  if (std::isnan(range.upper)) range.upper = kInfinity;
  return range;
}

/// Moves an estimate that contradicts a range to its nearer end, with an error that spans the move. True if it did.
bool hold_to(Bounds range, double& value, double& error) {
  const double nearest = std::min(std::max(value, range.lower), range.upper);
  const double distance = std::abs(value - nearest);
  if (!(distance > kContradiction * error + 1e-9 * std::abs(nearest))) return false;
  value = nearest;
  error = std::min(distance, range.upper - range.lower);
  return true;
}

/// The dimension of the least subspace that holds `start` and that the matrices, of norm 1, nearly keep.
Index reach_of(const Vector& start, const std::vector<Matrix>& matrices) {
  // A population of paths does not find its way along a coupling this faint.
  constexpr double kFaint = 1e-4;
  const Index n = start.size();
  Matrix basis(n, n);
  basis.col(0) = start.stableNormalized();
  Index size = 1;
  for (Index done = 0; done < size; ++done) {
    for (std::size_t k = 0; k < matrices.size() && size < n; ++k) {
      basis.col(size) = matrices[k] * basis.col(done);
      if (std::abs(orthonormalize(basis.middleCols(size, 1), basis.leftCols(size))(0, 0)) > kFaint) ++size;
    }
  }
  return size;
}

/// Whether the matrices share a subspace, or nearly so, in any basis. By Norton's test they do not if an eigenvector of
/// a combination of them reaches every direction, and the left one does so under their transposes.
bool shares_a_subspace(const LinearSde& given) {
  const LinearSde system = scalings(given).front().system;
  const Index n = system.size();
  std::vector<Matrix> matrices = drivers_as_channels(system).noise();
  matrices.push_back(system.stratonovich_drift());
  Matrix mixed = Matrix::Zero(n, n);
  double weight = 1;
  for (Matrix& matrix : matrices) {
    const double size = norm_bound(matrix);
    matrix.diagonal().array() -= matrix.diagonal().mean();
    matrix *= norm_bound(matrix) > 64 * kEpsilon * size ? 1 / norm_bound(matrix) : 0;
    mixed += (weight = std::sqrt(weight + 1) - 0.6) * matrix;
  }
  // Inverse iteration, slightly off the eigenvalue and its conjugate.
  const std::complex<double> value = eigenvalues(mixed)(0) + 1e-9;
  Matrix singular = mixed - value.real() * Matrix::Identity(n, n);
  if (value.imag() != 0) singular = singular * singular + std::pow(value.imag(), 2) * Matrix::Identity(n, n);
  for (int side = 0; side < 2; ++side) {
    const Lu factors(singular);
    const Vector vector = factors.solve(factors.solve(Vector::LinSpaced(n, 1, 2).cwiseSqrt()).stableNormalized());
    if (!vector.allFinite() || reach_of(vector, matrices) < n) return true;
    singular.transposeInPlace();
    for (Matrix& matrix : matrices) matrix.transposeInPlace();
  }
  return false;
}

Bounds range_of(const Computed& one) { return {one.value - one.error, one.value + one.error}; }

void check_top(const KnownExponents& known, Bounds proven, LyapunovSpectrum& spectrum) {
  for (Index k = 0; k < std::min(std::ssize(known.spectrum()), spectrum.exponents.size()); ++k) {
    const Computed& exact = known.spectrum()[k];
    if (!hold_to(range_of(exact), spectrum.exponents(k), spectrum.standard_errors(k))) continue;
    spectrum.exponents(k) = exact.value;
    spectrum.corrected = true;
  }
  if (hold_to(proven, spectrum.exponents(0), spectrum.standard_errors(0))) {
    spectrum.corrected = true;
    spectrum.verdict = PathVerdict::undecided;
  }
  for (Index k = 1; k < spectrum.exponents.size(); ++k) {
    if (hold_to({-kInfinity, proven.upper}, spectrum.exponents(k), spectrum.standard_errors(k)))
      spectrum.corrected = true;
  }
  const Bounds top = known.spectrum().empty() ? proven : range_of(known.spectrum()[0]);
  if (!known.spectrum().empty()) spectrum.verdict = PathVerdict::undecided;
  for (const Bounds range : {top, proven}) {
    if (range.upper < 0) spectrum.verdict = PathVerdict::decays;
    if (range.lower > 0) spectrum.verdict = PathVerdict::grows;
  }
}

}  // namespace

void check_exponents(const LinearSde& system, const KnownExponents& known, bool prefer_known,
                     const Execution& execution, LyapunovSpectrum& spectrum) {
  const Bounds second = mean_square_abscissa(system, {1e-7, execution}).bounds;
  // The Stratonovich drift of an Itô system is rounded, by less than this.
  double rounding = 0;
  for (const Matrix& channel : system.noise()) {
    if (system.calculus() == Calculus::ito)
      rounding += 4 * kEpsilon * channel.cwiseProduct(channel.transpose()).cwiseAbs().sum();
  }
  Bounds top{0.5 * trace_bound(averaged(system).stratonovich_drift()) - rounding, 0.5 * second.upper};
  top.lower = std::max(top.lower, std::min(known.least_top(), top.upper));
  check_top(known, top, spectrum);
  if (spectrum.moments.empty()) return;

  const Bounds fourth = spectrum.sampled ? even_moment(system, 4, execution) : Bounds{-kInfinity, kInfinity};
  if (const double error = kContradiction * spectrum.standard_errors(0); spectrum.settled && error >= 0) {
    top = {std::max(top.lower, spectrum.exponents(0) - error), std::min(top.upper, spectrum.exponents(0) + error)};
  }
  // A population then loses the directions of the slower part for good, though they may carry the moment.
  const bool may_lose =
      spectrum.sampled && (!system.noise().empty() || !is_deterministic(system)) && shares_a_subspace(system);
  for (MomentExponent& moment : spectrum.moments) {
    const std::optional<Computed> exact = spectrum.sampled ? known.moment(moment.p) : std::nullopt;
    Bounds range = exact ? range_of(*exact) : moment_range(moment.p, top, second, fourth);
    if (spectrum.sampled && !exact) {
      const Bounds even = moment.p > 4 ? even_moment(system, moment.p, execution) : range;
      if (std::isfinite(even.upper)) range = even;
      range.lower = std::min(std::max(range.lower, known.least_moment(moment.p)), range.upper);
    }
    const bool pinned = range.upper - range.lower < moment.standard_error;
    if (pinned && prefer_known) {
      moment = {moment.p, 0.5 * (range.lower + range.upper), 0.5 * (range.upper - range.lower)};
    } else if (hold_to(range, moment.rate, moment.standard_error)) {
      moment.corrected = true;
      moment.reliable = pinned;
    } else if (spectrum.sampled && !pinned) {
      const double highest = moment.rate + kContradiction * moment.standard_error;
      if (may_lose || has_elusive_driver(system, moment.p, spectrum.grid.end_time) ||
          (moment.p > 0 && std::min(rate_of_staying(system, moment.p), range.upper) > highest))
        moment.reliable = false;
    }
  }
}

}  // namespace noisestab::detail

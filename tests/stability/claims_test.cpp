#include <gmpxx.h>
#include <gtest/gtest.h>

#include <noisestab/stability/certificate.hpp>
#include <noisestab/stability/gain.hpp>
#include <noisestab/stability/second_moment.hpp>

#include "linalg/decompositions.hpp"
#include "support/structured_systems.hpp"

// One property for each claim that a run makes about bounds, gains and the exact curve.

namespace noisestab::test {
namespace {

double slow_rate(const LinearSde& system) {
  if (system.noise().empty()) return 2 * detail::eigenvalues(system.drift()).real().maxCoeff();
  return detail::eigenvalues(kronecker_generator(system)).real().maxCoeff();
}

bool predicted_stable(const PlantGains& gains, double gain) {
  bool stable = gains.crossings.empty() ? gains.critical_gain.has_value() : !gains.crossings[0].stabilizes;
  for (const Crossing& crossing : gains.crossings) stable = crossing.gain < gain ? crossing.stabilizes : stable;
  return stable;
}

/// Designed, or given and not skew-symmetric, as noise or as a rotation.
Design design_for(int trial, Random& random, const std::vector<LinearSde>& plants) {
  const StabilizerKind kind = trial % 4 < 2 ? StabilizerKind::noise : StabilizerKind::rotation;
  const Index n = plants[0].size();
  if (trial % 3 == 0) return {plants, kind, {random.skew(n) + 0.02 * random.matrix(n)}};
  return (kind == StabilizerKind::noise ? design_noise : design_rotation)(plants, {});
}

TEST(Claims, ACompleteSearchAgreesWithAFineScanAndItsGainIsTheLeast) {
  Random random(1);
  int windows = 0;
  int complete = 0;
  for (int trial = 0; trial < 60; ++trial) {
    SCOPED_TRACE(trial);
    const Index n = random.integer(2, 4);
    const Matrix q = basis_for(trial, random, n);
    std::vector<LinearSde> plants;
    for (int k = 0; k <= trial % 2; ++k) {
      Matrix drift = triangular_system(static_cast<Shape>((trial / 2 + k) % kShapes), random, n).drift;
      drift.triangularView<Eigen::StrictlyUpper>() *= 8;
      drift(0, 0) -= 0.6;
      plants.emplace_back(q * drift * q.transpose());
    }
    const Design design = design_for(trial, random, plants);
    const double target = default_target(plants);
    const GainSearch search = search_gains(design, {.target = target});
    if (!std::ranges::all_of(search.plants, &PlantGains::complete)) continue;
    ++complete;
    windows += search.plants[0].crossings.size() > 1 ? 1 : 0;
    for (double gain = 1e-3; gain < 1e3; gain *= 1.05) {
      double worst = -HUGE_VAL;
      for (std::size_t k = 0; k < plants.size(); ++k) {
        const double rate = slow_rate(design.system(k, gain));
        worst = std::max(worst, rate);
        EXPECT_TRUE(std::abs(rate) < 1e-5 || predicted_stable(search.plants[k], gain) == (rate < 0)) << gain;
      }
      EXPECT_FALSE(worst < target - 1e-5 && gain < search.target_gain.value_or(HUGE_VAL)) << gain;
    }
    for (std::size_t k = 0; search.target_gain && k < plants.size(); ++k)
      EXPECT_LT(slow_rate(design.system(k, search.target_gain.value_or(0))), target + 1e-5);
  }
  EXPECT_GE(complete, 54);
  EXPECT_GT(windows, 10);
}

TEST(Claims, ProvenIntervalsOfALargePlantHoldAtEveryGain) {
  // Without noise, its eigenvalues are a quick oracle. A rotation of a non-normal plant has many windows.
  Random random(2);
  int intervals = 0;
  for (int trial = 0; trial < 6; ++trial) {
    const Matrix a = plant_of(trial % 2 == 0 ? Family::non_normal : Family::defective, random, 22);
    const Design design(std::vector<LinearSde>{a}, StabilizerKind::rotation,
                        {random.skew(22) + 0.03 * trial * random.matrix(22)});
    const PlantGains gains = search_gains(design).plants[0];
    EXPECT_FALSE(gains.complete);
    for (const GainInterval& interval : gains.proven) {
      ++intervals;
      for (double gain = std::max(interval.from, 1e-4 * interval.to); gain < interval.to; gain *= 1.02)
        EXPECT_EQ(slow_rate(design.system(0, gain)) < 0, interval.stable) << trial << " at " << gain;
    }
  }
  EXPECT_GE(intervals, 8);
}

TEST(Claims, BoundsHoldTheClosedFormOfEveryShape) {
  Random random(3);
  for (int trial = 0; trial < 100; ++trial) {
    const Index n = random.integer(2, 5);
    const Triangular known = triangular_system(static_cast<Shape>(trial / 2 % kShapes), random, n);
    const Abscissa found = mean_square_abscissa(known.in_basis(basis_for(trial, random, n)));
    // A rotation rounds the entries, which moves a defective eigenvalue by a root of the roundoff.
    const double moved = trial % 2 == 0             ? 1e-14
                         : trial / 2 % kShapes == 2 ? 20 * std::pow(1e-16, 1.0 / static_cast<double>(n))
                                                    : 1e-9;
    EXPECT_LE(found.bounds.lower, known.moment_exponent(2) + moved) << trial;
    EXPECT_GE(found.bounds.upper, known.moment_exponent(2) - moved) << trial;
    EXPECT_TRUE(found.verdict != Verdict::marginal || found.bounds.upper - found.bounds.lower < 1e-9) << trial;
  }
}

TEST(Claims, BoundsAreForTheNumbersAsGiven) {
  Random random(4);
  for (int trial = 0; trial < 100; ++trial) {
    // The rate is 2a + s² whatever the stabilizer does, and 2(b + gain·m) under the rotation.
    const double s = between(random, 0.1, 3);
    const double a = -s * s / 2;
    const Design noise({LinearSde(diagonal({a, a}), {s * quarter_turn()}, Calculus::ito)}, StabilizerKind::noise,
                       {quarter_turn()});
    const double m = between(random, 0.1, 3);
    const Design rotation({diagonal({-s * m})}, StabilizerKind::rotation, {diagonal({m})});
    const std::array<std::pair<LinearSde, mpq_class>, 2> cases{
        {{noise.system(0, m), 2 * mpq_class(a) + mpq_class(s) * s},
         {rotation.system(0, s), 2 * (mpq_class(s) * m + mpq_class(-s * m))}}};
    for (const auto& [system, exact] : cases) {
      const Abscissa found = mean_square_abscissa(system);
      EXPECT_TRUE(found.bounds.lower <= exact && exact <= found.bounds.upper) << trial;
      EXPECT_EQ(found.verdict, Verdict::marginal) << trial;
      EXPECT_FALSE(exact >= 0 && lyapunov_certificate(system)) << trial;
    }
  }
}

TEST(Claims, BoundsHoldForSubnormalRates) {
  const double tiny = std::numeric_limits<double>::denorm_min();
  for (const double multiple : {1.0, 3.0, 1001.0, 1e6 + 1}) {
    // The eigenvalues are ±√2 times the unit.
    const double unit = multiple * tiny;
    const Abscissa drift = drift_abscissa(Matrix{{unit, unit}, {unit, -unit}});
    EXPECT_LE(drift.bounds.lower / tiny, std::sqrt(2.0) * multiple);
    EXPECT_GE(drift.bounds.upper / tiny, std::sqrt(2.0) * multiple);
    EXPECT_LE(drift.bounds.upper - drift.bounds.lower, 4 * tiny);
  }
  const Abscissa faint = mean_square_abscissa(scalar(0, 1e-200, Calculus::ito));
  EXPECT_GT(faint.bounds.upper, 0);
  const Abscissa graded = drift_abscissa(Matrix{{0, 1e290}, {4e-290, 0}});
  EXPECT_TRUE(graded.bounds.lower <= 2 + 1e-15 && graded.bounds.upper >= 2 - 1e-15);
}

TEST(Claims, MarginalIsOnlyForNarrowBounds) {
  for (const double fast : {1e10, 1e15, 1e30}) {
    for (const double slow : {1.0, -1.0}) {
      const Abscissa found = mean_square_abscissa(Matrix{{-fast, 1}, {1, slow}});
      const bool beyond_precision = fast > 1e20 && found.verdict == Verdict::inconclusive;
      EXPECT_TRUE(beyond_precision || found.verdict == (slow > 0 ? Verdict::unstable : Verdict::stable)) << fast;
    }
  }
}

/// log E|x|² by the series of the Kronecker matrix in 400-bit arithmetic.
Vector slow_curve(const LinearSde& system, const Vector& initial, double interval, Index records) {
  constexpr int kBits = 400;
  using Numbers = std::vector<mpf_class>;
  const Index n = system.size();
  const auto times = [&](const Matrix& a, const Numbers& x) {
    Numbers result(n * n, mpf_class(0, kBits));
    for (Index i = 0; i < n * n; ++i) {
      for (Index k = 0; k < n; ++k) result[i] += a(i % n, k) * x[k + n * (i / n)] + a(i / n, k) * x[i % n + n * k];
    }
    return result;
  };
  Numbers x(n * n, mpf_class(0, kBits));
  for (Index i = 0; i < n * n; ++i) x[i] += mpf_class(initial(i % n), kBits) * initial(i / n);
  Vector curve(records);
  for (double& entry : curve) {
    Numbers term = x;
    for (int order = 1; order < 80 + 12 * interval * system.drift().norm(); ++order) {
      const Numbers by_drift = times(system.drift(), term);
      const Numbers by_noise = times(system.noise()[0], times(system.noise()[0], term));
      for (Index i = 0; i < n * n; ++i) x[i] += term[i] = (by_drift[i] + by_noise[i] / 2) * interval / order;
    }
    mpf_class trace(0, kBits);
    for (Index i = 0; i < n; ++i) trace += x[i + n * i];
    long exponent = 0;
    entry = std::log(mpf_get_d_2exp(&exponent, trace.get_mpf_t()));
    entry += std::log(2.0) * static_cast<double>(exponent);
  }
  return curve;
}

TEST(Claims, TheExactCurveIsRightOrMarkedAsUnavailable) {
  Random random(5);
  int whole = 0;
  int cut = 0;
  for (int trial = 0; trial < 60; ++trial) {
    const Matrix q = basis_for(trial, random, 3);
    const LinearSde system = triangular_system(static_cast<Shape>(trial / 2 % kShapes), random, 3).in_basis(q);
    // The first state is invariant, and often decays faster than the others.
    const Vector initial = trial % 3 == 0 ? Vector(random.matrix(3, 1)) : Vector(q.col(0));
    const SecondMomentCurve curve = exact_second_moment(system, {30, 20, initial});
    const Vector exact = slow_curve(system, initial, 1.5, 20);
    for (Index k = 0; k < 20; ++k)
      EXPECT_FALSE(std::abs(curve.log_mean_square(k + 1) - exact(k)) > 1e-6) << trial << " at " << k;
    EXPECT_EQ(curve.log_mean_square.allFinite(), curve.unavailable.empty());
    EXPECT_TRUE(trial % 2 == 1 || curve.unavailable.empty()) << trial;
    ++(curve.unavailable.empty() ? whole : cut);
  }
  EXPECT_GT(whole, 45);
  EXPECT_GT(cut, 2);
}

}  // namespace
}  // namespace noisestab::test

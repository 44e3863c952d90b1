#include <algorithm>

#include "ensemble_runner.hpp"
#include "experiments/study.hpp"
#include "job.hpp"
#include "lyapunov_runner.hpp"

namespace noisestab::app {
namespace {

/// The crossings must agree with every gain that the run has analysed.
GainSearch complete_search(const Plan& plan, const Results& results, const Stages& stages) {
  GainSearch search = plan.search;
  if (!plan.config.stabilizer) {
    for (const SweepPoint& point : results.systems) {
      search.plants.push_back(
          {{}, point.mean_square.verdict == Verdict::stable ? std::optional(0.0) : std::nullopt, 0, true});
    }
    return search;
  }
  for (std::size_t k = 0; k < results.systems.size(); ++k) {
    if (contradicts({results.systems[k]}, search.plants[k]) ||
        (!results.sweep.empty() && contradicts(results.sweep[k], search.plants[k]))) {
      std::vector<double> gains = plan.config.sweep ? plan.config.sweep->values : std::vector<double>{};
      gains.push_back(plan.gain);
      return search_gains(plan.design, {.extra_gains = gains, .execution = stages("Searching for more crossings")});
    }
  }
  return search;
}

Ensemble run_monte_carlo(const Plan& plan, const MonteCarloConfig& config, const Case& one, const Stages& stages) {
  const LinearSde system = plan.design.system(one.system, one.gain);
  const EnsembleOptions options{.paths = config.simulation.paths,
                                .initial = config.initial,
                                .keep_paths = config.keep_paths,
                                .first_path = config.first_path,
                                .seed = plan.config.seed,
                                .stream = one.system,
                                .execution = stages("Monte Carlo, " + plan.label(one))};
  Ensemble ensemble = detail::sample_ensemble(system, one.grid, options);
  detail::compare_with_exact(system, options, ensemble);
  return ensemble;
}

}  // namespace

bool contradicts(const std::vector<SweepPoint>& sweep, const PlantGains& gains) {
  return std::ranges::any_of(sweep, [&](const SweepPoint& point) {
    bool stable = gains.crossings.empty() ? gains.critical_gain.has_value() : !gains.crossings.front().stabilizes;
    for (const Crossing& crossing : gains.crossings) {
      if (std::abs(crossing.gain - point.gain) <= 1e-7 * point.gain) return false;
      if (crossing.gain < point.gain) stable = crossing.stabilizes;
    }
    return point.mean_square.verdict == (stable ? Verdict::unstable : Verdict::stable);
  });
}

PathVerdict path_verdict(const Plan& plan, const Results& results, std::size_t system) {
  const Verdict mean_square = results.systems[system].mean_square.verdict;
  if (mean_square == Verdict::stable) return PathVerdict::decays;
  if (mean_square == Verdict::unstable && plan.design.system(system, plan.gain).noise().empty())
    return PathVerdict::grows;
  for (std::size_t k = 0; k < results.lyapunov.size(); ++k) {
    if (plan.lyapunov[k].system == system && plan.lyapunov[k].gain == plan.gain) return results.lyapunov[k].verdict;
  }
  return PathVerdict::undecided;
}

Results run_plan(const Plan& plan, const Stages& stages) {
  const Config& config = plan.config;
  Results results;
  const Execution certifying = stages("Certifying");
  for (const auto& points : sweep(plan.design, {plan.gain}, {.execution = detail::part_of(certifying, 0, 0.7)})) {
    results.systems.push_back(points.front());
  }
  results.certificates = detail::map_blocks(
      std::ssize(results.systems), detail::part_of(certifying, 0.7, 1), [&](Index k, const detail::Tick&) {
        if (results.systems[k].mean_square.verdict != Verdict::stable) return Matrix();
        return lyapunov_certificate(plan.design.system(k, plan.gain)).value_or(Matrix());
      });
  if (config.sweep)
    results.sweep = sweep(plan.design, config.sweep->values, {.execution = stages("Sweeping the gain")});
  results.search = complete_search(plan, results, stages);

  if (config.monte_carlo) {
    for (const Case& one : plan.monte_carlo)
      results.monte_carlo.push_back(run_monte_carlo(plan, *config.monte_carlo, one, stages));
  }
  for (std::size_t k = 0; config.lyapunov && k < plan.lyapunov.size(); ++k) {
    const Case& one = plan.lyapunov[k];
    LyapunovOptions options = lyapunov_options(*config.lyapunov);
    options.seed = config.seed;
    options.stream = one.system;
    options.execution = stages("Lyapunov exponents, " + plan.label(one));
    results.lyapunov.push_back(detail::sample_lyapunov(plan.design.system(one.system, one.gain), one.grid, options));
  }
  for (std::size_t system = 0; config.adaptive && system < config.systems.size(); ++system) {
    AdaptiveOptions options = *config.adaptive;
    options.stream = system;
    options.execution = stages("Adaptive gain, " + plan.name(system));
    results.adaptive.push_back(adapt_gain(plan.design, system, options));
  }

  results.warnings = plan_warnings(plan);
  std::ranges::move(result_warnings(plan, results), std::back_inserter(results.warnings));
  return results;
}

}  // namespace noisestab::app

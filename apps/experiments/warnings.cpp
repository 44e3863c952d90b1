#include <fmt/core.h>

#include <algorithm>

#include "config/names.hpp"
#include "experiments/study.hpp"

namespace noisestab::app {
namespace {

void warn_of_steps(const Plan& plan, const std::vector<Case>& cases, std::vector<Warning>& warnings) {
  for (const Case& one : cases) {
    const TimeGrid& grid = one.grid;
    if (!grid.step_too_large) continue;
    warnings.push_back(
        {"step_too_large",
         fmt::format(
             "{}: with step {:.3g}, the {} scheme gives E|x|² the growth rate {:.4g}, where the true one is {:.4g}. "
             "Use step = \"auto\"{}.",
             plan.label(one), grid.step, name_of(grid.scheme), grid.scheme_abscissa, grid.mean_square_abscissa,
             grid.scheme == Scheme::splitting ? "" : " and scheme = \"splitting\"")});
  }
}

bool is_rough(const Abscissa& abscissa) {
  return abscissa.verdict != Verdict::marginal &&
         abscissa.bounds.upper - abscissa.bounds.lower > 1e-3 * std::abs(abscissa.value);
}

void warn_of_bounds(const Plan& plan, const Results& results, std::vector<Warning>& warnings) {
  for (std::size_t k = 0; k < results.systems.size(); ++k) {
    const Abscissa& abscissa = results.systems[k].mean_square;
    if (is_rough(abscissa)) {
      warnings.push_back({abscissa.verdict == Verdict::inconclusive ? "inconclusive" : "wide_bounds",
                          fmt::format("{}: the mean-square abscissa is only proven to lie between {:.6g} and {:.6g}.",
                                      plan.label(k, plan.gain), abscissa.bounds.lower, abscissa.bounds.upper)});
    }
    if (abscissa.verdict == Verdict::stable && results.certificates[k].size() == 0) {
      warnings.push_back(
          {"no_certificate", fmt::format("{} is proven stable, but no Lyapunov matrix was found that still proves "
                                         "it when rounded to doubles, so none is written.",
                                         plan.label(k, plan.gain))});
    }
    if (results.sweep.empty()) continue;
    const auto rough = std::ranges::count_if(results.sweep[k], is_rough, &SweepPoint::mean_square);
    if (rough > 0) {
      warnings.push_back(
          {"wide_bounds", fmt::format("{}: at {} of the sweep's gains the bounds are wider than 0.1%; see "
                                      "sweep_bounds.csv.",
                                      plan.name(k), rough)});
    }
  }
  if (!results.search.conclusive) {
    warnings.push_back({"wide_bounds",
                        "At some gains the bounds were too wide to decide. The gains reported are those "
                        "from which stability, or the target, could be proven."});
  }
}

}  // namespace

std::vector<Warning> plan_warnings(const Plan& plan) {
  std::vector<Warning> warnings;
  warn_of_steps(plan, plan.monte_carlo, warnings);
  warn_of_steps(plan, plan.lyapunov, warnings);
  return warnings;
}

std::vector<Warning> result_warnings(const Plan& plan, const Results& results) {
  std::vector<Warning> warnings;
  warn_of_bounds(plan, results, warnings);
  for (std::size_t k = 0; k < results.monte_carlo.size(); ++k) {
    if (!results.monte_carlo[k].heavy_tail) continue;
    const auto worst = std::ranges::min(results.monte_carlo[k].records, {}, &EnsembleRecord::effective_paths);
    warnings.push_back(
        {"heavy_tail", fmt::format("{}: rare paths carry E|x|², and at t = {:.4g} the sample counts as {:.1f} "
                                   "paths. Its mean and error bar cannot be trusted; the exact curve can.",
                                   plan.label(plan.monte_carlo[k]), worst.time, worst.effective_paths)});
  }
  for (std::size_t k = 0; k < results.lyapunov.size(); ++k) {
    const std::string label = plan.label(plan.lyapunov[k]);
    if (!results.lyapunov[k].settled) {
      warnings.push_back(
          {"exponent_not_settled", label + ": the two halves of the Lyapunov run disagree, so its error bars "
                                           "are widened. Use a longer end_time or burn_in."});
    }
    for (const MomentExponent& moment : results.lyapunov[k].moments) {
      if (moment.reliable) continue;
      warnings.push_back(
          {"too_few_paths", fmt::format("{}: too few paths survive resampling for p = {:g}, so that rate may be too "
                                        "low. Use more paths, or a smaller step.",
                                        label, moment.p)});
    }
  }
  for (std::size_t k = 0; k < results.adaptive.size(); ++k) {
    const AdaptiveRun& run = results.adaptive[k];
    if (run.settled) continue;
    const std::string where =
        is_noisy(run) ? fmt::format(" on {:.0f}% of the paths", 100 * (1 - run.settled_fraction)) : "";
    warnings.push_back(
        {"gain_not_settled", fmt::format("{}: the adaptive gain is still growing at end_time{}; a longer run "
                                         "would end with more.",
                                         plan.name(k), where)});
  }
  return warnings;
}

}  // namespace noisestab::app

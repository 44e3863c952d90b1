#include <fmt/core.h>

#include <algorithm>

#include "config/names.hpp"
#include "experiments/study.hpp"

namespace noisestab::app {
namespace {

void warn_of_steps(const Plan& plan, const std::vector<Case>& cases, std::vector<Warning>& warnings) {
  for (const Case& one : cases) {
    const TimeGrid& grid = one.grid;
    if (std::isnan(grid.mean_square_abscissa) && grid.steps > 1) {
      warnings.push_back(
          {"step_unchecked", fmt::format("{}: the growth rate of E|x|² is not proven closely enough to judge "
                                         "the step {:.3g} by. Compare with a run at half the step.",
                                         plan.label(one), grid.step)});
    }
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

void warn_of_bounds(const Plan& plan, const Results& results, std::vector<Warning>& warnings) {
  for (std::size_t k = 0; k < results.systems.size(); ++k) {
    const Abscissa& abscissa = results.systems[k].mean_square;
    if (is_rough(abscissa)) {
      warnings.push_back({abscissa.verdict == Verdict::inconclusive ? "inconclusive" : "wide_bounds",
                          fmt::format("{}: the mean-square abscissa is only proven to lie between {:.6g} and {:.6g}.",
                                      plan.label(k, plan.gain), abscissa.bounds.lower, abscissa.bounds.upper)});
    }
    if (const Abscissa& drift = results.systems[k].drift; is_rough(drift) && !is_rough(abscissa)) {
      warnings.push_back(
          {"wide_bounds", fmt::format("{}: the drift abscissa is only proven to lie between {:.6g} and {:.6g}.",
                                      plan.name(k), drift.bounds.lower, drift.bounds.upper)});
    }
    if (abscissa.verdict == Verdict::stable && results.certificates[k].size() == 0) {
      warnings.push_back(
          {"no_certificate", fmt::format("{} is proven stable, but no Lyapunov matrix was found that still proves "
                                         "it when rounded to doubles, so none is written.",
                                         plan.label(k, plan.gain))});
    }
  }
  if (!results.search.conclusive) {
    warnings.push_back({"wide_bounds",
                        "At some gains the bounds were too wide to decide. The gains reported are those "
                        "from which stability, or the target, could be proven."});
  }
}

/// The sweep is proven point by point, so it overrules a search.
void warn_of_gains(const Plan& plan, const Results& results, std::vector<Warning>& warnings) {
  for (std::size_t k = 0; k < results.sweep.size(); ++k) {
    const auto rough = std::ranges::count_if(results.sweep[k], is_rough, &SweepPoint::mean_square);
    if (rough > 0) {
      warnings.push_back(
          {"wide_bounds", fmt::format("{}: at {} of the sweep's gains the bounds are wider than 0.1%; see "
                                      "sweep_bounds.csv.",
                                      plan.name(k), rough)});
    }
    if (!contradicts(results.sweep[k], results.search.plants[k])) continue;
    warnings.push_back(
        {"contradiction",
         plan.name(k) + ": the sweep has a verdict that the crossings do not predict. Trust the sweep."});
  }
  if (results.sweep.empty() || !plan.config.stabilizer || plan.search.target_gain != plan.gain) return;
  const double target = plan.config.stabilizer->target.value_or(0);
  for (std::size_t point = 0; point < results.sweep[0].size(); ++point) {
    const double gain = results.sweep[0][point].gain;
    const auto reaches = [&](const std::vector<SweepPoint>& sweep) {
      return sweep[point].mean_square.bounds.upper < target;
    };
    if (gain >= 0.98 * plan.gain || !std::ranges::all_of(results.sweep, reaches)) continue;
    warnings.push_back(
        {"contradiction", fmt::format("The sweep reaches the target already at gain {:.6g}, in a window that the "
                                      "search missed. Set stabilizer.gain to use it.",
                                      gain)});
    return;
  }
}

void warn_of_ensemble(const std::string& label, const Ensemble& ensemble, std::vector<Warning>& warnings) {
  const bool exact = ensemble.exact_unavailable.empty();
  if (!exact) {
    warnings.push_back(
        {"no_exact_curve", fmt::format("{}: the exact E|x|² is left out {}.", label, ensemble.exact_unavailable)});
  }
  if (ensemble.heavy_tail) {
    const auto worst = std::ranges::min(ensemble.records, {}, &EnsembleRecord::effective_paths);
    warnings.push_back(
        {"heavy_tail", fmt::format("{}: rare paths carry E|x|², and at t = {:.4g} the sample counts as {:.1f} "
                                   "paths. Its mean and error bar cannot be trusted{}.",
                                   label, worst.time, worst.effective_paths, exact ? "; the exact curve can" : "")});
    return;
  }
  // By more than sampling and the known error of the step explain. A few paths give no error bar to go by.
  const TimeGrid& grid = ensemble.grid;
  const double rate_error = std::abs(grid.scheme_abscissa - grid.mean_square_abscissa);
  const auto differs = [&](const EnsembleRecord& record) {
    const double allowed = 0.05 + 6 * record.relative_stderr + (std::isnan(rate_error) ? 0 : rate_error * record.time);
    return (record.effective_paths >= 30 || record.relative_stderr == 0) &&
           std::abs(record.log_mean_square - record.exact_log_mean_square) > allowed;
  };
  const auto first = std::ranges::find_if(ensemble.records, differs);
  if (grid.step_too_large || first == ensemble.records.end()) return;
  warnings.push_back(
      {"contradiction", fmt::format("{}: at t = {:.4g} the sample mean of |x|² is far from the exact value. The "
                                    "samples are not to be trusted; try a smaller step.",
                                    label, first->time)});
}

void warn_of_spectrum(const std::string& label, const LyapunovSpectrum& spectrum, std::vector<Warning>& warnings) {
  if (!spectrum.settled) {
    warnings.push_back(
        {"exponent_not_settled", label + ": the two halves of the Lyapunov run disagree, so its error bars are "
                                         "widened, and it gives no verdict. Use a longer end_time or burn_in."});
  }
  const auto corrected = [&](const std::string& what) {
    warnings.push_back(
        {"estimate_corrected", fmt::format("{}: the sampled {} contradicts what is known without sampling, and is "
                                           "replaced by the nearest value that does not.",
                                           label, what)});
  };
  if (spectrum.corrected) corrected("Lyapunov spectrum");
  for (const MomentExponent& moment : spectrum.moments) {
    if (moment.corrected) corrected(fmt::format("g({:g})", moment.p));
    if (moment.reliable) continue;
    warnings.push_back(
        {"too_few_paths", fmt::format("{}: for p = {:g} the paths may have lost the rare ones that carry the moment, "
                                      "so that rate may be too low. More paths may help.",
                                      label, moment.p)});
  }
}

void warn_of_adaptive_gain(const std::string& name, const AdaptiveRun& run, std::vector<Warning>& warnings) {
  if (run.settled) return;
  const auto on_paths = [&](double fraction) {
    return is_noisy(run) ? fmt::format(" on {:.0f}% of the paths", 100 * fraction) : "";
  };
  warnings.push_back(
      {"gain_not_settled",
       run.stable_fraction < 0.95
           ? fmt::format("{}: the adaptive gain ends where the system is not known to be stable{}; a longer run may "
                         "end with more.",
                         name, on_paths(1 - run.stable_fraction))
           : fmt::format("{}: the adaptive gain has not settled at end_time{}; a longer run would end with more.", name,
                         on_paths(1 - run.settled_fraction))});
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
  warn_of_gains(plan, results, warnings);
  for (std::size_t k = 0; k < results.monte_carlo.size(); ++k)
    warn_of_ensemble(plan.label(plan.monte_carlo[k]), results.monte_carlo[k], warnings);
  for (std::size_t k = 0; k < results.lyapunov.size(); ++k)
    warn_of_spectrum(plan.label(plan.lyapunov[k]), results.lyapunov[k], warnings);
  for (std::size_t k = 0; k < results.adaptive.size(); ++k)
    warn_of_adaptive_gain(plan.name(k), results.adaptive[k], warnings);
  return warnings;
}

}  // namespace noisestab::app

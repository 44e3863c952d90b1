#include "report/words.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "config/names.hpp"
#include "formats/limits.hpp"

namespace noisestab::app {
namespace {

std::string counted(std::int64_t count, std::string_view noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

std::string_view verdict_phrase(Verdict verdict) {
  constexpr std::array<Name, 4> kPhrases{"mean-square stable", "mean-square unstable",
                                         "marginal (on the edge of stability)",
                                         "undecided (the bounds are inconclusive)"};
  return kPhrases[static_cast<std::size_t>(verdict)];
}

void describe_cases(const Plan& plan, std::string_view experiment, const SimulationConfig& simulation,
                    const std::vector<Case>& cases, std::vector<std::string>& lines) {
  for (const Case& one : cases) {
    if (experiment == "Lyapunov" && one.grid.steps == 1) {
      lines.push_back(fmt::format("{}, {}: no paths are needed", experiment, plan.label(one)));
      continue;
    }
    // A step of a tile of 32 paths takes about this long with AVX-512.
    const double seconds = std::max(32.0, static_cast<double>(simulation.paths)) * static_cast<double>(one.grid.steps) *
                           (2e-9 + 2.5e-11 * std::pow(plan.config.size(), 2));
    lines.push_back(fmt::format("{}, {}: {} × {} of {:.3g} ({}), {:.2g} steps in all{}", experiment, plan.label(one),
                                counted(simulation.paths, "path"), counted(one.grid.steps, "step"), one.grid.step,
                                name_of(one.grid.scheme),
                                static_cast<double>(simulation.paths) * static_cast<double>(one.grid.steps),
                                seconds > 10 ? fmt::format(", some {} on one core", duration_in_words(seconds)) : ""));
  }
}

/// Where M comes from.
std::string origin_in_words(const Plan& plan, const StabilizerConfig& stabilizer) {
  if (!stabilizer.matrices.empty()) return "the given M";
  if (!stabilizer.couplings.empty()) {
    constexpr Index kMostWeightsShown = 8;
    if (plan.weights.size() > kMostWeightsShown)
      return fmt::format("M a combination of {} couplings", plan.weights.size());
    return fmt::format("M the couplings in the weights {:.6g}",
                       fmt::join(plan.weights.begin(), plan.weights.end(), ", "));
  }
  if (plan.modes && !plan.modes->improved) {
    const auto stirred = std::ranges::count_if(plan.modes->groups, [](Index group) { return group >= 0; });
    return fmt::format("a skew-symmetric M of rank {} that stirs {} of the {} eigenvalues", plan.design.rank(), stirred,
                       plan.config.size());
  }
  const Structure structure = stabilizer.design.structure;
  std::string origin =
      structure == Structure::hamiltonian ? "a designed skew-symmetric Hamiltonian M" : "a designed skew-symmetric M";
  if (structure == Structure::triangular) origin += " that puts every eigenvalue at trace/n at gain 1";
  if (plan.config.systems.size() > 2) {
    origin += plan.design.matrices().size() == 1 ? " (the systems share a block-hollow form)"
                                                 : " for each (no common block-hollow form was found)";
  }
  return origin;
}

std::string ensemble_in_words(const Ensemble& ensemble) {
  const EnsembleRecord& last = ensemble.records.back();
  const auto power = [](double logarithm) {
    return std::abs(logarithm) < 700 ? fmt::format("{:.4g}", std::exp(logarithm))
                                     : fmt::format("exp({:.6g})", logarithm);
  };
  const std::string error =
      std::isnan(last.relative_stderr) ? "" : fmt::format(" ± {:.1f}%", 100 * last.relative_stderr);
  return fmt::format("at t = {:.6g} the sample mean of |x|² is {}{}, and the exact value {}", last.time,
                     power(last.log_mean_square), error,
                     std::isnan(last.exact_log_mean_square) ? "is not available" : power(last.exact_log_mean_square));
}

std::string spectrum_in_words(const LyapunovSpectrum& spectrum) {
  const double top = spectrum.exponents(0);
  const double error = spectrum.standard_errors(0);
  const std::string value = spectrum.sampled ? fmt::format("estimated at {:.5g} ± {:.2g}", top, error)
                                             : fmt::format("{:.6g} (computed without paths, to about {:.0e})",
                                                           std::abs(top) <= error ? 0 : top, error);
  return fmt::format("top Lyapunov exponent {}; {}", value,
                     spectrum.verdict == PathVerdict::undecided
                         ? "this run cannot tell whether paths decay"
                         : "almost every path " + path_behaviour(spectrum.verdict));
}

}  // namespace

std::string duration_in_words(double seconds) {
  if (seconds < 100) return fmt::format("{:.0f} s", std::max(seconds, 1.0));
  if (seconds < 6000) return fmt::format("{:.0f} min", seconds / 60);
  return seconds < 2e5 ? fmt::format("{:.1f} h", seconds / 3600) : fmt::format("{:.3g} days", seconds / 86400);
}

std::string path_behaviour(PathVerdict verdict) {
  return std::string(verdict == PathVerdict::undecided ? "this run cannot tell" : name_of(verdict));
}

std::string order_in_words(const SchemeOrder& order) {
  if (std::isinf(order.strong)) return "exact";
  return fmt::format("strong {}, weak {}{}", order.strong, order.weak,
                     order.channels_commute ? "" : " (the channels do not commute)");
}

std::string stable_gains(const PlantGains& gains) {
  std::vector<std::string> stretches;
  double from = 0;
  for (const Crossing& crossing : gains.crossings) {
    if (!crossing.stabilizes) stretches.push_back(fmt::format("from gain {:.6g} to {:.6g}", from, crossing.gain));
    from = crossing.gain;
  }
  const bool ends_stable =
      gains.crossings.empty() ? gains.critical_gain.has_value() : gains.crossings.back().stabilizes;
  if (ends_stable && gains.complete)
    stretches.push_back(gains.crossings.empty() ? "at every gain" : fmt::format("above gain {:.6g}", from));
  if (gains.complete)
    return stretches.empty() ? "stable at no gain" : fmt::format("stable {}", fmt::join(stretches, ", and "));

  // The search of an older checkpoint did not note how far it went.
  const std::string last =
      gains.searched_to > 0 ? fmt::format("{:.3g}, the largest tried", gains.searched_to) : "the largest tried";
  if (ends_stable) stretches.push_back(fmt::format("from gain {:.6g} to {}", from, last));
  std::string text = stretches.empty() ? "stable at no gain tried, up to " + last
                                       : fmt::format("estimated stable {}", fmt::join(stretches, ", and "));
  if (!ends_stable && !stretches.empty()) text += ", and not again up to " + last;
  if (gains.searched_from > 0)
    text += fmt::format(" (gains between 0 and {:.3g} were too costly to search)", gains.searched_from);
  for (const GainInterval& interval : gains.proven) {
    // Rounded inwards.
    const auto [lowest, highest] = std::pair(interval.from * (1 + 5e-5), interval.to * (1 - 5e-5));
    if (lowest < highest)
      text +=
          fmt::format("; proven {} from {:.5g} to {:.5g}", interval.stable ? "stable" : "not stable", lowest, highest);
  }
  return text;
}

std::string rate_in_words(const Abscissa& abscissa) {
  const auto [lower, upper] = abscissa.bounds;
  // Both are widened by more than printing can round them inwards.
  if (is_rough(abscissa))
    return fmt::format("between {:.4g} and {:.4g} (proven)", lower - 5e-4 * std::abs(lower),
                       upper + 5e-4 * std::abs(upper));
  return fmt::format("{:.6g} (proven within {:.1e})", abscissa.value,
                     1.05 * std::max(upper - abscissa.value, abscissa.value - lower));
}

std::string headline(const Plan& plan, const Results& results) {
  const std::string where = plan.config.stabilizer ? fmt::format(" at gain {:.6g}", plan.gain) : "";
  const std::size_t count = results.systems.size();
  std::vector<std::string> clauses;
  for (const Verdict verdict : {Verdict::stable, Verdict::unstable, Verdict::marginal, Verdict::inconclusive}) {
    std::vector<std::string> names;
    for (std::size_t k = 0; k < count; ++k) {
      if (results.systems[k].mean_square.verdict == verdict) names.push_back(plan.name(k));
    }
    if (names.empty()) continue;
    const std::string subject = names.size() == 1      ? names[0] + " is"
                                : names.size() < count ? fmt::format("{} systems are", names.size())
                                : count == 2           ? "Both systems are"
                                                       : fmt::format("All {} systems are", count);
    clauses.push_back(fmt::format("{} {}", subject, verdict_phrase(verdict)));
  }
  return fmt::format("{}{}.", fmt::join(clauses, " and "), where);
}

std::string setting_in_words(const Plan& plan) {
  const Config& config = plan.config;
  const std::string systems =
      fmt::format("{} with {}", counted(std::ssize(config.systems), "system"), counted(config.size(), "state"));
  if (!config.stabilizer) return systems + ", without a stabilizer.";
  const StabilizerConfig& stabilizer = *config.stabilizer;
  const bool noise = stabilizer.kind == StabilizerKind::noise;
  if (plan.design.norm(1) == 0 && stabilizer.matrices.empty() && (plan.modes || !stabilizer.couplings.empty())) {
    return fmt::format("{}. The growth rate of E|x|² is already below the target {:.6g}, so M is zero.", systems,
                       stabilizer.target.value_or(0));
  }
  const std::string form = !noise ? "the rotation gain·M x dt"
                           : plan.design.matrices().size() == 1
                               ? "one channel of noise, gain·M x∘dW"
                               : fmt::format("{} channels of noise, each gain·M x∘dW", plan.design.matrices().size());
  const double target = stabilizer.target.value_or(0);
  const std::string gain =
      plan.search.target_gain == plan.gain
          ? fmt::format("is the least {}that brings the growth rate of E|x|² down to {:.6g}",
                        plan.is_search_complete() ? "" : "found ", target)
      : plan.certified_gain == plan.gain
          ? fmt::format("brings the growth rate of E|x|² far enough below {:.6g} for a certificate", target)
          : fmt::format("is set to {:.6g}", plan.gain);
  std::string text = fmt::format("{}, under {}, with {}{}. The gain {}, and gain·M has Frobenius norm {:.6g}.", systems,
                                 form, origin_in_words(plan, stabilizer), plan.plain_norm ? ", then optimised" : "",
                                 gain, plan.design.norm(plan.gain));
  if (plan.modes) text += fmt::format(" The guide value for the norm of a noise is {:.6g}.", plan.modes->guide_norm);
  if (plan.plain_norm > 0) {
    const double before = plan.plain_norm.value_or(0);
    const double after = plan.design.norm(plan.search.target_gain.value_or(0));
    text += fmt::format(" Optimising cut the norm that the target needs from {:.6g} to {:.6g}, a saving of {:.0f}%.",
                        before, after, 100 * (1 - after / before));
  }
  return text;
}

std::vector<std::string> findings(const Plan& plan, const Results& results) {
  std::vector<std::string> lines;
  for (std::size_t k = 0; k < results.systems.size(); ++k) {
    lines.push_back(fmt::format("{}: growth rate of E|x|² {}{}.", plan.name(k),
                                rate_in_words(results.systems[k].mean_square),
                                plan.config.stabilizer ? "; " + stable_gains(results.search.plants[k]) : ""));
  }
  for (std::size_t k = 0; k < results.monte_carlo.size(); ++k) {
    lines.push_back(fmt::format("{}: {}.", plan.label(plan.monte_carlo[k]), ensemble_in_words(results.monte_carlo[k])));
  }
  for (std::size_t k = 0; k < results.lyapunov.size(); ++k) {
    lines.push_back(fmt::format("{}: {}.", plan.label(plan.lyapunov[k]), spectrum_in_words(results.lyapunov[k])));
  }
  for (std::size_t k = 0; k < results.adaptive.size(); ++k) {
    lines.push_back(fmt::format("{}: the {}adaptive gain reaches {:.6g} at t = {:.6g}.", plan.name(k),
                                is_noisy(results.adaptive[k]) ? "median " : "", results.adaptive[k].final_gain,
                                results.adaptive[k].records.back().time));
  }
  return lines;
}

std::vector<std::string> work_in_words(const Plan& plan) {
  const Config& config = plan.config;
  const std::string systems =
      fmt::format("{} of size {}", counted(std::ssize(config.systems), "system"), config.size());
  std::vector<std::string> lines{"Certificate: " + systems};
  if (config.sweep)
    lines.push_back(fmt::format("Sweep: {} × {}", counted(std::ssize(config.sweep->values), "gain"), systems));
  if (config.monte_carlo) describe_cases(plan, "Monte Carlo", config.monte_carlo->simulation, plan.monte_carlo, lines);
  if (config.lyapunov) describe_cases(plan, "Lyapunov", config.lyapunov->simulation, plan.lyapunov, lines);
  if (config.adaptive) {
    lines.push_back(fmt::format("Adaptive gain: {} to t = {:.6g}, with {} where there is noise", systems,
                                config.adaptive->end_time, counted(config.adaptive->paths, "path")));
  }
  lines.push_back(fmt::format("Results: about {}", in_bytes(footprint(config, 1).output)));
  return lines;
}

}  // namespace noisestab::app

#include "report/summary.hpp"

#include <fmt/core.h>

#include "config/names.hpp"
#include "config/resolved.hpp"
#include "formats/output_folder.hpp"
#include "report/json.hpp"
#include "report/words.hpp"

namespace noisestab::app {
namespace {

constexpr int kSummaryFormat = 1;

/// [make(0), ..., make(count − 1)]
template <class Make>
Json list_of(std::size_t count, const Make& make) {
  Json list = Json::array();
  for (std::size_t k = 0; k < count; ++k) list.push_back(make(k));
  return list;
}

Json stabilizer_json(const Plan& plan, const Results& results) {
  if (!plan.config.stabilizer) return {};
  return {{"kind", name_of(plan.design.kind())},
          {"structure", plan.weights.size() > 0 ? "couplings"
                        : plan.design.is_skew() ? name_of(plan.config.stabilizer->design.structure)
                                                : "general"},
          {"channels", plan.design.matrices().size()},
          {"gain", plan.gain},
          {"critical_gain", or_null(results.search.critical_gain)},
          {"norm", plan.design.norm(plan.gain)},
          {"target", or_null(plan.config.stabilizer->target)},
          {"plain_norm", or_null(plan.plain_norm)},
          {"rank", plan.design.rank()},
          {"guide_norm", plan.modes ? Json(plan.modes->guide_norm) : Json()},
          {"weights", plan.weights.size() > 0 ? json_list(plan.weights) : Json()}};
}

Json system_json(const Plan& plan, const Results& results, std::size_t k, const std::string& certificate) {
  const auto& [gain, drift, mean_square] = results.systems[k];
  const PlantGains& gains = results.search.plants[k];
  const auto crossing = [&](std::size_t j) -> Json {
    return {{"gain", gains.crossings[j].gain}, {"stabilizes", gains.crossings[j].stabilizes}};
  };
  const auto interval = [&](std::size_t j) -> Json {
    return {{"from", gains.proven[j].from}, {"to", gains.proven[j].to}, {"stable", gains.proven[j].stable}};
  };
  return {{"name", plan.name(k)},
          {"drift_abscissa", drift.value},
          {"drift_bounds", {drift.bounds.lower, drift.bounds.upper}},
          {"mean_square_abscissa", mean_square.value},
          {"bounds", {mean_square.bounds.lower, mean_square.bounds.upper}},
          {"verdict", name_of(mean_square.verdict)},
          {"almost_every_path", name_of(path_verdict(plan, results, k))},
          {"critical_gain", or_null(gains.critical_gain)},
          {"crossings", list_of(gains.crossings.size(), crossing)},
          {"searched_from", gains.searched_from},
          {"search_complete", gains.complete},
          {"searched_to", gains.searched_to},
          {"proven_gains", list_of(gains.proven.size(), interval)},
          {"certificate", results.certificates[k].size() > 0 ? Json(certificate) : Json()}};
}

Json case_json(const Plan& plan, const Case& one, std::int64_t paths) {
  return {{"system", plan.name(one.system)},
          {"gain", one.gain},
          {"scheme", name_of(one.grid.scheme)},
          {"step", one.grid.step},
          {"steps", one.grid.steps},
          {"paths", paths},
          {"scheme_abscissa", one.grid.scheme_abscissa},
          {"mean_square_abscissa", one.grid.mean_square_abscissa},
          {"channels_commute", one.grid.order.channels_commute},
          {"strong_order", one.grid.order.strong},
          {"weak_order", one.grid.order.weak}};
}

Json cases_json(const Plan& plan, const std::vector<Case>& cases, std::int64_t paths) {
  return list_of(cases.size(), [&](std::size_t k) { return case_json(plan, cases[k], paths); });
}

Json monte_carlo_json(const Plan& plan) {
  return cases_json(plan, plan.monte_carlo, plan.config.monte_carlo ? plan.config.monte_carlo->simulation.paths : 0);
}

Json lyapunov_json(const Plan& plan, const std::vector<LyapunovSpectrum>& spectra) {
  Json list = cases_json(plan, plan.lyapunov, plan.config.lyapunov ? plan.config.lyapunov->simulation.paths : 0);
  for (std::size_t k = 0; k < spectra.size(); ++k) {
    const std::vector<MomentExponent>& moments = spectra[k].moments;
    list[k]["exponents"] = json_list(spectra[k].exponents);
    list[k]["stderr"] = json_list(spectra[k].standard_errors);
    list[k]["almost_every_path"] = name_of(spectra[k].verdict);
    list[k].update(
        {{"sampled", spectra[k].sampled}, {"settled", spectra[k].settled}, {"corrected", spectra[k].corrected}});
    list[k]["moments"] = list_of(moments.size(), [&](std::size_t j) -> Json {
      return {{"p", moments[j].p},
              {"rate", moments[j].rate},
              {"stderr", moments[j].standard_error},
              {"reliable", moments[j].reliable},
              {"corrected", moments[j].corrected}};
    });
  }
  return list;
}

Json adaptive_json(const Plan& plan, const AdaptiveRun& run, std::size_t system) {
  return {{"system", plan.name(system)},
          {"final_gain", run.final_gain},
          {"final_gain_q05", run.records.back().gain_q05},
          {"final_gain_q95", run.records.back().gain_q95},
          {"settled", run.settled},
          {"settled_fraction", run.settled_fraction},
          {"stable_fraction", run.stable_fraction}};
}

Json warnings_json(const std::vector<Warning>& warnings) {
  return list_of(warnings.size(), [&](std::size_t k) -> Json {
    return {{"code", warnings[k].code}, {"message", warnings[k].message}};
  });
}

}  // namespace

std::vector<std::string> certificate_stems(const Plan& plan) {
  std::vector<std::string> names(plan.config.systems.size());
  std::ranges::transform(plan.config.systems, names.begin(), &SystemConfig::name);
  names = file_safe_names(names);
  for (std::string& name : names) name = fmt::format("certificate_{}", name);
  return names;
}

std::string summary_json(const Plan& plan, const Results& results, std::string_view format) {
  const std::vector<std::string> certificates = certificate_stems(plan);
  Json monte_carlo = monte_carlo_json(plan);
  for (std::size_t k = 0; k < results.monte_carlo.size(); ++k) {
    monte_carlo[k]["quantile_error"] =
        std::ranges::max(results.monte_carlo[k].records, {}, &EnsembleRecord::quantile_error).quantile_error;
    const std::string& unavailable = results.monte_carlo[k].exact_unavailable;
    monte_carlo[k].update({{"exact_error", results.monte_carlo[k].exact_error},
                           {"exact_unavailable", unavailable.empty() ? Json() : Json(unavailable)}});
  }
  return to_text({
      {"format", kSummaryFormat},
      {"title", plan.config.title},
      {"stabilizer", stabilizer_json(plan, results)},
      {"systems", list_of(results.systems.size(),
                          [&](std::size_t k) {
                            return system_json(plan, results, k, fmt::format("{}.{}", certificates[k], format));
                          })},
      {"monte_carlo", monte_carlo},
      {"lyapunov", lyapunov_json(plan, results.lyapunov)},
      {"adaptive",
       list_of(results.adaptive.size(), [&](std::size_t k) { return adaptive_json(plan, results.adaptive[k], k); })},
      {"warnings", warnings_json(results.warnings)},
  });
}

std::string run_json(const RunFacts& facts) {
  return to_text({{"version", NOISESTAB_VERSION},
                  {"seconds", facts.seconds},
                  {"threads", facts.threads},
                  {"ranks", facts.ranks},
                  {"instruction_set", instruction_set()},
                  {"blocks_received", facts.blocks_received},
                  {"bytes_received", facts.bytes_received},
                  {"merge_seconds", facts.merge_seconds},
                  {"checkpoints", facts.checkpoints},
                  {"checkpoint_seconds", facts.checkpoint_seconds}});
}

std::string check_json(const Plan& plan) {
  return to_text({{"format", kSummaryFormat},
                  {"resolved", resolved_config(plan.config).toml},
                  {"work", work_in_words(plan)},
                  {"monte_carlo", monte_carlo_json(plan)},
                  {"lyapunov", lyapunov_json(plan, {})},
                  {"warnings", warnings_json(plan_warnings(plan))}});
}

}  // namespace noisestab::app

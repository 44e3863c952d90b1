#include <fmt/core.h>

#include <algorithm>
#include <numeric>

#include "experiments/study.hpp"
#include "formats/number.hpp"
#include "lyapunov_runner.hpp"
#include "sde_packets.hpp"
#include "step_choice.hpp"

namespace noisestab::app {
namespace {

std::vector<LinearSde> plants_of(const Config& config) {
  std::vector<LinearSde> plants;
  plants.reserve(config.systems.size());
  for (const SystemConfig& system : config.systems) plants.push_back(system.plant);
  return plants;
}

void require_negative_traces(const Config& config, StabilizerKind kind) {
  std::string reasons;
  for (const SystemConfig& system : config.systems) {
    if (has_negative_trace(system.plant.drift())) continue;
    const double trace = system.plant.drift().trace();
    reasons +=
        fmt::format("{}{} has trace {:.6g}{}: {} keeps the trace, so it can stabilize only systems with trace < 0.",
                    reasons.empty() ? "" : "\n", system.name, trace, trace < 0 ? ", zero within rounding" : "",
                    kind == StabilizerKind::noise ? "skew-symmetric noise" : "a skew-symmetric rotation");
  }
  if (!reasons.empty()) throw NoSolution(reasons);
}

Design make_design(Config& config, const Stages& stages) {
  if (!config.stabilizer) {
    return {plants_of(config), StabilizerKind::noise, {Matrix::Zero(config.size(), config.size())}};
  }
  StabilizerConfig& stabilizer = *config.stabilizer;
  if (!stabilizer.matrices.empty()) {
    // With a gain given, any system can be studied, and "unstable" is an answer.
    Design design(plants_of(config), stabilizer.kind, stabilizer.matrices);
    const bool noisy =
        stabilizer.kind == StabilizerKind::noise ||
        std::ranges::any_of(design.plants(), [](const LinearSde& plant) { return !plant.noise().empty(); });
    if (config.adaptive && noisy && !design.is_skew()) {
      throw std::invalid_argument(
          "stabilizer.matrix is not skew-symmetric, which [adaptive] needs under noise; remove one of them.");
    }
    if ((!stabilizer.gain || stabilizer.optimize) && design.is_skew()) require_negative_traces(config, stabilizer.kind);
    if (!stabilizer.gain && !stabilizer.target && default_target(design.plants()) >= 0) {
      throw NoSolution(
          "A system has trace ≥ 0, so the default target is not stable. Set stabilizer.target or stabilizer.gain.");
    }
    return design;
  }
  require_negative_traces(config, stabilizer.kind);
  if (stabilizer.design.frequencies.empty() && stabilizer.design.structure != Structure::triangular) {
    stabilizer.design.frequencies.resize(config.size() / 2);
    std::iota(stabilizer.design.frequencies.begin(), stabilizer.design.frequencies.end(), 1.0);
  }
  DesignOptions options = stabilizer.design;
  options.seed = config.seed;
  options.execution = stages("Designing the stabilizer");
  return (stabilizer.kind == StabilizerKind::noise ? design_noise : design_rotation)(plants_of(config), options);
}

/// The triangular design is made for gain 1, where rounding alone may undo it.
void require_certified_placement(const Design& design) {
  const Abscissa abscissa = drift_abscissa(design.system(0, 1).drift());
  if (abscissa.verdict == Verdict::stable) return;
  throw NoSolution(
      fmt::format("The triangular design puts every eigenvalue at {:.6g}, but they are too sensitive to rounding: "
                  "their real parts are "
                  "only proven to be at most {:.6g}. Use structure = \"skew\".",
                  default_target(design.plants()), abscissa.bounds.upper));
}

std::string unreachable_target(const Plan& plan, double target) {
  std::string text = fmt::format(
      "No gain brings every system to the target {:.6g}{}. The lowest mean-square abscissa found is "
      "{:.6g}, at gain {:.6g}.",
      target, plan.search.conclusive ? "" : " with a proof", plan.search.best_abscissa, plan.search.best_gain);
  for (const SystemConfig& system : plan.config.systems) {
    if (const double limit = large_gain_limit(system.plant); limit >= target && plan.design.is_skew()) {
      text += fmt::format(" At large gain a designed stabilizer takes {} to {:.6g}{}.", system.name, limit,
                          system.plant.noise().empty() ? "" : ", because of its own noise");
    }
  }
  return text + " Set stabilizer.target to what can be reached, or set stabilizer.gain to study the systems anyway.";
}

void choose_gain(Plan& plan, StabilizerConfig& stabilizer, const Stages& stages) {
  if (!stabilizer.gain && stabilizer.design.structure == Structure::triangular) {
    require_certified_placement(plan.design);
    stabilizer.gain = 1;
  }
  const double target = stabilizer.target.value_or(default_target(plan.design.plants()));
  stabilizer.target = target;
  plan.search = search_gains(plan.design, {.target = target, .execution = stages("Searching for the gain")});
  if (!plan.search.target_gain && (stabilizer.optimize || !stabilizer.gain)) {
    throw NoSolution(unreachable_target(plan, target));
  }
  if (stabilizer.optimize) {
    OptimizedDesign best = optimize_design(plan.design, {.target = target,
                                                         .structure = stabilizer.design.structure,
                                                         .seed = plan.config.seed,
                                                         .execution = stages("Optimising the stabilizer")});
    plan.design = std::move(best.design);
    plan.plain_norm = best.start_norm;
    plan.search = search_gains(plan.design, {target, {best.gain}, stages("Searching for its gain")});
    plan.search.target_gain = std::min(best.gain, plan.search.target_gain.value_or(best.gain));
  }
  if (!stabilizer.gain) stabilizer.gain = plan.search.target_gain;
  plan.gain = stabilizer.gain.value_or(0);
}

GainList default_sweep(const Plan& plan) {
  const double largest = std::max(plan.gain, plan.search.critical_gain.value_or(0));
  const double reach = 1.5 * (largest > 0 ? largest : std::max(plan.search.best_gain, 1.0));
  const auto tidy = [](double gain) { return parse_real(fmt::format("{:.2g}", gain)).value_or(gain); };
  const Index size = plan.config.size();
  // A linear axis up to a distant last crossing would hide everything near the gain used.
  const bool logarithmic = plan.gain > 0 && largest > 10 * plan.gain;
  const GainRange range{logarithmic ? tidy(plan.gain / 4) : 0, tidy(reach),
                        size <= 32    ? 101
                        : size <= 128 ? 21
                                      : 11,
                        logarithmic};
  return {range.values(), range};
}

std::vector<Case> plan_cases(const Plan& plan, SimulationConfig& simulation, const Execution& execution,
                             const std::function<TimeGrid(const LinearSde&)>& plan_one) {
  if (simulation.gains.values.empty()) simulation.gains.values = {plan.gain};
  std::vector<Case> cases;
  for (std::size_t system = 0; system < plan.config.systems.size(); ++system) {
    for (const double gain : simulation.gains.values) cases.push_back({system, gain, {}});
  }

  // One tolerance serves all cases: the strictest of their defaults.
  StepOptions& stepping = simulation.stepping;
  if (!stepping.step && !stepping.tolerance) {
    stepping.tolerance = std::ranges::min(
        detail::map_blocks(std::ssize(cases), detail::part_of(execution, 0, 0.2), [&](Index k, const detail::Tick&) {
          const Abscissa rate =
              mean_square_abscissa(plan.design.system(cases[k].system, cases[k].gain), {.tolerance = 1e-4});
          return detail::default_tolerance(rate.value, stepping.end_time);
        }));
  }
  const auto grids = detail::map_blocks(
      std::ssize(cases), detail::part_of(execution, 0.2, 1),
      [&](Index k, const detail::Tick&) { return plan_one(plan.design.system(cases[k].system, cases[k].gain)); });
  for (std::size_t k = 0; k < cases.size(); ++k) cases[k].grid = grids[k];
  stepping.records = cases.front().grid.records;
  return cases;
}

}  // namespace

LyapunovOptions lyapunov_options(const LyapunovConfig& config) {
  const StepOptions& stepping = config.simulation.stepping;
  return {config.simulation.paths, stepping.end_time, stepping.scheme, stepping.step,
          stepping.tolerance,      config.exponents,  config.moments,  config.burn_in};
}

std::string Plan::label(std::size_t system, double at_gain) const {
  return config.stabilizer ? fmt::format("{} at gain {:.6g}", name(system), at_gain) : name(system);
}

Plan make_plan(Config config, const Stages& stages) {
  Design design = make_design(config, stages);
  Plan plan{std::move(config), std::move(design), 0, {}, {}, {}, {}};
  if (plan.config.stabilizer) choose_gain(plan, *plan.config.stabilizer, stages);
  if (plan.config.sweep && plan.config.sweep->values.empty()) plan.config.sweep = default_sweep(plan);
  if (auto& run = plan.config.monte_carlo) {
    plan.monte_carlo = plan_cases(
        plan, run->simulation, stages("Choosing the Monte Carlo step"),
        [&stepping = run->simulation.stepping](const LinearSde& system) { return plan_steps(system, stepping); });
  }
  if (auto& run = plan.config.lyapunov) {
    plan.lyapunov = plan_cases(plan, run->simulation, stages("Choosing the Lyapunov step"),
                               [&lyapunov = *run](const LinearSde& system) {
                                 return detail::plan_lyapunov(system, lyapunov_options(lyapunov));
                               });
  }
  return plan;
}

}  // namespace noisestab::app

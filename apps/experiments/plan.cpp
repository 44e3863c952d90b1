#include <fmt/core.h>

#include <algorithm>

#include "experiments/stabilizer.hpp"
#include "formats/number.hpp"
#include "lyapunov_runner.hpp"
#include "sde_packets.hpp"
#include "step_choice.hpp"

namespace noisestab::app {
namespace {

GainList default_sweep(const Plan& plan) {
  const Index size = plan.config.size();
  const Index points = size <= 32 ? 101 : size <= 128 ? 21 : 11;
  // A least stabilizer is made for its gain, where the curve may have a sharp bend. So that gain is the middle point.
  if ((plan.modes || plan.weights.size() > 0) && plan.gain > 0) {
    const GainRange around{0, 2 * plan.gain, points, false};
    return {around.values(), around};
  }
  const double largest = std::max(plan.gain, plan.search.critical_gain.value_or(0));
  const double reach = 1.5 * (largest > 0 ? largest : std::max(plan.search.best_gain, 1.0));
  const auto tidy = [](double gain) { return parse_real(fmt::format("{:.2g}", gain)).value_or(gain); };
  // A linear axis up to a distant last crossing would hide everything near the gain used.
  const bool logarithmic = plan.gain > 0 && largest > 10 * plan.gain;
  const GainRange range{logarithmic ? tidy(plan.gain / 4) : 0, tidy(reach), points, logarithmic};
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
          return detail::default_tolerance(std::max({0.0, rate.bounds.lower, -rate.bounds.upper}), stepping.end_time);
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
  Plan plan = plan_stabilizer(std::move(config), stages);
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

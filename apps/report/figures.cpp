#include "report/figures.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "report/plot.hpp"

namespace noisestab::app {
namespace {

/// Beyond these, plots become unreadable; the CSV files hold everything.
constexpr std::size_t kMostCasesDrawn = 24;
constexpr std::size_t kMostPathsDrawn = 20;

template <class Range, class Pick>
std::vector<double> column(const Range& range, const Pick& pick) {
  std::vector<double> values;
  values.reserve(range.size());
  for (const auto& item : range) values.push_back(std::invoke(pick, item));
  return values;
}

/// Dashes tell curves apart in print too.
Curve system_curve(const Plan& plan, std::size_t system, std::vector<double> x, std::vector<double> y) {
  constexpr std::array kStrokes{Stroke::solid, Stroke::dashed, Stroke::dash_dotted, Stroke::dotted};
  return {system < 12 ? plan.name(system) : "", std::move(x), std::move(y), static_cast<int>(system),
          kStrokes[system % 4]};
}

/// One large value must not flatten the part near zero, where the verdict changes.
void keep_threshold_visible(Plot& plot) {
  double above = 0;
  double below = 0;
  for (const Curve& curve : plot.curves) {
    above = std::max(above, std::ranges::max(curve.y));
    below = std::max(below, -std::ranges::min(curve.y));
  }
  for (const Rule& rule : plot.rules) below = std::max(below, rule.vertical ? 0 : -rule.at);
  const auto [small, large] = std::minmax(above, below);
  if (large < 20 * small || small <= 1e-12 * large) return;
  plot.y = {plot.y.label + " (log away from 0)", Scale::signed_log, small / 4};
}

/// The mean-square abscissa or, for `drift`, that of the drift.
Plot sweep_plot(const Plan& plan, const Results& results, bool drift) {
  const std::optional<GainRange> range = plan.config.sweep ? plan.config.sweep->range : std::nullopt;
  Plot plot{drift ? "Growth rate of |x| against the gain" : "Growth rate of E|x|² against the gain",
            {"gain", range && range->logarithmic ? Scale::log : Scale::linear},
            {drift ? "drift abscissa" : "mean-square abscissa"}};
  plot.rules.push_back({"stable below 0", 0, false, kBlack, Stroke::solid});
  const auto pick = [&](const SweepPoint& point) -> const Abscissa& { return drift ? point.drift : point.mean_square; };
  std::vector<double> limits;
  for (std::size_t k = 0; k < results.sweep.size(); ++k) {
    std::vector<SweepPoint> points = results.sweep[k];
    std::ranges::sort(points, {}, &SweepPoint::gain);
    plot.curves.push_back(system_curve(plan, k, column(points, &SweepPoint::gain),
                                       column(points, [&](const SweepPoint& point) { return pick(point).value; })));
    limits.push_back(large_gain_limit(plan.design.plants()[k]) / (drift ? 2 : 1));
  }
  if (plan.tends_to_limit()) {
    const double limit = std::ranges::max(limits);
    const bool common = limit - std::ranges::min(limits) <= 1e-9 * std::abs(limit);
    plot.rules.push_back(
        {fmt::format("{}limit {}{:.4g}", common ? "" : "highest ", limit < 0 ? "−" : "", std::abs(limit)), limit});
  }
  if (const double critical = results.search.critical_gain.value_or(0); critical > 0) {
    plot.rules.push_back({fmt::format("critical gain {:.4g}", critical), critical, true, kBlack, Stroke::dashed});
  }
  plot.rules.push_back({fmt::format("gain used {:.4g}", plan.gain), plan.gain, true, 2, Stroke::solid});
  keep_threshold_visible(plot);
  return plot;
}

/// Linear where the values are of one size, and otherwise logarithmic away from zero.
Axis axis_around_zero(const std::string& label, double knee, double largest) {
  if (!(knee > 0) || largest < 30 * knee) return {label};
  return {label + " (log away from 0)", Scale::signed_log, std::max(knee, 1e-9 * largest)};
}

/// The plant's eigenvalues, with a line from each mode that misses the target to the others of its group.
Plot modes_plot(const StirredModes& modes, double target) {
  constexpr std::size_t kMostLinked = 4;
  const ComplexVector& values = modes.eigenvalues;
  Curve alone{"left alone", {}, {}, 5, Stroke::points, 1.3};
  Curve needy{"stirred: misses the target", {}, {}, 1, Stroke::points, 2.4};
  Curve partners{"stirred: partner", {}, {}, 0, Stroke::points, 2.4};
  Curve links{"one group", {}, {}, kBlack, Stroke::solid, 0.5};
  double slowest_turn = HUGE_VAL;
  for (Index k = 0; k < values.size(); ++k) {
    Curve& curve = modes.groups[k] < 0 ? alone : 2 * values(k).real() >= target ? needy : partners;
    curve.x.push_back(values(k).real());
    curve.y.push_back(values(k).imag());
    if (modes.groups[k] < 0 || values(k).imag() < 0) continue;
    if (values(k).imag() > 0) slowest_turn = std::min(slowest_turn, values(k).imag());
    std::vector<Index> others;
    for (Index j = 0; &curve == &needy && j < values.size(); ++j) {
      if (modes.groups[j] == modes.groups[k] && 2 * values(j).real() < target && values(j).imag() >= 0)
        others.push_back(j);
    }
    if (others.size() > kMostLinked) continue;
    for (const Index j : others) {
      links.x.insert(links.x.end(), {values(k).real(), values(j).real(), std::nan("")});
      links.y.insert(links.y.end(), {values(k).imag(), values(j).imag(), std::nan("")});
    }
  }
  const double near = std::max(std::abs(values.real().maxCoeff()), std::abs(target) / 2) / 2;
  Plot plot{"The plant's eigenvalues, and which are stirred",
            axis_around_zero("real part", near, values.real().cwiseAbs().maxCoeff()),
            axis_around_zero("imaginary part", slowest_turn, values.imag().maxCoeff())};
  for (Curve* curve : {&links, &alone, &partners, &needy}) {
    if (!curve->x.empty()) plot.curves.push_back(std::move(*curve));
  }
  plot.rules.push_back({"half the target", target / 2, true, kBlack, Stroke::dashed});
  plot.x_margin = 0.05;
  return plot;
}

Plot ensemble_plot(const std::string& label, const Ensemble& ensemble) {
  const auto& records = ensemble.records;
  const std::vector<double> times = column(records, &EnsembleRecord::time);
  const auto error_band = [&](double sign) {
    return column(records, [&](const EnsembleRecord& record) {
      return record.log_mean_square + std::log(std::max(1 + 2 * sign * record.relative_stderr, 0.01));
    });
  };
  const auto squared = [&](double EnsembleRecord::*quantile) {
    return column(records, [&](const EnsembleRecord& record) { return 2 * (record.*quantile); });
  };
  return {
      label + ": ensemble",
      {"time"},
      {"|x|²", Scale::exponential},
      {{"5% to 95% of paths", times, squared(&EnsembleRecord::log_norm_q05), squared(&EnsembleRecord::log_norm_q95), 5},
       {"± 2 standard errors", times, error_band(-1), error_band(1), 1}},
      {{"median", times, squared(&EnsembleRecord::log_norm_q50), 0, Stroke::dash_dotted, 1.3},
       {"sample mean", times, column(records, &EnsembleRecord::log_mean_square), 1},
       {"exact E|x|²", times, column(records, &EnsembleRecord::exact_log_mean_square), kBlack, Stroke::dashed, 1.6}}};
}

Plot paths_plot(const std::string& label, const Ensemble& ensemble) {
  Plot plot{label + ": sample paths", {"time"}, {"|x|", Scale::exponential}};
  for (std::size_t k = 0; k < std::min(ensemble.paths.size(), kMostPathsDrawn); ++k) {
    const SamplePath& path = ensemble.paths[k];
    plot.curves.push_back({ensemble.paths.size() <= 6 ? fmt::format("path {}", path.index) : "",
                           column(ensemble.records, &EnsembleRecord::time),
                           {path.log_norm.begin(), path.log_norm.end()},
                           static_cast<int>(k),
                           Stroke::solid,
                           1.3});
  }
  return plot;
}

/// Points with bars of two standard errors.
void add_estimates(Plot& plot, const std::vector<double>& x, const std::vector<double>& y,
                   const std::vector<double>& errors) {
  Curve bars{"", {}, {}, 0, Stroke::solid, 1.3};
  for (std::size_t k = 0; k < x.size(); ++k) {
    bars.x.insert(bars.x.end(), {x[k], x[k], x[k]});
    bars.y.insert(bars.y.end(), {y[k] - 2 * errors[k], y[k] + 2 * errors[k], std::nan("")});
  }
  plot.curves.push_back({"estimate ± 2 standard errors", x, y, 0, Stroke::points});
  plot.curves.push_back(std::move(bars));
  plot.rules.push_back({"", 0, false, kBlack, Stroke::solid});
  plot.x_margin = 0.05;
}

Plot spectrum_plot(const std::string& label, const LyapunovSpectrum& spectrum) {
  Plot plot{label + ": Lyapunov spectrum", {"index", Scale::whole_numbers}, {"Lyapunov exponent"}};
  const auto as_list = [](const Vector& values) { return column(values, std::identity()); };
  const Index count = spectrum.exponents.size();
  add_estimates(plot, as_list(Vector::LinSpaced(count, 1, static_cast<double>(count))), as_list(spectrum.exponents),
                as_list(spectrum.standard_errors));
  return plot;
}

/// g is convex with g(0) = 0 and g′(0) = λ, so it lies above the tangent.
Plot moments_plot(const std::string& label, const LyapunovSpectrum& spectrum) {
  Plot plot{label + ": moment exponents", {"p"}, {"g(p), growth rate of E|x|ᵖ"}};
  const std::vector<double> powers = column(spectrum.moments, &MomentExponent::p);
  const double low = std::min(0.0, std::ranges::min(powers));
  const double high = std::max(2.0, std::ranges::max(powers));
  const double top = spectrum.exponents(0);
  plot.curves.push_back(
      {"p times the top exponent", {low, high}, {top * low, top * high}, kBlack, Stroke::dashed, 1.2});
  plot.curves.push_back({"exact g(2)", {2}, {spectrum.grid.mean_square_abscissa}, 4, Stroke::points, 4});
  add_estimates(plot, powers, column(spectrum.moments, &MomentExponent::rate),
                column(spectrum.moments, &MomentExponent::standard_error));
  return plot;
}

std::vector<Figure> adaptive_figures(const Plan& plan, const std::vector<AdaptiveRun>& runs) {
  const bool noisy = std::ranges::any_of(runs, is_noisy);
  Plot gains{noisy ? "Adaptive gain: median, and 5% to 95% of paths" : "Adaptive gain", {"time"}, {"gain"}};
  Plot norms{noisy ? "Median state under the adaptive gain" : "State under the adaptive gain",
             {"time"},
             {"|x|", Scale::exponential}};
  Plot finals{"Distribution of the final gain", {"final gain", Scale::log}, {"percent of paths below"}};
  for (std::size_t k = 0; k < runs.size(); ++k) {
    const auto& records = runs[k].records;
    const std::vector<double> times = column(records, &AdaptiveRecord::time);
    gains.curves.push_back(system_curve(plan, k, times, column(records, &AdaptiveRecord::gain)));
    norms.curves.push_back(system_curve(plan, k, times, column(records, &AdaptiveRecord::log_norm)));
    if (!is_noisy(runs[k])) continue;
    gains.bands.push_back({"", times, column(records, &AdaptiveRecord::gain_q05),
                           column(records, &AdaptiveRecord::gain_q95), static_cast<int>(k)});
    finals.curves.push_back(system_curve(plan, k, column(runs[k].final_gain_percentiles, std::identity()),
                                         column(Vector(Vector::LinSpaced(101, 0, 100)), std::identity())));
  }
  if (const auto critical = plan.search.critical_gain) {
    const std::string label = fmt::format("critical gain {:.4g}", *critical);
    gains.rules.push_back({label, *critical, false, kBlack, Stroke::dotted});
    finals.rules.push_back({label, *critical, true, kBlack, Stroke::dotted});
  }
  std::vector<Figure> figures{{"adaptive_gain.svg", to_svg(gains)}, {"adaptive_norm.svg", to_svg(norms)}};
  if (noisy) figures.push_back({"final_gains.svg", to_svg(finals)});
  return figures;
}

}  // namespace

Figures draw_figures(const Plan& plan, const Results& results) {
  Figures figures;
  if (plan.modes && plan.config.stabilizer) {
    figures.modes.push_back({"modes.svg", to_svg(modes_plot(*plan.modes, plan.config.stabilizer->target.value_or(0)))});
  }
  if (!results.sweep.empty()) {
    const bool noise_free =
        plan.design.kind() == StabilizerKind::rotation &&
        std::ranges::all_of(plan.design.plants(), [](const auto& plant) { return plant.noise().empty(); });
    figures.sweep.push_back({"sweep.svg", to_svg(sweep_plot(plan, results, noise_free))});
  }
  for (std::size_t k = 0; k < std::min(results.monte_carlo.size(), kMostCasesDrawn); ++k) {
    const std::string label = plan.label(plan.monte_carlo[k]);
    const Ensemble& ensemble = results.monte_carlo[k];
    figures.monte_carlo.push_back({fmt::format("monte_carlo_{}.svg", k + 1), to_svg(ensemble_plot(label, ensemble))});
    if (ensemble.paths.empty()) continue;
    figures.monte_carlo.push_back({fmt::format("paths_{}.svg", k + 1), to_svg(paths_plot(label, ensemble))});
  }
  for (std::size_t k = 0; k < std::min(results.lyapunov.size(), kMostCasesDrawn); ++k) {
    const std::string label = plan.label(plan.lyapunov[k]);
    const LyapunovSpectrum& spectrum = results.lyapunov[k];
    if (spectrum.exponents.size() > 1) {
      figures.lyapunov.push_back({fmt::format("spectrum_{}.svg", k + 1), to_svg(spectrum_plot(label, spectrum))});
    }
    if (!spectrum.moments.empty()) {
      figures.lyapunov.push_back({fmt::format("moments_{}.svg", k + 1), to_svg(moments_plot(label, spectrum))});
    }
  }
  if (!results.adaptive.empty()) figures.adaptive = adaptive_figures(plan, results.adaptive);
  return figures;
}

}  // namespace noisestab::app

#include "report/html.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "config/names.hpp"
#include "config/resolved.hpp"
#include "report/plot.hpp"
#include "report/words.hpp"

namespace noisestab::app {
namespace {

constexpr std::string_view kStyle = R"(
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 64rem; margin: 0 auto;
       padding: 1rem; overflow-wrap: break-word; }
h1 { font-size: 1.6rem; line-height: 1.25; margin: .5rem 0; }
h2 { font-size: 1.2rem; margin-top: 2rem; border-bottom: 1px solid #ddd; }
p, ul { max-width: 48rem; }
.verdict { font-size: 1.25rem; font-weight: 600; padding: .6rem 1rem; max-width: none; border-left: 6px solid #d55e00;
           background: #fbeee4; }
.verdict.stable { border-color: #0072b2; background: #e6f1f8; }
.warning { padding: .4rem 1rem; border-left: 6px solid #e69f00; background: #fdf6e3; max-width: none; }
.table { overflow-x: auto; }
.warnings { padding-left: 1.2rem; margin: .3rem 0; max-width: none; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: .95rem; }
th, td { text-align: left; vertical-align: top; padding: .25rem 1rem .25rem 0; border-bottom: 1px solid #e4e4e4; }
.word { white-space: nowrap; }
td:first-child { min-width: 4.5rem; }
.figures { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(100%, 26rem), 1fr)); gap: 1rem;
           margin-top: 1rem; }
figure { margin: 0; max-width: 40rem; }
svg { width: 100%; height: auto; }
figcaption, footer { font-size: .85rem; color: #555; }
pre { overflow-x: auto; background: #f6f6f6; padding: .8rem; }
@media (max-width: 40rem) {
  thead { display: none; }
  table, tbody, tr { display: block; }
  tr { border-bottom: 1px solid #ccc; padding: .4rem 0; }
  td { display: flex; justify-content: space-between; gap: 1rem; border: 0; padding: 0; text-align: right; }
  td::before { content: attr(data-label); color: #555; text-align: left; white-space: normal; }
}
)";

using TableRow = std::vector<std::string>;

/// With a proper minus sign, which also keeps a line from breaking after it.
std::string number(double value, int digits = 6) {
  if (std::isnan(value)) return "not known";
  return fmt::format("{}{:.{}g}", value < 0 ? "−" : "", std::abs(value), digits);
}

/// "−0.1412 ± 0.0018", with no more digits than the error leaves, and on one line.
std::string estimate(double value, double error) {
  if (error < 1e-6 * std::abs(value) || (std::abs(value) <= error && error < 1e-6))
    return number(std::abs(value) <= error ? 0 : value);
  const bool plain = error > 1e-8 && error < 10 && std::abs(value) < 1e6;
  const int decimals = plain ? 1 - static_cast<int>(std::floor(std::log10(error))) : 0;
  return plain ? fmt::format("{}{:.{}f}\u00a0±\u00a0{:.{}f}", value < 0 ? "−" : "", std::abs(value), decimals, error,
                             decimals)
               : fmt::format("{}\u00a0±\u00a0{}", number(value), number(error, 2));
}

/// No value that its bounds do not back.
std::string rate(const Abscissa& abscissa) {
  if (!is_rough(abscissa)) return number(abscissa.value);
  const auto [lower, upper] = abscissa.bounds;
  return fmt::format("between {} and {}", number(lower - 5e-3 * std::abs(lower), 3),
                     number(upper + 5e-3 * std::abs(upper), 3));
}

class ReportWriter {
 public:
  ReportWriter(const Plan& plan, const Results& results, const Figures& figures)
      : plan_(plan), results_(results), figures_(figures) {}

  std::string write() {
    write_verdict();
    if (plan_.modes) write_modes(*plan_.modes);
    if (!results_.sweep.empty()) write_sweep();
    if (plan_.config.monte_carlo) write_monte_carlo(*plan_.config.monte_carlo);
    if (plan_.config.lyapunov) write_lyapunov(*plan_.config.lyapunov);
    if (plan_.config.adaptive) write_adaptive(*plan_.config.adaptive);
    element("h2", "Settings");
    body_ +=
        fmt::format("<details><summary>The config, with every default filled in</summary><pre>{}</pre></details>\n",
                    escaped(resolved_config(plan_.config).toml));
    return fmt::format(R"(<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{}</title>
<style>{}</style>
</head>
<body>
{}<footer><p>Made by noisestab. The stabilizer follows Damm and Faßbender, <i>Simultaneous hollowisation, joint
numerical range, and stabilization by noise</i>.</p></footer>
</body>
</html>
)",
                       escaped(plan_.config.title), kStyle, body_);
  }

 private:
  void element(std::string_view tag, std::string_view text, std::string_view style = "") {
    body_ += fmt::format("<{0}{1}>{2}</{0}>\n", tag, style.empty() ? "" : fmt::format(" class=\"{}\"", style),
                         escaped(text));
  }

  void table(const TableRow& header, const std::vector<TableRow>& rows) {
    body_ += "<div class=\"table\"><table>\n<thead><tr>";
    for (const std::string& cell : header) element("th", cell);
    body_ += "</tr></thead>\n";
    for (const TableRow& row : rows) {
      body_ += "<tr>";
      for (std::size_t k = 0; k < row.size(); ++k) {
        body_ += fmt::format("<td data-label=\"{}\"{}>{}</td>", escaped(header[k]),
                             row[k].size() < 20 && row[k].find(' ') == std::string::npos ? " class=\"word\"" : "",
                             escaped(row[k]));
      }
      body_ += "</tr>\n";
    }
    body_ += "</table></div>\n";
  }

  void show(const std::vector<Figure>& figures) {
    body_ += "<div class=\"figures\">\n";
    for (const Figure& figure : figures) {
      body_ += fmt::format("<figure>{}<figcaption>{}</figcaption></figure>\n", figure.svg, figure.file);
    }
    body_ += "</div>\n";
  }

  void write_verdict() {
    element("h1", plan_.config.title);
    const bool stable = std::ranges::all_of(
        results_.systems, [](const SweepPoint& point) { return point.mean_square.verdict == Verdict::stable; });
    element("p", headline(plan_, results_), stable ? "verdict stable" : "verdict");
    element("p", setting_in_words(plan_));

    TableRow header{"System",        "Verdict",           "Growth rate of E|x|²",
                    "Proven bounds", "Almost every path", "Drift abscissa"};
    if (plan_.config.stabilizer) header.emplace_back("Over all gains");
    std::vector<TableRow> rows;
    for (std::size_t k = 0; k < results_.systems.size(); ++k) {
      const Abscissa& abscissa = results_.systems[k].mean_square;
      // Widened by more than printing can round them inwards.
      const auto [lower, upper] = abscissa.bounds;
      rows.push_back({plan_.name(k), std::string(name_of(abscissa.verdict)), rate(abscissa),
                      fmt::format("{} to {}", number(lower - 5e-9 * std::abs(lower), 9),
                                  number(upper + 5e-9 * std::abs(upper), 9)),
                      path_behaviour(path_verdict(plan_, results_, k)), rate(results_.systems[k].drift)});
      if (plan_.config.stabilizer) rows.back().push_back(stable_gains(results_.search.plants[k]));
    }
    table(header, rows);
    element("p",
            "A system is mean-square stable if E|x|² decays, that is, if its growth rate (the mean-square abscissa) is "
            "negative. The verdict follows from the bounds, which include rounding errors, and not from samples. The "
            "drift abscissa is the growth rate of |x| without any noise. For a stable system, a certificate file holds "
            "a Lyapunov matrix with which anyone can check the verdict.");
    if (results_.warnings.empty()) return;
    body_ += "<div class=\"warning\"><b>Warnings</b><ul class=\"warnings\">\n";
    for (const Warning& warning : results_.warnings) element("li", warning.message);
    body_ += "</ul></div>\n";
  }

  void write_modes(const StirredModes& modes) {
    element("h2", "Stirred modes");
    element("p", std::string(
                     "Each mode that misses the target is stirred with faster partners, and the others are left "
                     "alone. The guide value is √(4 Σ Re λ⁺), over the eigenvalues λ less half the target. No noise "
                     "on a symmetric drift does with less; for other drifts, and for a rotation, it is only a guide. "
                     "The eigenvalues are in modes.csv.") +
                     (modes.improved ? " The groups are those of the design that the optimiser began with." : ""));
    const auto stirred = std::ranges::count_if(modes.groups, [](Index group) { return group >= 0; });
    table(
        {"Norm of gain·M", "Guide value", "Rank of M", "Eigenvalues stirred", "Groups"},
        {{number(plan_.design.norm(plan_.gain)), number(modes.guide_norm), std::to_string(plan_.design.rank()),
          fmt::format("{} of {}", stirred, modes.groups.size()), std::to_string(std::ranges::max(modes.groups) + 1)}});
    show(figures_.modes);
  }

  void write_sweep() {
    element("h2", "Sweep over the gain");
    element(
        "p",
        std::string("A system is stable where its curve lies below zero, and the critical gain is the last crossing.") +
            (plan_.tends_to_limit() ? " The limit is what a designed stabilizer tends to as the gain grows." : "") +
            " The values are in sweep.csv.");
    show(figures_.sweep);
  }

  void write_monte_carlo(const MonteCarloConfig& config) {
    element("h2", "Monte Carlo");
    element("p", fmt::format(
                     "{} for each case, with the {} scheme, from {}. The scheme's own growth rate shows the error "
                     "of its step. Rare paths carry the mean of |x|², so the sample mean needs many effective paths.",
                     config.simulation.paths == 1 ? "One path" : fmt::format("{} paths", config.simulation.paths),
                     name_of(config.simulation.stepping.scheme),
                     config.initial.size() > 0 ? "the given state" : "random points of the unit sphere"));
    std::vector<TableRow> rows;
    for (std::size_t k = 0; k < results_.monte_carlo.size(); ++k) {
      const TimeGrid& grid = results_.monte_carlo[k].grid;
      const EnsembleRecord& last = results_.monte_carlo[k].records.back();
      const double ratio = std::exp(last.log_mean_square - last.exact_log_mean_square);
      rows.push_back({plan_.label(plan_.monte_carlo[k]), number(grid.step, 3), order_in_words(grid.order),
                      number(grid.mean_square_abscissa, 5), number(grid.scheme_abscissa, 5),
                      ratio > 1e-3 && ratio < 1e3 ? estimate(ratio, ratio * last.relative_stderr) : number(ratio, 2),
                      fmt::format("{:.0f}", last.effective_paths)});
    }
    table({"Case", "Step", "Order", "True growth rate", "Scheme's growth rate", "Final sample mean over exact",
           "Final effective paths"},
          rows);
    show(figures_.monte_carlo);
  }

  void write_lyapunov(const LyapunovConfig& config) {
    element("h2", "Lyapunov exponents");
    element("p",
            "The top exponent is the growth rate of |x| along almost every path. It can be negative while E|x|² grows, "
            "because rare paths carry the mean. Estimates from paths are given ± one standard error. Small blocks and "
            "systems without noise need no paths, and their error is an estimate of the numerical one.");
    TableRow header{"Case", "Paths", "Top exponent", "Almost every path", "Exact g(2)"};
    const std::size_t shown = std::min<std::size_t>(config.moments.size(), 4);
    for (std::size_t j = 0; j < shown; ++j) header.push_back(fmt::format("g({:g})", config.moments[j]));
    std::vector<TableRow> rows;
    for (std::size_t k = 0; k < results_.lyapunov.size(); ++k) {
      const LyapunovSpectrum& spectrum = results_.lyapunov[k];
      rows.push_back({plan_.label(plan_.lyapunov[k]),
                      spectrum.sampled ? fmt::format("{} to t = {}", config.simulation.paths,
                                                     number(config.simulation.stepping.end_time))
                                       : "none",
                      estimate(spectrum.exponents(0), spectrum.standard_errors(0)), path_behaviour(spectrum.verdict),
                      number(spectrum.grid.mean_square_abscissa, 5)});
      for (std::size_t j = 0; j < shown; ++j)
        rows.back().push_back(estimate(spectrum.moments[j].rate, spectrum.moments[j].standard_error) +
                              (spectrum.moments[j].reliable ? "" : " or more"));
    }
    table(header, rows);
    show(figures_.lyapunov);
  }

  void write_adaptive(const AdaptiveOptions& options) {
    element("h2", "Adaptive gain");
    element("p", fmt::format(
                     "The gain starts at {} and tunes itself: it grows at the rate |x|{} until the state has decayed.",
                     number(options.initial_gain), options.power == 1 ? "" : " to the power " + number(options.power)));
    std::vector<TableRow> rows;
    for (std::size_t k = 0; k < results_.adaptive.size(); ++k) {
      const AdaptiveRun& run = results_.adaptive[k];
      const bool noisy = is_noisy(run);
      const AdaptiveRecord& last = run.records.back();
      rows.push_back({plan_.name(k),
                      noisy ? fmt::format("median {}; 5% to 95% of {} paths: {} to {}", number(last.gain, 4),
                                          options.paths, number(last.gain_q05, 4), number(last.gain_q95, 4))
                            : number(run.final_gain),
                      noisy         ? fmt::format("on {:.0f}% of paths", 100 * run.settled_fraction)
                      : run.settled ? "yes"
                                    : "no"});
    }
    table({"System", fmt::format("Gain at t = {}", number(options.end_time)), "Settled"}, rows);
    show(figures_.adaptive);
  }

  const Plan& plan_;
  const Results& results_;
  const Figures& figures_;
  std::string body_;
};

}  // namespace

std::string report_html(const Plan& plan, const Results& results, const Figures& figures) {
  return ReportWriter(plan, results, figures).write();
}

}  // namespace noisestab::app

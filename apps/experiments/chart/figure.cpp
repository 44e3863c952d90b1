#include <fmt/format.h>

#include <map>
#include <set>

#include "experiments/chart/chart_experiment.hpp"
#include "report/phrases.hpp"

namespace noisestab::app {
namespace {

using Corner = std::pair<double, double>;
using Polygons = std::vector<std::vector<Corner>>;

constexpr int kUndecidedColour = 1;
constexpr int kOwnColour = 2;
constexpr int kMarginalColour = 3;

Axis axis_of(const ParameterAxis& axis) { return {axis.name, axis.range.logarithmic ? Scale::log : Scale::linear}; }

std::string rate_label(ChartQuantity quantity) {
  return quantity == ChartQuantity::mean_square ? "growth rate of E|x|²" : "top Lyapunov exponent";
}

std::string title_of(const ChartView& view) {
  return view.system +
         (view.quantity == ChartQuantity::mean_square ? ": mean-square stability" : ": almost-sure stability");
}

/// Dots on the points that have no sign.
void mark_points(const ChartView& view, double dot, Plot& plot) {
  for (const Verdict verdict : {Verdict::marginal, Verdict::inconclusive}) {
    const bool marginal = verdict == Verdict::marginal;
    Curve dots{marginal ? "marginal" : "undecided",
               {},
               {},
               marginal ? kMarginalColour : kUndecidedColour,
               Stroke::points,
               dot,
               true};
    for (const ChartPoint& point : view.chart.points) {
      if (!point.defined || point.rate.verdict != verdict) continue;
      dots.x.push_back(point.x);
      dots.y.push_back(view.axes.size() > 1 ? point.y : point.rate.value);
    }
    if (!dots.x.empty()) plot.curves.push_back(std::move(dots));
  }
}

Plot curve_plot(const ChartView& view) {
  constexpr std::size_t kMostCrossingsNamed = 4;
  const StabilityChart& chart = view.chart;
  Plot plot{title_of(view), axis_of(view.axes[0]), {rate_label(view.quantity)}};
  // The curve passes through its crossings, which may lie in a window between two points.
  std::map<double, Abscissa> rates;
  for (const ChartCrossing& crossing : chart.crossings) rates[crossing.value] = {};
  for (const ChartPoint& point : chart.points) rates[point.x] = point.rate;
  const std::vector<double> xs = column(rates, [](const auto& entry) { return entry.first; });
  const std::vector<double> values = column(rates, [](const auto& entry) { return entry.second.value; });

  // A band cannot have a gap, so each stretch where the model is defined has its own.
  for (std::size_t k = 0; k < xs.size(); ++k) {
    if (std::isnan(values[k])) continue;
    if (k == 0 || std::isnan(values[k - 1])) plot.bands.push_back({plot.bands.empty() ? "stable" : "", {}, {}, {}, 5});
    plot.bands.back().x.push_back(xs[k]);
    plot.bands.back().low.push_back(std::min(values[k], 0.0));
    plot.bands.back().high.push_back(0);
  }
  if (std::ranges::none_of(values, [](double value) { return value < 0; })) plot.bands.clear();
  if (std::ranges::any_of(chart.points, [](const ChartPoint& point) {
        return point.sampled || (point.defined && is_rough(point.rate));
      })) {
    plot.bands.push_back({"bounds", column(chart.points, &ChartPoint::x),
                          column(chart.points, [](const ChartPoint& point) { return point.rate.bounds.lower; }),
                          column(chart.points, [](const ChartPoint& point) { return point.rate.bounds.upper; }),
                          kUndecidedColour});
  }
  plot.curves.push_back({"", xs, values});
  mark_points(view, 1.6, plot);
  plot.rules.push_back({"", 0, false, kBlack, Stroke::solid});
  for (const ChartCrossing& crossing : chart.crossings) {
    plot.rules.push_back({chart.crossings.size() <= kMostCrossingsNamed ? "crossing " + typeset(crossing.value, 4) : "",
                          crossing.value, true, kBlack, Stroke::dashed});
  }
  plot.rules.push_back({"as configured", view.own_values[0], true, kOwnColour, Stroke::solid});
  keep_threshold_visible(plot);
  // A curve on one side of zero must still show how near it comes.
  constexpr double kWideRange = 300;
  std::vector<double> sizes;
  for (const double value : values) {
    if (std::abs(value) > 0) sizes.push_back(std::abs(value));
  }
  std::ranges::sort(sizes);
  if (plot.y.scale == Scale::linear && !sizes.empty() && sizes.back() > kWideRange * sizes[sizes.size() / 4])
    plot.y = {plot.y.label + " (log away from 0)", Scale::signed_log, sizes[sizes.size() / 4] / 4};
  return plot;
}

/// Cuts the cells of a chart along the line where a quantity passes a level.
class CellCutter {
 public:
  /// Of a point, less the level.
  using Excess = std::function<double(const ChartPoint&)>;

  explicit CellCutter(const ChartView& view) : view_(view), columns_(view.axes[0].range.points) {
    for (const std::vector<BoundaryPoint>& curve : view.chart.boundary) {
      for (const auto& [x, y] : curve) {
        by_column_.emplace(x, y);
        by_row_.emplace(y, x);
      }
    }
  }

  /// Where the excess is negative. With `refined`, its edge is the chart's boundary.
  [[nodiscard]] Polygons below(const Excess& excess, bool refined) const {
    Polygons polygons;
    for_each_cell([&](const Cell& cell) {
      if (!is_defined(cell)) return;
      if (std::ranges::all_of(cell, [&](const ChartPoint* point) { return excess(*point) < 0; }))
        return add_cell(cell, polygons);
      std::vector<Corner> polygon;
      for (std::size_t k = 0; k < cell.size(); ++k) {
        if (excess(*cell[k]) < 0) polygon.emplace_back(cell[k]->x, cell[k]->y);
        if (const auto corner = cut(*cell[k], *cell[(k + 1) % 4], excess, refined)) polygon.push_back(*corner);
      }
      if (!polygon.empty()) polygons.push_back(std::move(polygon));
    });
    return polygons;
  }

  /// Adds the line where it is zero to a curve, in pieces.
  void trace(const Excess& excess, Curve& curve) const {
    for_each_cell([&](const Cell& cell) {
      for (std::size_t k = 0, count = 0; k < cell.size() && is_defined(cell); ++k) {
        const auto corner = cut(*cell[k], *cell[(k + 1) % 4], excess, false);
        if (!corner) continue;
        curve.x.push_back(corner->first);
        curve.y.push_back(corner->second);
        if (++count % 2 == 1) continue;
        curve.x.push_back(std::nan(""));
        curve.y.push_back(std::nan(""));
      }
    });
  }

  /// The cells with a corner at which there is no model.
  [[nodiscard]] Polygons undefined() const {
    Polygons polygons;
    for_each_cell([&](const Cell& cell) {
      if (!is_defined(cell)) add_cell(cell, polygons);
    });
    return polygons;
  }

 private:
  /// Anticlockwise from the lower left.
  using Cell = std::array<const ChartPoint*, 4>;

  static bool is_defined(const Cell& cell) { return std::ranges::all_of(cell, &ChartPoint::defined); }

  /// A whole cell lengthens the rectangle before it, if they touch.
  static void add_cell(const Cell& cell, Polygons& polygons) {
    std::vector<Corner> corners;
    for (const ChartPoint* point : cell) corners.emplace_back(point->x, point->y);
    if (!polygons.empty() && polygons.back().size() == 4 && polygons.back()[1] == corners[0] &&
        polygons.back()[2] == corners[3]) {
      std::tie(polygons.back()[1], polygons.back()[2]) = std::pair(corners[1], corners[2]);
    } else {
      polygons.push_back(std::move(corners));
    }
  }

  template <class Visit>
  void for_each_cell(const Visit& visit) const {
    const std::vector<ChartPoint>& points = view_.chart.points;
    for (Index k = 0; k + columns_ + 1 < std::ssize(points); ++k) {
      if ((k + 1) % columns_ != 0)
        visit({&points[k], &points[k + 1], &points[k + columns_ + 1], &points[k + columns_]});
    }
  }

  [[nodiscard]] std::optional<Corner> cut(const ChartPoint& one, const ChartPoint& other, const Excess& excess,
                                          bool refined) const {
    if ((excess(one) < 0) == (excess(other) < 0)) return std::nullopt;
    const bool level = one.y == other.y;
    const auto [fixed, from, to] = level ? std::tuple(one.y, one.x, other.x) : std::tuple(one.x, one.y, other.y);
    const double part = excess(one) / (excess(one) - excess(other));
    double at =
        view_.axes[level ? 0 : 1].range.logarithmic ? from * std::pow(to / from, part) : std::lerp(from, to, part);
    const std::set<Corner>& known = level ? by_row_ : by_column_;
    const auto found = known.lower_bound({fixed, std::min(from, to)});
    if (refined && found != known.end() && *found <= Corner(fixed, std::max(from, to))) at = found->second;
    return level ? Corner(at, fixed) : Corner(fixed, at);
  }

  const ChartView& view_;
  Index columns_;
  /// The points of the boundary, as (x, y) and as (y, x).
  std::set<Corner> by_column_;
  std::set<Corner> by_row_;
};

/// From a pale blue at 0 to a deep one at 1.
std::string shade(double depth) {
  const auto channel = [&](double pale, double deep) { return std::lround(std::lerp(pale, deep, depth)); };
  return fmt::format("#{:02x}{:02x}{:02x}", channel(208, 24), channel(229, 98), channel(245, 166));
}

/// Shades the stable region in a few round steps of the rate. The fastest few points do not stretch the scale.
void shade_by_rate(const ChartView& view, const CellCutter& cutter, Plot& plot) {
  constexpr double kMostSteps = 6;
  // Damping often holds the rate at a round value over a whole region, which rounding errors must not mottle.
  constexpr double kPastLevel = 1 + 1e-5;
  std::vector<double> decays;
  for (const ChartPoint& point : view.chart.points) {
    if (point.rate.value < 0) decays.push_back(-point.rate.value);
  }
  if (decays.empty()) return;
  std::ranges::sort(decays);
  const double reach = decays[(decays.size() - 1) * 19 / 20];
  const double step = round_step(reach / kMostSteps);
  const int steps =
      std::clamp(static_cast<int>(std::ceil(reach / (kPastLevel * step))), 1, static_cast<int>(kMostSteps));
  plot.bar.label = rate_label(view.quantity);
  for (int k = 0; k < steps; ++k) {
    const std::string fill = shade(k / std::max(steps - 1.0, 3.0));
    plot.regions.push_back(
        {k == 0 ? "stable" : "", fill,
         cutter.below([&](const ChartPoint& point) { return point.rate.value + k * kPastLevel * step; }, k == 0)});
    plot.bar.fills.insert(plot.bar.fills.begin(), fill);
    plot.bar.edges.insert(plot.bar.edges.begin(), typeset(0.0 - k * step, 3));
  }
  plot.bar.edges.insert(plot.bar.edges.begin(),
                        decays.back() > steps * kPastLevel * step ? "" : typeset(-steps * step, 3));
}

Plot region_plot(const ChartView& view) {
  const StabilityChart& chart = view.chart;
  const GainRange& x = view.axes[0].range;
  const GainRange& y = view.axes[1].range;
  Plot plot{title_of(view), axis_of(view.axes[0]), axis_of(view.axes[1])};
  plot.y_margin = 0;
  const CellCutter cutter(view);
  const bool has_unstable =
      std::ranges::any_of(chart.points, [](const ChartPoint& point) { return point.rate.value > 0; });
  plot.regions.push_back(
      {has_unstable ? "unstable" : "", "#ffffff", {{{x.from, y.from}, {x.to, y.from}, {x.to, y.to}, {x.from, y.to}}}});
  shade_by_rate(view, cutter, plot);
  plot.regions.push_back({"no model", "#bbbbbb", cutter.undefined()});

  if (std::ranges::any_of(chart.points, &ChartPoint::sampled)) {
    Curve limits{"limits of its uncertainty", {}, {}, kUndecidedColour, Stroke::solid, 1, true};
    cutter.trace([](const ChartPoint& point) { return point.rate.bounds.lower; }, limits);
    cutter.trace([](const ChartPoint& point) { return point.rate.bounds.upper; }, limits);
    if (!limits.x.empty()) plot.curves.push_back(std::move(limits));
  }
  for (const std::vector<BoundaryPoint>& curve : chart.boundary) {
    plot.curves.insert(plot.curves.begin(),
                       {&curve == &chart.boundary.back() ? "boundary" : "", column(curve, &BoundaryPoint::x),
                        column(curve, &BoundaryPoint::y), kBlack, Stroke::solid, curve.size() > 1 ? 1.8 : 0.6, true});
  }
  mark_points(view, std::clamp(50.0 / static_cast<double>(std::max(x.points, y.points)), 0.7, 1.4), plot);
  const auto [own_x, own_y] = std::pair(view.own_values[0], view.own_values[1]);
  if (x.from <= own_x && own_x <= x.to && y.from <= own_y && own_y <= y.to)
    plot.curves.push_back({"as configured", {own_x}, {own_y}, kBlack, Stroke::points, 2.2});
  return plot;
}

}  // namespace

Plot chart_plot(const ChartView& view) { return view.axes.size() > 1 ? region_plot(view) : curve_plot(view); }

}  // namespace noisestab::app

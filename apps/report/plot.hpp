#pragma once

#include <functional>
#include <string>
#include <string_view>
#include <vector>

namespace noisestab::app {

enum class Scale {
  linear,
  /// Linear, with ticks at whole numbers only.
  whole_numbers,
  /// Logarithmic, for positive values.
  log,
  /// Logarithmic, for values that are given as their natural logarithms.
  exponential,
  /// Linear near zero and logarithmic beyond, for values of both signs and very different sizes.
  signed_log,
};

struct Axis {
  std::string label;
  Scale scale = Scale::linear;
  /// For signed_log, about where the linear part ends.
  double knee = 1;
};

enum class Stroke { solid, dashed, dotted, dash_dotted, points };

/// The colour that is not from the palette.
inline constexpr int kBlack = -1;

/// Points that are not finite leave a gap. Whatever has a label appears in the legend.
struct Curve {
  std::string label;
  std::vector<double> x;
  std::vector<double> y;
  int colour = 0;
  Stroke stroke = Stroke::solid;
  double width = 2;
  /// Whether every point is drawn, however many there are.
  bool whole = false;
};

struct Band {
  std::string label;
  std::vector<double> x;
  std::vector<double> low;
  std::vector<double> high;
  int colour = 0;
};

/// A line across the whole plot. A vertical one is left out if it lies beyond the curves.
struct Rule {
  std::string label;
  double at = 0;
  bool vertical = false;
  int colour = kBlack;
  Stroke stroke = Stroke::dotted;
};

/// Polygons of one colour, under all else.
struct Region {
  std::string label;
  /// "#rrggbb"
  std::string fill;
  std::vector<std::vector<std::pair<double, double>>> polygons{};
};

/// A row of colours below the plot, with the values at which each begins and ends.
struct ColourBar {
  std::string label;
  std::vector<std::string> fills{};
  std::vector<std::string> edges{};
};

struct Plot {
  std::string title;
  Axis x;
  Axis y;
  std::vector<Band> bands{};
  std::vector<Curve> curves{};
  std::vector<Rule> rules{};
  /// Room to the left and right of the data, as a fraction of its range.
  double x_margin = 0;
  double y_margin = 0.05;
  std::vector<Region> regions{};
  ColourBar bar{};
};

/// One number from each item.
template <class Range, class Pick>
[[nodiscard]] std::vector<double> column(const Range& range, const Pick& pick) {
  std::vector<double> values;
  values.reserve(range.size());
  for (const auto& item : range) values.push_back(std::invoke(pick, item));
  return values;
}

/// The curve of the k-th of several named things. Dashes tell them apart in print too.
[[nodiscard]] inline Curve nth_curve(std::size_t k, const std::string& name, std::vector<double> x,
                                     std::vector<double> y) {
  constexpr std::size_t kMostInLegend = 12;
  constexpr Stroke kStrokes[]{Stroke::solid, Stroke::dashed, Stroke::dash_dotted, Stroke::dotted};
  return {k < kMostInLegend ? name : "", std::move(x), std::move(y), static_cast<int>(k), kStrokes[k % 4]};
}

/// One large value must not flatten the part near zero, where the verdict changes. So this may make the y axis
/// logarithmic away from zero.
void keep_threshold_visible(Plot& plot);

/// The least of 1, 2 or 5 times a power of ten that is at least this large.
[[nodiscard]] double round_step(double rough);

/// A standalone SVG document, which can also stand inside HTML.
[[nodiscard]] std::string to_svg(const Plot& plot);

/// Text for HTML or SVG, in an element or an attribute.
[[nodiscard]] std::string escaped(std::string_view text);

}  // namespace noisestab::app

#include "chart/boundary.hpp"

#include <algorithm>
#include <array>

namespace noisestab::detail {
namespace {

/// Of the axis.
constexpr double kSharp = 1e-6;

/// Looks on both sides of a point without a verdict for the nearest that have one.
void close_in(const Line& line, bool low_grows, EdgeRoot& root) {
  constexpr double kWidening = 8;
  for (const int side : {-1, 1}) {
    double& end = side < 0 ? root.decided.lower : root.decided.upper;
    for (double distance = 0.4 * kSharp; std::isfinite(end) && distance < std::abs(end - root.place);
         distance *= kWidening) {
      const ChartPoint point = line(root.place + side * distance, 0);
      if (has_verdict(point) && grows(point) == (low_grows == (side < 0))) end = root.place + side * distance;
    }
  }
}

}  // namespace

double secant_root(const LinePoint& one, const LinePoint& other) {
  const auto [first, second] = std::pair(one.point.rate.value, other.point.rate.value);
  return one.place + (other.place - one.place) * first / (first - second);
}

bool EdgeRoot::is_sharp() const { return decided.upper - decided.lower <= kSharp; }

EdgeRoot refine_edge(const Line& line, LinePoint low, LinePoint high) {
  EdgeRoot root{secant_root(low, high),
                {has_verdict(low.point) ? low.place : -kInfinity, has_verdict(high.point) ? high.place : +kInfinity}};
  if (low.point.sampled || high.point.sampled) return root;

  // Secants through the last two points, and bisection where three of them have not halved the bracket. Each point is
  // put just beyond the root that is expected, so that the bracket closes from both sides, on points with a verdict.
  std::array last{low, high};
  double earlier_width = kInfinity;
  for (int count = 1; high.place - low.place > kSharp; ++count) {
    const double middle = 0.5 * (low.place + high.place);
    double place = secant_root(last[0], last[1]);
    if (!(low.place <= place && place <= high.place)) place = secant_root(low, high);
    place += place < middle ? 0.4 * kSharp : -0.4 * kSharp;
    if (count % 3 == 0 && high.place - low.place > 0.5 * std::exchange(earlier_width, high.place - low.place))
      place = middle;

    const LinePoint found{place, line(place, 0)};
    if (!has_verdict(found.point)) {
      root.place = place;
      close_in(line, grows(low.point), root);
      return root;
    }
    const bool replaces_low = grows(found.point) == grows(low.point);
    (replaces_low ? low : high) = found;
    (replaces_low ? root.decided.lower : root.decided.upper) = place;
    last = {last[1], found};
  }
  root.place = secant_root(low, high);
  if (!root.is_sharp()) close_in(line, grows(low.point), root);
  return root;
}

std::optional<LinePoint> hidden_window(const Line& line, LinePoint low, LinePoint middle, LinePoint high) {
  // A dip is followed while it could reach zero at this many times its present slopes.
  constexpr double kSteeper = 4;
  constexpr double kGoldenPart = 0.381966;
  const bool side = grows(middle.point);
  const auto height = [&](const LinePoint& at) { return side ? at.point.rate.value : -at.point.rate.value; };
  for (const LinePoint& one : {low, middle, high}) {
    if (!has_verdict(one.point) || one.point.sampled || grows(one.point) != side) return std::nullopt;
  }
  if (!(height(middle) > 0 && height(middle) < height(low) && height(middle) <= height(high))) return std::nullopt;
  while (high.place - low.place > kSharp &&
         height(middle) < kSteeper * (std::max(height(low), height(high)) - height(middle))) {
    const bool upwards = high.place - middle.place > middle.place - low.place;
    const double place = std::lerp(middle.place, upwards ? high.place : low.place, kGoldenPart);
    LinePoint found{place, line(place, middle.point.rate.value)};
    if (!has_verdict(found.point) || found.point.sampled || found.point.rate.verdict == Verdict::marginal) break;
    if (grows(found.point) != side) return found;
    const bool lower = height(found) < height(middle);
    if (lower) std::swap(found, middle);
    (upwards == lower ? low : high) = found;
  }
  return std::nullopt;
}

std::vector<Edge> boundary_edges(const std::vector<ChartPoint>& points, Index columns) {
  std::vector<Edge> edges;
  for (Index from = 0; from < std::ssize(points); ++from) {
    const auto consider = [&](Index to) {
      // Without a verdict on either side, only samples tell anything of the sign.
      if (!has_verdict(points[from]) && !has_verdict(points[to]) && !points[from].sampled) return;
      if (points[from].defined && points[to].defined && grows(points[from]) != grows(points[to]))
        edges.emplace_back(from, to);
    };
    if ((from + 1) % columns != 0) consider(from + 1);
    if (from + columns < std::ssize(points)) consider(from + columns);
  }
  return edges;
}

std::vector<std::vector<Index>> trace_curves(const std::vector<ChartPoint>& points, Index columns,
                                             const std::vector<Edge>& edges) {
  // Each edge is joined to at most one other in each of its two cells.
  std::vector<std::vector<Index>> links(edges.size());
  for (Index corner = 0; corner + columns + 1 < std::ssize(points); ++corner) {
    if ((corner + 1) % columns == 0) continue;
    const std::array around{corner, corner + 1, corner + columns + 1, corner + columns};
    std::vector<Index> crossed;
    double sum = 0;
    for (std::size_t k = 0; k < around.size(); ++k) {
      const Edge edge = std::minmax(around[k], around[(k + 1) % 4]);
      sum += points[around[k]].rate.value;
      if (grows(points[edge.first]) == grows(points[edge.second])) continue;
      const auto found = std::ranges::lower_bound(edges, edge);
      if (found != edges.end() && *found == edge) crossed.push_back(found - edges.begin());
    }
    // At a saddle, the corners that differ from the middle are cut off.
    if (crossed.size() == 4 && (sum > 0) != grows(points[corner]))
      std::rotate(crossed.begin(), crossed.begin() + 1, crossed.end());
    for (std::size_t k = 0; k + 1 < crossed.size(); k += 2) {
      links[crossed[k]].push_back(crossed[k + 1]);
      links[crossed[k + 1]].push_back(crossed[k]);
    }
  }

  std::vector<std::vector<Index>> curves;
  std::vector<bool> used(edges.size());
  for (const bool closed : {false, true}) {
    for (Index start = 0; start < std::ssize(edges); ++start) {
      if (used[start] || (links[start].size() == 2) != closed) continue;
      std::vector<Index>& curve = curves.emplace_back();
      for (Index at = start; at >= 0;) {
        used[at] = true;
        curve.push_back(at);
        const auto next = std::ranges::find_if(links[at], [&](Index other) { return !used[other]; });
        at = next != links[at].end() ? *next : -1;
      }
      if (closed) curve.push_back(start);
    }
  }
  return curves;
}

}  // namespace noisestab::detail

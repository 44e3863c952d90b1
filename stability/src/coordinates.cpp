#include "coordinates.hpp"

#include <algorithm>

#include "checks.hpp"
#include "linalg.hpp"

namespace noisestab::detail {
namespace {

template <class Change>
LinearSde changed(const LinearSde& system, const Change& change) {
  std::vector<Matrix> noise;
  for (const Matrix& channel : system.noise()) {
    Matrix result = change(channel, true);
    if (!result.isZero(0)) noise.push_back(std::move(result));
  }
  return {change(system.drift(), false), std::move(noise), system.calculus()};
}

/// Appends the unvisited states that `start` reaches, each after all that it leads to.
void search_depth_first(const Matrix& links, Index start, std::vector<bool>& visited, std::vector<Index>& finished) {
  std::vector<std::pair<Index, Index>> stack{{start, 0}};
  visited[start] = true;
  while (!stack.empty()) {
    auto& [state, next] = stack.back();
    while (next < links.rows() && (visited[next] || links(next, state) == 0)) ++next;
    if (next == links.rows()) {
      finished.push_back(state);
      stack.pop_back();
    } else {
      visited[next] = true;
      stack.emplace_back(Index{next}, 0);
    }
  }
}

Matrix similar(const Matrix& a, const Vector& scales) {
  return a.cwiseProduct(scales.cwiseInverse() * scales.transpose());
}

ScaledSystem scaled(const LinearSde& system, const Vector& scales) {
  const LinearSde moved = changed(system, [&](const Matrix& a, bool) { return similar(a, scales); });
  double root = std::sqrt(max_abs(moved.drift()));
  for (const Matrix& channel : moved.noise()) root = std::max(root, max_abs(channel));
  const double unit = root == 0 ? 1 : std::ldexp(1.0, std::ilogb(root));
  if (root > 1e150) throw std::invalid_argument("The system's rates exceed 1e300: choose a shorter time unit.");

  ScaledSystem result{
      changed(moved, [&](const Matrix& a, bool noise) -> Matrix { return a / unit / (noise ? 1 : unit); }), scales,
      unit * unit, 0};
  result.sensitivity = norm_bound(result.system.drift());
  for (const Matrix& channel : result.system.noise()) {
    const bool harmless = system.calculus() == Calculus::stratonovich && is_skew(channel);
    result.sensitivity += (harmless ? 8 * kEpsilon : 1) * std::pow(norm_bound(channel), 2);
  }
  return result;
}

}  // namespace

std::vector<LinearSde> irreducible_parts(const LinearSde& system) {
  // Kosaraju's two searches give the strongly connected parts.
  const Index n = system.size();
  Matrix links = system.drift().cwiseAbs();
  for (const Matrix& channel : system.noise()) links += channel.cwiseAbs();
  std::vector<bool> visited(n);
  std::vector<Index> order;
  for (Index state = 0; state < n; ++state) {
    if (!visited[state]) search_depth_first(links, state, visited, order);
  }
  links.transposeInPlace();
  visited.assign(n, false);
  std::vector<LinearSde> parts;
  std::reverse(order.begin(), order.end());
  for (const Index state : order) {
    if (visited[state]) continue;
    std::vector<Index> states;
    search_depth_first(links, state, visited, states);
    std::sort(states.begin(), states.end());
    parts.push_back(changed(system, [&](const Matrix& a, bool) -> Matrix { return a(states, states); }));
  }
  return parts;
}

std::optional<std::size_t> leading_rotation(const LinearSde& system) {
  std::optional<std::size_t> leading;
  double largest = 0;
  for (std::size_t k = 0; system.calculus() == Calculus::stratonovich && k < system.noise().size(); ++k) {
    // The margin keeps rounding from choosing between channels of one norm.
    const double norm = system.noise()[k].stableNorm();
    if (norm > 1.001 * largest && is_skew(system.noise()[k])) {
      leading = k;
      largest = norm;
    }
  }
  return leading;
}

std::vector<ScaledSystem> scalings(const LinearSde& system) {
  std::vector<ScaledSystem> result{scaled(system, Vector::Ones(system.size()))};
  const LinearSde& plain = result.front().system;
  Matrix weights = plain.drift().cwiseAbs();
  for (const Matrix& channel : plain.noise()) {
    weights += max_abs(similar(channel, balancing(channel))) * channel.cwiseAbs();
  }
  const Vector scales = balancing(weights);
  if (scales.maxCoeff() <= 16 * scales.minCoeff()) return result;

  result.push_back(scaled(system, scales));
  if (result[1].sensitivity * result[1].rate_unit < result[0].sensitivity * result[0].rate_unit) {
    std::swap(result[0], result[1]);
  }
  return result;
}

}  // namespace noisestab::detail

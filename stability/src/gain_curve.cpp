#include "gain_curve.hpp"

#include <algorithm>
#include <boost/math/tools/toms748_solve.hpp>

#include "gain_pencil.hpp"

namespace noisestab::detail {
namespace {

constexpr double kGainTolerance = 1e-10;
/// The grid ends at this many times the dominant gain. Beyond it, rounding the stabilizer changes more than the gain
/// does.
constexpr double kFarthest = 0x1p20;

/// The least distance between two eigenvalues ±iω of M that rounding does not blur.
double frequency_gap(const Matrix& matrix, double norm) {
  if (!is_skew(matrix)) return norm / static_cast<double>(matrix.rows());
  double gap = norm;
  double previous = 0;
  for (const double frequency : skew_form(matrix).frequencies) {
    if (frequency - previous > 1e-8 * norm) gap = std::min(gap, frequency - previous);
    previous = frequency;
  }
  return gap;
}

/// The sets of states that no gain couples both ways, each with its plant and stabilizer.
std::vector<Design> independent_parts(const Design& design, std::size_t plant) {
  const LinearSde& own = design.plants()[plant];
  std::vector<Design> parts;
  for (const std::vector<Index>& states : strong_components(pattern_of(design.system(plant, 1)))) {
    std::vector<Matrix> matrices = design.matrices();
    for (Matrix& matrix : matrices) matrix = Matrix(matrix(states, states));
    parts.emplace_back(std::vector{restricted(own, states)}, design.kind(), std::move(matrices));
  }
  return parts;
}

/// The design as it is and, if the drift is badly scaled, in coordinates that suit that. Each resolves other gains.
std::vector<Design> in_both_scalings(const Design& design) {
  const LinearSde& plant = design.plants()[0];
  const Vector scales = drift_scales(plant.drift());
  if (scales.isOnes(0)) return {design};
  const auto moved = [&](std::vector<Matrix> matrices) {
    for (Matrix& matrix : matrices) matrix = similar(matrix, scales);
    return matrices;
  };
  return {design,
          {{LinearSde(similar(plant.drift(), scales), moved(plant.noise()), plant.calculus())},
           design.kind(),
           moved(design.matrices())}};
}

}  // namespace

GainGrid make_grid(const Design& design, Index n) {
  double rate = 0;
  for (const LinearSde& plant : design.plants()) {
    double own = norm_bound(plant.drift());
    for (const Matrix& channel : plant.noise()) own += std::pow(norm_bound(channel), 2);
    rate = std::max(rate, own);
  }
  const double norm = design.norm(1);
  if (norm == 0) return {};
  double gap = norm;
  for (const Matrix& matrix : design.matrices()) gap = std::min(gap, frequency_gap(matrix, norm));

  // A rotation has resonances, which need a finer grid than the smooth effect of noise.
  const bool noise = design.kind() == StabilizerKind::noise;
  const double size = rate == 0 ? 1 : noise ? std::sqrt(rate) : rate;
  const int density = n <= 16 ? (noise ? 8 : 32) : n <= 64 ? (noise ? 2 : 8) : 1;
  return {size / norm, density, (noise ? 2 : 8) * size / gap};
}

void GainCurve::scan(const GainGrid& grid, const std::vector<double>& extra_gains) {
  sample(0);
  for (const double gain : extra_gains) sample(gain);
  complete_ = grid.origin == 0;
  if (grid.origin == 0) return;
  const auto start = static_cast<int>(std::ceil(0.5 * grid.density * std::log2(grid.dominant / grid.origin)));
  sample(grid.at(start));
  scan_down(grid, start);
  scan_up(grid, start);
  sample_between_candidates();
  if (!complete_) look_far_ahead(grid);
  prove_ends_of_crossings();
}

/// To where the stabilizer has no effect that matters, or a large system becomes too hard.
void GainCurve::scan_down(const GainGrid& grid, int start) {
  constexpr int kMostFactorsOfFour = 16;
  // Of the way from the plant's own rate to the nearest level.
  constexpr double kNoEffect = 0.3;
  const double at_rest = sample(0);
  for (int k = start - 1; k > -kMostFactorsOfFour * grid.density; --k) {
    const std::optional<double> value = rough_sample(grid.at(k));
    if (!value) searched_from_ = grid.at(k + 1);
    if (!value || (k <= 0 && std::abs(*value - at_rest) <= kNoEffect * distance(at_rest))) break;
  }
}

/// To where the abscissa has settled, or keeps moving away from every level.
void GainCurve::scan_up(const GainGrid& grid, int start) {
  // If a level is not reached, the curve is followed until it shows to this part what can be.
  constexpr double kSettled = 0.01;
  for (int k = start, receding = 0; grid.at(k - 1) <= kFarthest * grid.dominant; ++k) {
    const double value = sample(grid.at(k));
    const double before = sample(grid.at(k - grid.density));
    const auto recedes = [&](double level) { return (value - level) * (value - before) > 0; };
    receding = std::ranges::all_of(levels_, recedes) ? receding + 1 : 0;
    const bool reached = value < std::ranges::min(levels_);
    const double allowed = std::min(distance(value), (reached ? 1 : kSettled) * (std::abs(value) + distance(value)));
    if (std::abs(value - before) <= allowed || receding > 2 * grid.density) break;
  }
}

/// A stabilizer that is not skew-symmetric may have a weak part that takes over only at a far larger gain.
void GainCurve::look_far_ahead(const GainGrid& grid) {
  if (design_.is_skew()) return;
  double gain = 4 * samples_.rbegin()->first;
  while (gain < kFarthest * grid.dominant && sample_if_decided(gain)) gain *= 4;
}

/// The abscissa passes a level only where that is an eigenvalue. So one sample between each two such gains shows all.
void GainCurve::sample_between_candidates() {
  // Roots closer than this are one, and a sample must lie this far inside a stretch.
  constexpr double kApart = 1e-7;
  const std::vector<Design> parts = independent_parts(design_, plant_);
  if (std::ranges::any_of(parts, [](const Design& part) { return part.plants()[0].size() > kLargestDense; })) return;
  std::vector<double> roots{0, kInfinity};
  for (const Design& part : parts) {
    for (const Design& one : in_both_scalings(part)) {
      const GainPencil pencil(one, 0);
      for (const double level : std::set(levels_.begin(), levels_.end()))
        std::ranges::copy(pencil.gains_at(level), std::back_inserter(roots));
      tick_(0);
    }
  }
  std::ranges::sort(roots);
  complete_ = true;
  const double scanned = samples_.rbegin()->first;
  for (std::size_t k = 0; k + 1 < roots.size(); ++k) {
    const auto [from, to] = std::pair(roots[k] * (1 + kApart), roots[k + 1] * (1 - kApart));
    const auto inside = samples_.upper_bound(from);
    if (from >= to || (inside != samples_.end() && inside->first < to)) continue;
    const double gain = from == 0 ? to / 2 : std::min(2 * from, std::sqrt(from) * std::sqrt(to));
    // Rounding turns the infinite roots of a skew-symmetric stabilizer into huge ones, where nothing can be decided.
    if (sample_if_decided(gain) || (design_.is_skew() && gain > std::sqrt(kFarthest) * scanned)) continue;
    // A stretch at whose edge alone the level is touched is no window.
    if (to - from > 1e-3 * from) complete_ = false;
  }
}

void GainCurve::prove_ends_of_crossings() {
  for (bool changed = true; changed;) {
    changed = false;
    for (auto left = samples_.begin(), right = std::next(left); right != samples_.end(); left = right++) {
      if (is_below(left->second, top_level()) == is_below(right->second, top_level())) continue;
      const double end = is_below(left->second, top_level()) ? right->first : left->first;
      if (!estimated_.contains(end)) continue;
      sample(end);
      changed = true;
    }
  }
}

bool GainCurve::holds_a_level(const Abscissa& abscissa) const {
  return std::ranges::any_of(levels_, [&](double level) { return holds(abscissa, level); });
}

Abscissa GainCurve::decide(double gain) {
  const Abscissa rough = evaluate(gain, {.relative = 1e-3});
  return holds_a_level(rough) ? evaluate(gain, {.relative = kGainTolerance}) : rough;
}

double GainCurve::sample(double gain) {
  if (estimated_.erase(gain) == 0 && samples_.contains(gain)) return samples_[gain].value;
  const Abscissa result = decide(gain);
  if (holds_a_level(result) && result.verdict != Verdict::marginal &&
      result.bounds.upper - result.bounds.lower > 1e-8 * std::abs(result.value)) {
    conclusive_ = false;
  }
  samples_[gain] = result;
  return result.value;
}

bool GainCurve::sample_if_decided(double gain) {
  const Abscissa result = decide(gain);
  if (holds_a_level(result)) return false;
  samples_[gain] = result;
  return true;
}

std::vector<Crossing> GainCurve::crossings(double level, bool proven) {
  std::vector<Crossing> found;
  for (auto left = samples_.begin(), right = std::next(left); right != samples_.end(); left = right++) {
    const bool falls = is_below(right->second, level);
    if (is_below(left->second, level) == falls) continue;
    double gain = root(*left, *right, level);
    if (proven && falls) gain = nudged(gain, right->first, level);
    found.push_back({gain, falls});
  }
  return found;
}

double GainCurve::distance(double value) const {
  double least = kInfinity;
  for (const double level : levels_) least = std::min(least, std::abs(value - level));
  return least;
}

/// The number of evaluations is not known ahead, so each takes a share of what is left.
void GainCurve::count_evaluation() {
  tick_(0.04 * left_);
  left_ *= 0.96;
}

Abscissa GainCurve::evaluate(double gain, Accuracy accuracy) {
  const Abscissa result = analyser_.analyse(design_.system(plant_, gain), accuracy);
  count_evaluation();
  return result;
}

double GainCurve::top_level() const { return std::ranges::max(levels_); }

/// For a large system, an estimate will do where it lies clearly above all levels. Empty if none can be had, and
/// there is no dense method to fall back on either.
std::optional<double> GainCurve::rough_sample(double gain) {
  const LinearSde system = design_.system(plant_, gain);
  const auto above = samples_.upper_bound(gain);
  if (size_ <= kLargestDense || system.noise().empty() || samples_.contains(gain) ||
      above->second.value < top_level()) {
    return sample(gain);
  }
  const std::optional<double> value = analyser_.estimate(system, 0.1);
  if (!value && size_ > kLargestFallback) return std::nullopt;
  if (!value || *value <= 2 * top_level()) return sample(gain);
  count_evaluation();
  estimated_.insert(gain);
  samples_[gain] = {*value, {*value, *value}};
  return *value;
}

double GainCurve::root(const Sample& left, const Sample& right, double level) {
  if (holds(left.second, level)) return left.first;
  if (holds(right.second, level)) return right.first;
  const double at_left = left.second.value - level;
  const double at_right = right.second.value - level;
  // Far from the root a rough value will do.
  double nearest = std::min(std::abs(at_left), std::abs(at_right));
  const double finest =
      kGainTolerance * std::min(std::abs(at_left - at_right), 10 * std::max(nearest, std::abs(level)));
  const auto excess = [&](double gain) {
    for (;;) {
      const double half_width = std::max(1e-4 * nearest, finest);
      const Abscissa result = evaluate(gain, {.absolute = half_width});
      nearest = std::min(nearest, std::abs(result.value - level));
      if (std::abs(result.value - level) > 2 * half_width) return result.value - level;
      if (half_width > finest) continue;
      if (result.bounds.upper - result.bounds.lower > 1e-4 * std::abs(at_left - at_right)) conclusive_ = false;
      return nearest < finest ? 0 : result.value - level;
    }
  };
  // At large gain the abscissa is nearly linear in 1/gain².
  const double power = left.first > 0 ? -2 : 1;
  const auto warped = [&](double gain) { return power * std::pow(gain / right.first, power); };
  const auto gain_at = [&](double point) { return right.first * std::pow(point / power, 1 / power); };
  std::uintmax_t evaluations = 100;
  const auto ends = boost::math::tools::toms748_solve(
      [&](double point) { return excess(gain_at(point)); }, warped(left.first), warped(right.first), at_left, at_right,
      [](double a, double b) { return b - a <= kGainTolerance * std::abs(b); }, evaluations);
  return gain_at(0.5 * (ends.first + ends.second));
}

/// The margin of one width lets a later analysis, from another start, prove the level too.
double GainCurve::nudged(double gain, double safe, double level) {
  for (double step = 4e-9 * (gain > 0 ? gain : safe); gain + step < safe; step *= 8) {
    const Bounds bounds = evaluate(gain + step, {.relative = AbscissaOptions{}.tolerance}).bounds;
    if (bounds.upper + 0.5 * (bounds.upper - bounds.lower) < level) return gain + step;
  }
  return safe;
}

}  // namespace noisestab::detail

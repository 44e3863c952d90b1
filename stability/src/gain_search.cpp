#include <fmt/core.h>

#include <algorithm>
#include <boost/math/tools/toms748_solve.hpp>
#include <map>
#include <mutex>
#include <noisestab/stability/gain.hpp>
#include <set>
#include <span>

#include "analyser.hpp"
#include "stability_packets.hpp"

namespace noisestab {
namespace {

using detail::kInfinity;

/// The gains origin·4^(k/density), common to all plants. They scale with the time unit as the gain itself does.
struct GainGrid {
  double origin = 0;
  int density = 1;
  /// From here on the stabilizer's slowest rate dominates every drift.
  double dominant = 0;

  [[nodiscard]] double at(int k) const { return origin * std::exp2(2.0 * k / density); }
};

/// The least distance between two eigenvalues ±iω of M that rounding does not blur.
double frequency_gap(const Matrix& matrix, double norm) {
  if (!detail::is_skew(matrix)) return norm / static_cast<double>(matrix.rows());
  double gap = norm;
  double previous = 0;
  for (const double frequency : detail::skew_form(matrix).frequencies) {
    if (frequency - previous > 1e-8 * norm) gap = std::min(gap, frequency - previous);
    previous = frequency;
  }
  return gap;
}

/// `n` is the size of the largest part that has to be analysed at once.
GainGrid make_grid(const Design& design, Index n) {
  double rate = 0;
  for (const LinearSde& plant : design.plants()) {
    double own = detail::norm_bound(plant.drift());
    for (const Matrix& channel : plant.noise()) own += std::pow(detail::norm_bound(channel), 2);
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

/// One plant's mean-square abscissa as a function of the gain, with the levels whose crossings are wanted.
class GainCurve {
 public:
  GainCurve(const Design& design, std::size_t plant, Index size, std::vector<double> levels, const detail::Tick& tick)
      : design_(design), plant_(plant), size_(size), levels_(std::move(levels)), tick_(tick), analyser_([&tick] {
          tick(0);
        }) {}

  void scan(const GainGrid& grid, const std::vector<double>& extra_gains) {
    const double at_rest = sample(0);
    for (const double gain : extra_gains) sample(gain);
    if (grid.origin == 0) return;

    // Down to where the stabilizer has no effect that matters, or a large system becomes too hard.
    const auto start = static_cast<int>(std::ceil(0.5 * grid.density * std::log2(grid.dominant / grid.origin)));
    sample(grid.at(start));
    for (int k = start - 1; k > -16 * grid.density; --k) {
      const std::optional<double> value = rough_sample(grid.at(k));
      if (!value) searched_from_ = grid.at(k + 1);
      if (!value || (k <= 0 && std::abs(*value - at_rest) <= 0.3 * distance(at_rest))) break;
    }
    // Up to where the abscissa has settled, or keeps moving away from every level.
    for (int k = start, receding = 0;; ++k) {
      const double value = sample(grid.at(k));
      const double before = sample(grid.at(k - grid.density));
      const auto recedes = [&](double level) { return (value - level) * (value - before) > 0; };
      receding = std::all_of(levels_.begin(), levels_.end(), recedes) ? receding + 1 : 0;
      // If a level is not reached, the curve is followed until it shows what can be.
      const bool reached = value < std::ranges::min(levels_);
      const double allowed = std::min(distance(value), (reached ? 1 : 0.01) * (std::abs(value) + distance(value)));
      if (std::abs(value - before) <= allowed || receding > 2 * grid.density || grid.at(k) > 0x1p20 * grid.dominant)
        break;
    }

    // Both ends of an interval with a crossing need a proof.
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

  /// The crossings of a level. With `proven`, each is moved to where the bounds show that the level is reached.
  [[nodiscard]] std::vector<Crossing> crossings(double level, bool proven) {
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

  [[nodiscard]] bool starts_below(double level) const { return is_below(samples_.begin()->second, level); }
  [[nodiscard]] double searched_from() const { return searched_from_; }
  [[nodiscard]] bool conclusive() const { return conclusive_; }
  [[nodiscard]] const std::map<double, Abscissa>& samples() const { return samples_; }

 private:
  using Sample = std::pair<const double, Abscissa>;
  static constexpr double kGainTolerance = 1e-10;

  static bool is_below(const Abscissa& abscissa, double level) { return abscissa.bounds.upper < level; }
  static bool holds(const Abscissa& abscissa, double level) {
    return abscissa.bounds.lower <= level && level <= abscissa.bounds.upper;
  }

  [[nodiscard]] double distance(double value) const {
    double least = kInfinity;
    for (const double level : levels_) least = std::min(least, std::abs(value - level));
    return least;
  }

  /// The number of evaluations is not known ahead, so each takes a share of what is left.
  void count_evaluation() {
    tick_(0.04 * left_);
    left_ *= 0.96;
  }

  Abscissa evaluate(double gain, detail::Accuracy accuracy) {
    const Abscissa result = analyser_.analyse(design_.system(plant_, gain), accuracy);
    count_evaluation();
    return result;
  }

  [[nodiscard]] double top_level() const { return std::ranges::max(levels_); }

  /// For a large system, an estimate will do where it lies clearly above all levels. Empty if none can be had, and
  /// there is no dense method to fall back on either.
  std::optional<double> rough_sample(double gain) {
    const LinearSde system = design_.system(plant_, gain);
    const auto above = samples_.upper_bound(gain);
    if (size_ <= detail::kLargestDense || system.noise().empty() || samples_.contains(gain) ||
        above->second.value < top_level()) {
      return sample(gain);
    }
    const std::optional<double> value = analyser_.estimate(system, 0.1);
    if (!value && size_ > detail::kLargestFallback) return std::nullopt;
    if (!value || *value <= 2 * top_level()) return sample(gain);
    count_evaluation();
    estimated_.insert(gain);
    samples_[gain] = {*value, {*value, *value}};
    return *value;
  }

  double sample(double gain) {
    if (estimated_.erase(gain) == 0 && samples_.contains(gain)) return samples_[gain].value;
    Abscissa result = evaluate(gain, {.relative = 1e-3});
    const auto undecided = [&] {
      return std::any_of(levels_.begin(), levels_.end(), [&](double level) { return holds(result, level); });
    };
    if (undecided()) result = evaluate(gain, {.relative = 1e-10});
    if (undecided() && result.verdict != Verdict::marginal &&
        result.bounds.upper - result.bounds.lower > 1e-8 * std::abs(result.value)) {
      conclusive_ = false;
    }
    samples_[gain] = result;
    return result.value;
  }

  double root(const Sample& left, const Sample& right, double level) {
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
        [&](double point) { return excess(gain_at(point)); }, warped(left.first), warped(right.first), at_left,
        at_right, [](double a, double b) { return b - a <= kGainTolerance * std::abs(b); }, evaluations);
    return gain_at(0.5 * (ends.first + ends.second));
  }

  /// The margin of one width lets a later analysis, from another start, prove the level too.
  double nudged(double gain, double safe, double level) {
    for (double step = 4e-9 * (gain > 0 ? gain : safe); gain + step < safe; step *= 8) {
      const Bounds bounds = evaluate(gain + step, {.relative = AbscissaOptions{}.tolerance}).bounds;
      if (bounds.upper + 0.5 * (bounds.upper - bounds.lower) < level) return gain + step;
    }
    return safe;
  }

  const Design& design_;
  std::size_t plant_;
  /// Of the largest part that has to be analysed at once.
  Index size_;
  std::vector<double> levels_;
  const detail::Tick& tick_;
  detail::Analyser analyser_;
  std::map<double, Abscissa> samples_;
  /// The gains whose samples have no proof.
  std::set<double> estimated_;
  double searched_from_ = 0;
  double left_ = 1;
  bool conclusive_ = true;
};

/// What a plant's curve showed.
struct CurveSummary {
  PlantGains gains;
  /// Crossings of the target, with one at gain 0 if the plant reaches it as it stands.
  std::vector<Crossing> target_crossings;
  std::map<double, Abscissa> samples;
  bool conclusive = true;

  [[nodiscard]] bool reaches_target(double gain) const {
    bool reached = false;
    for (const Crossing& crossing : target_crossings) {
      if (crossing.gain <= gain) reached = crossing.stabilizes;
    }
    return reached;
  }
};

CurveSummary follow_curve(const Design& design, std::size_t plant, Index size, const GainGrid& grid,
                          const GainOptions& options, const detail::Tick& tick) {
  GainCurve curve(design, plant, size, {0, options.target.value_or(0)}, tick);
  curve.scan(grid, options.extra_gains);
  CurveSummary summary;
  summary.gains.crossings = curve.crossings(0, false);
  summary.gains.searched_from = curve.searched_from();
  if (!summary.gains.crossings.empty()) {
    summary.gains.critical_gain = summary.gains.crossings.back().gain;
  } else if (curve.starts_below(0)) {
    summary.gains.critical_gain = 0;
  }
  if (options.target) {
    summary.target_crossings = curve.crossings(*options.target, true);
    if (curve.starts_below(*options.target))
      summary.target_crossings.insert(summary.target_crossings.begin(), Crossing{});
  }
  summary.samples = curve.samples();
  summary.conclusive = curve.conclusive();
  return summary;
}

/// Proves on a plant's own matrices what the curve of its diagonal blocks showed.
class Confirmation {
 public:
  Confirmation(const Design& design, std::size_t plant, const Design& blocks, const detail::Tick& tick)
      : design_(design), plant_(plant), blocks_(blocks), analyser_([&tick] { tick(0); }) {}

  /// False if the plant contradicts its blocks.
  bool confirm(CurveSummary& curve, std::optional<double> target) {
    for (const Crossing& crossing : curve.gains.crossings) {
      if (crossing.gain == 0) continue;
      for (const double direction : {1, -1}) {
        const detail::Side expected =
            (direction > 0) == crossing.stabilizes ? detail::Side::above : detail::Side::below;
        const detail::Side found = side_near(crossing.gain, direction, expected);
        if (found == detail::Side::unknown) curve.conclusive = false;
        if (found != detail::Side::unknown && found != expected) return false;
      }
    }
    return std::ranges::all_of(curve.target_crossings, [&](Crossing& crossing) {
      return !crossing.stabilizes || raise_until_proven(crossing.gain, target.value_or(0));
    });
  }

 private:
  /// The relative changes of the gain at which a proof is tried. Only the last ones get every effort.
  static constexpr std::array kDistances{1e-8, 1e-6, 1e-4, 1e-3, 1e-2};
  static constexpr double kHardFrom = 1e-3;

  detail::Side side_near(double gain, double direction, detail::Side expected) {
    detail::Side side = detail::Side::unknown;
    for (const double distance : std::span(kDistances).subspan(1)) {
      side = analyser_.side_of(design_.system(plant_, gain * (1 + direction * distance)), 0, distance < kHardFrom);
      if (side == expected) break;
    }
    return side;
  }

  /// The margin lets a later analysis prove the target too.
  bool raise_until_proven(double& gain, double target) {
    for (const double step : kDistances) {
      const double raised = gain * (1 + step);
      const double rate = mean_square_abscissa(blocks_.system(0, raised), {1e-12}).value;
      if (rate >= target) continue;
      const detail::Side side =
          analyser_.side_of(design_.system(plant_, raised), 0.5 * (rate + target), step < kHardFrom);
      if (side != detail::Side::above) continue;
      gain = raised;
      return true;
    }
    return false;
  }

  const Design& design_;
  std::size_t plant_;
  const Design& blocks_;
  detail::Analyser analyser_;
};

/// If the stabilizer stirs a large plant only in small groups of modes, their curve stands for the plant's.
std::optional<CurveSummary> follow_blocks(const Design& design, std::size_t plant, const GainOptions& options,
                                          const detail::Tick& tick) {
  const std::optional<detail::BlockDesign> blocks = detail::block_design(design, plant);
  if (!blocks) return std::nullopt;
  const detail::Tick half = [&](double fraction) { tick(fraction / 2); };
  CurveSummary curve =
      follow_curve(blocks->design, 0, blocks->largest, make_grid(blocks->design, blocks->largest), options, half);
  if (!Confirmation(design, plant, blocks->design, tick).confirm(curve, options.target)) return std::nullopt;
  return curve;
}

/// A curve counts as constant beyond its last sample, where it has settled, and below its first.
void find_best_gain(const std::vector<CurveSummary>& curves, GainSearch& result) {
  result.best_abscissa = kInfinity;
  for (const CurveSummary& source : curves) {
    for (const auto& sample : source.samples) {
      double worst = -kInfinity;
      for (const CurveSummary& curve : curves) {
        worst = std::max(worst, std::prev(curve.samples.upper_bound(sample.first))->second.value);
      }
      if (worst >= result.best_abscissa) continue;
      result.best_abscissa = worst;
      result.best_gain = sample.first;
    }
  }
}

GainSearch run_search(const Design& design, const GainOptions& options) {
  const detail::SerialBlas serial;
  const Index n = design.plants()[0].size();
  GainGrid grid;
  std::once_flag grid_made;
  std::vector<CurveSummary> curves(design.plants().size());
  detail::parallel_for(std::ssize(curves), options.execution, [&](Index plant, const detail::Tick& tick) {
    std::optional<CurveSummary> curve =
        n > detail::kLargestDense ? follow_blocks(design, plant, options, tick) : std::nullopt;
    if (!curve) std::call_once(grid_made, [&] { grid = make_grid(design, n); });
    curves[plant] = curve ? std::move(*curve) : follow_curve(design, plant, n, grid, options, tick);
  });

  GainSearch result{.critical_gain = 0.0};
  for (const CurveSummary& curve : curves) {
    result.plants.push_back(curve.gains);
    result.conclusive = result.conclusive && curve.conclusive;
    const std::optional<double>& own = curve.gains.critical_gain;
    result.critical_gain = own && result.critical_gain ? std::max(own, result.critical_gain) : std::nullopt;
    for (const Crossing& crossing : curve.target_crossings) {
      const auto reaches = [&](const CurveSummary& other) { return other.reaches_target(crossing.gain); };
      if (crossing.gain < result.target_gain.value_or(kInfinity) &&
          std::all_of(curves.begin(), curves.end(), reaches)) {
        result.target_gain = crossing.gain;
      }
    }
  }
  find_best_gain(curves, result);
  return result;
}

}  // namespace

GainSearch search_gains(const Design& design, const GainOptions& options) {
  if (options.target) detail::require_finite("The target", *options.target);
  for (const double gain : options.extra_gains) detail::require_nonnegative("A gain", gain);
  return detail::once([&] { return run_search(design, options); });
}

std::optional<double> critical_gain(const Design& design, const Execution& execution) {
  return search_gains(design, {.execution = execution}).critical_gain;
}

double least_gain(const Design& design, double target, const Execution& execution) {
  const GainSearch search = search_gains(design, {.target = target, .execution = execution});
  if (search.target_gain) return *search.target_gain;
  throw NoSolution(
      fmt::format("No gain reaches the mean-square abscissa {:.6g}: the best found is {:.6g}, at gain {:.6g}.", target,
                  search.best_abscissa, search.best_gain));
}

}  // namespace noisestab

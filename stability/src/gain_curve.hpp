#pragma once

#include <map>
#include <noisestab/stability/gain.hpp>
#include <set>

#include "analyser.hpp"
#include "parallel.hpp"

namespace noisestab::detail {

/// The gains origin·4^(k/density). They scale with the time unit as the gain itself does.
struct GainGrid {
  double origin = 0;
  int density = 1;
  /// From here on the stabilizer's slowest rate dominates every drift.
  double dominant = 0;

  [[nodiscard]] double at(int k) const { return origin * std::exp2(2.0 * k / density); }
};

/// `n` is the size of the largest part that has to be analysed at once.
[[nodiscard]] GainGrid make_grid(const Design& design, Index n);

/// One plant's mean-square abscissa as a function of the gain, with the levels whose crossings are wanted.
class GainCurve {
 public:
  /// `size` is that of the largest part that has to be analysed at once.
  GainCurve(const Design& design, std::size_t plant, Index size, std::vector<double> levels, const Tick& tick)
      : design_(design), plant_(plant), size_(size), levels_(std::move(levels)), tick_(tick), analyser_([&tick] {
          tick(0);
        }) {}

  /// Samples the curve on the grid and, if the parts are small, between all gains at which it can pass a level.
  void scan(const GainGrid& grid, const std::vector<double>& extra_gains);

  /// The crossings of a level. With `proven`, each is moved to where the bounds show that the level is reached.
  [[nodiscard]] std::vector<Crossing> crossings(double level, bool proven);

  [[nodiscard]] bool starts_below(double level) const { return is_below(samples_.begin()->second, level); }
  [[nodiscard]] double searched_from() const { return searched_from_; }
  [[nodiscard]] bool conclusive() const { return conclusive_; }
  /// Whether every stretch between the gains at which a level is an eigenvalue has a sample.
  [[nodiscard]] bool complete() const { return complete_; }
  [[nodiscard]] const std::map<double, Abscissa>& samples() const { return samples_; }

 private:
  using Sample = std::pair<const double, Abscissa>;

  static bool is_below(const Abscissa& abscissa, double level) { return abscissa.bounds.upper < level; }
  static bool holds(const Abscissa& abscissa, double level) {
    return abscissa.bounds.lower <= level && level <= abscissa.bounds.upper;
  }
  [[nodiscard]] bool holds_a_level(const Abscissa& abscissa) const;
  [[nodiscard]] double distance(double value) const;
  [[nodiscard]] double top_level() const;

  void scan_down(const GainGrid& grid, int start);
  void scan_up(const GainGrid& grid, int start);
  void look_far_ahead(const GainGrid& grid);
  void sample_between_candidates();
  void prove_ends_of_crossings();

  void count_evaluation();
  Abscissa evaluate(double gain, Accuracy accuracy);
  /// As closely as it takes to tell the sides of the levels.
  Abscissa decide(double gain);
  double sample(double gain);
  /// Keeps the sample only if it decides every level, and tells whether it does.
  bool sample_if_decided(double gain);
  std::optional<double> rough_sample(double gain);
  double root(const Sample& left, const Sample& right, double level);
  double nudged(double gain, double safe, double level);

  const Design& design_;
  std::size_t plant_;
  Index size_;
  std::vector<double> levels_;
  const Tick& tick_;
  Analyser analyser_;
  std::map<double, Abscissa> samples_;
  /// The gains whose samples have no proof.
  std::set<double> estimated_;
  double searched_from_ = 0;
  double left_ = 1;
  bool conclusive_ = true;
  bool complete_ = false;
};

}  // namespace noisestab::detail

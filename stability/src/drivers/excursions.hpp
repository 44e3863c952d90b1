#pragma once

#include <functional>
#include <vector>

#include "drivers/level_space.hpp"
#include "model/checks.hpp"

// A slow Gaussian driver can carry E|x|² by rare excursions to values at which the system grows fast. A hierarchy that
// does not reach those stands still at a wrong rate, so comparing lengths shows nothing. We therefore hold the drivers
// at many values, or at many amplitudes of their swing, and weigh the system's rate there against the rate at which
// staying there becomes unlikely.

namespace noisestab::detail {

class Excursions {
 public:
  /// For the moment E|x|^power. The system should be balanced.
  explicit Excursions(const LinearSde& system, const std::function<void()>& pulse = {}, double power = 2);

  /// The best rate, less its cost, that the excursions of a run of this length have; −∞ if none matters.
  [[nodiscard]] double peak(double time = kInfinity) const;
  /// The same, of those that lie further out than samples commonly get.
  [[nodiscard]] double rare_peak() const;
  /// Raises the lengths to reach and resolve every excursion that is at least as good as `rate`. True if one was short.
  bool lengthen(Lengths& lengths, double rate, double time = kInfinity) const;

 private:
  struct Point {
    /// Of the filters' states, in standard deviations.
    double distance = 0;
    double rate = 0;
    double cost = 0;

    [[nodiscard]] double gain(double time) const { return rate - std::max(cost, 0.5 * distance * distance / time); }
  };
  /// Points at a rising distance, on which these drivers move.
  struct Ray {
    std::vector<std::size_t> drivers;
    /// The cost at distance 1.
    double stiffness = 0;
    std::vector<Point> points{};
  };

  /// rate_at(distance) is the rate when distance·unit is added to a system that grows no faster than `base`.
  void add_ray(Ray ray, double extra_cost, double base, const Matrix& unit,
               const std::function<double(double)>& rate_at);
  void add_held_values(const LinearSde& system, const LinearSde& average);
  void add_swings(const LinearSde& system, const LinearSde& average);

  std::function<void()> pulse_;
  double power_;
  /// No moment grows more slowly.
  double least_rate_ = 0;
  /// The points are this many times as far apart as for a small system.
  double coarseness_ = 1;
  /// Under a slow driver they move together, down to this part of that.
  double finest_ = 1;
  std::vector<Ray> rays_;
};

}  // namespace noisestab::detail

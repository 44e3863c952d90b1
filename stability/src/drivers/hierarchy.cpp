#include "drivers/hierarchy.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "drivers/coupled_moments.hpp"
#include "model/driver_laws.hpp"
#include "operator/symmetric_coordinates.hpp"

namespace noisestab::detail {
namespace {

/// Positive where the drivers are stationary, and a little of everything, since the eigenvector may lie far out.
Vector start_vector(const CoupledMoments& moments) {
  constexpr double kScatter = 0.1;
  const Index n = moments.op().n;
  const Vector identity = packed_identity(n);
  Vector start = moments.lifted(Matrix::Identity(n, n)).normalized();
  const double size = kScatter / (identity.norm() * std::sqrt(moments.op().blocks));
  for (Index level = 0; level < moments.op().blocks; ++level) {
    const double weight = std::fmod(std::sqrt(2.0) * static_cast<double>((level + 1) * (level + 1)), 1.0);
    start.segment(level * identity.size(), identity.size()) +=
        size * (moments.levels().depth(level) > 0 ? 2 * weight - 1 : 1) * identity;
  }
  return start;
}

/// What the last few lengths gave.
class Convergence {
 public:
  void add(const Rightmost& found, double tail) {
    std::rotate(changes_.rbegin(), changes_.rbegin() + 1, changes_.rend());
    changes_[0] = std::isnan(value_) || std::isnan(found.value)
                      ? +kInfinity
                      : std::max({std::abs(found.value - value_), found.error, error_});
    resolved_ = tail <= kResolvedTail ? resolved_ + 1 : 0;
    std::tie(value_, error_, tail_) = std::tuple(found.value, found.error, tail);
  }

  [[nodiscard]] double last_change() const { return changes_[0]; }

  /// Infinite unless the value has met the tolerance, or only rounding errors still move it.
  [[nodiscard]] double error(double tolerance) const {
    if (tail_ <= kSmallTail && kSafety * changes_[0] <= tolerance) return kSafety * changes_[0];
    return is_stalled() ? 2 * kSafety * std::max(changes_[0], changes_[1]) : +kInfinity;
  }

  [[nodiscard]] bool is_stalled() const { return resolved_ >= 3 && changes_[0] > kFalling * changes_[1]; }

  /// Where no longer hierarchy can be had, a value that is clearly converging still counts.
  [[nodiscard]] double last_error() const {
    constexpr double kClose = 1e-3;
    const bool falls = changes_[0] <= kFalling * changes_[1] && changes_[1] <= kFalling * changes_[2];
    return falls && tail_ <= kSmallTail && changes_[1] <= kClose * std::abs(value_) ? changes_[1] : +kInfinity;
  }

 private:
  static constexpr double kSafety = 2;
  static constexpr double kFalling = 0.3;
  /// Of the eigenvector: up to the first, values that agree do not do so by chance; up to the second, it has room.
  static constexpr double kSmallTail = 1e-2;
  static constexpr double kResolvedTail = 1e-6;

  double value_ = kNaN;
  double error_ = 0;
  double tail_ = 1;
  /// The latest first.
  std::array<double, 3> changes_{kInfinity, kInfinity, kInfinity};
  int resolved_ = 0;
};

}  // namespace

Lengths first_lengths(const LinearSde& system) {
  const bool small = system.size() <= 8;
  // A resonance of the order k grows like the k-th power of the amplitude, so those of high order do not count.
  const double highest_order = small && system.drivers().size() <= 2 ? 24 : 8;
  const double turning = 2 * eigenvalues(averaged(system).drift()).imag().maxCoeff();
  Lengths lengths;
  for (const Driver& driver : system.drivers()) {
    const double frequency = DriverScales(driver).frequency;
    const double order = frequency > 0 ? std::min(1.5 * turning / frequency + 2, highest_order) : 0;
    lengths.push_back(std::max<Index>(static_cast<Index>(order), small && system.drivers().size() == 1 ? 7 : 3));
  }
  return lengths;
}

Lengths next_lengths(Lengths lengths) {
  for (Index& length : lengths) length += length / 5 * 2 + (length < 5 ? 3 : 1);
  return lengths;
}

bool is_affordable(const LinearSde& system, const Lengths& lengths) {
  constexpr double kMostLevels = 30'000;
  constexpr double kMostUnknowns = 1.5e6;
  const double levels = level_count(system.drivers(), lengths);
  return levels <= kMostLevels && levels * static_cast<double>(packed_size(system.size())) <= kMostUnknowns;
}

HierarchyRate hierarchy_rate(const LinearSde& system, const Excursions& excursions, Accuracy accuracy,
                             const std::function<void()>& pulse) {
  // Values that agree this closely do not do so by chance.
  constexpr double kLoosest = 1e-5;
  // The first shift keeps this part of the way from the last value to the bound.
  constexpr double kCaution = 0.01;
  accuracy.relative = std::min(accuracy.relative, kLoosest);
  constexpr double kLargestScatter = 1e-4;
  double strength = 0;
  for (const Driver& driver : system.drivers()) strength += effective_strength(driver);
  const double peak = excursions.peak();
  Lengths lengths = first_lengths(system);
  excursions.lengthen(lengths, peak);
  HierarchyRate result;
  Convergence convergence;
  bool iteration_fails = false;
  for (Index round = 0; is_affordable(system, lengths); ++round) {
    const CoupledMoments moments(system, lengths, round);
    const double bound = moments.upper_bound();
    double above = bound + kCaution * (std::abs(bound) + norm_bound(moments.average().drift())) + accuracy.absolute;
    if (!std::isnan(result.value)) {
      const double change = round == 1 ? kCaution * (above - result.value) : convergence.last_change();
      above = std::min(above, std::max(result.value, peak) + 4 * change + kCaution * std::abs(above - result.value));
    }
    const Rightmost found =
        rightmost_eigenvalue(moments.op(), *moments.resolvent(pulse, iteration_fails), start_vector(moments), above,
                             {accuracy.relative / 8, accuracy.absolute / 8});
    // An iteration that fails on a large hierarchy would fail on the next.
    if (std::isinf(found.error) && moments.work() > 1e7) break;
    convergence.add(found, found.vector.size() > 0 ? moments.tail(found.vector) : 1);
    const double tolerance = std::max(accuracy.relative * std::abs(found.value), accuracy.absolute);
    result = {found.value, convergence.error(tolerance), lengths};
    // Under a slow vibration the moment swings by many orders of magnitude. Rounding then scatters false eigenvalues,
    // which are all far from the true one.
    if (convergence.is_stalled() &&
        result.error > std::max(kLargestScatter * (std::abs(result.value) + strength), tolerance))
      return {result.value};
    if (std::isfinite(result.error) && !excursions.lengthen(lengths, result.value + result.error)) return result;
    lengths = next_lengths(std::move(lengths));
  }
  const bool reaches = !result.lengths.empty() && !excursions.lengthen(lengths = result.lengths, result.value);
  result.error = reaches ? convergence.last_error() : +kInfinity;
  return result;
}

}  // namespace noisestab::detail

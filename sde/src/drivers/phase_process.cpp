#include <algorithm>
#include <cmath>
#include <numbers>
#include <stdexcept>

#include "drivers/driver_process.hpp"

namespace noisestab::detail {
namespace {

class NoisyPhaseLaw final : public DriverLaw {
 public:
  NoisyPhaseLaw(const Driver& driver, double step) {
    // In one part, the phase gains at most this variance, and turns at most this far.
    constexpr double kVariance = 1.0 / 16;
    constexpr double kTurn = 0.5;
    constexpr double kMostParts = 1e6;
    const double variance = driver.phase_noise * driver.phase_noise * step;
    const double count = std::max({1.0, std::ceil(variance / kVariance), std::ceil(driver.frequency * step / kTurn)});
    if (count > kMostParts)
      throw std::invalid_argument("A driver's phase moves too far in one step: choose a smaller step.");
    parts = static_cast<Index>(count);
    half_turn = 0.5 * driver.frequency * step / count;
    spread = std::sqrt(variance / count);
    // The mean of the cosine, given the mean of the phase.
    weight = driver.amplitude * std::sqrt(step) / count * (half_turn > 0 ? std::sin(half_turn) / half_turn : 1) *
             std::exp(-spread * spread / 12);
  }

  [[nodiscard]] std::unique_ptr<DriverProcess> start(const PathId& first) const override;

  Index parts = 1;
  double half_turn = 0;
  double spread = 0;
  double weight = 0;
};

/// Its state is (cos φ, sin φ).
class NoisyPhase final : public DriverProcess {
 public:
  NoisyPhase(const NoisyPhaseLaw& law, const PathId& first) : law_(law), normals_(first) {
    state = uniform_phases(normals_);
  }

  void draw(Index steps, Row* increments, Index stride) override {
    for (Index step = 0; step < steps; ++step, increments += stride) {
      increments->fill(0);
      for (Index part = 0; part < law_.parts; ++part) {
        const std::span<const Row> drawn = normals_.take(2);
        turn(drawn, 1);
        for (Index lane = 0; lane < kTile; ++lane) (*increments)[lane] += law_.weight * state[0][lane];
        turn(drawn, -1);
      }
    }
  }

 private:
  /// From the start of a part to its mean phase, or from there to its end. The second normal number is the area under
  /// the Brownian bridge, which has a twelfth of the variance.
  void turn(std::span<const Row> drawn, double sign) {
    constexpr double kHalfTurns = std::numbers::inv_pi;
    const double of_area = sign * 0.5 * std::numbers::inv_sqrt3 * law_.spread;
    Row angles{};
    for (Index lane = 0; lane < kTile; ++lane)
      angles[lane] = law_.half_turn + 0.5 * law_.spread * drawn[0][lane] + of_area * drawn[1][lane];
    kernels_.rotate({1, &kHalfTurns, false}, angles.data(), lanes(state));
  }

  const Kernels& kernels_ = kernels();
  const NoisyPhaseLaw& law_;
  NormalSource normals_;
};

std::unique_ptr<DriverProcess> NoisyPhaseLaw::start(const PathId& first) const {
  return std::make_unique<NoisyPhase>(*this, first);
}

}  // namespace

std::unique_ptr<DriverLaw> noisy_phase_law(const Driver& driver, double step) {
  return std::make_unique<NoisyPhaseLaw>(driver, step);
}

}  // namespace noisestab::detail

#include "schemes/explicit_scheme.hpp"

namespace noisestab::detail {
namespace {

/// x ← (I + hA)x + Bu with u = x + Bx/2 and the Stratonovich drift.
class Milstein final : public ExplicitStepper {
 public:
  Milstein(const WorkingSystem& system, StepSize size) : Milstein(system, size.step * system.drift, size) {}

  void advance(Tile& x, std::span<const Row> increments, Index steps, bool /*opens*/, bool /*closes*/,
               Scratch& scratch) const override {
    for (Index step = 0; step < steps; ++step) {
      const Row* noise = increments.data() + step * processes;
      add_noise(half_channels_, noise, x, x, scratch.second);
      multiply_with_noise(flow_, x, channels_, noise, scratch.second, scratch.first);
      x.swap(scratch.first);
    }
  }

 private:
  Milstein(const WorkingSystem& system, const Matrix& drift, StepSize size)
      : ExplicitStepper(system, drift, size),
        flow_(identity_plus(drift)),
        half_channels_(channel_products(system, 0.5, size)) {}

  PackedMatrix flow_;
  Channels half_channels_;
};

std::unique_ptr<Stepper> milstein_stepper(const WorkingSystem& system, StepSize size) {
  return std::make_unique<Milstein>(system, size);
}

MomentOperator milstein_map(const WorkingSystem& system, double step, double /*shift*/) {
  return explicit_map(system, step, system.ito_drift(), std::identity(), true);
}

double milstein_mode_rate(std::complex<double> eigenvalue, double step) {
  return rate_of_change(step * eigenvalue, step);
}

SchemeOrder milstein_order(CommutingNoise /*noise*/) { return {1, 1}; }

}  // namespace

const SchemeDefinition kMilstein{milstein_stepper, milstein_map,   milstein_mode_rate,
                                 milstein_order,   added_as_given, false};

}  // namespace noisestab::detail

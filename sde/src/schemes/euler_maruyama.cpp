#include "schemes/explicit_scheme.hpp"

namespace noisestab::detail {
namespace {

/// x ← (I + hA + B)x, with the Itô drift.
class EulerMaruyama final : public ExplicitStepper {
 public:
  EulerMaruyama(const WorkingSystem& system, StepSize size)
      : EulerMaruyama(system, size.step * system.ito_drift(), size) {}

  void advance(Tile& x, std::span<const Row> increments, Index steps, bool /*opens*/, bool /*closes*/,
               Scratch& scratch) const override {
    // For one step of a large state, that kernel would only add a copy.
    if ((steps > 1 || std::ssize(x) <= kLargestSmall) && processes == 1 && channels_[0].frequencies() != nullptr) {
      return kernels_.euler_steps(std::ssize(x), flow_.data(), channels_[0].frequencies(), increments[0].data(), steps,
                                  lanes(x), lanes(scratch.first));
    }
    for (Index step = 0; step < steps; ++step) {
      const Row* noise = increments.data() + step * processes;
      multiply_with_noise(flow_, x, channels_, noise, x, scratch.first);
      x.swap(scratch.first);
    }
  }

 private:
  EulerMaruyama(const WorkingSystem& system, const Matrix& drift, StepSize size)
      : ExplicitStepper(system, drift, size), flow_(identity_plus(drift)) {}

  PackedMatrix flow_;
};

std::unique_ptr<Stepper> euler_stepper(const WorkingSystem& system, StepSize size) {
  return std::make_unique<EulerMaruyama>(system, size);
}

MomentOperator euler_map(const WorkingSystem& system, double step, double /*shift*/) {
  return explicit_map(system, step, system.ito_drift(), std::identity(), false);
}

double euler_mode_rate(std::complex<double> eigenvalue, double step) { return rate_of_change(step * eigenvalue, step); }

SchemeOrder euler_order(CommutingNoise noise) { return {noise.products_vanish ? 1 : 0.5, 1}; }

}  // namespace

const SchemeDefinition kEulerMaruyama{euler_stepper, euler_map, euler_mode_rate, euler_order, added_as_given, false};

}  // namespace noisestab::detail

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

/// The same under one channel, in a basis in which that only mixes the two states of each plane.
class PlanarEuler final : public ExplicitStepper {
 public:
  /// `drift` is hA. An empty basis is the identity.
  PlanarEuler(const WorkingSystem& system, const Matrix& drift, StepSize size, const Eigenbasis& basis)
      : ExplicitStepper(system, drift, size), into_(basis.inverse), out_of_(basis.basis) {
    const auto moved = [&](const Matrix& a) { return into_.empty() ? a : basis.into(a); };
    into_own_basis = basis.inverse;
    flow_ = identity_plus(moved(drift));
    const Matrix channel = moved(std::sqrt(size.step) * system.channels[0].matrix);
    for (Index row = 0; row < system.size(); ++row) {
      for (Index col = row / 2 * 2; col < std::min(row / 2 * 2 + 2, system.size()); ++col)
        blocks_.push_back(channel(row, col));
    }
  }

  void advance(Tile& x, std::span<const Row> increments, Index steps, bool opens, bool closes,
               Scratch& scratch) const override {
    if (opens) into_.apply(kernels_, x, scratch.first);
    for (Index step = 0; step < steps; ++step) {
      kernels_.multiply_and_mix(std::ssize(x), flow_.data(), lanes(x), blocks_.data(), increments[step].data(),
                                lanes(scratch.first));
      x.swap(scratch.first);
    }
    if (closes) out_of_.apply(kernels_, x, scratch.first);
  }

 private:
  PackedMatrix into_;
  PackedMatrix out_of_;
  PackedMatrix flow_;
  std::vector<double> blocks_;
};

std::unique_ptr<Stepper> euler_stepper(const WorkingSystem& system, StepSize size) {
  if (system.channels.size() == 1 && !system.channels[0].is_leading() && !size.general) {
    const Channel& channel = system.channels[0];
    const Matrix drift = size.step * system.ito_drift();
    if (system.size() <= 2 || channel.matrix.isDiagonal(0))
      return std::make_unique<PlanarEuler>(system, drift, size, Eigenbasis{});
    // A few entries cost less than the blocks.
    const bool sparse = (channel.matrix.array() != 0).count() <= system.size();
    if (const auto basis = sparse ? std::nullopt : planar_basis(channel))
      return std::make_unique<PlanarEuler>(system, drift, size, *basis);
  }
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

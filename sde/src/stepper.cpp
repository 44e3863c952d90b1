#include "stepper.hpp"

#include <algorithm>

#include "matrix_functions.hpp"

namespace noisestab::detail {
namespace {

/// Steps that change a norm by at most e^growth each stay far from overflow this long.
Index safe_steps_for(double growth) { return static_cast<Index>(std::clamp(200 / growth, 1.0, 1e6)); }

class Splitting : public Stepper {
 public:
  Splitting(const WorkingSystem& system, double step) : flow_(system.drift, step) {
    double growth = flow_.growth;
    for (const Channel& channel : system.channels) {
      growth += channels_.emplace_back(channel, std::sqrt(step), kLargestNormal).growth();
    }
    exponent = 2 * flow_.half_exponent;
    safe_steps = safe_steps_for(growth);
  }

  void advance(Tile& x, std::span<const Row> normals, Index steps, bool opens, bool closes,
               Scratch& scratch) const override {
    // Neighbouring half steps of the drift merge into one product.
    if (opens) flow_.half.apply(kernels_, x, scratch.first);
    Index step = 0;
    if (processes == 1 && channels_[0].is_leading() && std::ssize(x) <= kLargestSmall) {
      step = closes ? steps - 1 : steps;
      kernels_.small_splitting_steps(std::ssize(x), flow_.whole.data(), channels_[0].turns(), normals[0].data(), step,
                                     lanes(x));
    }
    for (; step < steps; ++step) {
      for (const ChannelExponential& channel : channels_) {
        channel.apply(kernels_, normals[step * processes + channel.process()], x, scratch.first, scratch.second);
      }
      (closes && step + 1 == steps ? flow_.half : flow_.whole).apply(kernels_, x, scratch.first);
    }
  }

 private:
  const Kernels& kernels_ = kernels();
  DriftFlow flow_;
  std::vector<ChannelExponential> channels_;
};

/// Euler–Maruyama is x ← Fx + Bx. Milstein is x ← Fx + Bu with u = x + Bx/2. Heun is x ← x + hAu + Bu with
/// u = (I + hA/2)x + Bx/2.
class Explicit : public Stepper {
 public:
  Explicit(const WorkingSystem& system, Scheme scheme, double step) : scheme_(scheme) {
    const Matrix identity = Matrix::Identity(system.size(), system.size());
    const Matrix drift = step * (scheme == Scheme::euler_maruyama ? system.ito_drift() : system.drift);
    drift_ = PackedMatrix(scheme == Scheme::heun ? drift : identity + drift);
    if (scheme == Scheme::heun) half_drift_ = PackedMatrix(identity + 0.5 * drift);
    double reach = norm_bound(drift);
    for (const Channel& channel : system.channels) {
      channels_.emplace_back(channel, std::sqrt(step));
      if (scheme != Scheme::euler_maruyama) half_channels_.emplace_back(channel, 0.5 * std::sqrt(step));
      reach += kLargestNormal * std::sqrt(step) * norm_bound(channel.matrix);
    }
    // A large step can also shrink a path by any factor, though hardly below the rounding error.
    safe_steps = safe_steps_for(reach < 0.5 ? 2 * reach : 40 + 2 * std::log1p(reach));
  }

  void advance(Tile& x, std::span<const Row> normals, Index steps, bool /*opens*/, bool /*closes*/,
               Scratch& scratch) const override {
    if (scheme_ == Scheme::euler_maruyama && processes == 1 && channels_[0].frequencies() != nullptr) {
      return kernels_.euler_steps(std::ssize(x), drift_.data(), channels_[0].frequencies(), normals[0].data(), steps,
                                  lanes(x), lanes(scratch.first));
    }
    Tile& y = scratch.first;
    Tile& u = scratch.second;
    for (Index step = 0; step < steps; ++step) {
      const Row* noise = normals.data() + step * processes;
      if (scheme_ == Scheme::euler_maruyama || (scheme_ == Scheme::milstein && processes == 0)) {
        multiply_with_noise(drift_, x, channels_, noise, x, y);
      } else if (scheme_ == Scheme::milstein) {
        add_noise(half_channels_, noise, x, x, u);
        multiply_with_noise(drift_, x, channels_, noise, u, y);
      } else {
        multiply_with_noise(half_drift_, x, half_channels_, noise, x, u);
        kernels_.add_product(std::ssize(x), drift_.data(), ones_.data(), lanes(u), lanes(x), lanes(y));
        add_noise(channels_, noise, u, y, y);
      }
      x.swap(y);
    }
  }

 private:
  /// y = base + Bz
  void add_noise(std::span<const ChannelProduct> channels, const Row* noise, const Tile& z, const Tile& base,
                 Tile& y) const {
    const Tile* sum = &base;
    for (const ChannelProduct& channel : channels) {
      channel.add(kernels_, noise[channel.process()], z, *sum, y);
      sum = &y;
    }
  }

  /// y = Fx + Bz
  void multiply_with_noise(const PackedMatrix& f, const Tile& x, std::span<const ChannelProduct> channels,
                           const Row* noise, const Tile& z, Tile& y) const {
    if (!channels.empty() && channels[0].frequencies() != nullptr) {
      kernels_.multiply_and_turn(std::ssize(x), f.data(), lanes(x), channels[0].frequencies(),
                                 noise[channels[0].process()].data(), lanes(z), lanes(y));
      channels = channels.subspan(1);
    } else {
      kernels_.multiply(std::ssize(x), f.data(), lanes(x), lanes(y));
    }
    add_noise(channels, noise, z, y, y);
  }

  Row ones_ = filled_row(1);
  const Kernels& kernels_ = kernels();
  Scheme scheme_;
  PackedMatrix drift_;
  PackedMatrix half_drift_;
  std::vector<ChannelProduct> channels_;
  std::vector<ChannelProduct> half_channels_;
};

}  // namespace

DriftFlow::DriftFlow(const Matrix& drift, double step) {
  Matrix generator = 0.5 * step * drift;
  if (norm_bound(generator) > 8) {
    half_exponent = std::trunc(eigenvalues(generator).real().maxCoeff() / std::numbers::ln2);
    generator.diagonal().array() -= half_exponent * std::numbers::ln2;
  }
  half = PackedMatrix(expm(generator));
  whole = PackedMatrix(expm(2 * generator));
  growth = norm_bound(plus_transpose(generator));
}

std::unique_ptr<Stepper> make_stepper(const WorkingSystem& system, Scheme scheme, double step) {
  std::unique_ptr<Stepper> stepper;
  if (scheme == Scheme::splitting) {
    stepper = std::make_unique<Splitting>(system, step);
  } else {
    stepper = std::make_unique<Explicit>(system, scheme, step);
  }
  stepper->processes = std::ssize(system.channels);
  return stepper;
}

}  // namespace noisestab::detail

#pragma once

#include "schemes/scheme.hpp"

// What Euler–Maruyama, Milstein and Heun share.

namespace noisestab::detail {

/// A step that is a polynomial in hA and in B = Σ NₖΔWₖ.
class ExplicitStepper : public Stepper {
 protected:
  using Channels = std::vector<ChannelProduct>;

  /// `drift` is hA.
  ExplicitStepper(const WorkingSystem& system, const Matrix& drift, StepSize size);

  /// For the products with `factor` times B.
  [[nodiscard]] static Channels channel_products(const WorkingSystem& system, double factor, StepSize size);
  [[nodiscard]] static PackedMatrix identity_plus(const Matrix& matrix);

  /// y = base + Bz
  void add_noise(std::span<const ChannelProduct> channels, const Row* noise, const Tile& z, const Tile& base,
                 Tile& y) const;
  /// y = Fx + Bz
  void multiply_with_noise(const PackedMatrix& f, const Tile& x, std::span<const ChannelProduct> channels,
                           const Row* noise, const Tile& z, Tile& y) const;

  const Kernels& kernels_ = kernels();
  Channels channels_;
};

/// The map of a step matrix I + h·mean + √h Σ Cₖξₖ, with uncorrelated ξₖ of unit variance. There is one for each
/// increment, whose Cₖ is first_order(Nₖ), and `with_square` one for each of their Hermite products in B²/2.
[[nodiscard]] MomentOperator explicit_map(const WorkingSystem& system, double step, const Matrix& mean,
                                          const std::function<Matrix(const Matrix&)>& first_order, bool with_square);

/// x ← (step matrix)·x + BΔV
[[nodiscard]] inline AdditiveTerms added_as_given(const WorkingSystem& /*system*/, const Matrix& additive,
                                                  double /*step*/) {
  return {additive, additive};
}

/// The growth rate of |x|² if a step multiplies x by 1 + change.
[[nodiscard]] double rate_of_change(std::complex<double> change, double step);

}  // namespace noisestab::detail

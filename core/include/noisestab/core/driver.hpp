#pragma once

#include <vector>

#include <noisestab/core/types.hpp>

namespace noisestab {

enum class DriverKind { ornstein_uhlenbeck, telegraph, harmonic, filter, markov };

/// Noise that is not white. A driver adds ξ(t)·matrix to the drift, for a stationary process ξ that is independent of
/// all other noise. Only the fields of its kind may be set.
struct Driver {
  DriverKind kind = DriverKind::ornstein_uhlenbeck;
  /// One matrix. A Markov chain has one for each mode, and adds that of its current mode.
  std::vector<Matrix> matrices{};
  /// Ornstein–Uhlenbeck and telegraph: E ξ(0)ξ(t) = deviation²·exp(−|t|/correlation_time).
  double deviation = 0;
  double correlation_time = 0;
  /// Harmonic: ξ = amplitude·cos φ, with dφ = frequency·dt + phase_noise·dW and φ(0) uniform.
  double amplitude = 0;
  double frequency = 0;
  double phase_noise = 0;
  /// Filter: ξ dt = cz dt + d∘dW, with dz = az dt + b dW and a stable. Where d is 0, b may have several columns.
  Matrix a{};
  Matrix b{};
  Matrix c{};
  double d = 0;
  /// Markov: entry (i, j) is the rate of jumps from mode i to mode j, and each row sums to 0. Every mode must lead to
  /// every other.
  Matrix rates{};
};

/// The chains and telegraph noises of one system may have this many modes in combination.
inline constexpr Index kMostCombinedModes = 1024;

}  // namespace noisestab

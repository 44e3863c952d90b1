#pragma once

#include <noisestab/core/linear_sde.hpp>
#include <optional>

#include "linalg/decompositions.hpp"

namespace noisestab::detail {

struct Channel {
  /// Which Wiener process drives it: its place among the system's noise matrices.
  Index process = 0;
  Matrix matrix;
  /// Set for a skew-symmetric channel. Its basis is empty for the leading one.
  std::optional<SkewForm> planes;

  [[nodiscard]] bool is_leading() const { return planes && planes->basis.size() == 0; }
};

/// A system in Stratonovich form, in the planes of its largest skew-symmetric channel, which then costs O(n) a step.
struct WorkingSystem {
  explicit WorkingSystem(const LinearSde& system);

  [[nodiscard]] Index size() const { return drift.rows(); }
  [[nodiscard]] Matrix ito_drift() const;
  /// The frequencies of the leading channel; empty if there is none.
  [[nodiscard]] Vector leading_frequencies() const;

  /// Orthogonal; empty for the identity.
  Matrix basis;
  Matrix drift;
  /// The leading channel comes first. The splitting scheme applies them in this order.
  std::vector<Channel> channels;
};

/// Whether AB = BA to rounding.
[[nodiscard]] bool commute(const Matrix& a, const Matrix& b);

}  // namespace noisestab::detail

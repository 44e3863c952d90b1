#pragma once

#include <numbers>

#include "schemes/working_system.hpp"
#include "simd/tile.hpp"

// Linear maps that act on all paths of a tile, each path with its own weight.

namespace noisestab::detail {

/// A square matrix in the layout of the kernels.
class PackedMatrix {
 public:
  PackedMatrix() = default;
  explicit PackedMatrix(const Matrix& matrix);

  [[nodiscard]] bool empty() const { return entries_.empty(); }
  [[nodiscard]] const double* data() const { return entries_.data(); }
  /// x ← Mx, where an empty matrix stands for the identity.
  void apply(const Kernels& kernels, Tile& x, Tile& scratch) const {
    if (empty()) return;
    kernels.multiply(std::ssize(x), data(), lanes(x), lanes(scratch));
    x.swap(scratch);
  }

 private:
  std::vector<double> entries_;
};

/// x ↦ w·scale·Nx for a channel N.
class ChannelProduct {
 public:
  ChannelProduct(const Channel& channel, double scale);

  [[nodiscard]] Index process() const { return process_; }
  /// The scaled frequencies of a leading channel, and null for any other.
  [[nodiscard]] const double* frequencies() const { return matrix_.empty() ? frequencies_.data() : nullptr; }
  /// y = base + w ⊙ scale·Nx
  void add(const Kernels& kernels, const Row& w, const Tile& x, const Tile& base, Tile& y) const;

 private:
  Index process_;
  PackedMatrix matrix_;
  Vector frequencies_;
};

/// x ↦ exp(w·scale·N)x for a channel N, to rounding for |w| ≤ largest_weight: by plane rotations if N is
/// skew-symmetric, and otherwise by a Taylor series whose length does not depend on w.
class ChannelExponential {
 public:
  ChannelExponential(const Channel& channel, double scale, double largest_weight);

  [[nodiscard]] Index process() const { return process_; }
  /// A bound of |log| of the factor by which it changes a norm.
  [[nodiscard]] double growth() const { return growth_; }
  /// Whether it is just a rotation by `turns` in the planes of the tile.
  [[nodiscard]] bool is_leading() const { return half_turns_.size() > 0 && into_planes_.empty(); }
  [[nodiscard]] Turns turns() const { return {half_turns_.size(), half_turns_.data(), harmonic_}; }
  void apply(const Kernels& kernels, const Row& w, Tile& x, Tile& scratch, Tile& more_scratch) const;

 private:
  Index process_;
  double growth_ = 0;

  /// Of the planes after the first `still_planes_`.
  Vector half_turns_;
  Index still_planes_ = 0;
  bool harmonic_ = false;
  PackedMatrix into_planes_;
  PackedMatrix out_of_planes_;

  PackedMatrix piece_;
  Index pieces_ = 0;
  int terms_ = 0;
};

}  // namespace noisestab::detail

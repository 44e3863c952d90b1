#pragma once

#include <memory>
#include <noisestab/sde/stepping.hpp>
#include <span>

#include "tile_operators.hpp"

namespace noisestab::detail {

/// Tiles for intermediate results. One serves all paths of a thread.
struct Scratch {
  explicit Scratch(Index n) : first(n), second(n) {}
  Tile first;
  Tile second;
};

/// A scheme with a fixed step, in the coordinates of a WorkingSystem. It receives increments and never draws them.
/// It does not change, so threads can share it.
class Stepper {
 public:
  virtual ~Stepper() = default;

  /// Takes `steps` steps. Row step·processes + k of `normals` is ΔWₖ/√h. A run of calls makes one stretch of time, at
  /// whose end alone x is the state: `opens` marks the first call and `closes` the last.
  virtual void advance(Tile& x, std::span<const Row> normals, Index steps, bool opens, bool closes,
                       Scratch& scratch) const = 0;

  Index processes = 0;
  /// Each step leaves out a factor 2^exponent, common to all paths.
  double exponent = 0;
  /// So many steps can follow each other without overflow.
  Index safe_steps = 1;
};

[[nodiscard]] std::unique_ptr<Stepper> make_stepper(const WorkingSystem& system, Scheme scheme, double step);

/// exp(A·step/2) and its square, less a power of two for each half step that keeps them in range.
struct DriftFlow {
  DriftFlow(const Matrix& drift, double step);

  PackedMatrix half;
  PackedMatrix whole;
  double half_exponent = 0;
  /// A bound of |log| of the factor by which `whole` changes a norm.
  double growth = 0;
};

}  // namespace noisestab::detail

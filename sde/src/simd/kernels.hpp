#pragma once

#include <cstddef>
#include <cstdint>

// The vector code of the simulations. It works on tiles: kTile paths side by side, so that a tile of n rows holds
// state i of path p at [i·kTile + p]. Rows are best aligned to 64 bytes. Lanes never mix, and every lane sees the same
// operations in the same order, whatever the vector width.

namespace noisestab::detail {

inline constexpr std::ptrdiff_t kTile = 32;
/// A packed matrix is a run of panels of this many rows, the last perhaps of fewer, each stored column by column.
inline constexpr std::ptrdiff_t kPanelRows = 6;
/// No normal number that we draw is larger in size.
inline constexpr double kLargestNormal = 8.5;

/// Up to this size a state fits in the registers.
inline constexpr std::ptrdiff_t kLargestSmall = 8;

/// The frequencies of one or more planes.
struct Turns {
  std::ptrdiff_t planes;
  const double* frequencies;
  /// They are f, 2f, 3f, ..., so one sine and cosine give all.
  bool harmonic;
};

/// In the comments, M is a packed n×n matrix, w a row of weights, and Ω turns the planes of the rows (0, 1), (2, 3),
/// ... with the given frequencies. An output may be the same tile as `base`, but no other input.
struct Kernels {
  using Size = std::ptrdiff_t;

  /// y = Mx
  void (*multiply)(Size n, const double* matrix, const double* x, double* y);
  /// y = base + w ⊙ Mx
  void (*add_product)(Size n, const double* matrix, const double* w, const double* x, const double* base, double* y);
  /// y = Mx + w ⊙ Ωz
  void (*multiply_and_turn)(Size n, const double* matrix, const double* x, const double* frequencies, const double* w,
                            const double* z, double* y);
  /// y = base + w ⊙ Ωx
  void (*add_turn)(Size n, const double* frequencies, const double* w, const double* x, const double* base, double* y);
  /// x ← exp(π w ⊙ Ω) x
  void (*rotate)(Turns turns, const double* w, double* x);

  /// Many steps with a row of weights each. First x ← Mx + w ⊙ Ωx, which needs a scratch tile.
  void (*euler_steps)(Size n, const double* matrix, const double* frequencies, const double* w, Size steps, double* x,
                      double* scratch);
  /// Then x ← M exp(π w ⊙ Ω) x, for n ≤ kLargestSmall.
  void (*small_splitting_steps)(Size n, const double* matrix, const Turns& turns, const double* w, Size steps,
                                double* x);

  /// Divides each path by the power of two that brings its largest entry into [1, 2), and adds it to `exponents`.
  void (*rescale)(Size n, double* x, double* exponents);
  /// y += w ⊙ x
  void (*add_multiple)(Size n, const double* w, const double* x, double* y);
  /// x += B(w ⊙ v), for a B of n rows that is stored column by column, and a tile v with a row for each column.
  void (*add_columns)(Size n, Size columns, const double* matrix, const double* w, const double* v, double* x);
  /// The row of dot products xᵀy.
  void (*dot)(Size n, const double* x, const double* y, double* result);

  const char* instruction_set;
};

/// The kernels for the widest instruction set that the machine has and Highway allows.
[[nodiscard]] const Kernels& kernels();

}  // namespace noisestab::detail

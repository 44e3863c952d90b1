#include "kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "lane_math-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace noisestab::detail::HWY_NAMESPACE {

void random_bits(std::uint64_t* state, std::uint64_t* bits, Size rows) {
  for (Size lane = 0; lane < kTile; lane += kGroupLanes) {
    for (Size row = 0; row < rows; ++row) store(next_bits(state + lane), bits + row * kTile + lane);
  }
}

void normals(std::uint64_t* state, double* values, Size rows) {
  for (Size row = 0; row < rows; row += 2) {
    for (Size lane = 0; lane < kTile; lane += kGroupLanes) {
      const Reals radius = square_root(minus_two_log(all(2.0) - uniform_from_one(next_bits(state + lane))));
      // The top bits give an angle in the right half plane, and the lowest bit turns it by π or not.
      const Bits angle = next_bits(state + lane);
      const Reals r = uniform_from_one(angle) - all(1.5);
      const Reals z = r * r;
      const Reals signed_radius = as_reals(as_bits(radius) ^ shift_left<63>(angle));
      store(cosine(z) * signed_radius, values + row * kTile + lane);
      store((r * sine_ratio(z)) * signed_radius, values + (row + 1) * kTile + lane);
    }
  }
}

// What happens to a finished row of a product. `odd` tells whether the row is the second of its plane.

struct Store {
  double* y;
  HWY_INLINE void operator()(const Reals& sum, Size at, Size /*row*/, Size /*lane*/, bool /*odd*/) const {
    store(sum, y + at);
  }
};

struct AddWeighted {
  const double* w;
  const double* base;
  double* y;
  HWY_INLINE void operator()(const Reals& sum, Size at, Size /*row*/, Size lane, bool /*odd*/) const {
    store(add_product(load(base + at), load(w + lane), sum), y + at);
  }
};

struct AddTurn {
  Size n;
  const double* frequencies;
  const double* w;
  const double* z;
  double* y;
  HWY_INLINE void operator()(const Reals& sum, Size at, Size row, Size lane, bool odd) const {
    if (!odd && row + 1 == n) return store(sum, y + at);
    const Reals angle = all(frequencies[row >> 1]) * load(w + lane);
    store(odd ? add_product(sum, angle, load(z + at - kTile)) : subtract_product(sum, angle, load(z + at + kTile)),
          y + at);
  }
};

/// One panel of a product. Its sums stay in registers, so each loaded number serves several multiplications.
template <Size Rows, class Finish>
HWY_INLINE void panel_product(Size n, const double* panel, const double* x, Size first_row, Size lane, Finish finish) {
  Reals sums[Rows];
  const Reals leading = load(x + lane);
  HWY_UNROLL(8)
  for (Size r = 0; r < Rows; ++r) sums[r] = all(panel[r]) * leading;
  for (Size j = 1; j < n; ++j) {
    const Reals entry = load(x + j * kTile + lane);
    HWY_UNROLL(8)
    for (Size r = 0; r < Rows; ++r) sums[r] = add_product(sums[r], all(panel[j * Rows + r]), entry);
  }
  HWY_UNROLL(8)
  for (Size r = 0; r < Rows; ++r) finish(sums[r], (first_row + r) * kTile + lane, first_row + r, lane, r % 2 == 1);
}

template <class Finish>
HWY_INLINE void product(Size n, const double* matrix, const double* x, Finish finish) {
  static_assert(kPanelRows == 6);
  for (Size lane = 0; lane < kTile; lane += kGroupLanes) {
    Size row = 0;
    for (; row + kPanelRows <= n; row += kPanelRows)
      panel_product<kPanelRows>(n, matrix + row * n, x, row, lane, finish);
    const double* last = matrix + row * n;
    switch (n - row) {
      case 1:
        panel_product<1>(n, last, x, row, lane, finish);
        break;
      case 2:
        panel_product<2>(n, last, x, row, lane, finish);
        break;
      case 3:
        panel_product<3>(n, last, x, row, lane, finish);
        break;
      case 4:
        panel_product<4>(n, last, x, row, lane, finish);
        break;
      case 5:
        panel_product<5>(n, last, x, row, lane, finish);
        break;
      default:
        break;
    }
  }
}

void multiply(Size n, const double* matrix, const double* x, double* y) { product(n, matrix, x, Store{y}); }

void add_weighted_product(Size n, const double* matrix, const double* w, const double* x, const double* base,
                          double* y) {
  product(n, matrix, x, AddWeighted{w, base, y});
}

void multiply_and_turn(Size n, const double* matrix, const double* x, const double* frequencies, const double* w,
                       const double* z, double* y) {
  product(n, matrix, x, AddTurn{n, frequencies, w, z, y});
}

void add_turn(Size n, const double* frequencies, const double* w, const double* x, const double* base, double* y) {
  const AddTurn finish{n, frequencies, w, x, y};
  for (Size lane = 0; lane < kTile; lane += kGroupLanes) {
    for (Size row = 0; row < n; ++row) {
      finish(load(base + row * kTile + lane), row * kTile + lane, row, lane, row % 2 == 1);
    }
  }
}

HWY_INLINE void rotate_plane(const Phase& phase, double* plane) {
  const Reals first = load(plane);
  const Reals second = load(plane + kTile);
  store(subtract_product(phase.cos * first, phase.sin, second), plane);
  store(add_product(phase.cos * second, phase.sin, first), plane + kTile);
}

void rotate(Size planes, const double* frequencies, const double* w, double* x) {
  for (Size lane = 0; lane < kTile; lane += kGroupLanes) {
    for (Size k = 0; k < planes; ++k) {
      rotate_plane(half_turns(all(frequencies[k]), load(w + lane)), x + 2 * k * kTile + lane);
    }
  }
}

void rotate_harmonic(Size planes, double frequency, const double* w, double* x) {
  for (Size lane = 0; lane < kTile; lane += kGroupLanes) {
    const Phase base = half_turns(all(frequency), load(w + lane));
    Phase phase = base;
    rotate_plane(phase, x + lane);
    for (Size k = 1; k < planes; ++k) {
      phase = {subtract_product(phase.cos * base.cos, phase.sin, base.sin),
               add_product(phase.sin * base.cos, phase.cos, base.sin)};
      rotate_plane(phase, x + 2 * k * kTile + lane);
    }
  }
}

void rescale(Size n, double* x, double* exponents) {
  for (Size lane = 0; lane < kTile; lane += kGroupLanes) {
    Reals largest = all(0.0);
    for (Size row = 0; row < n; ++row) largest = larger_magnitude(largest, load(x + row * kTile + lane));
    const Bits power = as_bits(largest) & all(~kFractionBits);
    const Reals factor = as_reals(all(2 * kOneBits) - power);
    for (Size row = 0; row < n; ++row) store(load(x + row * kTile + lane) * factor, x + row * kTile + lane);
    store(load(exponents + lane) + exponent_of(power), exponents + lane);
  }
}

void dot(Size n, const double* x, const double* y, double* result) {
  for (Size lane = 0; lane < kTile; lane += kGroupLanes) {
    Reals sum = all(0.0);
    for (Size at = lane; at < n * kTile; at += kTile) sum = add_product(sum, load(x + at), load(y + at));
    store(sum, result + lane);
  }
}

const Kernels* kernel_table() {
  static const Kernels table{random_bits,
                             normals,
                             multiply,
                             add_weighted_product,
                             multiply_and_turn,
                             add_turn,
                             rotate,
                             rotate_harmonic,
                             rescale,
                             dot,
                             HWY_TARGET == HWY_AVX3 ? "AVX-512" : hwy::TargetName(HWY_TARGET)};
  return &table;
}

}  // namespace noisestab::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace noisestab::detail {

HWY_EXPORT(kernel_table);

const Kernels& kernels() { return *HWY_DYNAMIC_DISPATCH(kernel_table)(); }

}  // namespace noisestab::detail
#endif

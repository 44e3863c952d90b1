// Channels that are diagonal, sparse or of low rank, and their exponentials.
// Highway includes this file once for each instruction set.
#if defined(NOISESTAB_CHANNEL_KERNELS_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef NOISESTAB_CHANNEL_KERNELS_INL
#undef NOISESTAB_CHANNEL_KERNELS_INL
#else
#define NOISESTAB_CHANNEL_KERNELS_INL
#endif

#include "simd/lane_math-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace noisestab::detail::HWY_NAMESPACE {
namespace {

/// The functions of a Spirals at one group of weights, in their order.
class SpiralValues {
 public:
  HWY_INLINE SpiralValues(const Spirals& spirals, const double* w)
      : w_(load(w)), square_(w_ * w_), spirals_(spirals), next_(spirals.coefficients) {}

  HWY_INLINE Reals single() {
    Reals f = polynomial();
    for (Size k = 0; k < spirals_.doublings; ++k) f = f * add_product(all(spirals_.keep), all(next_[-1]), f);
    return f;
  }

  HWY_INLINE Phase pair() {
    Phase f{polynomial(), {}};
    const double real = next_[-1];
    f.sin = polynomial();
    for (Size k = 0; k < spirals_.doublings; ++k) {
      const Reals imag = all(next_[-1]);
      const Phase g{subtract_product(add_product(all(spirals_.keep), all(real), f.cos), imag, f.sin),
                    add_product(all(real) * f.sin, imag, f.cos)};
      f = {subtract_product(f.cos * g.cos, f.sin, g.sin), add_product(f.sin * g.cos, f.cos, g.sin)};
    }
    return f;
  }

 private:
  /// The odd and the even powers side by side keep both arithmetic units busy.
  HWY_INLINE Reals polynomial() {
    Reals odd = all(next_[0]);
    Reals even = all(next_[1]);
    for (Size k = 2; k < spirals_.terms; k += 2) {
      odd = add_product(all(next_[k]), odd, square_);
      even = add_product(all(next_[k + 1]), even, square_);
    }
    next_ += spirals_.terms + 1;
    return add_product(even, odd, w_);
  }

  Reals w_;
  Reals square_;
  const Spirals& spirals_;
  const double* next_;
};

/// cₖᵀz
HWY_INLINE Reals gather(const SparseFactors& factors, Size k, const double* z) {
  const SparseFactors::Entry* entry = factors.entries + factors.starts[2 * k];
  const SparseFactors::Entry* end = factors.entries + factors.starts[2 * k + 1];
  Reals sum = all(entry->value) * load(z + entry->offset);
  while (++entry != end) sum = add_product(sum, all(entry->value), load(z + entry->offset));
  return sum;
}

/// y += bₖ·amount
HWY_INLINE void scatter(const SparseFactors& factors, Size k, const Reals& amount, double* y) {
  const SparseFactors::Entry* end = factors.entries + factors.starts[2 * k + 2];
  for (const SparseFactors::Entry* entry = factors.entries + factors.starts[2 * k + 1]; entry != end; ++entry) {
    double* row = y + entry->offset;
    store(add_product(load(row), all(entry->value), amount), row);
  }
}

inline void add_factors(const SparseFactors& factors, const double* w, const double* z, double* y) {
  for (Size lane = 0; lane < kTile; lane += kGroupLanes) {
    const Reals weights = load(w + lane);
    for (Size k = 0; k < factors.rank; ++k) scatter(factors, k, weights * gather(factors, k, z + lane), y + lane);
  }
}

inline void spiral_factors(const SparseFactors& factors, const Spirals& spirals, const double* w, double* x) {
  for (Size lane = 0; lane < kTile; lane += kGroupLanes) {
    SpiralValues values(spirals, w + lane);
    Reals f = all(0.0);
    for (Size k = 0; k < spirals.singles; ++k) {
      if (k == 0 || !spirals.common) f = values.single();
      scatter(factors, k, f * gather(factors, k, x + lane), x + lane);
    }
    for (Size k = spirals.singles; k < factors.rank; k += 2) {
      const Phase turn = values.pair();
      const Reals first = gather(factors, k, x + lane);
      const Reals second = gather(factors, k + 1, x + lane);
      scatter(factors, k, add_product(turn.cos * first, turn.sin, second), x + lane);
      scatter(factors, k + 1, subtract_product(turn.cos * second, turn.sin, first), x + lane);
    }
  }
}

inline void spiral_rows(const Size* offsets, const Spirals& spirals, const double* w, double* x) {
  for (Size lane = 0; lane < kTile; lane += kGroupLanes) {
    SpiralValues values(spirals, w + lane);
    Reals f = all(0.0);
    for (Size k = 0; k < spirals.singles; ++k) {
      if (k == 0 || !spirals.common) f = values.single();
      double* row = x + offsets[k] + lane;
      store(f * load(row), row);
    }
    for (Size k = 0; k < spirals.pairs; ++k) {
      const Phase turn = values.pair();
      double* row = x + offsets[spirals.singles + k] + lane;
      const Reals first = load(row);
      const Reals second = load(row + kTile);
      store(add_product(turn.cos * first, turn.sin, second), row);
      store(subtract_product(turn.cos * second, turn.sin, first), row + kTile);
    }
  }
}

}  // namespace
}  // namespace noisestab::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif

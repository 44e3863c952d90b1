// The elementary functions of the kernels. The polynomials are Chebyshev fits.
// Highway includes this file once for each instruction set.

#if defined(NOISESTAB_LANE_MATH_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef NOISESTAB_LANE_MATH_INL
#undef NOISESTAB_LANE_MATH_INL
#else
#define NOISESTAB_LANE_MATH_INL
#endif

#include <array>
#include <bit>

#include "simd/kernels.hpp"
#include "simd/lanes-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace noisestab::detail::HWY_NAMESPACE {
namespace {

constexpr std::uint64_t kOneBits = std::bit_cast<std::uint64_t>(1.0);
constexpr std::uint64_t kFractionBits = (std::uint64_t{1} << 52) - 1;

/// The biased exponent field, less the bias, of positive numbers.
HWY_INLINE Reals exponent_of(const Bits& bits) {
  return as_reals(shift_right<52>(bits) | as_bits(all(0x1p52))) - all(0x1p52 + 1023);
}

/// Coefficients run from the highest power down.
constexpr std::array kSine{-2.113362735205297e-05, 0.0004659870158043378, -0.0073703643265304155, 0.08214587881631043,
                           -0.599264528825224,     2.5501640398618677,    -5.1677127800497855,    3.1415926535897927};
constexpr std::array kCosine{4.166399462726949e-06, -0.00010458286368326585, 0.001929562652479866, -0.02580689002587539,
                             0.2353306302721577,    -1.3352627688518803,     4.058712126416736,    -4.934802200544679};

/// Horner's rule for two polynomials side by side, which keeps both arithmetic units busy.
template <std::size_t Terms, std::size_t Stride>
HWY_INLINE std::pair<Reals, Reals> polynomials(const Reals& x, const double* first, const double* second) {
  std::pair sums(all(first[0]), all(second[0]));
  HWY_UNROLL(16)
  for (std::size_t k = Stride; k < Terms * Stride; k += Stride) {
    sums = {add_product(all(first[k]), sums.first, x), add_product(all(second[k]), sums.second, x)};
  }
  return sums;
}

struct Phase {
  Reals cos;
  Reals sin;
};

/// cos(πr) and sin(πr) for |r| ≤ 1/2.
HWY_INLINE Phase small_phase(const Reals& r) {
  const Reals z = r * r;
  const auto [cosine, sine] = polynomials<kSine.size(), 1>(z, kCosine.data(), kSine.data());
  return {add_product(all(1.0), cosine, z), r * sine};
}

/// The cosine and sine of π·a·b, for |ab| < 2⁵¹.
HWY_INLINE Phase half_turns(const Reals& a, const Reals& b) {
  // Adding 1.5·2⁵² rounds to a whole number, whose parity is then the lowest bit.
  const Reals rounded = add_product(all(0x1.8p52), a, b);
  const Reals r = add_product(all(0x1.8p52) - rounded, a, b);
  const Bits sign = shift_left<63>(as_bits(rounded));
  const Phase phase = small_phase(r);
  return {as_reals(as_bits(phase.cos) ^ sign), as_reals(as_bits(phase.sin) ^ sign)};
}

/// Calls use(phase, position of the plane's first row) for every plane and group of lanes.
template <class Use>
HWY_INLINE void for_each_phase(const Turns& turns, const double* w, Use use) {
  for (Size lane = 0; lane < kTile; lane += kGroupLanes) {
    const Phase base = half_turns(all(turns.frequencies[0]), load(w + lane));
    use(base, lane);
    Phase phase = base;
    for (Size k = 1; turns.harmonic && k < turns.planes; ++k) {
      phase = {subtract_product(phase.cos * base.cos, phase.sin, base.sin),
               add_product(phase.sin * base.cos, phase.cos, base.sin)};
      use(phase, 2 * k * kTile + lane);
    }
    for (Size k = 1; !turns.harmonic && k < turns.planes; ++k) {
      use(half_turns(all(turns.frequencies[k]), load(w + lane)), 2 * k * kTile + lane);
    }
  }
}

}  // namespace
}  // namespace noisestab::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif

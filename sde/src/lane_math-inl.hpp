// The generator and the elementary functions of the kernels. The polynomials are Chebyshev fits.
// Highway includes this file once for each instruction set.

#if defined(NOISESTAB_LANE_MATH_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef NOISESTAB_LANE_MATH_INL
#undef NOISESTAB_LANE_MATH_INL
#else
#define NOISESTAB_LANE_MATH_INL
#endif

#include <bit>
#include <numbers>

#include "kernels.hpp"
#include "lanes-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace noisestab::detail::HWY_NAMESPACE {

constexpr std::uint64_t kOneBits = std::bit_cast<std::uint64_t>(1.0);
constexpr std::uint64_t kFractionBits = (std::uint64_t{1} << 52) - 1;

/// xoshiro256++ of Blackman and Vigna, on a state of four rows.
HWY_INLINE Bits next_bits(std::uint64_t* state) {
  const Bits a = load(state);
  const Bits b = load(state + kTile);
  const Bits c = load(state + 2 * kTile);
  const Bits d = load(state + 3 * kTile);
  const Bits mixed = d ^ b;
  store(a ^ mixed, state);
  store(xor3(a, b, c), state + kTile);
  store(xor3(a, c, shift_left<17>(b)), state + 2 * kTile);
  store(rotate_left<45>(mixed), state + 3 * kTile);
  return rotate_left<23>(a + d) + a;
}

/// The top 52 bits as a number in [1, 2).
HWY_INLINE Reals uniform_from_one(const Bits& bits) { return as_reals(shift_right<12>(bits) | all(kOneBits)); }

/// The biased exponent field, less the bias, of positive numbers.
HWY_INLINE Reals exponent_of(const Bits& bits) {
  return as_reals(shift_right<52>(bits) | as_bits(all(0x1p52))) - all(0x1p52 + 1023);
}

/// Horner's rule, from the highest coefficient down.
template <class... Lower>
HWY_INLINE Reals polynomial(const Reals& x, double highest, Lower... lower) {
  Reals sum = all(highest);
  ((sum = add_product(all(lower), sum, x)), ...);
  return sum;
}

/// −2·log(u) for u in (0, 1].
HWY_INLINE Reals minus_two_log(const Reals& u) {
  // u = 2ᵏ·m with m in [1/√2, √2), and log m = 2·atanh((m − 1)/(m + 1)).
  constexpr auto kLowest = std::bit_cast<std::uint64_t>(std::numbers::sqrt2 / 2);
  const Bits offset = as_bits(u) + all(kOneBits - kLowest);
  const Reals m = as_reals((offset & all(kFractionBits)) + all(kLowest));
  const Reals s = (m - all(1.0)) / (m + all(1.0));
  const Reals series =
      polynomial(s * s, -0.2961942072131055, -0.3062505629672838, -0.36367263360458657, -0.44444394113452096,
                 -0.5714285752128336, -0.7999999999860468, -1.333333333333353, -4.0);
  return add_product(s * series, exponent_of(offset), all(-2 * std::numbers::ln2));
}

/// sin(πr)/r and cos(πr) for |r| ≤ 1/2, from z = r².
HWY_INLINE Reals sine_ratio(const Reals& z) {
  return polynomial(z, -2.113362735205297e-05, 0.0004659870158043378, -0.0073703643265304155, 0.08214587881631043,
                    -0.599264528825224, 2.5501640398618677, -5.1677127800497855, 3.1415926535897927);
}
HWY_INLINE Reals cosine(const Reals& z) {
  return polynomial(z, 4.166399462726949e-06, -0.00010458286368326585, 0.001929562652479866, -0.02580689002587539,
                    0.2353306302721577, -1.3352627688518803, 4.058712126416736, -4.934802200544679, 1.0);
}

struct Phase {
  Reals cos;
  Reals sin;
};

/// The cosine and sine of π·a·b, for |ab| < 2⁵¹.
HWY_INLINE Phase half_turns(const Reals& a, const Reals& b) {
  // Adding 1.5·2⁵² rounds to a whole number, whose parity is then the lowest bit.
  const Reals rounded = add_product(all(0x1.8p52), a, b);
  const Reals r = add_product(all(0x1.8p52) - rounded, a, b);
  const Bits sign = shift_left<63>(as_bits(rounded));
  const Reals z = r * r;
  return {as_reals(as_bits(cosine(z)) ^ sign), as_reals(as_bits(r) ^ sign) * sine_ratio(z)};
}

}  // namespace noisestab::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif

// The generator and the elementary functions of the kernels. The polynomials are Chebyshev fits.
// Highway includes this file once for each instruction set.

#if defined(NOISESTAB_LANE_MATH_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef NOISESTAB_LANE_MATH_INL
#undef NOISESTAB_LANE_MATH_INL
#else
#define NOISESTAB_LANE_MATH_INL
#endif

#include <array>
#include <bit>
#include <numbers>

#include "kernels.hpp"
#include "lanes-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace noisestab::detail::HWY_NAMESPACE {

constexpr std::uint64_t kOneBits = std::bit_cast<std::uint64_t>(1.0);
constexpr std::uint64_t kFractionBits = (std::uint64_t{1} << 52) - 1;

/// xoshiro256++ of Blackman and Vigna, on a state of four rows, which stays in registers meanwhile.
HWY_INLINE void fill_bits(std::uint64_t* state, std::uint64_t* bits, Size rows) {
  Bits a = load(state);
  Bits b = load(state + kTile);
  Bits c = load(state + 2 * kTile);
  Bits d = load(state + 3 * kTile);
  for (Size row = 0; row < rows; ++row) {
    store(rotate_left<23>(a + d) + a, bits + row * kTile);
    const Bits shifted = shift_left<17>(b);
    d = d ^ b;
    b = xor3(b, a, c);
    c = xor3(c, a, shifted);
    a = a ^ d;
    d = rotate_left<45>(d);
  }
  store(a, state);
  store(b, state + kTile);
  store(c, state + 2 * kTile);
  store(d, state + 3 * kTile);
}

/// The low 52 bits as a number in [1, 2).
HWY_INLINE Reals uniform_from_one(const Bits& bits) { return as_reals(blend_low(bits, kFractionBits, kOneBits)); }

/// The biased exponent field, less the bias, of positive numbers.
HWY_INLINE Reals exponent_of(const Bits& bits) {
  return as_reals(shift_right<52>(bits) | as_bits(all(0x1p52))) - all(0x1p52 + 1023);
}

/// Coefficients run from the highest power down.
constexpr std::array kLogarithm{0.0568237796083987,  -0.12532129315348242, 0.134143156052203,   -0.11933805443962568,
                                0.12131806916405771, -0.13256407172484724, 0.14314371620773808, -0.15393138255510444,
                                0.16665480246741798, -0.18181351430321724, 0.20000025089575524, -0.22222236034152976,
                                0.24999999785989568, -0.28571428358578027, 0.3333333333316386,  -0.4000000000146552,
                                0.500000000000073,   -0.6666666666666372,  0.9999999999999999,  -2.0};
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

/// −2·log(u) for u in (0, 1]. It does not divide, because the square root that follows needs the divider.
HWY_INLINE Reals minus_two_log(const Reals& u) {
  // u = 2ᵏ(1 + f) with 1 + f in [1/√2, √2).
  constexpr auto kLowest = std::bit_cast<std::uint64_t>(std::numbers::sqrt2 / 2);
  const Bits offset = as_bits(u) + all(kOneBits - kLowest);
  const Reals f = as_reals((offset & all(kFractionBits)) + all(kLowest)) - all(1.0);
  const auto [odd, even] = polynomials<kLogarithm.size() / 2, 2>(f * f, kLogarithm.data(), kLogarithm.data() + 1);
  return add_product(exponent_of(offset) * all(-2 * std::numbers::ln2), f, add_product(even, odd, f));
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

}  // namespace noisestab::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif

// Many steps of a small system under one rotation noise, with the state in registers throughout.
// Highway includes this file once for each instruction set.

#if defined(NOISESTAB_SMALL_STEPS_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef NOISESTAB_SMALL_STEPS_INL
#undef NOISESTAB_SMALL_STEPS_INL
#else
#define NOISESTAB_SMALL_STEPS_INL
#endif

#include <algorithm>

#include "simd/lane_math-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace noisestab::detail::HWY_NAMESPACE {
namespace {

/// With `Exact`, each step rotates by the cosines and sines in `noise`, two rows a plane, and then multiplies.
/// Otherwise it is the Euler–Maruyama step with one row of weights.
template <Size N, bool Exact>
HWY_INLINE void register_steps(const double* matrix, const double* frequencies, const double* noise, Size steps,
                               double* x) {
  // As many vectors of paths as leave room for the old and the new state.
  constexpr Size kChains = std::max<Size>(1, (N <= 3 ? 4 : N <= 7 ? 2 : 1) * kVectors / 4);
  constexpr Size kNoiseRows = Exact ? N / 2 * 2 : 1;
  const Tag<double> tag;
  const auto entry = [&](Size row, Size col) {
    return row < kPanelRows ? col * std::min(N, kPanelRows) + row
                            : kPanelRows * N + col * (N - kPanelRows) + row - kPanelRows;
  };
  for (Size lane = 0; lane < kTile; lane += kChains * kVectorLanes) {
    hn::Vec<Tag<double>> state[kChains][N];
    HWY_UNROLL(16)
    for (Size k = 0; k < kChains * N; ++k)
      state[k / N][k % N] = hn::LoadU(tag, x + k % N * kTile + lane + k / N * kVectorLanes);

    for (Size step = 0; step < steps; ++step) {
      // Without this the compiler holds the whole matrix in registers, and spills the state.
      HWY_FENCE;
      HWY_UNROLL(4)
      for (Size chain = 0; chain < kChains; ++chain) {
        auto& old = state[chain];
        const double* own = noise + step * kNoiseRows * kTile + lane + chain * kVectorLanes;
        HWY_UNROLL(4)
        for (Size i = 0; i < (Exact ? N - 1 : 0); i += 2) {
          const auto cos = hn::LoadU(tag, own + i * kTile);
          const auto sin = hn::LoadU(tag, own + (i + 1) * kTile);
          const auto first = hn::NegMulAdd(sin, old[i + 1], hn::Mul(cos, old[i]));
          old[i + 1] = hn::MulAdd(sin, old[i], hn::Mul(cos, old[i + 1]));
          old[i] = first;
        }
        hn::Vec<Tag<double>> sums[N];
        HWY_UNROLL(64)
        for (Size k = 0; k < N * N; ++k) {
          const auto factor = hn::Set(tag, matrix[entry(k % N, k / N)]);
          sums[k % N] = k < N ? hn::Mul(factor, old[0]) : hn::MulAdd(factor, old[k / N], sums[k % N]);
        }
        HWY_UNROLL(4)
        for (Size i = 0; i < (Exact ? 0 : N - 1); i += 2) {
          const auto angle = hn::Mul(hn::Set(tag, frequencies[i / 2]), hn::LoadU(tag, own));
          sums[i] = hn::NegMulAdd(angle, old[i + 1], sums[i]);
          sums[i + 1] = hn::MulAdd(angle, old[i], sums[i + 1]);
        }
        HWY_UNROLL(8)
        for (Size i = 0; i < N; ++i) old[i] = sums[i];
        HWY_FENCE;
      }
    }
    HWY_UNROLL(16)
    for (Size k = 0; k < kChains * N; ++k)
      hn::StoreU(state[k / N][k % N], tag, x + k % N * kTile + lane + k / N * kVectorLanes);
  }
}

template <bool Exact, Size N = kLargestSmall>
HWY_INLINE void register_steps_of_size(Size n, const double* matrix, const double* frequencies, const double* noise,
                                       Size steps, double* x) {
  if (n == N) return register_steps<N, Exact>(matrix, frequencies, noise, steps, x);
  if constexpr (N > 2) register_steps_of_size<Exact, N - 1>(n, matrix, frequencies, noise, steps, x);
}

struct StorePhase {
  double* rows;
  HWY_INLINE void operator()(const Phase& phase, Size at) const {
    store(phase.cos, rows + at);
    store(phase.sin, rows + at + kTile);
  }
};

inline void small_splitting_steps(Size n, const double* matrix, const Turns& turns, const double* w, Size steps,
                                  double* x) {
  constexpr Size kBatch = 8;
  alignas(64) double phases[kBatch * kLargestSmall * kTile];
  for (Size done = 0; done < steps; done += kBatch) {
    const Size count = std::min(kBatch, steps - done);
    for (Size step = 0; step < count; ++step) {
      for_each_phase(turns, w + (done + step) * kTile, StorePhase{phases + step * 2 * turns.planes * kTile});
    }
    register_steps_of_size<true>(n, matrix, nullptr, phases, count, x);
  }
}

}  // namespace
}  // namespace noisestab::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif

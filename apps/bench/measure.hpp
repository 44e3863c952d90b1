#pragma once

#include <benchmark/benchmark.h>

#include <algorithm>
#include <boost/random/mersenne_twister.hpp>
#include <boost/random/normal_distribution.hpp>
#include <chrono>
#include <noisestab/noisestab.hpp>

namespace noisestab::bench {

using Work = std::function<void()>;

/// Runs the contenders in turn in every iteration, so that all meet the same machine, and gives each one's least time
/// in seconds. The time that Google Benchmark prints is their sum; the counters are what matters.
inline std::vector<double> race(benchmark::State& state, const std::vector<Work>& contenders) {
  std::vector<double> least(contenders.size(), HUGE_VAL);
  while (state.KeepRunning()) {
    for (std::size_t k = 0; k < contenders.size(); ++k) {
      const auto start = std::chrono::steady_clock::now();
      contenders[k]();
      least[k] = std::min(least[k], std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
    }
  }
  return least;
}

/// Independent normal entries of variance 1/n, shifted to trace/n = −0.1. It is unstable for all but tiny n.
inline Matrix random_drift(Index n, std::uint64_t seed = 1) {
  boost::random::mt19937_64 engine(seed);
  boost::random::normal_distribution<double> normal(0, 1 / std::sqrt(n));
  Matrix drift = Matrix::NullaryExpr(n, n, [&] { return normal(engine); });
  drift.diagonal().array() -= drift.diagonal().mean() + 0.1;
  return drift;
}

}  // namespace noisestab::bench

#pragma once

#include <noisestab/sde/stepping.hpp>
#include <vector>

namespace noisestab {

struct LyapunovOptions {
  std::int64_t paths = 256;
  /// These four are as in StepOptions.
  double end_time = 100;
  Scheme scheme = Scheme::splitting;
  std::optional<double> step{};
  std::optional<double> tolerance{};
  /// How many, from the top: from 1 to n.
  Index exponents = 1;
  /// The powers p for which the growth rate of E|x|^p is wanted.
  std::vector<double> moments{};
  /// The time that is left out at the start, rounded up to a hundredth of end_time. At most half of end_time; empty
  /// means a tenth.
  std::optional<double> burn_in{};
  /// As in EnsembleOptions.
  std::uint64_t seed = 1;
  std::uint64_t stream = 0;
  Execution execution{};
};

struct MomentExponent {
  double p = 0;
  /// g(p), the growth rate of E|x|^p.
  double rate = 0;
  double standard_error = 0;
  /// False if the paths were too few for the weights that they met. The rate is then likely too low.
  bool reliable = true;
};

/// What almost every path does.
enum class PathVerdict { decays, grows, undecided };

/// Standard errors cover sampling: twice one of them holds the truth about 95 times in 100. They leave out the error of
/// the step, which `grid` shows for the second moment. With a single path they are NaN.
struct LyapunovSpectrum {
  TimeGrid grid{};
  /// The growth rates of |x| along almost every path, from the top.
  Vector exponents{};
  Vector standard_errors{};
  std::vector<MomentExponent> moments{};
  /// False if the two halves of the run disagree. The standard errors then include that difference.
  bool settled = true;
  /// From the top exponent, with a risk of 1 in 2000 and a margin for the step.
  PathVerdict verdict = PathVerdict::undecided;
};

/// Lyapunov exponents by repeated QR factorisation from random directions, and moment exponents by resampling a
/// population of paths by weight (Vanneste's method). The result does not depend on the number of threads.
[[nodiscard]] LyapunovSpectrum lyapunov_exponents(const LinearSde& system, const LyapunovOptions& options = {});

}  // namespace noisestab

#pragma once

#include "exponents/known_exponents.hpp"

namespace noisestab::detail {

/// Holds a spectrum to what is known without sampling, and gives it its verdict where that decides.
///
/// With A the Stratonovich drift, trace(A)/n ≤ λ ≤ g(p)/p for p > 0. The function g is convex, with g(0) = 0 and
/// g′(0) = λ. Its value at 2 is the proven mean-square abscissa, and for small n that at 4 is the same for x⊗x.
/// With `prefer_known`, such a value takes the place of a sampled one.
void check_exponents(const LinearSde& system, const KnownExponents& known, bool prefer_known,
                     const Execution& execution, LyapunovSpectrum& spectrum);

}  // namespace noisestab::detail

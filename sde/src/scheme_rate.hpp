#pragma once

#include <noisestab/sde/stepping.hpp>

#include "coordinates.hpp"
#include "working_system.hpp"

namespace noisestab::detail {

/// The growth rates of E|x|² that the schemes give one system.
///
/// A step maps the second moment X to Φ(X), and the rate is log ρ(Φ)/h. Since Φ keeps matrices positive, (Φ − I)/h is
/// an operator of the kind whose abscissa the stability library finds. It is formed without subtracting I, so a small
/// step loses no digits.
class SchemeRates {
 public:
  /// `execution` must outlive it.
  SchemeRates(const LinearSde& system, const Execution& execution);

  /// The rate of the equation itself.
  [[nodiscard]] double exact() const { return exact_; }
  /// To about `error`, or else to rounding. NaN if no method converges.
  [[nodiscard]] double rate(Scheme scheme, double step, double error = 0) const;

 private:
  std::function<void()> pulse_;
  double exact_;
  ScaledSystem scaled_;
  WorkingSystem working_;
  /// Of the drift, if there is no noise.
  ComplexVector eigenvalues_;
};

}  // namespace noisestab::detail

#include <noisestab/stability/certificate.hpp>

#include "coordinates.hpp"
#include "parallel.hpp"
#include "verifier.hpp"

namespace noisestab {

std::optional<Matrix> lyapunov_certificate(const LinearSde& system, const Execution& execution) {
  const detail::SerialBlas serial;
  detail::PlaneCache planes;
  for (const detail::ScaledSystem& scaled : detail::scalings(system)) {
    const detail::MomentOperator op = detail::moment_operator(scaled.system, planes);
    for (const detail::Method method : detail::methods_for(op)) {
      const auto resolvent = detail::make_resolvent(op, method, {.pulse = detail::pulse_of(execution)});
      detail::Verifier verifier(scaled.system, op, *resolvent);
      const detail::Side side = verifier.probe(0).side;
      if (side == detail::Side::below) return std::nullopt;
      if (side == detail::Side::unknown) continue;

      const detail::Wide rounded(verifier.solution().high);
      if (definiteness(rounded) != detail::Definiteness::positive ||
          !is_positive_definite(verifier.residual(0, rounded, 0.01))) {
        break;
      }
      // Powers of two scale it back, to a largest entry near 1, without a rounding error.
      const Matrix x = scaled.scales.asDiagonal() * rounded.high * scaled.scales.asDiagonal();
      return std::ldexp(1.0, -std::ilogb(detail::max_abs(x))) * x;
    }
  }
  return std::nullopt;
}

}  // namespace noisestab

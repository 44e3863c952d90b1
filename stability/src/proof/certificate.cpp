#include <noisestab/stability/certificate.hpp>

#include "proof/abscissa_prover.hpp"
#include "runtime/parallel.hpp"

namespace noisestab {

std::optional<Matrix> lyapunov_certificate(const LinearSde& system, const Execution& execution) {
  return detail::AbscissaProver(detail::pulse_of(execution)).certificate(system);
}

}  // namespace noisestab

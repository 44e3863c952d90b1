#include <noisestab/stability/certificate.hpp>

#include "analyser.hpp"
#include "parallel.hpp"

namespace noisestab {

std::optional<Matrix> lyapunov_certificate(const LinearSde& system, const Execution& execution) {
  return detail::Analyser(detail::pulse_of(execution)).certificate(system);
}

}  // namespace noisestab

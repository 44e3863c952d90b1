#include <noisestab/sde/stepping.hpp>

#include "checks.hpp"
#include "parallel.hpp"
#include "working_system.hpp"

namespace noisestab {

SchemeOrder scheme_order(const LinearSde& system, Scheme scheme) {
  const detail::SerialBlas serial;
  const std::vector<Matrix>& noise = system.noise();
  const Matrix drift = system.stratonovich_drift();
  bool silent = true;
  bool commuting = true;
  bool with_drift = true;
  bool products_vanish = true;
  for (const Matrix& channel : noise) {
    silent = silent && channel.isZero(0);
    with_drift = with_drift && detail::commute(drift, channel);
    for (const Matrix& other : noise) {
      commuting = commuting && detail::commute(channel, other);
      products_vanish = products_vanish && (channel * other).isZero(0);
    }
  }

  // Without Lévy areas, no scheme gets past the strong order ½ unless the channels commute.
  if (!commuting) return {0.5, 1, false};
  if (scheme == Scheme::splitting)
    return with_drift ? SchemeOrder{detail::kInfinity, detail::kInfinity} : SchemeOrder{1, 2};
  if (scheme == Scheme::heun && silent) return {2, 2};
  return {scheme == Scheme::euler_maruyama && !products_vanish ? 0.5 : 1, 1};
}

}  // namespace noisestab

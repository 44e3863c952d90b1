#include "schemes/working_system.hpp"

#include <algorithm>

#include "linalg/products.hpp"
#include "model/checks.hpp"
#include "operator/scaling.hpp"

namespace noisestab::detail {

WorkingSystem::WorkingSystem(const LinearSde& system) {
  const std::vector<Matrix>& noise = system.noise();
  const LinearSde stratonovich(system.stratonovich_drift(), noise, Calculus::stratonovich);
  const std::optional<std::size_t> leading = leading_rotation(stratonovich);
  if (leading) {
    SkewForm planes = skew_form(noise[*leading]);
    basis.swap(planes.basis);
    Matrix blocks = Matrix::Zero(system.size(), system.size());
    for (Index k = 0; k < planes.frequencies.size(); ++k) blocks(2 * k + 1, 2 * k) = planes.frequencies(k);
    channels.push_back({static_cast<Index>(*leading), blocks - blocks.transpose(), planes});
  }
  drift = in_basis(stratonovich.drift(), basis);
  for (std::size_t k = 0; k < noise.size(); ++k) {
    if (k == leading) continue;
    Channel& channel = channels.emplace_back(Channel{static_cast<Index>(k), in_basis(noise[k], basis), {}});
    if (is_skew(noise[k])) channel.planes = skew_form(channel.matrix);
  }
}

Matrix WorkingSystem::ito_drift() const {
  Matrix result = drift;
  for (const Channel& channel : channels) add_scaled_product(result, 0.5, channel.matrix, channel.matrix);
  return result;
}

Vector WorkingSystem::leading_frequencies() const {
  return !channels.empty() && channels[0].is_leading() ? channels[0].planes->frequencies : Vector();
}

bool commute(const Matrix& a, const Matrix& b) {
  if (a.isZero(0) || b.isZero(0)) return true;
  const Matrix x = a / max_abs(a);
  const Matrix y = b / max_abs(b);
  const Matrix rounding = x.cwiseAbs() * y.cwiseAbs() + y.cwiseAbs() * x.cwiseAbs();
  return max_abs(x * y - y * x) <= 64 * kEpsilon * max_abs(rounding);
}

}  // namespace noisestab::detail

#include <fmt/core.h>

#include <noisestab/core/linear_sde.hpp>

#include "model/checks.hpp"
#include "runtime/parallel.hpp"

namespace noisestab {
namespace {

Matrix plus_squares(Matrix drift, double weight, const std::vector<Matrix>& noise) {
  const detail::SerialBlas serial;
  for (const Matrix& channel : noise) drift.noalias() += weight * channel * channel;
  return drift;
}

}  // namespace

LinearSde::LinearSde(Matrix drift, std::vector<Matrix> noise, Calculus calculus)
    : drift_(std::move(drift)), noise_(std::move(noise)), calculus_(calculus) {
  detail::require_matrix("The drift", drift_);
  for (std::size_t k = 0; k < noise_.size(); ++k) {
    detail::require_matrix(fmt::format("Noise matrix {}", k + 1), noise_[k], size());
  }
}

Matrix LinearSde::ito_drift() const { return calculus_ == Calculus::ito ? drift_ : plus_squares(drift_, 0.5, noise_); }

Matrix LinearSde::stratonovich_drift() const {
  return calculus_ == Calculus::stratonovich ? drift_ : plus_squares(drift_, -0.5, noise_);
}

}  // namespace noisestab

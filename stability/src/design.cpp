#include <fmt/core.h>

#include <algorithm>
#include <noisestab/core/hollow.hpp>
#include <noisestab/stability/design.hpp>
#include <numeric>

#include "checks.hpp"
#include "linalg.hpp"
#include "parallel.hpp"

namespace noisestab {
namespace {

void require_plants(const std::vector<LinearSde>& plants) {
  if (plants.empty()) throw std::invalid_argument("There are no plants: give at least one.");
  for (std::size_t k = 1; k < plants.size(); ++k) {
    detail::require_square(fmt::format("Plant {}", k + 1), plants[k].size(), plants[k].size(), plants[0].size());
  }
}

/// The matrix S with d E|x|²/dt = 2 E xᵀSx. Strong rotation averages its diagonal in the planes of M.
Matrix energy_form(const LinearSde& plant) {
  Matrix form = plant.ito_drift();
  for (const Matrix& channel : plant.noise()) form.noalias() += 0.5 * channel.transpose() * channel;
  return form;
}

std::vector<double> checked_frequencies(std::vector<double> frequencies, Index n) {
  if (frequencies.empty()) {
    frequencies.resize(n / 2);
    std::iota(frequencies.begin(), frequencies.end(), 1.0);
  }
  if (std::ssize(frequencies) != n / 2) {
    throw std::invalid_argument(
        fmt::format("There are {} frequencies: a system of size {} needs {}.", frequencies.size(), n, n / 2));
  }
  std::vector<double> sizes{0};
  for (const double frequency : frequencies) {
    detail::require_finite("A frequency", frequency);
    sizes.push_back(std::abs(frequency));
  }
  std::sort(sizes.begin(), sizes.end());
  if (std::adjacent_find(sizes.begin(), sizes.end()) != sizes.end()) {
    throw std::invalid_argument("The frequencies must be nonzero and distinct in size.");
  }
  return frequencies;
}

/// Rotates the planes of neighbouring basis vectors. For odd n the first vector stays fixed, so that the last two,
/// which an almost hollow form leaves unequal, share a plane.
Matrix rotation_of_planes(const Matrix& basis, const std::vector<double>& frequencies) {
  const Index n = basis.rows();
  Matrix half = Matrix::Zero(n, n);
  for (Index k = 0; k < n / 2; ++k) {
    half.noalias() += frequencies[k] * basis.col(n % 2 + 2 * k) * basis.col(n % 2 + 2 * k + 1).transpose();
  }
  return half - half.transpose();
}

Design build_design(std::vector<LinearSde> plants, StabilizerKind kind, const DesignOptions& options) {
  const detail::SerialBlas serial;
  require_plants(plants);
  const std::vector<double> frequencies = checked_frequencies(options.frequencies, plants[0].size());
  if (plants.size() > 2) throw std::invalid_argument("A stabilizer can be designed for one or two plants.");
  for (std::size_t k = 0; k < plants.size(); ++k) {
    if (has_negative_trace(plants[k].drift())) continue;
    throw NoSolution(
        fmt::format("Plant {} has trace {:.6g}: a skew-symmetric M keeps the trace, so it can stabilize only systems "
                    "with trace < 0.",
                    k + 1, plants[k].drift().trace()));
  }
  const HollowForm form = plants.size() == 1 ? hollow_form(energy_form(plants[0]))
                                             : hollow_form(energy_form(plants[0]), energy_form(plants[1]));
  return {std::move(plants), kind, {rotation_of_planes(form.basis, frequencies)}};
}

}  // namespace

Design::Design(std::vector<LinearSde> plants, StabilizerKind kind, std::vector<Matrix> matrices)
    : plants_(std::move(plants)), kind_(kind), matrices_(std::move(matrices)) {
  require_plants(plants_);
  if (matrices_.empty() || (kind_ == StabilizerKind::rotation && matrices_.size() > 1)) {
    throw std::invalid_argument(fmt::format(
        "The stabilizer has {} matrices: a rotation takes one, and noise one for each channel.", matrices_.size()));
  }
  for (const Matrix& matrix : matrices_) detail::require_matrix("The stabilizer", matrix, plants_[0].size());
}

bool Design::is_skew() const { return std::all_of(matrices_.begin(), matrices_.end(), detail::is_skew); }

LinearSde Design::system(std::size_t plant, double gain) const {
  if (plant >= plants_.size()) {
    throw std::invalid_argument(
        fmt::format("There is no plant {}: they count from 0 to {}.", plant, plants_.size() - 1));
  }
  detail::require_nonnegative("The gain", gain);
  const LinearSde& own = plants_[plant];
  if (gain == 0) return own;
  if (kind_ == StabilizerKind::rotation) return {own.drift() + gain * matrices_[0], own.noise(), own.calculus()};
  std::vector<Matrix> noise = own.noise();
  for (const Matrix& matrix : matrices_) noise.emplace_back(gain * matrix);
  return {own.stratonovich_drift(), std::move(noise), Calculus::stratonovich};
}

double Design::norm(double gain) const {
  double total = 0;
  for (const Matrix& matrix : matrices_) total = std::hypot(total, matrix.stableNorm());
  return std::abs(gain) * total;
}

Design design_noise(std::vector<LinearSde> plants, const DesignOptions& options) {
  return build_design(std::move(plants), StabilizerKind::noise, options);
}

Design design_rotation(std::vector<LinearSde> plants, const DesignOptions& options) {
  return build_design(std::move(plants), StabilizerKind::rotation, options);
}

double large_gain_limit(const LinearSde& plant) {
  const detail::SerialBlas serial;
  return 2 * energy_form(plant).diagonal().mean();
}

double default_target(const std::vector<LinearSde>& plants) {
  require_plants(plants);
  double target = -detail::kInfinity;
  for (const LinearSde& plant : plants) target = std::max(target, plant.drift().diagonal().mean());
  return target;
}

bool has_negative_trace(const MatrixRef& drift) {
  detail::require_matrix("The drift", drift);
  return drift.trace() < -2 * detail::kEpsilon * drift.diagonal().cwiseAbs().sum();
}

}  // namespace noisestab

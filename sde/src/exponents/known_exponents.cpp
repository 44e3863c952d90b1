#include "exponents/known_exponents.hpp"

#include <algorithm>
#include <noisestab/stability/abscissa.hpp>

#include "linalg/schur.hpp"
#include "model/checks.hpp"
#include "operator/block_form.hpp"
#include "operator/scaling.hpp"

namespace noisestab::detail {
namespace {

/// A coupling this small is taken for the rounding errors of a change of basis.
constexpr double kRounding = 1e-13;
/// The relative error of the diagonal of such a form, with a margin.
constexpr double kDiagonalError = 1e-11;

/// The diagonal blocks of a form that no permutation shows. The Schur form is that of a combination of all matrices,
/// since the drift alone may be a multiple of the identity.
std::vector<LinearSde> hidden_blocks(const LinearSde& system) {
  std::vector<Matrix> matrices = system.noise();
  matrices.push_back(system.drift());
  Matrix mixed = Matrix::Zero(system.size(), system.size());
  double weight = 1;
  for (const Matrix& matrix : matrices) {
    if (!matrix.isZero(0)) mixed += (weight = std::sqrt(weight + 4) - 1.5) * matrix / max_abs(matrix);
    weight += 1;
  }
  const std::optional<BlockForm> form = system.noise().empty() ? std::nullopt : block_form(mixed, matrices);
  if (!form || form->leak > kRounding) return {system};
  std::vector<LinearSde> blocks;
  for (std::size_t k = 0; k + 1 < form->cuts.size(); ++k) {
    const Index size = form->cuts[k + 1] - form->cuts[k];
    const auto block = [&](const Matrix& matrix) { return matrix.block(form->cuts[k], form->cuts[k], size, size); };
    std::vector<Matrix> noise;
    for (std::size_t j = 0; j + 1 < matrices.size(); ++j) {
      if (max_abs(block(form->others[j])) > kRounding * max_abs(form->others[j]))
        noise.emplace_back(block(form->others[j]));
    }
    blocks.emplace_back(block(form->others.back()), std::move(noise), Calculus::stratonovich);
  }
  return blocks;
}

/// Σ σ² if every channel is a multiple σ of the identity, which leaves the direction of x alone.
std::optional<double> scalar_variance(const LinearSde& block) {
  double variance = 0;
  for (const Matrix& channel : block.noise()) {
    const double sigma = channel.diagonal().mean();
    if (max_abs(channel - sigma * Matrix::Identity(block.size(), block.size())) > kRounding * std::abs(sigma))
      return std::nullopt;
    variance += sigma * sigma;
  }
  return variance;
}

/// From the top. The top one has proven bounds; the others' errors show in a second computation.
std::vector<Computed> real_parts(const Matrix& drift) {
  const Matrix balanced = similar(drift, drift_scales(drift));
  Vector first = eigenvalues(balanced).real();
  Vector second = eigenvalues(balanced.transpose()).real();
  for (Vector* values : {&first, &second}) std::sort(values->begin(), values->end(), std::greater());
  const Abscissa top = drift_abscissa(drift);
  const double width = top.bounds.upper - top.bounds.lower;
  std::vector<Computed> parts{{top.value, width}};
  for (Index k = 1; k < first.size(); ++k) {
    const double error = 4 * max_abs(first - second) + 16 * kEpsilon * norm_bound(balanced);
    parts.push_back({std::min(first(k), top.value), std::max(error, width)});
  }
  return parts;
}

std::vector<Computed> block_spectrum(const LinearSde& block) {
  if (scalar_variance(block)) return real_parts(block.drift());
  const std::optional<Computed> top = block.size() == 2 ? circle_exponent(block) : std::nullopt;
  if (!top) return {};
  return {*top, {block.drift().trace() - top->value, top->error}};
}

std::optional<Computed> block_moment(const LinearSde& block, double power) {
  if (const std::optional<double> variance = scalar_variance(block)) {
    const Computed top = real_parts(block.drift())[0];
    const double spread = 0.5 * power * power * *variance;
    return Computed{power * top.value + spread, std::abs(power) * top.error + kDiagonalError * spread};
  }
  return block.size() == 2 ? circle_moment_exponent(block, power) : std::nullopt;
}

}  // namespace

KnownExponents::KnownExponents(const LinearSde& system) {
  const LinearSde stratonovich(system.stratonovich_drift(), system.noise(), Calculus::stratonovich);
  bool solved = true;
  for (const LinearSde& part : irreducible_parts(stratonovich)) {
    // What the conversion from Itô's calculus, and the change of basis, have rounded.
    double size = norm_bound(scalings(part).front().system.drift()) * scalings(part).front().rate_unit;
    for (const Matrix& channel : part.noise())
      size += system.calculus() == Calculus::ito ? (channel * channel).norm() : 0;
    for (LinearSde& block : scalar_variance(part) ? std::vector{part} : hidden_blocks(part)) {
      const std::vector<Computed> own = solved ? block_spectrum(block) : std::vector<Computed>{};
      solved = !own.empty();
      for (const Computed& one : own)
        spectrum_.push_back({one.value, one.error + (part.noise().empty() ? 0 : kDiagonalError * size)});
      blocks_.push_back(std::move(block));
    }
  }
  if (!solved) spectrum_.clear();
  std::ranges::stable_sort(spectrum_, std::greater(), &Computed::value);
  // One that is lower, but less certain, may be the higher.
  for (std::size_t k = spectrum_.size(); k-- > 1;) {
    Computed& above = spectrum_[k - 1];
    above.error = std::max(above.error, spectrum_[k].value + spectrum_[k].error - above.value);
  }
}

std::optional<Computed> KnownExponents::moment(double power) const {
  if (spectrum_.empty()) return std::nullopt;
  if (power == 0) return Computed{};
  // A negative moment is carried by the paths on which x stays small. Those of a deterministic direction follow the top
  // exponent if a start is given, but not if it is random; and blocks interfere.
  if (power < 0)
    return blocks_.size() == 1 && blocks_[0].size() <= 2 && (blocks_[0].size() == 1 || !scalar_variance(blocks_[0]))
               ? block_moment(blocks_[0], power)
               : std::nullopt;
  Computed largest{-kInfinity, 0};
  for (const LinearSde& block : blocks_) {
    const std::optional<Computed> own = block_moment(block, power);
    if (!own) return std::nullopt;
    largest = {std::max(largest.value, own->value), std::max({largest.error, own->error, power * spectrum_[0].error})};
  }
  return largest;
}

double KnownExponents::least_moment(double power) const {
  double least = -kInfinity;
  for (const LinearSde& block : blocks_) {
    if (const auto own = power > 0 ? block_moment(block, power) : std::nullopt)
      least = std::max(least, own->value - own->error);
  }
  return least;
}

}  // namespace noisestab::detail

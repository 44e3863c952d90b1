#include "verifier.hpp"

#include <array>

#include "packing.hpp"

namespace noisestab::detail {

Verifier::Verifier(const LinearSde& system, const MomentOperator& op, Resolvent& resolvent)
    : system_(system), op_(op), resolvent_(resolvent), size_(system.drift().norm()) {
  for (const Matrix& channel : system.noise()) size_ += 2 * channel.norm() * norm_bound(channel);
}

Wide Verifier::residual(double shift, const Wide& x, double error) const {
  const int slices = slices_for(op_.n, error / (size_ * x.high.norm()));
  // L(X) = H + Hᵀ. A channel adds ½N(XNᵀ) to H in the Itô sense, and ½N(XNᵀ + NX) in the Stratonovich sense.
  Wide half = product(Wide(-system_.drift()), x, slices);
  for (const Matrix& channel : system_.noise()) {
    const Wide once = product(Wide(channel), x, slices);
    half = half + product(Wide(-0.5 * channel),
                          system_.calculus() == Calculus::ito ? transposed(once) : plus_transpose(once), slices);
  }
  return plus_transpose(half) + shift * x;
}

Bracket Verifier::first_bounds() const {
  // Gershgorin's discs hold the spectrum of L(I), which holds α.
  const Index n = system_.size();
  const Wide identity(Matrix::Identity(n, n));
  Wide image = residual(0, identity, kInfinity);
  if (image.radius > 1e-4 * max_abs(image.high)) image = residual(0, identity, 0);
  const Vector centres = -image.high.diagonal();
  const Vector sums = image.high.cwiseAbs().rowwise().sum();
  const Vector radii = sums - centres.cwiseAbs();
  const double rounding = static_cast<double>(n + 4) * kEpsilon;
  const double margin = rounding * sums.maxCoeff() + image.radius;

  // Volumes grow with the trace, so in either calculus α ≥ 2·trace/n.
  const auto diagonal = system_.drift().diagonal();
  const double by_trace = 2 * (diagonal.mean() - rounding * diagonal.cwiseAbs().mean());
  const double upper = (centres + radii).maxCoeff() + margin;
  return {.lower = std::max((centres - radii).minCoeff() - margin, by_trace), .upper = upper, .value = upper};
}

Probe Verifier::probe(double shift) {
  constexpr int kMostRefinements = 20;
  const Index n = op_.n;
  solution_ = Wide(Matrix::Zero(n, n));
  Wide image;
  Vector defect = packed_identity(n);
  std::array<double, 2> earlier{kInfinity, kInfinity};
  for (int round = 0; round < kMostRefinements; ++round) {
    const Solution solved = resolvent_.solve(shift, defect, std::max(kProbeTolerance, 1e-14 * defect.norm()));
    const Matrix correction = from_basis(unpack(solved.x, n), op_.basis);
    if (!(correction.norm() < 1e140)) return {};
    solution_ = solution_ + Wide(plus_transpose(0.5 * correction));
    solution_.radius = 0;  // any X will do, so this one is exact
    image = residual(shift, solution_, 0.01);
    const Matrix rest = Matrix::Identity(n, n) - image.high;
    const double size = rest.norm();
    // At large gain, errors pass between the slow and the fast coordinates, and shrink only in every other round.
    if (size < 0.1 || !solved.converged || size > 0.5 * earlier[round % 2]) break;
    earlier[round % 2] = size;
    defect = pack(in_basis(rest, op_.basis));
  }
  if (!is_positive_definite(image)) return {};

  const Definiteness sign = definiteness(solution_);
  if (sign == Definiteness::unknown) return {};
  return {sign == Definiteness::positive ? Side::above : Side::below,
          reciprocal_of(symmetric_eigenvalues(solution_.high))};
}

}  // namespace noisestab::detail

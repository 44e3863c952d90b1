#include "scheme_rate.hpp"

#include <noisestab/stability/abscissa.hpp>

#include "block_flow.hpp"
#include "matrix_functions.hpp"
#include "packing.hpp"
#include "parallel.hpp"
#include "root_search.hpp"

namespace noisestab::detail {
namespace {

/// The factors by which a random rotation over a time h changes packed coordinates, less one.
Vector damping(Index n, const Vector& frequencies, double step) {
  return packed_rates(n, frequencies, [&](double a, double b) { return std::expm1(-0.5 * step * (a + b) * (a + b)); });
}

/// E[exp(NΔW) X exp(NΔW)ᵀ] − X = expm1(h·D²/2) X, with DX = NX + XNᵀ.
Vector general_channel_change(const Matrix& channel, double step, const Vector& packed) {
  const Matrix square = channel * channel;
  const auto pieces = static_cast<Index>(std::min(step * std::sqrt(norm_bound(square * square)), 1e3)) + 1;
  const Matrix start = unpack(packed, channel.rows());
  Matrix change = Matrix::Zero(start.rows(), start.cols());
  for (Index piece = 0; piece < pieces; ++piece) {
    Matrix term = start + change;
    for (int k = 1; k == 1 || max_abs(term) > kEpsilon * max_abs(change); ++k) {
      term = plus_transpose(channel * plus_transpose(channel * term)) * (0.5 * step / static_cast<double>(k * pieces));
      change += term;
    }
  }
  return pack(change);
}

/// The step matrix is I + h·mean + √h Σ Cₖξₖ with uncorrelated ξₖ of unit variance: the increments and, for the schemes
/// of second order in them, their Hermite products.
MomentOperator explicit_operator(const WorkingSystem& system, Scheme scheme, double step) {
  const Matrix& drift = system.drift;
  const double root = std::sqrt(step);
  Matrix mean = system.ito_drift();
  if (scheme == Scheme::heun) mean += 0.5 * step * drift * drift;
  std::vector<Matrix> terms{root * mean};
  for (std::size_t k = 0; k < system.channels.size(); ++k) {
    const Matrix& own = system.channels[k].matrix;
    terms.push_back(own);
    if (scheme == Scheme::heun) terms.back() += 0.5 * step * (drift * own + own * drift);
    for (std::size_t j = 0; scheme != Scheme::euler_maruyama && j <= k; ++j) {
      const Matrix& other = system.channels[j].matrix;
      terms.emplace_back(root * (j == k ? std::sqrt(0.125) : 0.5) * (own * other + other * own));
    }
  }
  MomentOperator op = moment_operator(mean, std::move(terms), Vector::Zero(packed_size(system.size())));
  op.drift = drift;
  op.rates = packed_rates(system.size(), system.leading_frequencies(), [&](double a, double b) {
    return -0.5 * (a + b) * (a + b) + (scheme == Scheme::euler_maruyama ? 0.25 : 0.75) * step * a * a * b * b;
  });
  return op;
}

double noise_free_rate(const ComplexVector& eigenvalues, Scheme scheme, double step) {
  double largest = -kInfinity;
  for (const std::complex<double> eigenvalue : eigenvalues) {
    const std::complex<double> z = step * eigenvalue;
    const std::complex<double> change = scheme == Scheme::heun ? z + 0.5 * z * z : z;
    largest = std::max(largest, std::log1p(std::max(-1.0, 2 * change.real() + std::norm(change))));
  }
  return largest / step;
}

}  // namespace

MomentOperator splitting_operator(const WorkingSystem& system, double step, double shift) {
  const Index n = system.size();
  const Matrix flow = expm1(step * (system.drift - 0.5 * shift * Matrix::Identity(n, n)));
  std::vector<Vector> dampings;
  for (const Channel& channel : system.channels) {
    dampings.push_back(channel.planes ? damping(n, channel.planes->frequencies, step) : Vector());
  }

  MomentOperator op;
  op.n = n;
  op.drift = flow / step;
  op.rates = damping(n, system.leading_frequencies(), step) / step;
  op.apply = [&system, n, step, flow, dampings](const Vector& x) -> Vector {
    Vector change = Vector::Zero(x.size());
    for (std::size_t k = 0; k < dampings.size(); ++k) {
      const Channel& channel = system.channels[k];
      const Vector now = x + change;
      if (channel.is_leading()) {
        change += dampings[k].cwiseProduct(now);
      } else if (channel.planes) {
        const Vector turned = dampings[k].cwiseProduct(pack(in_basis(unpack(now, n), channel.planes->basis)));
        change += pack(from_basis(unpack(turned, n), channel.planes->basis));
      } else {
        change += general_channel_change(channel.matrix, step, now);
      }
    }
    Matrix half = flow * unpack(x + change, n);
    half += 0.5 * half * flow.transpose();
    return (change + pack(half, 1)) / step;
  };
  return op;
}

SchemeRates::SchemeRates(const LinearSde& system, const Execution& execution)
    : pulse_(pulse_of(execution)),
      abscissa_(mean_square_abscissa(system, {.execution = execution})),
      scaled_(scalings(system).front()) {
  if (scaled_.system.noise().empty()) {
    eigenvalues_ = eigenvalues(system.drift());
    return;
  }
  // Under several channels the order in which the splitting takes them might differ from block to block.
  if (const auto form = system.noise().size() == 1 ? block_form(system.drift(), system.noise()) : std::nullopt) {
    blocks_ = diagonal_blocks(*form, system.noise());
    quick_curve_ = suits_block_flow(*form);
  }
  if (!blocks_ || system.size() <= kLargestDense) {
    working_.emplace(scaled_.system);
    return;
  }
  eigenvalues_ = blocks_->unstirred;
  Index at = 0;
  for (const ComplexVector& group : blocks_->stirred) {
    const auto block = [&](const Matrix& matrix) { return matrix.block(at, at, group.size(), group.size()); };
    parts_.push_back(SchemeRates({block(blocks_->drift), {block(blocks_->others[0])}, system.calculus()}, pulse_));
    at += group.size();
  }
}

SchemeRates::SchemeRates(const LinearSde& block, std::function<void()> pulse)
    : pulse_(std::move(pulse)),
      abscissa_(mean_square_abscissa(block)),
      scaled_(scalings(block).front()),
      working_(scaled_.system) {}

double SchemeRates::rate(Scheme scheme, double step, double error) const {
  const bool splitting = scheme == Scheme::splitting;
  if (!working_) {
    // Each scheme keeps the block form. The splitting follows a mode without noise exactly.
    if (splitting && parts_.empty()) return exact();
    double largest = -kInfinity;
    if (eigenvalues_.size() > 0)
      largest = splitting ? 2 * eigenvalues_.real().maxCoeff() : noise_free_rate(eigenvalues_, scheme, step);
    for (const SchemeRates& part : parts_) {
      const double own = part.rate(scheme, step, error);
      if (std::isnan(own)) return own;
      largest = std::max(largest, own);
    }
    return largest;
  }

  const double h = step * scaled_.rate_unit;
  const double alpha = exact() / scaled_.rate_unit;
  const MomentOperator op =
      splitting ? splitting_operator(*working_, h, alpha) : explicit_operator(*working_, scheme, h);
  const Matrix image = unpack(op.apply(packed_identity(op.n)), op.n);
  if (!image.allFinite()) return kInfinity;

  // The spectrum of the image of I holds the abscissa.
  const Vector ends = symmetric_eigenvalues(image);
  const Bracket start{ends(0), ends(op.n - 1), splitting ? 0 : std::expm1(std::min(h * alpha, 10.0)) / h, 1};
  const Accuracy accuracy{1e-10, std::max({16 * kEpsilon * scaled_.sensitivity, splitting ? 1e-10 * std::abs(alpha) : 0,
                                           error / scaled_.rate_unit, 1e-100})};
  for (const Method method : methods_for(op)) {
    const Located found = locate(op, *make_resolvent(op, method, {.pulse = pulse_}), start, accuracy);
    if (found.reliable) return (splitting ? exact() : 0) + std::log1p(std::max(-1.0, h * found.bracket.value)) / step;
  }
  return kNaN;
}

}  // namespace noisestab::detail

#include "simd/tile_operators.hpp"

#include <algorithm>

#include "model/checks.hpp"

namespace noisestab::detail {

PackedMatrix::PackedMatrix(const Matrix& matrix) {
  const Index n = matrix.rows();
  entries_.resize(n * n);
  for (Index row = 0; row < n; row += kPanelRows) {
    const Index rows = std::min(kPanelRows, n - row);
    Eigen::Map<Matrix>(entries_.data() + row * n, rows, n) = matrix.middleRows(row, rows);
  }
}

ChannelProduct::ChannelProduct(const Channel& channel, double scale) : process_(channel.process) {
  if (channel.is_leading()) {
    frequencies_ = scale * channel.planes->frequencies;
  } else {
    matrix_ = PackedMatrix(scale * channel.matrix);
  }
}

void ChannelProduct::add(const Kernels& kernels, const Row& w, const Tile& x, const Tile& base, Tile& y) const {
  if (matrix_.empty()) {
    kernels.add_turn(std::ssize(x), frequencies_.data(), w.data(), lanes(x), lanes(base), lanes(y));
  } else {
    kernels.add_product(std::ssize(x), matrix_.data(), w.data(), lanes(x), lanes(base), lanes(y));
  }
}

ChannelExponential::ChannelExponential(const Channel& channel, double scale, double largest_weight)
    : process_(channel.process) {
  if (channel.matrix.isZero(0)) return;
  if (channel.planes) {
    half_turns_ = channel.planes->frequencies * (scale / std::numbers::pi);
    const double top = half_turns_.maxCoeff();
    // Under a channel of low rank most planes stand still. A small state has a kernel that turns them all at once.
    if (const Index n = channel.matrix.rows(); n > kLargestSmall) {
      still_planes_ = (half_turns_.array() < 32 * kEpsilon * top).count();
      half_turns_ = Vector(half_turns_.tail(n / 2 - still_planes_));
    }
    const Index planes = half_turns_.size();
    if (top * largest_weight > 0x1p50) throw std::invalid_argument("One step rotates too far: choose a smaller step.");
    // The frequencies are only known to a few rounding errors of the largest.
    const Vector multiples = Vector::LinSpaced(planes, top / static_cast<double>(planes), top);
    harmonic_ = max_abs(half_turns_ - multiples) <= 32 * kEpsilon * top;
    if (harmonic_) half_turns_ = multiples;
    into_planes_ = PackedMatrix(channel.planes->basis.transpose());
    out_of_planes_ = PackedMatrix(channel.planes->basis);
    return;
  }

  // Norms of powers judge a badly scaled or nilpotent matrix better than its own norm.
  const Matrix largest = largest_weight * scale * channel.matrix;
  const Matrix square = largest * largest;
  const double reach = std::sqrt(std::sqrt(norm_bound(square * square)));
  if (!(reach < 600)) throw std::invalid_argument("The noise of one step can overflow: choose a smaller step.");
  pieces_ = static_cast<Index>(reach / 2) + 1;
  const Matrix piece = largest / static_cast<double>(pieces_);
  double bound = 1;
  for (Matrix term = piece; norm_bound(term) > 1e-15; term = term * piece / (terms_ + 1)) {
    bound += norm_bound(term);
    ++terms_;
  }
  growth_ = static_cast<double>(pieces_) * std::log(bound);
  piece_ = PackedMatrix(piece / largest_weight);
}

void ChannelExponential::apply(const Kernels& kernels, const Row& w, Tile& x, Tile& scratch, Tile& more_scratch) const {
  if (half_turns_.size() > 0) {
    into_planes_.apply(kernels, x, scratch);
    kernels.rotate(turns(), w.data(), x[2 * still_planes_].data());
    out_of_planes_.apply(kernels, x, scratch);
  }
  for (Index piece = 0; piece < pieces_ && terms_ > 0; ++piece) {
    for (int term = terms_; term >= 1; --term) {
      Row weight = w;
      for (double& entry : weight) entry *= 1.0 / term;
      kernels.add_product(std::ssize(x), piece_.data(), weight.data(), lanes(term == terms_ ? x : more_scratch),
                          lanes(x), lanes(scratch));
      scratch.swap(more_scratch);
    }
    x.swap(more_scratch);
  }
}

}  // namespace noisestab::detail

#pragma once

#include <noisestab/stability/gain.hpp>
#include <noisestab/stability/second_moment.hpp>
#include <noisestab/stability/stationary.hpp>

#include "runtime/job.hpp"

// Checkpoints hold these fields in this order.

namespace noisestab::detail {

inline void transfer(Archive& archive, Abscissa& a) {
  // The first format has no room for `proven`, so a bit beside the verdict marks an estimate.
  constexpr int kEstimated = 256;
  int code = static_cast<int>(a.verdict) + (a.proven ? 0 : kEstimated);
  archive(a.value, a.bounds.lower, a.bounds.upper, code);
  a.verdict = static_cast<Verdict>(code % kEstimated);
  a.proven = code < kEstimated;
}
inline void transfer(Archive& archive, SweepPoint& p) { archive(p.gain, p.drift, p.mean_square); }
inline void transfer(Archive& archive, Crossing& c) { archive(c.gain, c.stabilizes); }
inline void transfer(Archive& archive, GainInterval& i) { archive(i.from, i.to, i.stable); }
inline void transfer(Archive& archive, PlantGains& g) { archive(g.crossings, g.critical_gain, g.searched_from); }
inline void transfer(Archive& archive, GainSearch& s) {
  archive(s.plants, s.critical_gain, s.target_gain, s.best_gain, s.best_abscissa, s.conclusive);
  if (archive.ended()) return;
  for (PlantGains& g : s.plants) archive(g.complete, g.searched_to, g.proven);
}
inline void transfer(Archive& archive, SecondMomentCurve& c) {
  archive(c.log_mean_square);
  if (!archive.ended()) archive(c.errors, c.unavailable);
}
inline void transfer(Archive& archive, StationaryCovariance& s) {
  archive(s.covariance, s.mean_square, s.bounds.lower, s.bounds.upper, s.residual, s.proven);
}

/// A ModalDesign without its plant.
struct StoredModalDesign {
  friend void transfer(Archive& archive, StoredModalDesign& d) {
    archive(d.matrix, d.gain, d.target, d.aim, d.certificate, d.spectrum, d.groups, d.guide_norm);
  }

  Matrix matrix;
  double gain = 0;
  double target = 0;
  double aim = 0;
  Matrix certificate;
  /// The real and the imaginary parts.
  Matrix spectrum;
  std::vector<Index> groups;
  double guide_norm = 0;
};

}  // namespace noisestab::detail

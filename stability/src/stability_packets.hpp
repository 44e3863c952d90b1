#pragma once

#include <noisestab/stability/gain.hpp>

#include "job.hpp"

// Checkpoints hold these fields in this order.

namespace noisestab::detail {

inline void transfer(Archive& archive, Abscissa& a) { archive(a.value, a.bounds.lower, a.bounds.upper, a.verdict); }
inline void transfer(Archive& archive, SweepPoint& p) { archive(p.gain, p.drift, p.mean_square); }
inline void transfer(Archive& archive, Crossing& c) { archive(c.gain, c.stabilizes); }
inline void transfer(Archive& archive, PlantGains& g) { archive(g.crossings, g.critical_gain, g.searched_from); }
inline void transfer(Archive& archive, GainSearch& s) {
  archive(s.plants, s.critical_gain, s.target_gain, s.best_gain, s.best_abscissa, s.conclusive);
}

}  // namespace noisestab::detail

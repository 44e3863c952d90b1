#pragma once

#include <noisestab/stability/design.hpp>

namespace noisestab::test {

inline constexpr StabilizerKind kNoise = StabilizerKind::noise;
inline constexpr StabilizerKind kRotation = StabilizerKind::rotation;

}  // namespace noisestab::test

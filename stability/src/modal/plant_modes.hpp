#pragma once

#include <noisestab/core/linear_sde.hpp>

#include "modal/mode_flag.hpp"

namespace noisestab::detail {

/// The modes of a plant's Itô drift, and how fast the mean square of each grows.
struct PlantModes {
  PlantModes(const LinearSde& plant, const Execution& execution);

  /// As default_modal_target.
  [[nodiscard]] double default_target() const;

  ModeFlag flag;
  /// Twice the real part and, to first order, what the plant's own noise adds.
  std::vector<double> rates;
  /// The plant's mean-square abscissa, which is the largest of the rates.
  double abscissa = 0;
  /// Whether rounding errors could explain its distance from zero.
  bool marginal = false;
  /// The rate of the slowest mode that clearly decays, or else `lowest_default`.
  double slowest_decay = 0;
  double lowest_default = 0;
};

}  // namespace noisestab::detail

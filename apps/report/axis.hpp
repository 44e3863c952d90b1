#pragma once

#include "report/plot.hpp"

namespace noisestab::app {

struct Tick {
  /// From 0 at the low end of the axis to 1 at the high end.
  double position = 0;
  /// As SVG markup, and about how many characters wide that is.
  std::string label;
  std::size_t width = 0;
};

/// An axis fitted to the values that it must show.
class FittedAxis {
 public:
  /// `margin` is the room to leave at both ends, as a fraction of the range.
  FittedAxis(const Axis& axis, const std::vector<double>& values, double margin);

  /// Not finite for a value that the scale cannot show.
  [[nodiscard]] double position(double value) const { return (stretched(value) - low_) / (high_ - low_); }
  [[nodiscard]] std::vector<Tick> ticks() const;

 private:
  /// The coordinate in which the axis is linear; decades for the logarithmic scales.
  [[nodiscard]] double stretched(double value) const;
  [[nodiscard]] std::vector<Tick> logarithmic_ticks() const;
  [[nodiscard]] std::vector<Tick> signed_ticks() const;

  Scale scale_;
  double knee_;
  double low_;
  double high_;
};

}  // namespace noisestab::app

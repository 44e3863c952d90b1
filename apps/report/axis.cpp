#include "report/axis.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>

namespace noisestab::app {
namespace {

/// Multiples of 1, 2 or 5 times a power of ten, a handful in all.
std::vector<double> round_values(double low, double high, double least_step = 0) {
  const double step = std::max(least_step, round_step((high - low) / 7));
  std::vector<double> values;
  const double first = std::ceil(low / step - 1e-9);
  for (int k = 0; k < 12 && (first + k) * step <= high + 1e-9 * step; ++k) values.push_back((first + k) * step);
  return values;
}

Tick power_tick(double position, const std::string& mantissa, double exponent) {
  const std::string power = fmt::format("{}{:.0f}", exponent < 0 ? "−" : "", std::abs(exponent));
  const std::string factor = mantissa == "1" ? "" : mantissa == "−1" ? "−" : mantissa + "×";
  return {position, fmt::format(R"({}10<tspan dy="-5" font-size="10">{}</tspan>)", factor, power),
          factor.size() + 2 + power.size() / 2};
}

Tick number_tick(double position, double value) {
  const char* sign = value < 0 ? "−" : "";
  const double size = std::abs(value);
  if (size == 0 || (size >= 0.99e-3 && size < 0.99e5)) {
    const std::string digits = fmt::format("{:.10g}", size);
    return {position, sign + digits, digits.size() + 1};
  }
  const double exponent = std::floor(std::log10(size) + 1e-9);
  return power_tick(position, fmt::format("{}{:.8g}", sign, size / std::pow(10.0, exponent)), exponent);
}

}  // namespace

double round_step(double rough) {
  const double power = std::pow(10.0, std::floor(std::log10(rough)));
  return power * (rough <= power ? 1 : rough <= 2 * power ? 2 : rough <= 5 * power ? 5 : 10);
}

void keep_threshold_visible(Plot& plot) {
  double above = 0;
  double below = 0;
  for (const Curve& curve : plot.curves) {
    for (const double value : curve.y)
      std::tie(above, below) = std::pair(std::fmax(above, value), std::fmax(below, -value));
  }
  for (const Rule& rule : plot.rules) below = std::max(below, rule.vertical ? 0 : -rule.at);
  const auto [small, large] = std::minmax(above, below);
  if (large < 20 * small || small <= 1e-12 * large) return;
  plot.y = {plot.y.label + " (log away from 0)", Scale::signed_log, small / 4};
}

FittedAxis::FittedAxis(const Axis& axis, const std::vector<double>& values, double margin)
    : scale_(axis.scale), knee_(axis.knee), low_(std::numeric_limits<double>::max()), high_(-low_) {
  for (const double value : values) {
    if (const double at = stretched(value); std::abs(at) < 1e300) {
      low_ = std::min(low_, at);
      high_ = std::max(high_, at);
    }
  }
  if (low_ > high_) low_ = high_ = 0;
  // A constant, or one with rounding errors, gets a range of its own size.
  const double size = std::max({std::abs(low_), std::abs(high_), scale_ == Scale::linear ? 1e-290 : 1.0});
  const double room = high_ - low_ > 1e-6 * size ? margin * (high_ - low_) : size > 1e-290 ? 0.5 * size : 1;
  low_ -= room;
  high_ += room;
}

double FittedAxis::stretched(double value) const {
  if (scale_ == Scale::linear || scale_ == Scale::whole_numbers) return value;
  if (scale_ == Scale::log) return std::log10(value);
  return (scale_ == Scale::exponential ? value : std::asinh(value / knee_)) / std::numbers::ln10;
}

std::vector<Tick> FittedAxis::logarithmic_ticks() const {
  std::vector<Tick> ticks;
  const auto place = [&](double decades) { return (decades - low_) / (high_ - low_); };
  if (high_ - low_ > 2.5 || std::abs(low_) > 300) {
    const bool plain = low_ >= -3 && high_ < 5;
    for (const double power : round_values(low_, high_, 1)) {
      ticks.push_back(plain || power == 0 ? number_tick(place(power), std::pow(10.0, power))
                                          : power_tick(place(power), "1", power));
    }
    return ticks;
  }
  std::vector<double> values;
  if (high_ - low_ < 0.9) values = round_values(std::pow(10.0, low_), std::pow(10.0, high_));
  for (int decade = 0; high_ - low_ >= 0.9 && decade < 4; ++decade) {
    for (const double factor : {1, 2, 5}) values.push_back(factor * std::pow(10.0, std::floor(low_) + decade));
  }
  for (const double value : values) {
    const double at = place(std::log10(value));
    if (at >= -1e-9 && at <= 1 + 1e-9) ticks.push_back(number_tick(at, value));
  }
  return ticks;
}

std::vector<Tick> FittedAxis::signed_ticks() const {
  std::vector<Tick> ticks{number_tick(position(0), 0)};
  for (const double sign : {-1, 1}) {
    double last = position(0);
    for (int decade = 0; decade < 600; ++decade) {
      const double value = sign * std::pow(10.0, std::floor(std::log10(knee_)) + decade);
      const double at = position(value);
      if (!(at >= 0 && at <= 1) || std::abs(at - last) < 0.075) continue;
      ticks.push_back(number_tick(at, value));
      last = at;
    }
  }
  std::ranges::sort(ticks, {}, &Tick::position);
  return ticks;
}

std::vector<Tick> FittedAxis::ticks() const {
  if (scale_ == Scale::signed_log) return signed_ticks();
  if (scale_ == Scale::log || scale_ == Scale::exponential) return logarithmic_ticks();
  std::vector<Tick> ticks;
  for (const double value : round_values(low_, high_, scale_ == Scale::linear ? 0 : 1))
    ticks.push_back(number_tick(position(value), value));
  return ticks;
}

}  // namespace noisestab::app

#include "report/phrases.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace noisestab::app {

std::string counted(std::int64_t count, std::string_view noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

int digits_to_tell_apart(const std::vector<double>& numbers) {
  constexpr int kMostDigits = 12;
  int digits = 6;
  for (std::size_t k = 1; k < numbers.size(); ++k) {
    const double gap = numbers[k] - numbers[k - 1];
    while (digits < kMostDigits && gap > 0 && gap < std::abs(numbers[k]) * std::pow(10.0, 2 - digits)) ++digits;
  }
  return digits;
}

std::string duration_in_words(double seconds) {
  if (seconds < 100) return fmt::format("{:.0f} s", std::max(seconds, 1.0));
  if (seconds < 6000) return fmt::format("{:.0f} min", seconds / 60);
  return seconds < 2e5 ? fmt::format("{:.1f} h", seconds / 3600) : fmt::format("{:.3g} days", seconds / 86400);
}

std::string rate_in_words(const Abscissa& abscissa) {
  const auto [lower, upper] = abscissa.bounds;
  if (!abscissa.proven && std::isinf(upper)) return "not known (the hierarchy did not converge)";
  // Both are widened by more than printing can round them inwards.
  if (is_rough(abscissa))
    return fmt::format("between {:.4g} and {:.4g} ({})", lower - 5e-4 * std::abs(lower), upper + 5e-4 * std::abs(upper),
                       certainty(abscissa.proven));
  return fmt::format("{:.6g} ({} within {:.1e})", abscissa.value, certainty(abscissa.proven),
                     1.05 * std::max(upper - abscissa.value, abscissa.value - lower));
}

std::string typeset(double value, int digits) {
  if (std::isnan(value)) return "not known";
  return fmt::format("{}{:.{}g}", value < 0 ? "−" : "", std::abs(value), digits);
}

std::string typeset_estimate(double value, double error) {
  if (error < 1e-6 * std::abs(value) || (std::abs(value) <= error && error < 1e-6))
    return typeset(std::abs(value) <= error ? 0 : value);
  const bool plain = error > 1e-8 && error < 10 && std::abs(value) < 1e6;
  const int decimals = plain ? 1 - static_cast<int>(std::floor(std::log10(error))) : 0;
  return plain ? fmt::format("{}{:.{}f}\u00a0±\u00a0{:.{}f}", value < 0 ? "−" : "", std::abs(value), decimals, error,
                             decimals)
               : fmt::format("{}\u00a0±\u00a0{}", typeset(value), typeset(error, 2));
}

std::string typeset_bounds(Bounds bounds) {
  const auto [lower, upper] = bounds;
  if (std::isinf(upper)) return "none";
  return fmt::format("{} to {}", typeset(lower - 5e-9 * std::abs(lower), 9),
                     typeset(upper + 5e-9 * std::abs(upper), 9));
}

std::string typeset_rate(const Abscissa& abscissa) {
  if (!is_rough(abscissa)) return typeset(abscissa.value);
  const auto [lower, upper] = abscissa.bounds;
  if (std::isinf(upper)) return "not known";
  return fmt::format("between {} and {}", typeset(lower - 5e-3 * std::abs(lower), 3),
                     typeset(upper + 5e-3 * std::abs(upper), 3));
}

}  // namespace noisestab::app

#include <algorithm>
#include <noisestab/stability/gain.hpp>

#include "analyser.hpp"
#include "parallel.hpp"

namespace noisestab {

std::vector<std::vector<SweepPoint>> sweep(const Design& design, const std::vector<double>& gains,
                                           const SweepOptions& options) {
  detail::require_positive("tolerance", options.abscissa.tolerance);
  for (const double gain : gains) detail::require_nonnegative("A gain", gain);
  const detail::Accuracy accuracy{.relative = options.abscissa.tolerance};
  const bool rotation = design.kind() == StabilizerKind::rotation;

  std::vector<std::vector<SweepPoint>> points;
  for (const LinearSde& plant : design.plants()) {
    points.emplace_back(gains.size(),
                        SweepPoint{.drift = rotation ? Abscissa{} : drift_abscissa(plant.drift(), options.abscissa)});
  }

  // Each gain starts from its neighbour's answer, within runs that are fixed whatever the number of threads.
  const Index run_length = std::clamp<Index>(std::ssize(gains) / 8, 1, 16);
  const Index runs = (std::ssize(gains) + run_length - 1) / run_length;
  detail::parallel_for(runs * std::ssize(points), options.execution, [&](Index task, const detail::Tick& tick) {
    const Index plant = task / runs;
    const Index first = task % runs * run_length;
    const Index end = std::min(first + run_length, std::ssize(gains));
    detail::Analyser analyser([&] { tick(0); });
    for (Index k = first; k < end; ++k) {
      const LinearSde system = design.system(plant, gains[k]);
      SweepPoint& point = points[plant][k];
      point.gain = gains[k];
      point.mean_square = analyser.analyse(system, accuracy);
      if (rotation) {
        point.drift = system.noise().empty() ? detail::halved(point.mean_square)
                                             : drift_abscissa(system.drift(), options.abscissa);
      }
      tick(1 / static_cast<double>(end - first));
    }
  });
  return points;
}

}  // namespace noisestab

#pragma once

#include <noisestab/noisestab.hpp>
#include <string>

// What print() shows of a result: its answer in a few sentences, and whether that is proven.

namespace noisestab::python {

[[nodiscard]] std::string summary_of(const LinearSde& system);
[[nodiscard]] std::string summary_of(const Abscissa& abscissa);
[[nodiscard]] std::string summary_of(const StationaryCovariance& stationary);
[[nodiscard]] std::string summary_of(const Design& design);
[[nodiscard]] std::string summary_of(const ModalDesign& modal);
[[nodiscard]] std::string summary_of(const OptimizedDesign& optimized);
[[nodiscard]] std::string summary_of(const CouplingDesign& coupled);
[[nodiscard]] std::string summary_of(const SweepPoint& point);
[[nodiscard]] std::string summary_of(const PlantGains& gains);
[[nodiscard]] std::string summary_of(const GainSearch& search);
[[nodiscard]] std::string summary_of(const StabilityChart& chart);
[[nodiscard]] std::string summary_of(const TimeGrid& grid);
[[nodiscard]] std::string summary_of(const Ensemble& ensemble);
[[nodiscard]] std::string summary_of(const LyapunovSpectrum& spectrum);
[[nodiscard]] std::string summary_of(const AdaptiveRun& run);

}  // namespace noisestab::python

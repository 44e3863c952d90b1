#include "experiments/sweep/sweep_experiment.hpp"

namespace noisestab::app {

SweepExperiment::SweepExperiment(TableReader& table, const Config& config) : gains_(read_gains(table, config)) {}

void SweepExperiment::write_keys(ConfigWriter& writer) const { write_gains(gains_, writer); }

}  // namespace noisestab::app

#pragma once

#include "config/gain_list.hpp"
#include "study/experiment.hpp"

namespace noisestab::app {

/// [sweep]: the proven abscissae of every system at many gains.
class SweepExperiment final : public Experiment {
 public:
  SweepExperiment(TableReader& table, const Config& config);

  void write_keys(ConfigWriter& writer) const override;
  [[nodiscard]] Footprint footprint(const Config& config, int threads) const override;
  void prepare(const Plan& plan, const Stages& stages) override;
  void preview(const Plan& plan, Preview& preview) const override;
  void prove(const Plan& plan, const Stages& stages, GainPoints& points) override;
  void report(const Plan& plan, const Analysis& analysis, Report& report) const override;

 private:
  GainList gains_;
  GainPoints points_;
};

}  // namespace noisestab::app

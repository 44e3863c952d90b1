#include "report/tables.hpp"

#include <algorithm>
#include <numeric>

#include "config/names.hpp"
#include "formats/csv.hpp"

namespace noisestab::app {
namespace {

void stage_modes(const StirredModes& modes, OutputFolder& folder) {
  std::vector<Index> order(modes.groups.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, std::greater(), [&](Index k) { return modes.eigenvalues(k).real(); });
  CsvWriter table("real,imag,group");
  for (const Index k : order)
    table.add(modes.eigenvalues(k).real(), modes.eigenvalues(k).imag(), modes.groups[k] + 1).end_row();
  folder.stage("modes.csv", table.take());
}

void stage_sweep(const Plan& plan, const Results& results, OutputFolder& folder) {
  CsvWriter values("system,gain,drift_abscissa,mean_square_abscissa");
  CsvWriter bounds("system,gain,drift_lower,drift_upper,mean_square_lower,mean_square_upper,verdict");
  for (std::size_t k = 0; k < results.sweep.size(); ++k) {
    for (const auto& [gain, drift, mean_square] : results.sweep[k]) {
      values.add(plan.name(k), gain, drift.value, mean_square.value).end_row();
      bounds
          .add(plan.name(k), gain, drift.bounds.lower, drift.bounds.upper, mean_square.bounds.lower,
               mean_square.bounds.upper, name_of(mean_square.verdict))
          .end_row();
    }
  }
  folder.stage("sweep.csv", values.take());
  folder.stage("sweep_bounds.csv", bounds.take());
}

void stage_monte_carlo(const Plan& plan, const Results& results, OutputFolder& folder) {
  const Index n = plan.config.size();
  std::string path_header = "system,gain,path,time,log_norm";
  for (Index i = 1; i <= n; ++i) path_header += fmt::format(",x{}", i);
  CsvWriter paths(path_header);
  CsvWriter moments("system,gain,row,col,mean,covariance");
  CsvWriter records(
      "system,gain,time,mean_square,exact_mean_square,log_mean_square,exact_log_mean_square,relative_stderr,"
      "effective_paths,mean_log_norm,std_log_norm,log_norm_q05,log_norm_q50,log_norm_q95");

  for (std::size_t k = 0; k < results.monte_carlo.size(); ++k) {
    const std::string& name = plan.name(plan.monte_carlo[k].system);
    const double gain = plan.monte_carlo[k].gain;
    const Ensemble& ensemble = results.monte_carlo[k];
    for (const EnsembleRecord& r : ensemble.records) {
      records
          .add(name, gain, r.time, std::exp(r.log_mean_square), std::exp(r.exact_log_mean_square), r.log_mean_square,
               r.exact_log_mean_square, r.relative_stderr, r.effective_paths, r.mean_log_norm, r.std_log_norm,
               r.log_norm_q05, r.log_norm_q50, r.log_norm_q95)
          .end_row();
    }
    for (Index row = 0; row < n; ++row) {
      for (Index col = 0; col < n; ++col) {
        moments.add(name, gain, row + 1, col + 1, ensemble.final_mean(row), ensemble.final_covariance(row, col))
            .end_row();
      }
    }
    for (const SamplePath& path : ensemble.paths) {
      for (Index record = 0; record < path.states.cols(); ++record) {
        paths.add(name, gain, path.index, ensemble.records[record].time, path.log_norm(record));
        for (const double entry : path.states.col(record)) paths.add(entry);
        paths.end_row();
      }
    }
  }
  folder.stage("monte_carlo.csv", records.take());
  folder.stage("final_moments.csv", moments.take());
  folder.stage("paths.csv", paths.take());
}

void stage_adaptive(const Plan& plan, const Results& results, OutputFolder& folder) {
  CsvWriter table("system,time,gain,norm");
  for (std::size_t k = 0; k < results.adaptive.size(); ++k) {
    for (const AdaptiveRecord& record : results.adaptive[k].records) {
      table.add(plan.name(k), record.time, record.gain, std::exp(record.log_norm)).end_row();
    }
  }
  folder.stage("adaptive.csv", table.take());

  if (std::ranges::none_of(results.adaptive, is_noisy)) return;
  CsvWriter final_gains("system,percentile,gain");
  for (std::size_t k = 0; k < results.adaptive.size(); ++k) {
    const Vector& gains = results.adaptive[k].final_gain_percentiles;
    for (Index percent = 0; percent < gains.size(); ++percent)
      final_gains.add(plan.name(k), percent, gains(percent)).end_row();
  }
  folder.stage("final_gains.csv", final_gains.take());
}

}  // namespace

void stage_tables(const Plan& plan, const Results& results, OutputFolder& folder) {
  if (plan.modes) stage_modes(*plan.modes, folder);
  if (!results.sweep.empty()) stage_sweep(plan, results, folder);
  if (!results.monte_carlo.empty()) stage_monte_carlo(plan, results, folder);
  if (!results.adaptive.empty()) stage_adaptive(plan, results, folder);
}

}  // namespace noisestab::app

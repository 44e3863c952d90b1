#include "report/result_files.hpp"

#include <fmt/core.h>

#include "config/resolved.hpp"
#include "formats/matrix_market.hpp"
#include "report/html.hpp"
#include "report/tables.hpp"

namespace noisestab::app {

void stage_results(const Plan& plan, const Results& results, const RunFacts& facts, std::string_view format,
                   OutputFolder& folder) {
  folder.stage("run.json", run_json(facts));
  const ResolvedConfig resolved = resolved_config(plan.config);
  folder.stage("resolved.toml", resolved.toml);
  for (const auto& [name, matrix] : resolved.matrix_files) folder.stage(name, to_matrix_market(MatrixData(*matrix)));

  for (std::size_t k = 0; plan.config.stabilizer && k < plan.design.matrices().size(); ++k) {
    folder.stage_matrix(k == 0 ? "stabilizer" : fmt::format("stabilizer_{}", k + 1), format,
                        MatrixData(plan.design.matrices()[k]), "M");
  }
  const std::vector<std::string> certificates = certificate_stems(plan);
  for (std::size_t k = 0; k < certificates.size(); ++k) {
    if (results.certificates[k].size() > 0)
      folder.stage_matrix(certificates[k], format, MatrixData(results.certificates[k]), "X");
  }
  stage_tables(plan, results, folder);

  const Figures figures = draw_figures(plan, results);
  for (const auto* section :
       {&figures.modes, &figures.sweep, &figures.monte_carlo, &figures.lyapunov, &figures.adaptive}) {
    for (const Figure& figure : *section) folder.stage(figure.file, figure.svg);
  }
  folder.stage("report.html", report_html(plan, results, figures));
}

}  // namespace noisestab::app

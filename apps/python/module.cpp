#include <pybind11/stl/filesystem.h>

#include "bridge.hpp"
#include "parallel.hpp"
#include "report/result_files.hpp"

namespace noisestab::python {
namespace {

using Path = std::filesystem::path;

py::object run_config(const Path& file, const std::vector<std::string>& settings, const std::optional<Path>& out,
                      int threads) {
  std::vector<std::string> messages;
  const std::string summary = released(threads, [&](const Execution& execution) {
    const auto started = std::chrono::steady_clock::now();
    app::Config config = app::load_config(file, settings);
    messages = config.notes;
    app::RunFacts facts{.threads = detail::thread_count(execution)};
    app::require_room(config, facts.threads);
    app::OutputFolder folder(out.value_or("results" / file.stem()));

    const app::Stages stages = [&](const std::string& /*name*/) { return execution; };
    const app::Plan plan = app::make_plan(std::move(config), stages);
    const app::Results results = app::run_plan(plan, stages);
    for (const app::Warning& warning : results.warnings) messages.push_back(warning.message);

    facts.seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - started).count();
    std::string json = app::summary_json(plan, results, "mtx");
    app::stage_results(plan, results, facts, "mtx", folder);
    folder.stage("summary.json", json);
    std::ranges::move(folder.commit(), std::back_inserter(messages));
    return json;
  });
  for (const std::string& message : messages) warn(message);
  return py::module_::import("json").attr("loads")(summary);
}

}  // namespace
}  // namespace noisestab::python

PYBIND11_MODULE(noisestab, module) {
  using namespace noisestab::python;
  module.doc() =
      "Stabilization of linear systems by noise or rotation, with certificates and simulations.\n\n"
      "The names are those of the C++ library, and its options are keyword arguments. Bad input raises ValueError.";
  module.attr("__version__") = NOISESTAB_VERSION;
  py::register_exception<noisestab::NoSolution>(module, "NoSolution", PyExc_ValueError).doc() =
      "The request is well formed but has no answer.";
  bind_core(module);
  bind_stability(module);
  bind_sde(module);
  module.def(
      "run_config", &run_config, "config"_a, py::kw_only(), "settings"_a = py::tuple(), "out"_a = py::none(),
      "threads"_a = 0,
      "Runs a config file as the program does, with settings such as \"stabilizer.gain=20\", and returns its summary.");
}

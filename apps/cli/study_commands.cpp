#include <fmt/core.h>

#include "cluster/coordinator.hpp"
#include "command_support.hpp"
#include "commands.hpp"
#include "config/resolved.hpp"
#include "experiments/stabilizer.hpp"
#include "parallel.hpp"
#include "report/result_files.hpp"
#include "report/words.hpp"

namespace noisestab::app {
namespace {

Config read_input(const Arguments& arguments, Console& console) {
  Config config = arguments.command == "stabilize"
                      ? stabilize_config(arguments.files, arguments.settings, arguments.least)
                      : load_config(arguments.files.front(), arguments.settings);
  for (const std::string& note : config.notes) console.note(note);
  require_room(config, detail::thread_count({arguments.threads}));
  return config;
}

std::string closing_summary(const Plan& plan, const Results& results, const std::filesystem::path& folder) {
  std::string text = fmt::format("{}\n{}\n", headline(plan, results), setting_in_words(plan));
  for (const std::string& line : findings(plan, results)) text += fmt::format("  {}\n", line);
  return text + fmt::format("Report: {}\n", (folder / "report.html").string());
}

}  // namespace

void run_command(const Arguments& arguments, Console& console, Cluster& cluster) {
  const auto started = std::chrono::steady_clock::now();
  Config config = read_input(arguments, console);
  OutputFolder folder(arguments.out);
  Checkpoint checkpoint(folder, config, arguments.resume, arguments.checkpoint_seconds);
  for (const std::string& note : checkpoint.notes()) console.note(note);
  Coordinator coordinator(cluster, config, arguments.threads, checkpoint);
  const Stages stages = coordinator.watching(shown_stages(arguments, console));

  if (arguments.command == "stabilize" && !arguments.quiet) {
    if (const auto advice = advice_on_least(config, stages("Comparing with --least"))) console.note(*advice);
  }
  const Plan plan = make_plan(std::move(config), stages);
  for (const std::string& line : work_in_words(plan)) console.inform(line);
  for (const Warning& warning : plan_warnings(plan)) console.warn(warning.message);
  const Results results = run_plan(plan, stages);
  for (const Warning& warning : result_warnings(plan, results)) console.warn(warning.message);

  RunFacts facts = coordinator.facts();
  facts.seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - started).count();
  stage_results(plan, results, facts, arguments.format, folder);
  deliver(arguments, console, folder, summary_json(plan, results, arguments.format),
          closing_summary(plan, results, folder.path()));
  checkpoint.remove();
}

void check_command(const Arguments& arguments, Console& console) {
  const Plan plan = make_plan(read_input(arguments, console), shown_stages(arguments, console));
  for (const Warning& warning : plan_warnings(plan)) console.warn(warning.message);
  console.clear_bar();
  if (arguments.json) return print_result(check_json(plan));
  std::string text = resolved_config(plan.config).toml + "\n# The size of the work\n";
  for (std::string line : work_in_words(plan)) {
    std::ranges::replace(line, '\n', ' ');
    text += fmt::format("# {}\n", line);
  }
  if (!arguments.quiet) print_result(text);
}

}  // namespace noisestab::app

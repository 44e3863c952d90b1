#include "cluster/coordinator.hpp"
#include "command_support.hpp"
#include "commands.hpp"
#include "runtime/parallel.hpp"
#include "study/driver.hpp"

namespace noisestab::app {
namespace {

FrontEnd terminal(const Arguments& arguments, Console& console) {
  return {shown_stages(arguments, console), [&](const std::string& line) { console.note(line); },
          [&](const std::string& line) { console.inform(line); }, [&](const std::string& line) { console.warn(line); }};
}

Study read_input(const Arguments& arguments, const FrontEnd& front_end) {
  Study study = arguments.command == "stabilize" ? stabilize_study(arguments.files, arguments.settings, arguments.least)
                                                 : load_study(arguments.files.front(), arguments.settings);
  admit(study, detail::thread_count({arguments.threads}), front_end);
  return study;
}

}  // namespace

void run_command(const Arguments& arguments, Console& console, Cluster& cluster) {
  FrontEnd front_end = terminal(arguments, console);
  Study study = read_input(arguments, front_end);
  OutputFolder folder(arguments.out);
  ResolvedConfig whole = resolved_config(study, true);
  Checkpoint checkpoint(folder, std::move(whole.checksums), arguments.resume, arguments.checkpoint_seconds);
  for (const std::string& note : checkpoint.notes()) console.note(note);
  Coordinator coordinator(cluster, std::move(whole.toml), arguments.threads, checkpoint);
  front_end.stages = coordinator.watching(front_end.stages);
  front_end.facts = [&] { return coordinator.facts(); };

  if (arguments.command == "stabilize" && !arguments.quiet) {
    if (const auto advice = advice_on_least(study.config, front_end.stages("Comparing with --least")))
      console.note(*advice);
  }
  const Summary summary = run_study(std::move(study), folder, arguments.format, front_end);
  print_summary(arguments, console, summary.json, summary.words);
  checkpoint.remove();
}

void check_command(const Arguments& arguments, Console& console) {
  const FrontEnd front_end = terminal(arguments, console);
  const Summary summary = check_study(read_input(arguments, front_end), front_end);
  print_summary(arguments, console, summary.json, summary.words);
}

}  // namespace noisestab::app

#include <fmt/format.h>
#include <cstdio>
#include <map>

#include "cluster/coordinator.hpp"
#include "cluster/failure.hpp"
#include "commands.hpp"
#include "start.hpp"

namespace noisestab::app {
namespace {

int run_program(int argc, const char* const* argv, Cluster& cluster) {
  const auto parsed = parse_arguments(argc, argv);
  if (const int* status = std::get_if<int>(&parsed)) return *status;
  const auto& arguments = std::get<Arguments>(parsed);
  Console console(arguments.quiet);
  // This also maps the buffers of OpenBLAS, before a large matrix takes their room.
  const int wanted = arguments.threads > 0 ? arguments.threads : detail::default_threads();
  if (const int threads = detail::affordable_threads(wanted); threads < wanted && !arguments.quiet) {
    console.note(fmt::format(
        "using {} of {} threads, since this OpenBLAS has buffers for no more; {}", threads, wanted,
        detail::has_address_limit() ? "the limit on memory counts for them" : "more ranks can use the other cores"));
  }
  if (const std::string binding = binding_note(); !binding.empty()) console.note(binding);
  const std::map<std::string, decltype(&check_command)> local_commands{
      {"check", check_command}, {"hollow", hollow_command}, {"range", range_command}, {"inspect", inspect_command}};
  if (const auto command = local_commands.find(arguments.command); command != local_commands.end()) {
    command->second(arguments, console);
  } else {
    run_command(arguments, console, cluster);
  }
  return 0;
}

}  // namespace
}  // namespace noisestab::app

int main(int argc, char** argv) {
  using namespace noisestab::app;
  prepare_process();
  const noisestab::detail::SerialBlas serial;
  std::unique_ptr<Cluster> cluster;
  int status = 0;
  try {
    cluster = join_cluster();
    if (cluster->rank > 0) return serve(*cluster);
    status = run_program(argc, argv, *cluster);
  } catch (...) {
    const Failure failure = current_failure();
    status = failure.status;
    if (status != 0) std::fprintf(stderr, "%s\n", failure.what());
  }
  std::fflush(stdout);
  if (cluster) cluster->dismiss(status);
  return status;
}

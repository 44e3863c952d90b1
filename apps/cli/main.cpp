#include <csignal>
#include <cstdio>
#include <map>
#ifdef __GLIBC__
#include <malloc.h>
#endif

#include "cluster/coordinator.hpp"
#include "cluster/failure.hpp"
#include "commands.hpp"

namespace noisestab::app {
namespace {

int run_program(int argc, const char* const* argv, Cluster& cluster) {
  const auto parsed = parse_arguments(argc, argv);
  if (const int* status = std::get_if<int>(&parsed)) return *status;
  const auto& arguments = std::get<Arguments>(parsed);
  Console console(arguments.quiet);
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
  // A write beyond the file size limit should fail like one to a full disk.
  std::signal(SIGXFSZ, SIG_IGN);
#ifdef __GLIBC__
  // An analysis frees and takes matrices all the time. Handing each back to the system costs a third of its time.
  mallopt(M_MMAP_THRESHOLD, 32 << 20);
  mallopt(M_TRIM_THRESHOLD, 256 << 20);
#endif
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

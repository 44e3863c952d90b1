#include <csignal>
#include <cstdio>
#include <map>
#include <noisestab/core/types.hpp>

#include "commands.hpp"
#include "parallel.hpp"

namespace {

int fail(int status, const char* message) {
  std::fprintf(stderr, "%s\n", message);
  return status;
}

}  // namespace

int main(int argc, char** argv) {
  using namespace noisestab::app;
  // A write beyond the file size limit should fail like one to a full disk.
  std::signal(SIGXFSZ, SIG_IGN);
  try {
    const auto parsed = parse_arguments(argc, argv);
    if (const int* status = std::get_if<int>(&parsed)) return *status;
    const auto& arguments = std::get<Arguments>(parsed);
    const noisestab::detail::SerialBlas serial;
    Console console(arguments.quiet);
    const std::map<std::string, decltype(&run_command)> commands{
        {"run", run_command},       {"stabilize", run_command}, {"check", check_command},
        {"hollow", hollow_command}, {"range", range_command},   {"inspect", inspect_command}};
    commands.at(arguments.command)(arguments, console);
    return 0;
  } catch (const noisestab::NoSolution& error) {
    return fail(3, error.what());
  } catch (const std::invalid_argument& error) {
    return fail(2, error.what());
  } catch (const std::bad_alloc&) {
    return fail(1, "Out of memory.");
  } catch (const std::exception& error) {
    return fail(1, error.what());
  }
}

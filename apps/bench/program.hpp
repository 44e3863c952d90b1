#pragma once

#include <fmt/core.h>

#include <filesystem>
#include <stdexcept>
#include <string>

namespace noisestab::bench {

/// Runs the program quietly, under a launcher if one is given, and returns the folder of its results.
inline std::filesystem::path run_program(const std::string& launcher, const std::string& arguments) {
  std::filesystem::path folder = std::filesystem::path(NOISESTAB_PROGRAM).parent_path() / "bench_results";
  const std::string command =
      fmt::format("{} '{}' {} --quiet --out '{}'", launcher, NOISESTAB_PROGRAM, arguments, folder.string());
  if (std::system(command.c_str()) != 0) throw std::runtime_error("This failed: " + command);
  return folder;
}

}  // namespace noisestab::bench

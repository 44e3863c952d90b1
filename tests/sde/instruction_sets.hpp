#pragma once

#include <gtest/gtest.h>
#include <hwy/targets.h>

#include <noisestab/sde/stepping.hpp>
#include <set>

namespace noisestab::test {

/// Runs a check with each instruction set that the machine has and the kernels were compiled for.
template <class Check>
void for_each_instruction_set(const Check& check) {
  const std::int64_t supported = hwy::SupportedTargets();
  std::set<std::string> seen;
  for (std::int64_t left = supported; left != 0; left &= left - 1) {
    hwy::SetSupportedTargetsForTest(left);
    if (!seen.insert(instruction_set()).second) continue;
    SCOPED_TRACE(instruction_set());
    check();
  }
  hwy::SetSupportedTargetsForTest(0);
  if ((supported & HWY_AVX2) != 0) {
    EXPECT_TRUE(seen.contains("AVX2") && seen.contains("SSE4"));
  }
}

}  // namespace noisestab::test

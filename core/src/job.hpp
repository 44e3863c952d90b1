#pragma once

#include "packet.hpp"
#include "parallel.hpp"

namespace noisestab::detail {

/// Work in blocks that are computed in any order, and folded into a total strictly in order. The total is therefore
/// the same however the blocks are shared out.
struct Job {
  Index blocks = 0;
  std::function<Packet(Index block, const Tick&)> compute;
  std::function<void(const Packet&)> fold;
};

/// Runs the job on threads. Only a few finished blocks wait for their turn at any time.
void run_job(const Job& job, const Execution& execution);

/// The total of compute(0), compute(1), ... under fold(total, part).
template <class Total, class Compute, class Fold>
[[nodiscard]] Total reduce_blocks(Index blocks, const Execution& execution, const Compute& compute, const Fold& fold) {
  using Part = std::invoke_result_t<Compute, Index, const Tick&>;
  Total total{};
  run_job({.blocks = blocks,
           .compute =
               [&](Index block, const Tick& tick) {
                 Part part = compute(block, tick);
                 return to_packet(part);
               },
           .fold = [&](const Packet& packet) { fold(total, from_packet<Part>(packet)); }},
          execution);
  return total;
}

}  // namespace noisestab::detail

#pragma once

#include "runtime/packet.hpp"
#include "runtime/parallel.hpp"

namespace noisestab::detail {

/// Work in blocks that are computed in any order, and folded into a total strictly in order. The total is therefore
/// the same however the blocks are shared out.
struct Job {
  Index blocks = 0;
  std::function<Packet(Index block, const Tick&)> compute;
  std::function<void(const Packet&)> fold;
  /// The total so far, and the way to take one up.
  std::function<Packet()> save;
  std::function<void(const Packet&)> load;
};

/// Another way to run jobs, such as over several processes or with checkpoints. Every process then makes the same
/// calls in the same order, and ends each with the same result.
class JobRunner {
 public:
  virtual ~JobRunner() = default;
  virtual void run(const Job& job, const Execution& execution) = 0;
  /// The result of work that is not shared out.
  [[nodiscard]] virtual Packet once(const std::function<Packet()>& work) = 0;
};

/// While it lives, the calling thread's jobs go to this runner, or to plain threads if that is null.
class RunnerScope {
 public:
  explicit RunnerScope(JobRunner* runner);
  ~RunnerScope();
  RunnerScope(const RunnerScope&) = delete;
  RunnerScope& operator=(const RunnerScope&) = delete;

 private:
  JobRunner* previous_;
};

/// On plain threads, only a few finished blocks wait for their turn at any time.
void run_job(const Job& job, const Execution& execution);

[[nodiscard]] Packet run_once(const std::function<Packet()>& work);

/// work(), which a runner may compute on one process for all, or remember from an earlier run.
template <class Work>
[[nodiscard]] auto once(const Work& work) {
  return from_packet<std::invoke_result_t<Work>>(run_once([&] {
    auto result = work();
    return to_packet(result);
  }));
}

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
           .fold = [&](const Packet& packet) { fold(total, from_packet<Part>(packet)); },
           .save = [&] { return to_packet(total); },
           .load = [&](const Packet& packet) { total = from_packet<Total>(packet); }},
          execution);
  return total;
}

/// The list of compute(0), compute(1), ...
template <class Compute>
[[nodiscard]] auto map_blocks(Index blocks, const Execution& execution, const Compute& compute) {
  using Part = std::invoke_result_t<Compute, Index, const Tick&>;
  return reduce_blocks<std::vector<Part>>(blocks, execution, compute,
                                          [](auto& list, Part part) { list.push_back(std::move(part)); });
}

}  // namespace noisestab::detail

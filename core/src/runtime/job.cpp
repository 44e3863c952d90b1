#include "runtime/job.hpp"

#include <chrono>
#include <condition_variable>
#include <map>
#include <mutex>
#include <utility>

namespace noisestab::detail {

namespace {

thread_local JobRunner* current_runner = nullptr;

}  // namespace

RunnerScope::RunnerScope(JobRunner* runner) : previous_(std::exchange(current_runner, runner)) {}

RunnerScope::~RunnerScope() { current_runner = previous_; }

Packet run_once(const std::function<Packet()>& work) {
  JobRunner* runner = current_runner;
  const RunnerScope inside(nullptr);
  return runner != nullptr ? runner->once(work) : work();
}

void run_job(const Job& job, const Execution& execution) {
  if (current_runner != nullptr) return current_runner->run(job, execution);
  const Index window = 8 * Index{thread_count(execution)};
  std::mutex mutex;
  std::condition_variable advanced;
  std::map<Index, Packet> waiting;
  Index folded = 0;

  parallel_for(job.blocks, execution, [&](Index block, const Tick& tick) {
    std::unique_lock lock(mutex);
    while (!advanced.wait_for(lock, std::chrono::milliseconds(50), [&] { return block < folded + window; })) tick(0);
    lock.unlock();
    Packet part = job.compute(block, tick);
    lock.lock();
    waiting.emplace(block, std::move(part));
    for (auto next = waiting.begin(); next != waiting.end() && next->first == folded; next = waiting.erase(next)) {
      job.fold(next->second);
      ++folded;
    }
    advanced.notify_all();
  });
}

}  // namespace noisestab::detail

#include "cluster/cluster.hpp"

#include <fmt/format.h>

#include <omp.h>
#include <sched.h>
#include <unistd.h>
#include <cstdlib>
#include <thread>

#include "cluster/failure.hpp"

namespace noisestab::app {

Message Cluster::receive() {
  using namespace std::chrono_literals;
  for (std::chrono::microseconds pause = 20us;; pause = std::min<std::chrono::microseconds>(2 * pause, 1ms)) {
    if (std::optional<Message> message = poll()) return std::move(*message);
    std::this_thread::sleep_for(pause);
  }
}

void Cluster::send_to_all(const Message& message) {
  for (int peer = 1; peer < size; ++peer) send({message.kind, message.number, message.bytes, peer});
}

void Cluster::dismiss(int status) {
  send_to_all({Message::Kind::end, status});
  for (int left = size - 1; left > 0;) left -= receive().kind == Message::Kind::ended ? 1 : 0;
}

Launch launch_environment() {
  // A batch script has SLURM_NTASKS too, but only srun sets the step's.
  for (const auto& [rank, size] : {std::pair("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
                                   {"PMI_RANK", "PMI_SIZE"},
                                   {"SLURM_PROCID", "SLURM_STEP_NUM_TASKS"}}) {
    if (std::getenv(rank) != nullptr && std::getenv(size) != nullptr)
      return {std::atoi(std::getenv(rank)), std::atoi(std::getenv(size))};
  }
  const char* rank = std::getenv("PMIX_RANK");
  return rank != nullptr ? Launch{std::atoi(rank), 0} : Launch{};
}

std::string binding_note() {
  const char* ranks = std::getenv("OMPI_COMM_WORLD_LOCAL_SIZE");
  if (ranks == nullptr) return {};
  // OpenMP's own binding narrows the main thread's cores, but not this count.
  const int own = omp_get_num_procs();
  cpu_set_t launcher;
  if (sched_getaffinity(getppid(), sizeof launcher, &launcher) != 0 || own * std::atoi(ranks) >= CPU_COUNT(&launcher))
    return {};
  return fmt::format(
      "mpirun has bound each rank to {} of this machine's {} cores, and the rest stay idle; add --bind-to none to use "
      "them",
      own, CPU_COUNT(&launcher));
}

void refuse_launch(const Launch& launch, const std::string& reason) {
  // A rank that failed first would make the launcher kill the one that explains.
  throw launch.rank == 0 ? Failure(2, fmt::format("noisestab was started as several ranks, but {}.", reason))
                         : Failure(0, "");
}

}  // namespace noisestab::app

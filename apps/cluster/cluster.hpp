#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

// Rank 0 reads the input, hands out blocks of work, merges them and writes the results. The others wait for nothing
// but its messages, and every run ends with `end` and `ended`, so an error anywhere cannot leave a rank hanging.

namespace noisestab::app {

struct Message {
  enum class Kind {
    start,   ///< From rank 0: the config, with the number of threads asked for.
    assign,  ///< From rank 0: a block to compute.
    total,   ///< From rank 0: the result of a job.
    end,     ///< From rank 0: the exit status.
    block,   ///< To rank 0: a block, with its result.
    failed,  ///< To rank 0: an exit status, with the error.
    ended,   ///< To rank 0: the last message of a rank.
  };

  Kind kind = Kind::end;
  std::int64_t number = 0;
  std::string bytes{};
  /// The rank that it goes to, or comes from.
  int peer = 0;
};

/// The processes of a run. As it stands it is one process alone.
class Cluster {
 public:
  virtual ~Cluster() = default;

  virtual void send(Message&& /*message*/) {}
  /// Does not wait.
  [[nodiscard]] virtual std::optional<Message> poll() { return std::nullopt; }
  /// Waits without spinning.
  [[nodiscard]] Message receive();

  /// On rank 0.
  void send_to_all(const Message& message);
  /// On rank 0: tells the others to exit with this status, and waits until they have nothing more to say.
  void dismiss(int status);

  int rank = 0;
  int size = 1;
  /// For each rank, the threads that it should use unless told; 0 for OpenMP's default.
  std::vector<int> threads{0};
};

/// What a launcher such as mpirun or srun says about this process.
struct Launch {
  int rank = 0;
  /// 0 if the launcher does not tell.
  int size = 1;
};
[[nodiscard]] Launch launch_environment();

/// Empty unless mpirun has bound the ranks on this machine to fewer cores than it had.
[[nodiscard]] std::string binding_note();

/// Starts MPI, but only under a launcher. Throws Failure if it was launched as several ranks and cannot join them.
[[nodiscard]] std::unique_ptr<Cluster> join_cluster();

/// Throws the reason on the launcher's first rank, and ends the others silently.
[[noreturn]] void refuse_launch(const Launch& launch, const std::string& reason);

}  // namespace noisestab::app

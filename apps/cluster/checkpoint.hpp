#pragma once

#include <chrono>

#include "output/output_folder.hpp"
#include "runtime/job.hpp"

namespace noisestab::app {

/// How far each job of a run has come, in the order in which the run meets them, and its file in the output folder.
///
/// The file is the line "noisestab checkpoint <format>", a checksum of what follows, and then a packet: a checksum of
/// each setting and matrix, the instruction set, and the jobs. Changing the order or the packets of the jobs makes a
/// new format, and the old one must still be read.
class Checkpoint {
 public:
  /// As in ResolvedConfig.
  using Checksums = std::vector<std::pair<std::string, std::uint64_t>>;

  struct Progress {
    friend void transfer(detail::Archive& archive, Progress& p) { archive(p.blocks, p.folded, p.total); }

    Index blocks = 0;
    /// `total` holds the blocks before this one.
    Index folded = 0;
    detail::Packet total;
  };

  /// Reads the folder's file, if there is one. Throws InputError, and leaves it in place, if it is damaged, belongs to
  /// other input, or `resume` is not set.
  Checkpoint(const OutputFolder& folder, Checksums settings, bool resume, double interval_seconds);

  [[nodiscard]] const std::vector<std::string>& notes() const { return notes_; }
  [[nodiscard]] std::filesystem::path path() const;

  /// The next job. The reference is valid until the next call.
  [[nodiscard]] Progress& next_job(Index blocks);

  [[nodiscard]] bool is_due() const;
  /// Replaces the file, whole or not at all.
  void write();
  /// For a run whose results are in place.
  void remove() const;

 private:
  struct Content {
    friend void transfer(detail::Archive& archive, Content& c) { archive(c.checksums, c.instruction_set, c.jobs); }

    Checksums checksums;
    std::string instruction_set;
    std::vector<Progress> jobs;
  };

  [[nodiscard]] Content read() const;
  [[noreturn]] void refuse(std::string_view why) const;

  const OutputFolder& folder_;
  Content content_;
  std::size_t jobs_met_ = 0;
  std::chrono::duration<double> interval_;
  std::chrono::steady_clock::time_point written_ = std::chrono::steady_clock::now();
  std::vector<std::string> notes_;
};

}  // namespace noisestab::app

#include "cluster/checkpoint.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <noisestab/sde/stepping.hpp>
#include <set>

#include "formats/limits.hpp"
#include "formats/text.hpp"

namespace noisestab::app {
namespace {

constexpr const char* kFileName = "checkpoint.bin";
constexpr std::string_view kSignature = "noisestab checkpoint ";
constexpr std::string_view kFormat = "1";

}  // namespace

Checkpoint::Checkpoint(const OutputFolder& folder, Checksums settings, bool resume, double interval_seconds)
    : folder_(folder), content_{std::move(settings), instruction_set(), {}}, interval_(interval_seconds) {
  if (!std::filesystem::exists(path())) {
    if (resume) notes_.push_back(fmt::format("there is no {}, so the run starts from the beginning", path().string()));
    return;
  }
  if (!resume) refuse("this is an unfinished run. Add --resume to go on with it");

  Content stored = read();
  std::set<std::string> changed;
  for (const auto& [one, other] : {std::pair(&stored, &content_), {&content_, &stored}}) {
    const std::set known(other->checksums.begin(), other->checksums.end());
    for (const auto& setting : one->checksums) {
      if (!known.contains(setting)) changed.insert(setting.first);
    }
  }
  if (!changed.empty())
    refuse(fmt::format("the input has changed in {}. Restore it to go on", fmt::join(changed, ", ")));
  if (stored.instruction_set != content_.instruction_set) {
    notes_.push_back(
        fmt::format("the checkpoint was made with {} and this machine has {}, so the last digits may differ from those "
                    "of an unbroken run",
                    stored.instruction_set, content_.instruction_set));
  }
  content_.jobs = std::move(stored.jobs);
}

std::filesystem::path Checkpoint::path() const { return folder_.path() / kFileName; }

void Checkpoint::refuse(std::string_view why) const {
  throw InputError(
      fmt::format("{}: {}, or delete the file or choose another --out to start afresh.", path().string(), why));
}

Checkpoint::Content Checkpoint::read() const {
  const std::string bytes = read_file(path(), std::uintmax_t{1} << 40);
  const std::size_t line_end = bytes.find('\n');
  constexpr std::size_t kChecksumSize = sizeof(std::uint64_t);
  const char* damaged = "the file is damaged. Restore it from a copy";
  if (!bytes.starts_with(kSignature) || line_end > 40 || bytes.size() <= line_end + kChecksumSize) refuse(damaged);
  if (const std::string format = bytes.substr(kSignature.size(), line_end - kSignature.size()); format != kFormat) {
    refuse(fmt::format("it has format {}, and this version reads format {}. Use a newer noisestab", excerpt(format),
                       kFormat));
  }
  const std::string_view body = std::string_view(bytes).substr(line_end + 1 + kChecksumSize);
  if (detail::from_packet<std::uint64_t>(bytes.substr(line_end + 1, kChecksumSize)) != checksum(body)) refuse(damaged);
  return detail::from_packet<Content>(body);
}

Checkpoint::Progress& Checkpoint::next_job(Index blocks) {
  if (jobs_met_ == content_.jobs.size()) content_.jobs.push_back({blocks, 0, {}});
  Progress& progress = content_.jobs[jobs_met_++];
  if (progress.blocks != blocks)
    refuse("its work is divided differently from this run's. Use the noisestab that wrote it");
  return progress;
}

bool Checkpoint::is_due() const { return std::chrono::steady_clock::now() - written_ >= interval_; }

void Checkpoint::write() {
  const detail::Packet body = detail::to_packet(content_);
  std::uint64_t sum = checksum(body);
  folder_.replace(kFileName, fmt::format("{}{}\n{}{}", kSignature, kFormat, detail::to_packet(sum), body));
  written_ = std::chrono::steady_clock::now();
}

void Checkpoint::remove() const { std::filesystem::remove(path()); }

}  // namespace noisestab::app

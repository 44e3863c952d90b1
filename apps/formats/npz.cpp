#include <fmt/core.h>
#include <zlib.h>

#include <algorithm>

#include "formats/binary.hpp"
#include "formats/limits.hpp"
#include "formats/numpy.hpp"

// Offsets follow the ZIP specification, with its 64-bit extension.

namespace noisestab::app {
namespace {

constexpr std::uint64_t kSeeExtension = 0xffffffff;

struct Member {
  std::uint64_t method;
  std::uint64_t checksum;
  std::uint64_t size;
  std::uint64_t packed_size;
  std::uint64_t offset;
};

/// Where the directory starts, and how many entries it has.
std::pair<std::uint64_t, std::uint64_t> find_directory(std::string_view bytes, const Bytes& file) {
  const std::size_t end = bytes.rfind("PK\x05\x06");
  if (end == std::string_view::npos) file.fail();
  if (end >= 20 && file.slice(end - 20, 4) == "PK\x06\x07") {
    const std::uint64_t wide_end = file.number(end - 12, 8);
    return {file.number(wide_end + 48, 8), file.number(wide_end + 32, 8)};
  }
  return {file.number(end + 16, 4), file.number(end + 10, 2)};
}

Member read_entry(const Bytes& file, std::uint64_t at, std::uint64_t extra_start, std::uint64_t extra_end) {
  Member member{file.number(at + 10, 2), file.number(at + 16, 4), file.number(at + 24, 4), file.number(at + 20, 4),
                file.number(at + 42, 4)};
  for (std::uint64_t extra = extra_start; extra + 4 <= extra_end; extra += 4 + file.number(extra + 2, 2)) {
    std::uint64_t next = extra + 4;
    for (std::uint64_t* field : {&member.size, &member.packed_size, &member.offset}) {
      if (file.number(extra, 2) != 1 || *field != kSeeExtension) continue;
      *field = file.number(next, 8);
      next += 8;
    }
  }
  return member;
}

}  // namespace

MatrixData parse_npz(std::string_view bytes, const Source& source) {
  const Bytes file(bytes, source.file);
  std::vector<std::string> names;
  std::vector<Member> members;
  auto [at, count] = find_directory(bytes, file);
  for (std::uint64_t k = 0; k < count; ++k) {
    if (file.slice(at, 4) != "PK\x01\x02") file.fail("its directory is not intact");
    const std::string_view name = file.slice(at + 46, file.number(at + 28, 2));
    const std::uint64_t extra_end = at + 46 + name.size() + file.number(at + 30, 2);
    if (name.ends_with(".npy")) {
      names.emplace_back(name.substr(0, name.size() - 4));
      members.push_back(read_entry(file, at, at + 46 + name.size(), extra_end));
    }
    at = extra_end + file.number(at + 32, 2);
  }
  if (names.empty()) {
    throw InputError(fmt::format("{}: this zip archive holds no NumPy arrays; if it is a spreadsheet, save it as CSV.",
                                 source.file));
  }
  const auto has = [&](std::string_view name) { return std::ranges::find(names, name) != names.end(); };
  if (has("format") && has("shape") && has("data")) {
    throw InputError(fmt::format(
        "{}: this is a SciPy sparse matrix; save it with scipy.io.mmwrite, or save its toarray().", source.file));
  }

  const std::size_t chosen = pick_variable(source, names);
  const Member& member = members[chosen];
  if (file.slice(member.offset, 4) != "PK\x03\x04" || (member.method != 0 && member.method != Z_DEFLATED)) {
    file.fail("an array is stored in an unknown way");
  }
  const std::uint64_t start =
      member.offset + 30 + file.number(member.offset + 26, 2) + file.number(member.offset + 28, 2);
  std::string_view array = file.slice(start, member.packed_size);
  std::string unpacked;
  if (member.method == Z_DEFLATED) {
    require_memory(2 * static_cast<double>(member.size), source.file + ": unpacking", "use a smaller array");
    unpacked = Bytes(array, source.file).inflated(Bytes::Wrapping::none, std::min(member.size, kLargestMatrixFile));
    array = unpacked;
  }
  if (crc32_z(0, reinterpret_cast<const Bytef*>(array.data()), array.size()) != member.checksum)
    file.fail("a checksum is wrong");
  return parse_npy(array, fmt::format("{}:{}", source.file, names[chosen]));
}

}  // namespace noisestab::app

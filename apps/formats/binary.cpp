#include "formats/binary.hpp"

#include <fmt/core.h>
#define ZLIB_CONST
#include <zlib.h>

#include <array>
#include <memory>

#include "formats/limits.hpp"

namespace noisestab::app {

std::string_view Bytes::slice(std::uint64_t at, std::uint64_t count) const {
  if (at > bytes_.size() || count > bytes_.size() - at) fail();
  return bytes_.substr(at, count);
}

std::uint64_t Bytes::number(std::uint64_t at, std::size_t width, bool big_endian) const {
  const std::string_view digits = slice(at, width);
  std::uint64_t value = 0;
  for (std::size_t k = 0; k < width; ++k)
    value = value << 8 | static_cast<unsigned char>(digits[big_endian ? k : width - 1 - k]);
  return value;
}

void Bytes::fail(std::string_view what) const {
  throw InputError(fmt::format("{}: the file is damaged: {}. Save or copy it again.", name_, what));
}

std::string Bytes::inflated(Wrapping wrapping, std::uint64_t limit, bool keep) const {
  z_stream stream{};
  if (inflateInit2(&stream, wrapping == Wrapping::none ? -15 : wrapping == Wrapping::zlib ? 15 : 31) != Z_OK)
    throw std::bad_alloc();
  const std::unique_ptr<z_stream, int (*)(z_stream*)> guard(&stream, inflateEnd);
  stream.next_in = reinterpret_cast<const Bytef*>(bytes_.data());
  stream.avail_in = static_cast<uInt>(std::min<std::size_t>(bytes_.size(), std::numeric_limits<uInt>::max()));

  std::string result;
  std::array<char, 1 << 16> buffer{};
  for (int status = Z_OK; status != Z_STREAM_END;) {
    stream.next_out = reinterpret_cast<Bytef*>(buffer.data());
    stream.avail_out = buffer.size();
    status = inflate(&stream, Z_NO_FLUSH);
    if (status != Z_OK && status != Z_STREAM_END) fail("its compressed data is not intact");
    if (stream.total_out > limit) {
      throw InputError(fmt::format("{}: it unpacks to more than the {} that it may; check that it is the right file.",
                                   name_, in_bytes(static_cast<double>(limit))));
    }
    if (!keep) continue;
    if (result.size() + buffer.size() > result.capacity()) {
      require_memory(3 * static_cast<double>(result.size()), fmt::format("{}: unpacking", name_),
                     "use a larger machine");
    }
    result.append(buffer.data(), buffer.size() - stream.avail_out);
  }
  if (stream.avail_in > 0 && wrapping == Wrapping::gzip) fail("more follows its first compressed part");
  return result;
}

}  // namespace noisestab::app

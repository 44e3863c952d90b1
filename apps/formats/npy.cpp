#include <fmt/core.h>

#include <bit>
#include <charconv>

#include "formats/binary.hpp"
#include "formats/limits.hpp"
#include "formats/number.hpp"
#include "formats/numpy.hpp"
#include "formats/text.hpp"

namespace noisestab::app {
namespace {

/// What follows a key in the header, which is a Python dictionary.
std::string_view value_of(const Bytes& file, std::string_view header, std::string_view key) {
  const std::size_t at = std::min(header.find(fmt::format("'{}'", key)), header.find(fmt::format("\"{}\"", key)));
  const std::size_t colon = header.find(':', at);
  if (colon == std::string_view::npos) file.fail(fmt::format("its header has no {}", key));
  return trimmed(header.substr(colon + 1));
}

std::vector<double> parse_shape(const Bytes& file, std::string_view text) {
  if (!text.starts_with('(') || text.find(')') == std::string_view::npos) file.fail("its shape is not a tuple");
  std::vector<double> shape;
  for (text = text.substr(1, text.find(')') - 1); !trimmed(text).empty();) {
    const std::size_t comma = std::min(text.find(','), text.size());
    std::string_view digits = trimmed(text.substr(0, comma));
    if (digits.ends_with('L')) digits.remove_suffix(1);  // Python 2
    if (digits.empty() || digits.find_first_not_of("0123456789") != std::string_view::npos)
      file.fail("its shape is not whole numbers");
    shape.push_back(parse_real(digits).value_or(HUGE_VAL));
    text.remove_prefix(std::min(comma + 1, text.size()));
  }
  return shape;
}

struct NumberType {
  /// NumPy's letter: b, i, u, f or c.
  char kind = 0;
  /// Of one real number.
  std::size_t width = 0;
  bool big_endian = false;

  [[nodiscard]] double read(const Bytes& file, std::uint64_t at) const {
    if (width == 16) {
      // The 80 bits of an x86 long double, whose leading digit is stored. Other machines pack these bytes differently.
      const std::uint64_t digits = file.number(at, 8);
      const std::uint64_t top = file.number(at + 8, 2);
      const int exponent = static_cast<int>(top & 0x7fff);
      if ((digits >> 63 == 0) != (exponent == 0)) file.fail("its long doubles are not those of an x86 machine");
      return (top >> 15 == 0 ? 1 : -1) * std::ldexp(static_cast<double>(digits), exponent - 16383 - 63);
    }
    const std::uint64_t bits = file.number(at, width, big_endian);
    const std::size_t spare = 64 - 8 * width;
    if (kind == 'i') return static_cast<double>(static_cast<std::int64_t>(bits << spare) >> spare);
    if (kind == 'u' || kind == 'b') return static_cast<double>(bits);
    if (width == 8) return std::bit_cast<double>(bits);
    if (width == 4) return std::bit_cast<float>(static_cast<std::uint32_t>(bits));
    const int exponent = static_cast<int>(bits >> 10 & 31);
    const double size =
        std::ldexp(static_cast<double>((bits & 1023) + (exponent > 0 ? 1024 : 0)), std::max(exponent, 1) - 25);
    return (bits >> 15 == 0 ? 1 : -1) * (exponent == 31 ? HUGE_VAL : size);
  }
};

NumberType parse_type(std::string_view text, std::string_view name) {
  const std::string_view code = text.size() > 1 ? text.substr(1, text.find(text[0], 1) - 1) : text;
  if (code.size() >= 3 && std::string_view("<>|").find(code[0]) != std::string_view::npos) {
    NumberType type{code[1], 0, code[0] == '>'};
    const bool whole =
        std::from_chars(code.data() + 2, code.data() + code.size(), type.width).ptr == code.data() + code.size();
    const bool floating = type.kind == 'f' || type.kind == 'c';
    if (whole && std::has_single_bit(type.width)) {
      if (type.kind == 'c') type.width /= 2;
      if (floating && type.width >= 2 && type.width <= (type.big_endian ? 8 : 16)) return type;
      if (std::string_view("biu").find(type.kind) != std::string_view::npos && type.width <= 8) return type;
    }
  }
  throw InputError(
      fmt::format("{}: the array holds {}, not numbers; save numpy.asarray(a, dtype=float).", name,
                  code.find('O') == 1 ? "Python objects, which are never unpickled" : "the type " + excerpt(code)));
}

}  // namespace

MatrixData parse_npy(std::string_view bytes, std::string_view name) {
  const Bytes file(bytes, name);
  const std::uint64_t version = file.number(kNpyMagic.size(), 1);
  if (!bytes.starts_with(kNpyMagic) || version < 1 || version > 3)
    file.fail("it is not in a known version of the .npy format");
  const std::size_t width = version == 1 ? 2 : 4;
  const std::string_view header = file.slice(8 + width, file.number(8, width));
  const NumberType type = parse_type(value_of(file, header, "descr"), name);
  const std::string_view order = value_of(file, header, "fortran_order");
  if (!order.starts_with("True") && !order.starts_with("False")) file.fail("its order is neither True nor False");
  std::vector<double> shape = parse_shape(file, value_of(file, header, "shape"));
  if (shape.size() > 2) {
    throw InputError(fmt::format("{}: the array has {} dimensions; save one matrix at a time.", name, shape.size()));
  }
  shape.resize(2, 1);
  require_shape(name, shape[0], shape[1], type.kind == 'c');

  const auto rows = static_cast<Index>(shape[0]);
  const auto cols = static_cast<Index>(shape[1]);
  const std::size_t stride = type.width * (type.kind == 'c' ? 2 : 1);
  const std::size_t start = 8 + width + header.size();
  const std::size_t end = start + file.slice(start, rows * cols * stride).size();
  if (end != bytes.size()) {
    throw InputError(fmt::format(
        "{}: more follows the array, perhaps other arrays; save each in its own file, or use savez.", name));
  }
  MatrixData matrix{Matrix(rows, cols)};
  if (type.kind == 'c') matrix.imag.resize(rows, cols);
  const bool by_columns = order.starts_with("True");
  for (Index k = 0; k < rows * cols; ++k) {
    const Index at = by_columns ? k : k % cols * rows + k / cols;
    matrix.real(at) = type.read(file, start + k * stride);
    if (type.kind == 'c') matrix.imag(at) = type.read(file, start + k * stride + type.width);
  }
  return matrix;
}

std::string to_npy(const MatrixData& matrix) {
  std::string header = fmt::format("{{'descr': '{}{}', 'fortran_order': True, 'shape': ({}, {}), }}",
                                   std::endian::native == std::endian::big ? '>' : '<',
                                   matrix.is_complex() ? "c16" : "f8", matrix.real.rows(), matrix.real.cols());
  header.resize(117, ' ');  // the data then starts at byte 128
  std::string bytes =
      fmt::format("{}\x01{}{}{}{}\n", kNpyMagic, '\0', static_cast<char>(header.size() + 1), '\0', header);
  for (Index k = 0; k < matrix.real.size(); ++k) {
    append_bytes(bytes, matrix.real(k));
    if (matrix.is_complex()) append_bytes(bytes, matrix.imag(k));
  }
  return bytes;
}

}  // namespace noisestab::app

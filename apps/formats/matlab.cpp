#include "formats/matlab.hpp"

#include <fmt/core.h>
#include <matio.h>

#include <memory>
#include <mutex>

#include "formats/binary.hpp"
#include "formats/limits.hpp"
#include "formats/text.hpp"

namespace noisestab::app {
namespace {

constexpr std::size_t kHeaderSize = 128;

bool has_modern_header(std::string_view bytes) {
  using namespace std::string_view_literals;
  const std::string_view mark = bytes.size() >= kHeaderSize ? bytes.substr(kHeaderSize - 4, 4) : "";
  return mark == "\0\1IM"sv || mark == "\1\0MI"sv || mark == "\0\2IM"sv || mark == "\2\0MI"sv;
}

/// Version 4 has no signature. A variable starts with five small numbers, and then its name, which ends in a zero byte.
bool has_version_4_header(const Bytes& file, std::uint64_t at, bool big_endian) {
  if (file.size() < at + 22) return false;
  const std::uint64_t type = file.number(at, 4, big_endian);
  const std::uint64_t name_size = file.number(at + 16, 4, big_endian);
  return type / 100 == (big_endian ? 10 : 0) && type % 100 / 10 <= 5 && type % 10 <= 2 &&
         file.number(at + 12, 4, big_endian) <= 1 && name_size >= 2 && name_size <= 256 &&
         file.size() >= at + 20 + name_size && file.number(at + 19 + name_size, 1) == 0;
}

/// matio trusts the sizes in a file and skips its checksums, so a file that was cut off or damaged could be misread.
void require_intact(std::string_view bytes, std::string_view name) {
  const Bytes file(bytes, name);
  if (!has_modern_header(bytes)) {
    const bool big_endian = has_version_4_header(file, 0, true);
    for (std::uint64_t at = 0; at < file.size();) {
      if (!has_version_4_header(file, at, big_endian)) file.fail();
      const auto field = [&](std::uint64_t k) { return file.number(at + 4 * k, 4, big_endian); };
      const double size = std::array{8, 4, 4, 2, 2, 1}[field(0) % 100 / 10] * static_cast<double>(field(1) * field(2)) *
                          static_cast<double>(field(3) + 1);
      at += 20 + field(4) + file.slice(at + 20 + field(4), static_cast<std::uint64_t>(std::min(size, 1e18))).size();
    }
    return;
  }
  const bool big_endian = bytes[kHeaderSize - 2] == 'M';
  if (file.number(kHeaderSize - 4, 2, big_endian) != 0x100) return;  // version 7.3, which HDF5 checks
  for (std::uint64_t at = kHeaderSize; at < file.size();) {
    const std::string_view element = file.slice(at + 8, file.number(at + 4, 4, big_endian));
    if (file.number(at, 4, big_endian) == MAT_T_COMPRESSED) {
      (void)Bytes(element, name).inflated(Bytes::Wrapping::zlib, kLargestMatrixFile, false);
    }
    at += 8 + element.size();
  }
}

/// matio reports failures to one global function.
std::mutex matio_mutex;
std::string matio_complaint;

void note_complaint(int level, char* message) {
  if (level <= MATIO_LOG_LEVEL_WARNING && matio_complaint.empty()) matio_complaint = message;
}

template <class Stored>
double element(const void* data, std::size_t k) {
  return static_cast<double>(static_cast<const Stored*>(data)[k]);
}

auto element_reader(const Bytes& file, matio_types type) {
  switch (type) {
    case MAT_T_DOUBLE:
      return element<double>;
    case MAT_T_SINGLE:
      return element<float>;
    case MAT_T_INT8:
      return element<std::int8_t>;
    case MAT_T_UINT8:
      return element<std::uint8_t>;
    case MAT_T_INT16:
      return element<std::int16_t>;
    case MAT_T_UINT16:
      return element<std::uint16_t>;
    case MAT_T_INT32:
      return element<std::int32_t>;
    case MAT_T_UINT32:
      return element<std::uint32_t>;
    case MAT_T_INT64:
      return element<std::int64_t>;
    case MAT_T_UINT64:
      return element<std::uint64_t>;
    default:
      file.fail("its numbers are of an unknown type");
  }
}

MatrixData to_matrix(const Bytes& file, const matvar_t& variable) {
  const auto* sparse = variable.class_type == MAT_C_SPARSE ? static_cast<const mat_sparse_t*>(variable.data) : nullptr;
  MatrixData matrix{Matrix(Matrix::Zero(static_cast<Index>(variable.dims[0]), static_cast<Index>(variable.dims[1])))};
  if (sparse != nullptr && sparse->ndata == 0) return matrix;
  const void* data = sparse != nullptr ? sparse->data : variable.data;
  if (data == nullptr) file.fail("a variable has no data");
  const auto* split = variable.isComplex != 0 ? static_cast<const mat_complex_split_t*>(data) : nullptr;
  const auto read = element_reader(file, variable.data_type);
  const auto entry = [&](std::size_t k) {
    return split != nullptr ? std::complex(read(split->Re, k), read(split->Im, k)) : read(data, k);
  };

  const Index rows = matrix.real.rows();
  for (Index col = 0; col < matrix.real.cols(); ++col) {
    for (Index row = 0; sparse == nullptr && row < rows; ++row) matrix.set(row, col, entry(col * rows + row));
    if (sparse == nullptr) continue;
    if (col + 1 >= sparse->njc) file.fail("a sparse matrix lacks columns");
    for (std::size_t k = sparse->jc[col]; k < sparse->jc[col + 1]; ++k) {
      if (k >= std::min(sparse->nir, sparse->ndata) || sparse->ir[k] >= rows)
        file.fail("a sparse index is out of range");
      matrix.set(sparse->ir[k], col, entry(k));
    }
  }
  return matrix;
}

}  // namespace

bool is_matlab(std::string_view bytes) {
  const Bytes file(bytes, "");
  return has_modern_header(bytes) || has_version_4_header(file, 0, false) || has_version_4_header(file, 0, true);
}

MatrixData read_matlab(std::string_view bytes, const Source& source) {
  using Variable = std::unique_ptr<matvar_t, void (*)(matvar_t*)>;
  require_intact(bytes, source.file);
  const Bytes file(bytes, source.file);
  const std::lock_guard lock(matio_mutex);
  Mat_LogInitFunc("noisestab", note_complaint);
  const std::unique_ptr<mat_t, int (*)(mat_t*)> opened(Mat_Open(source.file.c_str(), MAT_ACC_RDONLY), Mat_Close);
  if (!opened) file.fail("it cannot be opened as a .mat file");

  std::vector<Variable> variables;
  std::vector<std::string> names;
  while (matvar_t* next = Mat_VarReadNextInfo(opened.get())) {
    Variable variable(next, Mat_VarFree);
    if (next->name == nullptr || next->name[0] == '\0') continue;  // MATLAB's own store for objects
    names.emplace_back(next->name);
    variables.push_back(std::move(variable));
  }
  const std::size_t chosen = pick_variable(source, names);
  matvar_t& variable = *variables[chosen];
  const std::string place = fmt::format("{}:{}", source.file, names[chosen]);
  if (variable.class_type < MAT_C_SPARSE || variable.class_type > MAT_C_UINT64 || variable.rank != 2) {
    throw InputError(
        fmt::format("{}: this is not a numeric matrix; save the matrix as a variable of its own, as in "
                    "A = sys.A; save('a.mat', 'A').",
                    place));
  }
  require_shape(place, static_cast<double>(variable.dims[0]), static_cast<double>(variable.dims[1]),
                variable.isComplex != 0);

  matio_complaint.clear();
  if (Mat_VarReadDataAll(opened.get(), &variable) != 0 || !matio_complaint.empty()) {
    file.fail("its data cannot be read " + excerpt(matio_complaint));
  }
  return to_matrix(file, variable);
}

std::string to_matlab(const MatrixData& matrix, std::string_view variable) {
  std::string body;
  const auto add = [&](std::uint32_t type, const void* data, std::size_t size) {
    append_bytes(body, type);
    append_bytes(body, static_cast<std::uint32_t>(size));
    body.append(static_cast<const char*>(data), size).append((8 - size % 8) % 8, '\0');
  };
  const std::array<std::uint32_t, 2> flags{MAT_C_DOUBLE | (matrix.is_complex() ? std::uint32_t{MAT_F_COMPLEX} : 0U), 0};
  const std::array shape{static_cast<std::int32_t>(matrix.real.rows()), static_cast<std::int32_t>(matrix.real.cols())};
  add(MAT_T_UINT32, flags.data(), sizeof flags);
  add(MAT_T_INT32, shape.data(), sizeof shape);
  add(MAT_T_INT8, variable.data(), variable.size());
  add(MAT_T_DOUBLE, matrix.real.data(), matrix.real.size() * sizeof(double));
  if (matrix.is_complex()) add(MAT_T_DOUBLE, matrix.imag.data(), matrix.imag.size() * sizeof(double));
  if (body.size() >> 31 != 0)
    throw std::runtime_error("A matrix of over 2 GiB does not fit a .mat file; use --format npy.");

  std::string bytes = fmt::format("{:<116}{:<8}", "MATLAB 5.0 MAT-file, written by noisestab", "");
  append_bytes(bytes, std::uint16_t{0x100});
  append_bytes(bytes, std::uint16_t{'M' << 8 | 'I'});
  append_bytes(bytes, std::uint32_t{MAT_T_MATRIX});
  append_bytes(bytes, static_cast<std::uint32_t>(body.size()));
  return bytes + body;
}

}  // namespace noisestab::app

#include "config/table_reader.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numeric>
#include <sstream>

#include "config/document.hpp"
#include "formats/limits.hpp"
#include "formats/matrix_file.hpp"
#include "formats/text.hpp"

namespace noisestab::app {
namespace {

bool is_from_file(const toml::node& node) { return node.source().path && *node.source().path != kSettingSource; }

std::string shown(const toml::node& node) {
  if (const auto* text = node.as_string()) return excerpt(text->get());
  if (const auto* number = node.as_floating_point()) return fmt::format("{}", number->get());
  if (node.is_array()) return "a list";
  if (node.is_table()) return "a table";
  std::ostringstream stream;
  node.visit([&](const auto& value) { stream << value; });
  return stream.str();
}

std::string simplified(std::string_view word) {
  std::string result = lowercase(trimmed(word));
  for (const auto& [from, to] : {std::pair<Name, Name>{"ô", "o"},
                                 {"Ô", "o"},
                                 {"ō", "o"},
                                 {"Ō", "o"},
                                 {"\u0302", ""},
                                 {"\u0304", ""},
                                 {"–", "-"},
                                 {"_", "-"},
                                 {" ", "-"}}) {
    for (std::size_t at = 0; (at = result.find(from, at)) != std::string::npos;) result.replace(at, from.size(), to);
  }
  return result;
}

std::size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<std::size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    std::size_t diagonal = row[0]++;
    for (std::size_t j = 0; j < b.size(); ++j) {
      diagonal = std::exchange(row[j + 1], std::min({row[j] + 1, row[j + 1] + 1, diagonal + (letter == b[j] ? 0 : 1)}));
    }
  }
  return row.back();
}

}  // namespace

std::string TableReader::dotted(std::string_view key) const {
  return name_.empty() ? std::string(key) : fmt::format("{}.{}", name_, key);
}

void TableReader::complain(const toml::node& node, std::string_view key, std::string_view message) {
  const std::string place = is_from_file(node) ? fmt::format("{}:{}", *node.source().path, node.source().begin.line)
                                               : std::string("command line");
  context_.problems.push_back(fmt::format("{}: {} {}", place, dotted(key), message));
}

void TableReader::complain(std::string_view key, std::string_view message) {
  const toml::node* node = find(key);
  complain(node != nullptr ? *node : table_, key, message);
}

const toml::node* TableReader::find(std::string_view key) {
  if (std::ranges::find(known_, key) == known_.end()) known_.emplace_back(key);
  return table_.get(key);
}

void TableReader::require(std::string_view key, std::string_view example) {
  if (find(key) == nullptr) complain(key, fmt::format("is missing; add a line such as {} = {}.", key, example));
}

void TableReader::reject_unknown_keys() {
  for (const auto& [key, node] : table_) {
    if (std::ranges::find(known_, key.str()) != known_.end()) continue;
    const std::string typed = lowercase(key.str().substr(0, 60));
    const auto distance = [&](const std::string& known) { return edit_distance(typed, known); };
    const std::string& nearest = *std::ranges::min_element(known_, {}, distance);
    const std::string quoted = excerpt(key.str());
    complain(node, quoted.substr(1, quoted.size() - 2),
             distance(nearest) <= std::max<std::size_t>(2, nearest.size() / 3)
                 ? fmt::format("is not a setting; did you mean \"{}\"?", nearest)
                 : fmt::format("is not a setting; those here are {}.", fmt::join(known_, ", ")));
  }
}

bool TableReader::is_word(std::string_view key, std::string_view word) {
  const toml::node* node = find(key);
  return node != nullptr && node->is_string() && simplified(node->as_string()->get()) == word;
}

std::optional<std::string> TableReader::text(std::string_view key) {
  const toml::node* node = find(key);
  if (node == nullptr) return std::nullopt;
  if (!node->is_string()) {
    complain(key, fmt::format("is {}; it must be text in quotes.", shown(*node)));
    return std::nullopt;
  }
  const std::string& value = node->as_string()->get();
  if (value.size() > 1000 || !is_utf8(value) ||
      std::ranges::any_of(value, [](unsigned char c) { return c < ' ' && c != '\n' && c != '\t'; })) {
    complain(key, "must be UTF-8 text of at most 1000 bytes, without control characters.");
    return std::nullopt;
  }
  return value;
}

std::optional<bool> TableReader::flag(std::string_view key) {
  const toml::node* node = find(key);
  if (node != nullptr && !node->is_boolean()) complain(key, fmt::format("is {}; write true or false.", shown(*node)));
  return node != nullptr ? node->value_exact<bool>() : std::nullopt;
}

std::optional<double> TableReader::real_at(const toml::node& node, std::string_view key, Sign sign) {
  const double value = node.is_integer() ? static_cast<double>(node.as_integer()->get()) : node.value_or(std::nan(""));
  if (node.is_number() && std::isfinite(value) &&
      (sign == Sign::any || value > 0 || (sign == Sign::nonnegative && value == 0))) {
    return value;
  }
  const char* rule = sign == Sign::any ? "" : sign == Sign::positive ? " above 0" : " of at least 0";
  complain(node, key, fmt::format("has {}; it needs a finite number{}.", shown(node), rule));
  return std::nullopt;
}

std::optional<double> TableReader::real(std::string_view key, Sign sign) {
  const toml::node* node = find(key);
  return node != nullptr ? real_at(*node, key, sign) : std::nullopt;
}

std::optional<std::int64_t> TableReader::count(std::string_view key, std::int64_t least, std::int64_t most) {
  const toml::node* node = find(key);
  if (node == nullptr) return std::nullopt;
  std::optional<std::int64_t> value = node->value_exact<std::int64_t>();
  if (const auto real = node->value_exact<double>(); real && std::abs(*real) < 0x1p53 && *real == std::floor(*real)) {
    value = static_cast<std::int64_t>(*real);
  }
  if (value && least <= *value && *value <= most) return value;
  complain(key, fmt::format("is {}; it must be a whole number from {} to {}.", shown(*node), least, most));
  return std::nullopt;
}

std::optional<std::vector<double>> TableReader::reals(std::string_view key, Sign sign) {
  const toml::node* node = find(key);
  if (node == nullptr) return std::nullopt;
  const toml::array* list = node->as_array();
  std::vector<double> values;
  for (std::size_t k = 0; k < (list != nullptr ? list->size() : 1); ++k) {
    const auto value = real_at(list != nullptr ? (*list)[k] : *node, key, sign);
    if (!value) return std::nullopt;
    values.push_back(*value);
  }
  return values;
}

std::optional<Vector> TableReader::state(std::string_view key, Index n) {
  const auto values = reals(key, Sign::any);
  if (!values) return std::nullopt;
  Vector vector = Eigen::Map<const Vector>(values->data(), std::ssize(*values));
  if (n > 0 && vector.size() != n) {
    complain(key, fmt::format("has {} entries; the systems have {} states.", vector.size(), n));
  } else if (vector.isZero(0)) {
    complain(key, "is zero, where the state would stay; give it a nonzero entry.");
  }
  return vector;
}

std::optional<Matrix> TableReader::inline_matrix(const toml::array& rows, std::string_view key) {
  const auto is_row = [](const toml::node& row) { return row.is_array(); };
  if (rows.empty() || !std::all_of(rows.begin(), rows.end(), is_row)) {
    complain(rows, key, "must be a list of rows, such as [[1, 2], [3, 4]].");
    return std::nullopt;
  }
  const std::size_t cols = rows[0].as_array()->size();
  std::vector<double> entries;
  for (std::size_t i = 0; i < rows.size(); ++i) {
    const toml::array& row = *rows[i].as_array();
    if (row.size() != cols) {
      complain(row, key,
               fmt::format("has {} entries in row {}, but {} in row 1; every row needs the same number.", row.size(),
                           i + 1, cols));
      return std::nullopt;
    }
    for (const toml::node& node : row) {
      const auto entry = real_at(node, key, Sign::any);
      if (!entry) return std::nullopt;
      entries.push_back(*entry);
    }
  }
  return Eigen::Map<Matrix>(entries.data(), static_cast<Index>(cols), std::ssize(rows)).transpose();
}

std::optional<Matrix> TableReader::file_matrix(const toml::node& node, std::string_view key) {
  std::string name = node.as_string()->get();
  if (std::ranges::any_of(name, [](unsigned char c) { return c < ' '; })) {
    complain(node, key, "has a control character; write a Windows path in single quotes, or with forward slashes.");
    return std::nullopt;
  }
  // A path typed on the command line may also be relative to the working folder.
  std::error_code ignored;
  const bool as_typed = !is_from_file(node) && std::filesystem::exists(split_source(name).file, ignored);
  const std::filesystem::path folder = as_typed ? "" : context_.file.parent_path();
  if (!std::filesystem::exists(folder / name, ignored)) std::ranges::replace(name, '\\', '/');
  try {
    MatrixData data = read_matrix(folder / name);
    context_.notes.insert(context_.notes.end(), data.notes.begin(), data.notes.end());
    if (data.imag.isZero(0)) return std::move(data.real);
    complain(node, key, fmt::format("is complex in {}; systems must be real.", name));
  } catch (const InputError& error) {
    if (is_from_file(node)) {
      complain(node, key, fmt::format("has a problem: {}", error.what()));
    } else {
      context_.problems.emplace_back(error.what());
    }
  }
  return std::nullopt;
}

std::optional<Matrix> TableReader::matrix_at(const toml::node& node, std::string_view key, Index n) {
  if (!node.is_string() && !node.is_array()) {
    complain(node, key,
             fmt::format("has {}; a matrix is a file name in quotes, or a list of rows such as [[1]].", shown(node)));
    return std::nullopt;
  }
  std::optional<Matrix> result = node.is_string() ? file_matrix(node, key) : inline_matrix(*node.as_array(), key);
  if (!result) return result;
  const std::string size = fmt::format("is {}×{}{}", result->rows(), result->cols(),
                                       node.is_string() ? " in " + node.as_string()->get() : "");
  if (result->rows() != result->cols()) {
    complain(node, key, size + "; it must be square, so check for a missing or extra row or column.");
  } else if (n > 0 && result->rows() != n) {
    complain(node, key, fmt::format("{}; all matrices must have the size of the first drift, {}×{}.", size, n, n));
  } else {
    return result;
  }
  return std::nullopt;
}

std::optional<Matrix> TableReader::matrix(std::string_view key, Index n) {
  const toml::node* node = find(key);
  return node != nullptr ? matrix_at(*node, key, n) : std::nullopt;
}

std::vector<Matrix> TableReader::matrices(std::string_view key, Index n) {
  std::vector<Matrix> result;
  const toml::node* node = find(key);
  if (node == nullptr) return result;
  const toml::array* list = node->as_array();
  const toml::node_view<const toml::node> view(node);
  if (view[0].is_number() || view[0][0].is_number()) list = nullptr;
  for (std::size_t k = 0; k < (list != nullptr ? list->size() : 1); ++k) {
    if (auto one = matrix_at(list != nullptr ? (*list)[k] : *node, key, n)) result.push_back(std::move(*one));
  }
  return result;
}

std::optional<TableReader> TableReader::table(std::string_view key) {
  const toml::node* node = find(key);
  if (node == nullptr) return std::nullopt;
  if (node->is_table()) return TableReader(*node->as_table(), dotted(key), context_);
  complain(key, fmt::format("is {}; it must be a table, headed [{}].", shown(*node), dotted(key)));
  return std::nullopt;
}

std::vector<TableReader> TableReader::tables(std::string_view key) {
  std::vector<TableReader> result;
  const toml::node* node = find(key);
  if (node != nullptr && node->is_table()) {
    result.emplace_back(*node->as_table(), dotted(key), context_);
  } else if (node != nullptr && node->is_array_of_tables()) {
    for (const toml::node& element : *node->as_array()) result.emplace_back(*element.as_table(), dotted(key), context_);
  } else {
    complain(key, fmt::format("needs at least one table, headed [[{}]].", key));
  }
  return result;
}

std::optional<std::size_t> TableReader::choice(std::string_view key, std::span<const Name> names) {
  const toml::node* node = find(key);
  if (node == nullptr) return std::nullopt;
  for (std::size_t k = 0; k < names.size(); ++k) {
    if (is_word(key, names[k])) return k;
  }
  complain(key, fmt::format("is {}; it must be one of \"{}\".", shown(*node), fmt::join(names, "\", \"")));
  return std::nullopt;
}

}  // namespace noisestab::app

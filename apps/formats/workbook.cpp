#include "formats/workbook.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <map>
#include <memory>
#include <pugixml.hpp>
#include <utility>

#include "formats/limits.hpp"
#include "formats/number.hpp"
#include "formats/text.hpp"
#include "formats/text_matrix.hpp"

// Names follow ECMA-376, SpreadsheetML.

namespace noisestab::app {
namespace {

constexpr std::string_view kWorkbookPart = "xl/workbook.xml";

/// Some writers give every tag a prefix.
std::string_view local_name(std::string_view name) { return name.substr(name.find(':') + 1); }

std::vector<pugi::xml_node> children_named(const pugi::xml_node& node, std::string_view name) {
  std::vector<pugi::xml_node> found;
  for (const pugi::xml_node& child : node) {
    if (local_name(child.name()) == name) found.push_back(child);
  }
  return found;
}

pugi::xml_node child_named(const pugi::xml_node& node, std::string_view name) {
  return node.find_child([&](const pugi::xml_node& child) { return local_name(child.name()) == name; });
}

/// A string is one piece of text, or runs of several styles.
std::string text_of_string(const pugi::xml_node& node) {
  constexpr std::size_t kLongestCell = 100;
  std::string text = child_named(node, "t").child_value();
  for (const pugi::xml_node& run : children_named(node, "r")) text += child_named(run, "t").child_value();
  // What is too long for a label must not pass for a number either.
  return text.size() > kLongestCell ? "text" : text;
}

class Workbook {
 public:
  Workbook(const ZipArchive& archive, const std::string& file) : archive_(archive), file_(file) {
    std::map<std::string, std::string> targets;
    const auto links = part("xl/_rels/workbook.xml.rels");
    for (const pugi::xml_node& link : links->document_element()) {
      const std::string target = link.attribute("Target").value();
      const std::string path = target.starts_with('/') ? target.substr(1) : "xl/" + target;
      targets[link.attribute("Id").value()] = path;
      if (!std::string_view(link.attribute("Type").value()).ends_with("/sharedStrings") || !strings_.empty()) continue;
      const auto shared = part(path);
      for (const pugi::xml_node& item : children_named(shared->document_element(), "si"))
        strings_.push_back(text_of_string(item));
    }
    const auto book = part(kWorkbookPart);
    for (const pugi::xml_node& sheet : children_named(child_named(book->document_element(), "sheets"), "sheet")) {
      const auto is_link = [](const pugi::xml_attribute& each) { return local_name(each.name()) == "id"; };
      add_sheet(sheet.attribute("name").value(), targets[sheet.find_attribute(is_link).value()]);
    }
  }

  [[nodiscard]] const std::vector<Variable>& sheets() const { return sheets_; }

 private:
  /// All parts together count against the limit of a file.
  std::unique_ptr<pugi::xml_document> part(std::string_view name) {
    const std::string xml = archive_.unpack(name);
    count_bytes(xml.size());
    require_memory(12 * static_cast<double>(xml.size()), file_ + ": the workbook", "save the matrix as CSV");
    auto document = std::make_unique<pugi::xml_document>();
    if (!document->load_buffer(xml.data(), xml.size())) Bytes({}, file_).fail(excerpt(name) + " is not intact XML");
    return document;
  }

  void count_bytes(std::uint64_t more) {
    if ((unpacked_ += more) > kLargestMatrixFile / 4)
      throw InputError(fmt::format("{}: the workbook is too large; save the matrix as CSV.", file_));
  }

  [[nodiscard]] std::string cell_text(const pugi::xml_node& cell, const std::string& sheet) const {
    const std::string_view type = cell.attribute("t").value();
    const pugi::xml_node value = child_named(cell, "v");
    std::string text = value.child_value();
    if (text.empty() && type != "str" && !child_named(cell, "f").empty()) {
      throw InputError(
          fmt::format("{}:{}: the formula in {} has no stored value; open and save the workbook in a spreadsheet.",
                      file_, sheet, excerpt(cell.attribute("r").value())));
    }
    if (type == "s") {
      if (value.text().as_ullong(strings_.size()) >= strings_.size()) Bytes({}, file_).fail("a string is missing");
      text = strings_[value.text().as_ullong()];
    } else if (type == "inlineStr") {
      text = text_of_string(child_named(cell, "is"));
    } else if (type == "b") {
      text = text == "0" ? "FALSE" : "TRUE";
    }
    std::ranges::replace_if(
        text, [](unsigned char c) { return c < ' ' || c == '"'; }, ' ');
    // Quotes keep a word from being taken for a comment.
    return trimmed(text).empty()                         ? ""
           : parse_complex(trimmed(text)) || type == "e" ? text
                                                         : fmt::format("\"{}\"", text);
  }

  /// "C7" is in column 3. A cell without a place follows the last one.
  static Index column_of(const pugi::xml_node& cell, Index last) {
    Index column = 0;
    for (const char* letter = cell.attribute("r").value(); *letter >= 'A' && *letter <= 'Z' && column < 1'000'000;)
      column = 26 * column + (*letter++ - 'A' + 1);
    return column > 0 ? column : last + 1;
  }

  /// As text with tabs, in which each row keeps its number.
  void add_sheet(const std::string& name, const std::string& path) {
    constexpr Index kLastRow = 1 << 20;
    require_listable(file_, ++sheets_met_, 0);
    const auto document = part(path);
    std::string table;
    Index line = 1;
    Index row_number = 0;
    Index filled_rows = 0;
    Index widest = 0;
    for (const pugi::xml_node& row : children_named(child_named(document->document_element(), "sheetData"), "row")) {
      const Index previous = std::exchange(row_number, row.attribute("r").as_llong(row_number + 1));
      if (row_number <= previous || row_number > kLastRow) Bytes({}, file_).fail("its rows are out of order");
      const std::size_t before = table.size();
      Index column = 0;
      Index written = 1;
      Index filled = 0;
      for (const pugi::xml_node& cell : children_named(row, "c")) {
        const Index last = std::exchange(column, column_of(cell, column));
        if (column <= last || column > kMostRows) Bytes({}, file_).fail("its cells are out of order");
        const std::string text = cell_text(cell, name);
        if (text.empty()) continue;
        table.append(row_number - std::exchange(line, row_number), '\n');
        table.append(column - std::exchange(written, column), '\t').append(text);
        ++filled;
      }
      count_bytes(table.size() - before);
      filled_rows += filled > 0 ? 1 : 0;
      widest = std::max(widest, filled);
    }
    if (table.empty()) return;
    sheets_.push_back({name, size_in_words({static_cast<double>(filled_rows), static_cast<double>(widest)}) + " cells",
                       [table = std::move(table), place = file_ + ":" + name] {
                         return parse_separated_matrix(table, place, '\t');
                       }});
  }

  const ZipArchive& archive_;
  const std::string& file_;
  std::uint64_t unpacked_ = 0;
  std::size_t sheets_met_ = 0;
  std::vector<std::string> strings_;
  std::vector<Variable> sheets_;
};

}  // namespace

bool is_workbook(const ZipArchive& archive) { return archive.find(kWorkbookPart) != nullptr; }

MatrixData read_workbook(const ZipArchive& archive, const Source& source) {
  return read_variable(source, Workbook(archive, source.file).sheets());
}

}  // namespace noisestab::app

#pragma once

#include "output/output_folder.hpp"
#include "report/plot.hpp"

namespace noisestab::app {

using TableRow = std::vector<std::string>;

struct Figure {
  std::string file;
  Plot plot;
};

/// A part of the report, as HTML. All text that it takes stays text.
class Page {
 public:
  /// Figures are also staged in `folder`, which must outlive the page.
  explicit Page(OutputFolder& folder) : folder_(folder) {}

  void element(std::string_view tag, std::string_view text, std::string_view style = "");
  void table(const TableRow& header, const std::vector<TableRow>& rows);
  void show(const std::vector<Figure>& figures);
  void warnings(const std::vector<std::string>& messages);
  /// Preformatted text that opens on a click.
  void folded(std::string_view label, std::string_view text);
  void append(const Page& other) { body_ += other.body_; }

  /// The whole document, which needs no other file.
  [[nodiscard]] std::string html(std::string_view title) const;

 private:
  OutputFolder& folder_;
  std::string body_;
};

}  // namespace noisestab::app

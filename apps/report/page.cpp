#include "report/page.hpp"

#include <fmt/format.h>

namespace noisestab::app {
namespace {

constexpr std::string_view kStyle = R"(
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 64rem; margin: 0 auto;
       padding: 1rem; overflow-wrap: break-word; }
h1 { font-size: 1.6rem; line-height: 1.25; margin: .5rem 0; }
h2 { font-size: 1.2rem; margin-top: 2rem; border-bottom: 1px solid #ddd; }
p, ul { max-width: 48rem; }
.verdict { font-size: 1.25rem; font-weight: 600; padding: .6rem 1rem; max-width: none; border-left: 6px solid #d55e00;
           background: #fbeee4; }
.verdict.stable { border-color: #0072b2; background: #e6f1f8; }
.warning { padding: .4rem 1rem; border-left: 6px solid #e69f00; background: #fdf6e3; max-width: none; }
.table { overflow-x: auto; }
.warnings { padding-left: 1.2rem; margin: .3rem 0; max-width: none; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: .95rem; }
th, td { text-align: left; vertical-align: top; padding: .25rem 1rem .25rem 0; border-bottom: 1px solid #e4e4e4; }
.word { white-space: nowrap; }
td:first-child { min-width: 4.5rem; }
.figures { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(100%, 26rem), 1fr)); gap: 1rem;
           margin-top: 1rem; }
figure { margin: 0; max-width: 40rem; }
svg { width: 100%; height: auto; }
figcaption, footer { font-size: .85rem; color: #555; }
pre { overflow-x: auto; background: #f6f6f6; padding: .8rem; }
@media (max-width: 40rem) {
  thead { display: none; }
  table, tbody, tr { display: block; }
  tr { border-bottom: 1px solid #ccc; padding: .4rem 0; }
  td { display: flex; justify-content: space-between; gap: 1rem; border: 0; padding: 0; text-align: right; }
  td::before { content: attr(data-label); color: #555; text-align: left; white-space: normal; }
}
)";

}  // namespace

void Page::element(std::string_view tag, std::string_view text, std::string_view style) {
  body_ +=
      fmt::format("<{0}{1}>{2}</{0}>\n", tag, style.empty() ? "" : fmt::format(" class=\"{}\"", style), escaped(text));
}

void Page::table(const TableRow& header, const std::vector<TableRow>& rows) {
  body_ += "<div class=\"table\"><table>\n<thead><tr>";
  for (const std::string& cell : header) element("th", cell);
  body_ += "</tr></thead>\n";
  for (const TableRow& row : rows) {
    body_ += "<tr>";
    for (std::size_t k = 0; k < row.size(); ++k) {
      body_ += fmt::format("<td data-label=\"{}\"{}>{}</td>", escaped(header[k]),
                           row[k].size() < 20 && row[k].find(' ') == std::string::npos ? " class=\"word\"" : "",
                           escaped(row[k]));
    }
    body_ += "</tr>\n";
  }
  body_ += "</table></div>\n";
}

void Page::show(const std::vector<Figure>& figures) {
  body_ += "<div class=\"figures\">\n";
  for (const Figure& figure : figures) {
    const std::string svg = to_svg(figure.plot);
    folder_.stage(figure.file, svg);
    body_ += fmt::format("<figure>{}<figcaption>{}</figcaption></figure>\n", svg, figure.file);
  }
  body_ += "</div>\n";
}

void Page::warnings(const std::vector<std::string>& messages) {
  if (messages.empty()) return;
  body_ += "<div class=\"warning\"><b>Warnings</b><ul class=\"warnings\">\n";
  for (const std::string& message : messages) element("li", message);
  body_ += "</ul></div>\n";
}

void Page::folded(std::string_view label, std::string_view text) {
  body_ += fmt::format("<details><summary>{}</summary><pre>{}</pre></details>\n", escaped(label), escaped(text));
}

std::string Page::html(std::string_view title) const {
  return fmt::format(R"(<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{}</title>
<style>{}</style>
</head>
<body>
{}<footer><p>Made by noisestab. The stabilizer follows Damm and Faßbender, <i>Simultaneous hollowisation, joint
numerical range, and stabilization by noise</i>.</p></footer>
</body>
</html>
)",
                     escaped(title), kStyle, body_);
}

}  // namespace noisestab::app

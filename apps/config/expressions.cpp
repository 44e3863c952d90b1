#include "config/expressions.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <muParser.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <numeric>

#include "formats/limits.hpp"
#include "formats/text.hpp"

namespace noisestab::app {
namespace {

using Unary = double (*)(double);
using Binary = double (*)(double, double);

// muParser's own functions differ between its versions, as in the base of log.
constexpr std::array<std::pair<std::string_view, Unary>, 14> kUnary{{{"sqrt", std::sqrt},
                                                                     {"exp", std::exp},
                                                                     {"log", std::log},
                                                                     {"log10", std::log10},
                                                                     {"abs", std::fabs},
                                                                     {"sin", std::sin},
                                                                     {"cos", std::cos},
                                                                     {"tan", std::tan},
                                                                     {"asin", std::asin},
                                                                     {"acos", std::acos},
                                                                     {"atan", std::atan},
                                                                     {"sinh", std::sinh},
                                                                     {"cosh", std::cosh},
                                                                     {"tanh", std::tanh}}};
// Unlike fmin and fmax, these hide no NaN.
double smaller(double a, double b) { return std::isnan(b) || b < a ? b : a; }
double larger(double a, double b) { return std::isnan(b) || b > a ? b : a; }
constexpr std::array<std::pair<std::string_view, Binary>, 3> kBinary{
    {{"atan2", std::atan2}, {"min", smaller}, {"max", larger}}};

std::vector<std::string> function_names() {
  std::vector<std::string> names;
  names.reserve(kUnary.size() + kBinary.size());
  for (const auto& [name, function] : kUnary) names.emplace_back(name);
  for (const auto& [name, function] : kBinary) names.emplace_back(name);
  return names;
}

bool is_function(std::string_view name) {
  const auto named = [&](const auto& entry) { return entry.first == name; };
  return std::ranges::any_of(kUnary, named) || std::ranges::any_of(kBinary, named);
}

bool is_letter(char c) { return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || c == '_'; }
bool is_numeral(char c) { return c >= '0' && c <= '9'; }
bool is_name_part(char c) { return is_letter(c) || is_numeral(c); }

/// With a plain minus, pi in letters, and no space before a bracket, as muParser needs it.
std::string in_ascii(std::string_view text) {
  std::string result(text);
  for (const auto& [from, to] : {std::pair<std::string_view, std::string_view>{"−", "-"},
                                 {"π", " pi "},
                                 {"·", "*"},
                                 {"\t", " "},
                                 {"\n", " "},
                                 {"\u00a0", " "}}) {
    for (std::size_t at = 0; (at = result.find(from, at)) != std::string::npos;) result.replace(at, from.size(), to);
  }
  for (std::size_t at = 0; (at = result.find(" (")) != std::string::npos;) result.erase(at, 1);
  return result;
}

/// The names in an expression. It refuses what muParser would take and users do not mean, such as an assignment.
std::vector<std::string> names_in(std::string_view text) {
  if (text.find("**") != std::string_view::npos) throw InputError("write a power as a^b");
  std::vector<std::string> names;
  for (std::size_t at = 0; at < text.size();) {
    const std::size_t start = at++;
    if (is_letter(text[start])) {
      while (at < text.size() && is_name_part(text[at])) ++at;
      names.emplace_back(text.substr(start, at - start));
    } else if (is_numeral(text[start]) || text[start] == '.') {
      at = std::min(text.find_first_not_of("0123456789.", at), text.size());
      const std::size_t digits =
          at + 1 + (at + 1 < text.size() && (text[at + 1] == '+' || text[at + 1] == '-') ? 1 : 0);
      if (digits < text.size() && (text[at] == 'e' || text[at] == 'E') && is_numeral(text[digits])) at = digits;
    } else if (std::string_view("+-*/^(), ").find(text[start]) == std::string_view::npos) {
      throw InputError("an expression has only numbers, names, + - * / ^ and round brackets");
    }
  }
  return names;
}

std::unique_ptr<mu::Parser> make_parser(const std::string& text, const std::vector<std::size_t>& uses,
                                        const Expressions& expressions, std::vector<double>& values) {
  auto parser = std::make_unique<mu::Parser>();
  parser->ClearFun();
  parser->ClearConst();
  // The optimiser regroups operations, which changes their rounding.
  parser->EnableOptimizer(false);
  for (const auto& [name, function] : kUnary) {
    if (text.find(name) != std::string::npos) parser->DefineFun(std::string(name), function);
  }
  for (const auto& [name, function] : kBinary) {
    if (text.find(name) != std::string::npos) parser->DefineFun(std::string(name), function);
  }
  parser->DefineConst("pi", std::numbers::pi);
  for (const std::size_t used : uses) parser->DefineVar(expressions.parameters()[used].name, &values[used]);
  parser->SetExpr(in_ascii(text));
  return parser;
}

std::string unknown_name(const std::string& name, std::string_view text, const Expressions& expressions) {
  if (text.find(name + "(") != std::string_view::npos)
    return fmt::format("{} is not a function; those here are {}", excerpt(name), fmt::join(function_names(), ", "));
  std::vector<std::string> names;
  for (const Expressions::Parameter& parameter : expressions.parameters()) names.push_back(parameter.name);
  if (name == "i" || name == "j") return "expressions are real; write a complex matrix as { real = ..., imag = ... }";
  const std::optional<std::string> near = nearest_name(name, names);
  return fmt::format("{} is not a parameter; {}add it to [parameters]", excerpt(name),
                     near ? fmt::format("did you mean \"{}\"? If not, ", *near) : "");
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

std::optional<std::string> nearest_name(std::string_view typed, const std::vector<std::string>& names) {
  const std::string lower = lowercase(typed.substr(0, 60));
  const auto distance = [&](const std::string& name) { return edit_distance(lower, lowercase(name)); };
  const auto nearest = std::ranges::min_element(names, {}, distance);
  if (nearest == names.end() || distance(*nearest) > std::max<std::size_t>(2, nearest->size() / 3) ||
      distance(*nearest) >= std::max(lower.size(), nearest->size())) {
    return std::nullopt;
  }
  return *nearest;
}

void Expressions::add_parameter(std::string name, double value) {
  constexpr std::size_t kLongestName = 60;
  if (name.empty() || name.size() > kLongestName || !is_letter(name[0]) || !std::ranges::all_of(name, is_name_part))
    throw InputError("a name has up to 60 English letters, digits and _, and starts with no digit");
  if (name == "pi" || is_function(name)) throw InputError("that name is built in; choose another");
  parameters_.push_back({std::move(name), value});
}

std::optional<std::size_t> Expressions::find(std::string_view name) const {
  const auto found = std::ranges::find(parameters_, name, &Parameter::name);
  return found == parameters_.end() ? std::nullopt : std::optional<std::size_t>(found - parameters_.begin());
}

std::size_t Expressions::add(std::string_view text) {
  if (const auto known = positions_.find(text); known != positions_.end()) return known->second;
  if (text.size() > kLongestExpression || std::ssize(expressions_) >= kMostExpressions) {
    throw InputError(fmt::format(
        "the limits are {} expressions of {} bytes; put large matrices into files, each times an expression",
        kMostExpressions, kLongestExpression));
  }
  const std::string plain = in_ascii(text);
  Expression expression{std::string(text), {}};
  for (const std::string& name : names_in(plain)) {
    if (name == "pi" || is_function(name)) continue;
    const std::optional<std::size_t> position = find(name);
    if (!position) throw InputError(unknown_name(name, plain, *this));
    if (std::ranges::find(expression.uses, *position) == expression.uses.end()) expression.uses.push_back(*position);
  }
  try {
    std::vector<double> values(parameters_.size(), 1);
    const auto parser = make_parser(expression.text, expression.uses, *this, values);
    (void)parser->Eval();
    if (parser->GetNumResults() != 1)
      throw InputError("a comma only parts the arguments of a function; write 0.5 with a point");
  } catch (const mu::ParserError& error) {
    throw InputError(fmt::format("it cannot be read ({}); check the brackets, and write every product with *",
                                 trimmed(error.GetMsg())));
  }
  expressions_.push_back(std::move(expression));
  return positions_[std::string(text)] = expressions_.size() - 1;
}

std::vector<std::size_t> Expressions::chain_to(std::size_t expression, std::size_t parameter) const {
  // Breadth first. Each parameter remembers the one through which it was reached.
  const std::size_t none = parameters_.size();
  std::map<std::size_t, std::size_t> through;
  std::vector<std::size_t> queue;
  const auto visit = [&](std::size_t source, std::size_t from) {
    for (const std::size_t used : expressions_[source].uses) {
      if (through.emplace(used, from).second) queue.push_back(used);
    }
  };
  visit(expression, none);
  for (std::size_t done = 0; done < queue.size();) {
    const std::size_t next = queue[done++];
    if (const auto own = parameters_[next].expression) visit(*own, next);
  }
  std::vector<std::size_t> chain;
  for (std::size_t at = parameter; through.contains(at); at = through[at]) chain.insert(chain.begin(), at);
  return chain;
}

bool Expressions::depends_on(std::size_t expression, std::size_t parameter) const {
  return !chain_to(expression, parameter).empty();
}

bool Expressions::is_used(std::size_t parameter) const {
  return std::ranges::any_of(expressions_,
                             [&](const Expression& one) { return std::ranges::count(one.uses, parameter) > 0; });
}

void Expressions::define(std::size_t parameter, std::size_t expression) {
  std::string cycle;
  for (const std::size_t link : chain_to(expression, parameter)) cycle += " → " + parameters_[link].name;
  if (!cycle.empty())
    throw InputError(
        fmt::format("it depends on itself ({}{}); give one of these a number", parameters_[parameter].name, cycle));
  parameters_[parameter].expression = expression;
}

Evaluator::Evaluator(const Expressions& expressions) : expressions_(expressions) {
  for (const Expressions::Parameter& parameter : expressions.parameters()) {
    values_.push_back(parameter.value);
    states_.push_back(parameter.expression ? State::stale : State::fixed);
  }
}

Evaluator::~Evaluator() = default;

void Evaluator::set(std::size_t parameter, double value) {
  values_[parameter] = value;
  states_[parameter] = State::fixed;
  std::ranges::replace(states_, State::current, State::stale);
}

double Evaluator::parameter(std::size_t position) {
  if (const auto expression = expressions_.parameters_[position].expression;
      expression && states_[position] == State::stale) {
    values_[position] = (*this)(*expression);
    states_[position] = State::current;
  }
  return values_[position];
}

double Evaluator::operator()(std::size_t expression) {
  const auto& [text, uses] = expressions_.expressions_[expression];
  for (const std::size_t used : uses) (void)parameter(used);
  if (parsers_.size() <= expression) parsers_.resize(expression + 1);
  if (!parsers_[expression]) parsers_[expression] = make_parser(text, uses, expressions_, values_);
  const double value = parsers_[expression]->Eval();
  if (std::isfinite(value)) return value;
  std::string where;
  for (const std::size_t used : uses)
    where +=
        fmt::format("{}{} = {:.6g}", where.empty() ? " at " : ", ", expressions_.parameters_[used].name, values_[used]);
  throw InputError(fmt::format("{} is {}{}", excerpt(text), std::isnan(value) ? "not a number" : "infinite", where));
}

}  // namespace noisestab::app

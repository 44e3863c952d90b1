#pragma once

#include <nlohmann/json.hpp>
#include <optional>

namespace noisestab::app {

/// Keeps its keys in the order given. A number that is not finite is written as null.
using Json = nlohmann::ordered_json;

template <class Value>
[[nodiscard]] Json or_null(const std::optional<Value>& value) {
  return value ? Json(*value) : Json();
}

template <class Numbers>
[[nodiscard]] Json json_list(const Numbers& numbers) {
  return std::vector<double>(numbers.begin(), numbers.end());
}

/// [make(0), ..., make(count − 1)]
template <class Make>
[[nodiscard]] Json list_of(std::size_t count, const Make& make) {
  Json list = Json::array();
  for (std::size_t k = 0; k < count; ++k) list.push_back(make(k));
  return list;
}

[[nodiscard]] inline std::string to_text(const Json& json) {
  return json.dump(2, ' ', false, Json::error_handler_t::replace) + "\n";
}

}  // namespace noisestab::app

#pragma once

#include <noisestab/core/driver.hpp>
#include <optional>
#include <string>
#include <vector>

#include "config/matrix_recipe.hpp"

namespace noisestab::app {

class TableReader;

/// A driver as a config gives it.
struct DriverRecipe {
  template <class Field, class Value>
  struct Setting {
    /// A literal.
    std::string_view key;
    Field Driver::*field;
    Value value;
  };

  /// All but its matrices, which take part in the conversions of the model. Throws InputError as an Evaluator does.
  [[nodiscard]] Driver evaluate(Evaluator& evaluator) const;
  [[nodiscard]] bool depends_on(std::size_t parameter, const Expressions& expressions) const;
  /// Its keys, with their values as TOML. `stem` names the files that it needs.
  [[nodiscard]] std::vector<std::pair<std::string_view, std::string>> written(const Expressions& expressions,
                                                                              ConfigWriter& writer,
                                                                              const std::string& stem) const;
  [[nodiscard]] std::string_view matrix_key() const { return kind == DriverKind::markov ? "matrices" : "matrix"; }

  DriverKind kind = DriverKind::ornstein_uhlenbeck;
  /// A stabilizer's has none.
  std::vector<MatrixRecipe> matrices{};
  std::vector<Setting<double, Factor>> numbers{};
  std::vector<Setting<Matrix, MatrixRecipe>> coefficients{};
};

/// A [[system.driver]] table, or the driver of the stabilizer. Both are empty after a complaint.
[[nodiscard]] std::optional<DriverRecipe> read_driver(TableReader& table);
[[nodiscard]] std::optional<DriverRecipe> read_stabilizer_driver(TableReader& table);

}  // namespace noisestab::app

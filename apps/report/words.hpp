#pragma once

#include "experiments/study.hpp"

// A run in plain sentences, for the terminal and the report alike.

namespace noisestab::app {

/// "Both systems are mean-square stable at gain 9.1."
[[nodiscard]] std::string headline(const Plan& plan, const Results& results);

/// What was asked: the systems, and how the stabilizer and its gain came about.
[[nodiscard]] std::string setting_in_words(const Plan& plan);

/// One sentence for each system and each experiment.
[[nodiscard]] std::vector<std::string> findings(const Plan& plan, const Results& results);

/// One line for each experiment.
[[nodiscard]] std::vector<std::string> work_in_words(const Plan& plan);

/// "decays", "grows" or "this run cannot tell", of almost every path.
[[nodiscard]] std::string path_behaviour(PathVerdict verdict);

/// "3 s", "12 min", "1.5 h"
[[nodiscard]] std::string duration_in_words(double seconds);

/// "exact", or "strong 1, weak 2"
[[nodiscard]] std::string order_in_words(const SchemeOrder& order);

/// "-0.2 (proven within 2.3e-10)", or the bounds if they are wide.
[[nodiscard]] std::string rate_in_words(const Abscissa& abscissa);

/// "stable above gain 4.78" for a complete search, and otherwise what was tried and what is proven.
[[nodiscard]] std::string stable_gains(const PlantGains& gains);

}  // namespace noisestab::app

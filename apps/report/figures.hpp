#pragma once

#include "experiments/study.hpp"

namespace noisestab::app {

struct Figure {
  std::string file;
  std::string svg;
};

/// The plots of a run, by section of the report.
struct Figures {
  std::vector<Figure> modes;
  std::vector<Figure> sweep;
  std::vector<Figure> monte_carlo;
  std::vector<Figure> lyapunov;
  std::vector<Figure> adaptive;
};

[[nodiscard]] Figures draw_figures(const Plan& plan, const Results& results);

}  // namespace noisestab::app

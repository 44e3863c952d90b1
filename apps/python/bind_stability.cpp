#include "bridge.hpp"

namespace noisestab::python {
namespace {

void bind_abscissae(py::module_& module) {
  const double tolerance = AbscissaOptions{}.tolerance;
  result_class<Abscissa>(
      module, "Abscissa",
      "A growth rate, with bounds (lower, upper), whether they are proven, and the verdict that they give.")
      .def_readonly("value", &Abscissa::value)
      .def_property_readonly("bounds",
                             [](const Abscissa& found) { return std::pair(found.bounds.lower, found.bounds.upper); })
      .def_readonly("verdict", &Abscissa::verdict)
      .def_readonly("proven", &Abscissa::proven);
  module.def(
      "mean_square_abscissa",
      [](py::handle system, double relative) {
        return released(0, [&, sde = as_system(system)](const Execution& execution) {
          return mean_square_abscissa(sde, {relative, execution});
        });
      },
      "system"_a, py::kw_only(), "tolerance"_a = tolerance,
      "The growth rate of E|x|², with bounds that include rounding errors.");
  module.def(
      "drift_abscissa", [](const Matrix& drift, double relative) { return drift_abscissa(drift, {relative}); },
      "drift"_a, py::kw_only(), "tolerance"_a = tolerance, NoGil(),
      "The largest real part of an eigenvalue, with bounds.");
  module.def(
      "lyapunov_certificate",
      [](py::handle system) {
        return released(
            0, [sde = as_system(system)](const Execution& execution) { return lyapunov_certificate(sde, execution); });
      },
      "system"_a, "A positive definite X that the moment operator makes negative definite, or None.");
  module.def(
      "mode_certificates",
      [](py::handle system) {
        return released(
            0, [sde = as_system(system)](const Execution& execution) { return mode_certificates(sde, execution); });
      },
      "system"_a, "Under chains and telegraph noise, such an X for each mode; or an empty list.");

  result_class<SecondMomentCurve>(module, "SecondMomentCurve",
                                  "log E|x(t)|² with estimated errors; NaN where they exceed 1e-6.")
      .def_readonly("log_mean_square", &SecondMomentCurve::log_mean_square)
      .def_readonly("errors", &SecondMomentCurve::errors)
      .def_readonly("unavailable", &SecondMomentCurve::unavailable);
  const auto curve = [](py::handle system, double end_time, Index records, const std::optional<Vector>& initial) {
    SecondMomentCurve found = released(0, [&, sde = as_system(system)](const Execution& execution) {
      return exact_second_moment(sde, {end_time, records, initial.value_or(Vector()), execution});
    });
    if (!found.unavailable.empty()) warn("The exact E|x|² is left out " + found.unavailable + ".");
    return found;
  };
  module.def(
      "exact_second_moment", curve, "system"_a, py::kw_only(), "end_time"_a,
      "records"_a = SecondMomentOptions{}.records, "initial"_a = py::none(),
      "log E|x(t)|² at records + 1 equally spaced times, with errors. By default x(0) is uniform on the unit sphere.");
  module.def(
      "exact_log_mean_square",
      [curve](py::handle system, double end_time, Index records, const std::optional<Vector>& initial) {
        return curve(system, end_time, records, initial).log_mean_square;
      },
      "system"_a, py::kw_only(), "end_time"_a, "records"_a = SecondMomentOptions{}.records, "initial"_a = py::none(),
      "The logarithms of exact_second_moment alone.");

  result_class<SweepPoint>(module, "SweepPoint", "Both abscissae at one gain.")
      .def_readonly("gain", &SweepPoint::gain)
      .def_readonly("drift", &SweepPoint::drift)
      .def_readonly("mean_square", &SweepPoint::mean_square);
  module.def(
      "sweep",
      [](const Design& design, const std::vector<double>& gains, double relative, int threads) {
        return released(threads, [&](const Execution& execution) {
          return sweep(design, gains, {relative, execution});
        });
      },
      "design"_a, "gains"_a, py::kw_only(), "tolerance"_a = tolerance, "threads"_a = 0,
      "The abscissae of every plant at every gain, indexed [plant][gain].");
}

void bind_designs(py::module_& module) {
  result_class<Design>(
      module, "Design",
      "Plants and the stabilizer that they share, as \"noise\" or \"rotation\", with the gain left open.")
      .def(py::init([](const py::iterable& plants, StabilizerKind kind, std::vector<Matrix> matrices) {
             return Design(as_systems(plants), kind, std::move(matrices));
           }),
           "plants"_a, "kind"_a, "matrices"_a)
      .def_property_readonly("plants", &Design::plants, py::return_value_policy::copy)
      .def_property_readonly("kind", &Design::kind)
      .def_property_readonly("matrices", &Design::matrices)
      .def_property_readonly("is_skew", &Design::is_skew)
      .def_property_readonly("rank", &Design::rank)
      .def_property_readonly("driver", &Design::driver, py::return_value_policy::copy)
      .def("with_driver", &Design::with_driver, "driver"_a, "The same M, applied through a StabilizerDriver.")
      .def("system", &Design::system, "plant"_a, "gain"_a, "A plant, counted from 0, with the stabilizer at this gain.")
      .def("norm", &Design::norm, "gain"_a, "The Frobenius norm of gain·M.");
  for (const auto& [name, builder] :
       {std::pair("design_noise", &design_noise), {"design_rotation", &design_rotation}}) {
    module.def(
        name,
        [build = builder](const py::iterable& plants, Structure structure, const std::vector<double>& frequencies,
                          std::uint64_t seed, int threads, std::optional<double> target) {
          return released(threads, [&, systems = as_systems(plants)](const Execution& execution) {
            return build(systems, {structure, frequencies, seed, execution, target});
          });
        },
        "plants"_a, py::kw_only(), "structure"_a = Structure::skew, "frequencies"_a = py::tuple(), "seed"_a = 1,
        "threads"_a = 0, "target"_a = py::none(),
        "A skew-symmetric M that stabilizes a list of plants at large gain. Raises NoSolution if a trace is not "
        "negative.");
  }
  module.def(
      "large_gain_limit", [](py::handle plant) { return large_gain_limit(as_system(plant)); }, "plant"_a,
      "The mean-square abscissa that a designed stabilizer tends to: 2·trace/n without noise of the plant's own.");
  module.def(
      "default_target", [](const py::iterable& plants) { return default_target(as_systems(plants)); }, "plants"_a,
      "Half of the largest 2·trace/n.");

  result_class<OptimizedDesign>(module, "OptimizedDesign",
                                "A design, the gain that it needs, and the norm that the start needed.")
      .def_readonly("design", &OptimizedDesign::design)
      .def_readonly("gain", &OptimizedDesign::gain)
      .def_readonly("start_norm", &OptimizedDesign::start_norm);
  module.def(
      "optimize_design",
      [](const Design& start, std::optional<double> target, Structure structure, std::optional<int> starts,
         std::uint64_t seed, int threads) {
        return released(threads, [&](const Execution& execution) {
          return optimize_design(start, {target, structure, starts, seed, execution});
        });
      },
      "start"_a, py::kw_only(), "target"_a = py::none(), "structure"_a = Structure::skew, "starts"_a = py::none(),
      "seed"_a = 1, "threads"_a = 0,
      "Searches for the stabilizer of least norm that reaches the target, and certifies it.");
}

void bind_least_designs(py::module_& module) {
  result_class<ModalDesign>(module, "ModalDesign",
                            "A design on a few modes, with M of norm 1, the gain at which it is proven to reach the "
                            "target, and each eigenvalue's group, or -1.")
      .def_readonly("design", &ModalDesign::design)
      .def_readonly("gain", &ModalDesign::gain)
      .def_readonly("target", &ModalDesign::target)
      .def_readonly("aim", &ModalDesign::aim)
      .def_property_readonly("certificate",
                             [](const ModalDesign& found) {
                               return found.certificate.size() > 0 ? std::optional(found.certificate) : std::nullopt;
                             })
      .def_readonly("eigenvalues", &ModalDesign::eigenvalues)
      .def_readonly("groups", &ModalDesign::groups)
      .def_readonly("guide_norm", &ModalDesign::guide_norm);
  module.def(
      "design_modal",
      [](py::handle plant, StabilizerKind kind, std::optional<double> target, std::uint64_t seed, int threads) {
        return released(threads, [&, system = as_system(plant)](const Execution& execution) {
          return design_modal(system, kind, {target, seed, execution});
        });
      },
      "plant"_a, "kind"_a = StabilizerKind::noise, py::kw_only(), "target"_a = py::none(), "seed"_a = 1,
      "threads"_a = 0,
      "A small noise or rotation that stirs only the modes of one plant that need it, with its gain and certificate.");
  module.def(
      "default_modal_target", [](py::handle plant) { return default_modal_target(as_system(plant)); }, "plant"_a,
      "Minus the plant's own mean-square abscissa, but no lower than default_target.");

  result_class<CouplingDesign>(
      module, "CouplingDesign",
      "The best combination of the couplings, with M of norm 1. Unless it is `found`, it misses "
      "the target; `out_of_reach` then names a plant for which that is proven inevitable.")
      .def_readonly("design", &CouplingDesign::design)
      .def_readonly("weights", &CouplingDesign::weights)
      .def_readonly("target", &CouplingDesign::target)
      .def_readonly("found", &CouplingDesign::found)
      .def_readonly("gain", &CouplingDesign::gain)
      .def_readonly("abscissa", &CouplingDesign::abscissa)
      .def_readonly("out_of_reach", &CouplingDesign::out_of_reach);
  module.def(
      "design_couplings",
      [](const py::iterable& plants, StabilizerKind kind, const std::vector<Matrix>& couplings,
         std::optional<double> target, std::optional<int> starts, std::uint64_t seed, int threads) {
        return released(threads, [&, systems = as_systems(plants)](const Execution& execution) {
          return design_couplings(systems, kind, couplings, {target, starts, seed, execution});
        });
      },
      "plants"_a, "kind"_a, "couplings"_a, py::kw_only(), "target"_a = py::none(), "starts"_a = py::none(),
      "seed"_a = 1, "threads"_a = 0,
      "Searches the combinations of the couplings for the stabilizer of least norm that reaches the target.");
}

void bind_gains(py::module_& module) {
  result_class<Crossing>(module, "Crossing", "A gain at which the mean-square abscissa passes zero.")
      .def_readonly("gain", &Crossing::gain)
      .def_readonly("stabilizes", &Crossing::stabilizes);
  result_class<GainInterval>(module, "GainInterval", "Gains that are all proven to have one verdict.")
      .def_readonly("from_gain", &GainInterval::from)
      .def_readonly("to_gain", &GainInterval::to)
      .def_readonly("stable", &GainInterval::stable);
  result_class<PlantGains>(module, "PlantGains", "Every crossing of one plant, and the last.")
      .def_readonly("crossings", &PlantGains::crossings)
      .def_readonly("critical_gain", &PlantGains::critical_gain)
      .def_readonly("searched_from", &PlantGains::searched_from)
      .def_readonly("complete", &PlantGains::complete)
      .def_readonly("searched_to", &PlantGains::searched_to)
      .def_readonly("proven", &PlantGains::proven);
  result_class<GainSearch>(module, "GainSearch", "What following the abscissae over all gains showed.")
      .def_readonly("plants", &GainSearch::plants)
      .def_readonly("critical_gain", &GainSearch::critical_gain)
      .def_readonly("target_gain", &GainSearch::target_gain)
      .def_readonly("best_gain", &GainSearch::best_gain)
      .def_readonly("best_abscissa", &GainSearch::best_abscissa)
      .def_readonly("conclusive", &GainSearch::conclusive);
  module.def(
      "search_gains",
      [](const Design& design, std::optional<double> target, const std::vector<double>& extra_gains, int threads) {
        return released(threads, [&](const Execution& execution) {
          return search_gains(design, {target, extra_gains, execution});
        });
      },
      "design"_a, py::kw_only(), "target"_a = py::none(), "extra_gains"_a = py::tuple(), "threads"_a = 0,
      "Every crossing of zero and, with a target, the least gain that reaches it.");
  module.def(
      "critical_gain",
      [](const Design& design, int threads) {
        return released(threads, [&](const Execution& execution) { return critical_gain(design, execution); });
      },
      "design"_a, py::kw_only(), "threads"_a = 0,
      "The last zero crossing over all plants: 0 if always stable, and None if never.");
  module.def(
      "least_gain",
      [](const Design& design, double target, int threads) {
        return released(threads, [&](const Execution& execution) { return least_gain(design, target, execution); });
      },
      "design"_a, "target"_a, py::kw_only(), "threads"_a = 0,
      "The least gain at which every mean-square abscissa is at most the target. Raises NoSolution if there is none.");
}

}  // namespace

void bind_stability(py::module_& module) {
  bind_designs(module);
  bind_least_designs(module);
  bind_abscissae(module);
  bind_gains(module);
}

}  // namespace noisestab::python

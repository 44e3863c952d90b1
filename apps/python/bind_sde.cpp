#include "bridge.hpp"
#include "runtime/planned_runs.hpp"

namespace noisestab::python {
namespace {

using Real = std::optional<double>;

/// A record array, so that both records.time and records[k].time work.
template <class Record>
py::object record_array(const std::vector<Record>& records) {
  return py::array_t<Record>({records.size()}, {sizeof(Record)}, records.data())
      .attr("view")(py::module_::import("numpy").attr("recarray"));
}

void warn_of_step(const TimeGrid& grid) {
  if (std::isnan(grid.mean_square_abscissa) && grid.steps > 1)
    warn("The growth rate of E|x|² is not proven closely enough to judge the step by.");
  if (!grid.step_too_large) return;
  warn(fmt::format("The step is too large: it gives E|x|² the growth rate {:.4g}, where the true one is {:.4g}.",
                   grid.scheme_abscissa, grid.mean_square_abscissa));
}

void bind_steps(py::module_& module) {
  result_class<SchemeOrder>(module, "SchemeOrder", "The orders of convergence that hold for a system.")
      .def_readonly("strong", &SchemeOrder::strong)
      .def_readonly("weak", &SchemeOrder::weak)
      .def_readonly("channels_commute", &SchemeOrder::channels_commute);
  result_class<TimeGrid>(module, "TimeGrid",
                         "The steps of a simulation, with the growth rate of E|x|² that they give and the true one.")
      .def_readonly("end_time", &TimeGrid::end_time)
      .def_readonly("scheme", &TimeGrid::scheme)
      .def_readonly("step", &TimeGrid::step)
      .def_readonly("steps", &TimeGrid::steps)
      .def_readonly("records", &TimeGrid::records)
      .def_readonly("scheme_abscissa", &TimeGrid::scheme_abscissa)
      .def_readonly("mean_square_abscissa", &TimeGrid::mean_square_abscissa)
      .def_readonly("step_too_large", &TimeGrid::step_too_large)
      .def_readonly("order", &TimeGrid::order);
  module.def(
      "scheme_abscissa",
      [](py::handle system, Scheme scheme, double step) {
        return released(0,
                        [&, sde = as_system(system)](const Execution&) { return scheme_abscissa(sde, scheme, step); });
      },
      "system"_a, "scheme"_a, "step"_a, "The exact growth rate of E|x|² under a scheme with this step.");
  module.def(
      "scheme_order", [](py::handle system, Scheme scheme) { return scheme_order(as_system(system), scheme); },
      "system"_a, "scheme"_a, "The strong and weak order of a scheme for this system.");
  module.def(
      "plan_steps",
      [](py::handle system, double end_time, Scheme scheme, Real step, Real tolerance, std::optional<Index> records,
         const std::optional<Vector>& initial) {
        return released(0, [&, sde = as_system(system)](const Execution& execution) {
          return plan_steps(sde, {end_time, scheme, step, tolerance, records, execution, initial.value_or(Vector())});
        });
      },
      "system"_a, py::kw_only(), "end_time"_a, "scheme"_a = Scheme::splitting, "step"_a = py::none(),
      "tolerance"_a = py::none(), "records"_a = py::none(), "initial"_a = py::none(),
      "The steps that a simulation would take.");
  module.def(
      "scheme_variance_error",
      [](py::handle system, const TimeGrid& grid) {
        return released(0, [&, sde = as_system(system)](const Execution&) { return scheme_variance_error(sde, grid); });
      },
      "system"_a, "grid"_a, "By what part these steps miss the variance that additive noise builds up.");
  module.def("instruction_set", &instruction_set, "The vector instructions that simulations use on this machine.");
}

void bind_ensembles(py::module_& module) {
  PYBIND11_NUMPY_DTYPE(EnsembleRecord, time, log_mean_square, exact_log_mean_square, relative_stderr, effective_paths,
                       mean_log_norm, std_log_norm, log_norm_q05, log_norm_q50, log_norm_q95, quantile_error);
  result_class<SamplePath>(module, "SamplePath", "One path at every record; states has one column for each.")
      .def_readonly("index", &SamplePath::index)
      .def_readonly("log_norm", &SamplePath::log_norm)
      .def_readonly("states", &SamplePath::states);
  result_class<Ensemble>(module, "Ensemble", "Statistics of simulated paths. records is a NumPy record array.")
      .def_readonly("grid", &Ensemble::grid)
      .def_property_readonly("records", [](const Ensemble& ensemble) { return record_array(ensemble.records); })
      .def_readonly("final_mean", &Ensemble::final_mean)
      .def_readonly("final_covariance", &Ensemble::final_covariance)
      .def_readonly("paths", &Ensemble::paths)
      .def_readonly("heavy_tail", &Ensemble::heavy_tail)
      .def_readonly("exact_error", &Ensemble::exact_error)
      .def_readonly("exact_unavailable", &Ensemble::exact_unavailable)
      .def_readonly("variance_error", &Ensemble::variance_error);
  const EnsembleOptions defaults;
  module.def(
      "simulate",
      [](py::handle system, double end_time, std::int64_t paths, Scheme scheme, Real step, Real tolerance,
         std::optional<Index> records, const std::optional<Vector>& initial, Index keep_paths, std::int64_t first_path,
         std::uint64_t seed, std::uint64_t stream, int threads) {
        Ensemble ensemble = released(threads, [&, sde = as_system(system)](const Execution& execution) {
          return simulate(sde, {paths, end_time, scheme, step, tolerance, records, initial.value_or(Vector()),
                                keep_paths, first_path, seed, stream, execution});
        });
        warn_of_step(ensemble.grid);
        if (std::isnan(ensemble.variance_error)) warn("The step's error in the variance could not be computed.");
        if (ensemble.variance_error > detail::kLargeVarianceError && !ensemble.grid.step_too_large)
          warn(fmt::format("The step is too large: the variance is off by about {:.3g}%.",
                           100 * ensemble.variance_error));
        if (ensemble.heavy_tail) warn("Rare paths carry E|x|², so its sample mean and error bar cannot be trusted.");
        if (!ensemble.exact_unavailable.empty())
          warn("The exact E|x|² is left out " + ensemble.exact_unavailable + ".");
        return ensemble;
      },
      "system"_a, py::kw_only(), "end_time"_a, "paths"_a = defaults.paths, "scheme"_a = defaults.scheme,
      "step"_a = py::none(), "tolerance"_a = py::none(), "records"_a = py::none(), "initial"_a = py::none(),
      "keep_paths"_a = defaults.keep_paths, "first_path"_a = 0, "seed"_a = defaults.seed, "stream"_a = 0,
      "threads"_a = 0,
      "Monte Carlo paths beside the exact E|x|². Without a step, one is chosen from the scheme's exact growth rate.");
}

void bind_exponents(py::module_& module) {
  result_class<MomentExponent>(module, "MomentExponent", "The growth rate of E|x|^p.")
      .def_readonly("p", &MomentExponent::p)
      .def_readonly("rate", &MomentExponent::rate)
      .def_readonly("standard_error", &MomentExponent::standard_error)
      .def_readonly("reliable", &MomentExponent::reliable)
      .def_readonly("corrected", &MomentExponent::corrected);
  result_class<LyapunovSpectrum>(module, "LyapunovSpectrum", "Lyapunov and moment exponents, with standard errors.")
      .def_readonly("grid", &LyapunovSpectrum::grid)
      .def_readonly("exponents", &LyapunovSpectrum::exponents)
      .def_readonly("standard_errors", &LyapunovSpectrum::standard_errors)
      .def_readonly("moments", &LyapunovSpectrum::moments)
      .def_readonly("settled", &LyapunovSpectrum::settled)
      .def_readonly("verdict", &LyapunovSpectrum::verdict)
      .def_readonly("sampled", &LyapunovSpectrum::sampled)
      .def_readonly("corrected", &LyapunovSpectrum::corrected);
  const LyapunovOptions defaults;
  module.def(
      "lyapunov_exponents",
      [](py::handle system, double end_time, std::int64_t paths, Scheme scheme, Real step, Real tolerance,
         Index exponents, const std::vector<double>& moments, Real burn_in, std::uint64_t seed, std::uint64_t stream,
         int threads) {
        LyapunovSpectrum spectrum = released(threads, [&, sde = as_system(system)](const Execution& execution) {
          return lyapunov_exponents(
              sde, {paths, end_time, scheme, step, tolerance, exponents, moments, burn_in, seed, stream, execution});
        });
        warn_of_step(spectrum.grid);
        if (!std::ranges::all_of(spectrum.moments, &MomentExponent::reliable))
          warn("The paths may have lost the rare ones that carry a moment.");
        if (spectrum.corrected || std::ranges::any_of(spectrum.moments, &MomentExponent::corrected))
          warn("A sampled exponent contradicted what is known without sampling, and was corrected.");
        return spectrum;
      },
      "system"_a, py::kw_only(), "end_time"_a, "paths"_a = defaults.paths, "scheme"_a = defaults.scheme,
      "step"_a = py::none(), "tolerance"_a = py::none(), "exponents"_a = defaults.exponents, "moments"_a = py::tuple(),
      "burn_in"_a = py::none(), "seed"_a = defaults.seed, "stream"_a = 0, "threads"_a = 0,
      "The top Lyapunov exponents and, for each p in moments, the growth rate of E|x|^p.");
}

void bind_adaptive_gain(py::module_& module) {
  PYBIND11_NUMPY_DTYPE(AdaptiveRecord, time, gain, log_norm, gain_q05, gain_q95);
  result_class<AdaptiveRun>(module, "AdaptiveRun", "A gain that tunes itself. Under noise the records hold medians.")
      .def_property_readonly("records", [](const AdaptiveRun& run) { return record_array(run.records); })
      .def_readonly("final_gain", &AdaptiveRun::final_gain)
      .def_readonly("final_gain_percentiles", &AdaptiveRun::final_gain_percentiles)
      .def_readonly("settled_fraction", &AdaptiveRun::settled_fraction)
      .def_readonly("settled", &AdaptiveRun::settled)
      .def_readonly("stable_fraction", &AdaptiveRun::stable_fraction);
  const AdaptiveOptions defaults;
  module.def(
      "adapt_gain",
      [](const Design& design, std::size_t plant, double end_time, const std::optional<Vector>& initial,
         double initial_gain, double power, Index records, std::int64_t paths, Real tolerance, std::uint64_t seed,
         std::uint64_t stream, int threads) {
        return released(threads, [&](const Execution& execution) {
          return adapt_gain(design, plant,
                            {initial.value_or(Vector()), end_time, initial_gain, power, records, paths, tolerance, seed,
                             stream, execution});
        });
      },
      "design"_a, "plant"_a = 0, py::kw_only(), "end_time"_a, "initial"_a = py::none(),
      "initial_gain"_a = defaults.initial_gain, "power"_a = defaults.power, "records"_a = defaults.records,
      "paths"_a = defaults.paths, "tolerance"_a = py::none(), "seed"_a = defaults.seed, "stream"_a = 0, "threads"_a = 0,
      "Lets the gain follow d(gain)/dt = |x|^power, by default from x = (1, ..., 1).");
}

}  // namespace

void bind_sde(py::module_& module) {
  bind_steps(module);
  bind_ensembles(module);
  bind_exponents(module);
  bind_adaptive_gain(module);
}

}  // namespace noisestab::python

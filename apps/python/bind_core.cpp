#include "bridge.hpp"

namespace noisestab::python {
namespace {

template <class Form>
void bind_form(py::module_& module, const char* name) {
  result_class<Form>(module, name, "An orthogonal or unitary V, and V*AV for each matrix A.")
      .def_readonly("basis", &Form::basis)
      .def_readonly("transformed", &Form::transformed);
}

void bind_hollow_forms(py::module_& module) {
  bind_form<HollowForm>(module, "HollowForm");
  bind_form<ComplexHollowForm>(module, "ComplexHollowForm");
  module.def(
      "hollow_form",
      [](const Matrix& a, const std::optional<Matrix>& b) { return b ? hollow_form(a, *b) : hollow_form(a); }, "a"_a,
      "b"_a = py::none(), NoGil(),
      "V such that VᵀAV has a constant diagonal, and VᵀBV too but for its last two entries.");
  module.def(
      "symplectic_hollow_form", [](const Matrix& a) { return symplectic_hollow_form(a); }, "a"_a, NoGil(),
      "A symplectic orthogonal V such that VᵀAV has a constant diagonal.");
  module.def(
      "complex_hollow_form", [](const ComplexMatrix& a) { return complex_hollow_form(a); }, "a"_a, NoGil(),
      "A unitary V such that V*AV has a constant diagonal, for any complex A.");
  module.def(
      "hermitian_hollow_form",
      [](const ComplexMatrix& a, const ComplexMatrix& b, const std::optional<ComplexMatrix>& c) {
        return c ? hermitian_hollow_form(a, b, *c) : hermitian_hollow_form(a, b);
      },
      "a"_a, "b"_a, "c"_a = py::none(), NoGil(),
      "V such that V*AV and V*BV have constant diagonals, and V*CV too but for its last two entries.");
  module.def(
      "hermitian_symplectic_hollow_form", [](const ComplexMatrix& a) { return hermitian_symplectic_hollow_form(a); },
      "a"_a, NoGil(), "V with VᵀJV = V*JV = J such that V*AV has a constant diagonal, for a Hermitian A.");

  const HollowSearchOptions defaults;
  result_class<HollowSearch>(module, "HollowSearch",
                             "The best form that a search reached, and whether that is good enough.")
      .def_readonly("form", &HollowSearch::form)
      .def_readonly("residual", &HollowSearch::residual)
      .def_readonly("found", &HollowSearch::found);
  module.def(
      "block_hollow_form",
      [](const std::vector<Matrix>& matrices, int starts, std::uint64_t seed, int threads) {
        return released(threads, [&](const Execution& execution) {
          return block_hollow_form(matrices, {starts, seed, execution});
        });
      },
      "matrices"_a, py::kw_only(), "starts"_a = defaults.starts, "seed"_a = defaults.seed, "threads"_a = 0,
      "Searches for V such that every 2×2 diagonal block of every VᵀAV has the trace 2·trace/n.");
  module.def(
      "inverse_pair_hollow_form",
      [](const Matrix& a, const Matrix& b, int starts, std::uint64_t seed, int threads) {
        return released(threads, [&](const Execution& execution) {
          return inverse_pair_hollow_form(a, b, {starts, seed, execution});
        });
      },
      "a"_a, "b"_a, py::kw_only(), "starts"_a = defaults.starts, "seed"_a = defaults.seed, "threads"_a = 0,
      "Searches for V such that VᵀAV is hollow and VBVᵀ almost hollow.");
}

void bind_joint_range(py::module_& module) {
  result_class<RangeBoundary>(module, "RangeBoundary",
                              "Points on the boundary, one in each row, with their outward normals.")
      .def_readonly("points", &RangeBoundary::points)
      .def_readonly("normals", &RangeBoundary::normals);
  result_class<RangeVector>(module, "RangeVector",
                            "A unit vector that attains a point, or a direction that separates it.")
      .def_readonly("membership", &RangeVector::membership)
      .def_readonly("vector", &RangeVector::vector)
      .def_readonly("residual", &RangeVector::residual)
      .def_readonly("direction", &RangeVector::direction)
      .def_readonly("gap", &RangeVector::gap);
  py::class_<JointRange>(module, "JointRange", "The joint numerical range of two or three matrices.")
      .def_static(
          "real", [](const Matrix& a, const Matrix& b) { return JointRange::real(a, b); }, "a"_a, "b"_a,
          "Over real unit vectors.")
      .def_static("hermitian", &JointRange::hermitian, "matrices"_a, "Over complex unit vectors.")
      .def_property_readonly("dimension", &JointRange::dimension)
      .def_property_readonly("is_real", &JointRange::is_real)
      .def_property_readonly("is_convex", &JointRange::is_convex)
      .def(
          "boundary",
          [](const JointRange& range, Index points, int threads) {
            return released(threads, [&](const Execution& execution) { return range.boundary(points, execution); });
          },
          "points"_a = 360, py::kw_only(), "threads"_a = 0, "Points on the boundary.")
      .def("attain", &JointRange::attain, "point"_a, NoGil(),
           "A unit vector that attains the point, or the proof that there is none.")
      .def("neutral_vector", &JointRange::neutral_vector, NoGil(), "The same for the origin.");
  result_class<FieldOfValues>(module, "FieldOfValues", "The values x*Ax of unit vectors, and the eigenvalues.")
      .def_readonly("range", &FieldOfValues::range)
      .def_readonly("eigenvalues", &FieldOfValues::eigenvalues)
      .def_readonly("numerical_abscissa", &FieldOfValues::numerical_abscissa);
  module.def("field_of_values", &field_of_values, "a"_a, NoGil(), "The field of values of one matrix.");
}

}  // namespace

void bind_core(py::module_& module) {
  result_class<LinearSde>(
      module, "LinearSde",
      "dx = A x dt + Σ Nₖ x dWₖ + B dV, where B is additive. With noise, calculus is \"ito\" or \"stratonovich\".")
      .def(py::init([](Matrix drift, std::vector<Matrix> noise, std::optional<Calculus> calculus, py::handle additive,
                       std::vector<Driver> drivers) {
             const Calculus chosen = calculus_for(!noise.empty(), calculus);
             return LinearSde(std::move(drift), std::move(noise), chosen, as_columns(additive))
                 .with_drivers(std::move(drivers));
           }),
           "drift"_a, "noise"_a = py::tuple(), "calculus"_a = py::none(), "additive"_a = py::none(),
           "drivers"_a = py::tuple())
      .def_property_readonly("size", &LinearSde::size)
      .def_property_readonly("drift", &LinearSde::drift)
      .def_property_readonly("noise", &LinearSde::noise)
      .def_property_readonly("calculus", &LinearSde::calculus)
      .def_property_readonly("additive",
                             [](const LinearSde& system) {
                               return system.has_additive() ? std::optional(system.additive()) : std::nullopt;
                             })
      .def_property_readonly("drivers", &LinearSde::drivers, py::return_value_policy::copy)
      .def("with_drivers", &LinearSde::with_drivers, "drivers"_a,
           "The same system with these drivers in place of its own.")
      .def("ito_drift", &LinearSde::ito_drift, "The drift of the same process in the Itô sense.")
      .def("stratonovich_drift", &LinearSde::stratonovich_drift,
           "The drift of the same process in the Stratonovich sense.");
  bind_hollow_forms(module);
  bind_joint_range(module);
}

}  // namespace noisestab::python

#include <noisestab/core/hollow.hpp>

#include "congruence.hpp"
#include "equalize.hpp"

namespace noisestab {
namespace {

using detail::Congruence;

/// Equalizes the diagonals of the symmetric or Hermitian parts.
template <class Form, class Scalar>
Form hollow_parts(const std::vector<const typename Congruence<Scalar>::Input*>& matrices) {
  Congruence<Scalar> congruence(matrices);
  std::vector<double> scales(matrices.size());
  for (std::size_t k = 0; k < scales.size(); ++k) scales[k] = congruence.scale(static_cast<int>(k));
  detail::equalize_diagonals<Scalar>({
      .size = congruence.size(),
      .scales = scales,
      .entry = [&](int form, Index p, Index q) { return congruence.hermitian_entry(form, p, q); },
      .rotate = [&](const auto& rotation) { congruence.rotate(rotation); },
  });
  return congruence.template finish<Form>();
}

}  // namespace

HollowForm hollow_form(const MatrixRef& a) { return hollow_parts<HollowForm, double>({&a}); }

HollowForm hollow_form(const MatrixRef& a, const MatrixRef& b) { return hollow_parts<HollowForm, double>({&a, &b}); }

}  // namespace noisestab

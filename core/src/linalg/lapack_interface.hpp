#pragma once

#include <complex>
#include <noisestab/core/types.hpp>
#include <string_view>

// Without these, LAPACKE includes C's complex.h, which defines the macro I.
#define lapack_complex_float std::complex<float>
#define lapack_complex_double std::complex<double>
#include <lapacke.h>

namespace noisestab::detail {

template <class Dense>
[[nodiscard]] int order(const Dense& a) {
  return static_cast<int>(a.rows());
}

/// Throws std::runtime_error unless LAPACK's status is zero.
void require_converged(std::string_view method, int info);

}  // namespace noisestab::detail

#pragma once

#include <memory>

#include "moment_operator.hpp"

namespace noisestab::detail {

/// Solves (s − L)X = R in packed coordinates, as well as it can. Callers judge the result by its residual.
class Resolvent {
 public:
  virtual ~Resolvent() = default;
  [[nodiscard]] virtual Vector solve(double shift, const Vector& right_side) = 0;
};

/// The operator must outlive the result.
[[nodiscard]] std::unique_ptr<Resolvent> make_resolvent(const MomentOperator& op);

}  // namespace noisestab::detail

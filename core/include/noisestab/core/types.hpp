#pragma once

#include <Eigen/Core>
#include <functional>
#include <stdexcept>

namespace noisestab {

using Index = Eigen::Index;
using Matrix = Eigen::MatrixXd;
using Vector = Eigen::VectorXd;
using MatrixRef = Eigen::Ref<const Matrix>;
using ComplexMatrix = Eigen::MatrixXcd;
using ComplexVector = Eigen::VectorXcd;
using ComplexMatrixRef = Eigen::Ref<const ComplexMatrix>;

/// The request is well formed but has no answer, such as a stabilizer for a system with trace ≥ 0.
/// Malformed arguments throw std::invalid_argument instead.
class NoSolution : public std::domain_error {
 public:
  using std::domain_error::domain_error;
};

/// How a long computation runs. No result depends on it.
struct Execution {
  /// 0 takes OpenMP's default.
  int threads = 0;
  /// Called on the calling thread with the fraction done. An exception that it throws ends the computation.
  std::function<void(double)> progress{};
};

}  // namespace noisestab

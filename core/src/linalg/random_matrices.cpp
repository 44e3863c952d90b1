#include "linalg/random_matrices.hpp"

#include <boost/random/mersenne_twister.hpp>
#include <boost/random/normal_distribution.hpp>

#include "linalg/matrix_functions.hpp"

namespace noisestab::detail {

Matrix random_skew(Index n, std::uint64_t seed, std::uint64_t index) {
  boost::random::mt19937_64 engine(seed * 0x9e3779b97f4a7c15 + index);
  boost::random::normal_distribution<double> normal;
  Matrix half(n, n);
  for (double& entry : half.reshaped()) entry = normal(engine);
  return half - half.transpose();
}

Matrix commuting_with_j(const Matrix& a) {
  const Index m = a.rows() / 2;
  const Matrix even = 0.5 * (a.topLeftCorner(m, m) + a.bottomRightCorner(m, m));
  const Matrix odd = 0.5 * (a.topRightCorner(m, m) - a.bottomLeftCorner(m, m));
  Matrix result(a.rows(), a.cols());
  result << even, odd, -odd, even;
  return result;
}

Matrix random_orthogonal(Index n, bool symplectic, std::uint64_t seed, std::uint64_t index) {
  const Matrix skew = 4 / std::sqrt(n) * random_skew(n, seed, index);
  return reorthogonalized(expm(symplectic ? commuting_with_j(skew) : skew));
}

}  // namespace noisestab::detail

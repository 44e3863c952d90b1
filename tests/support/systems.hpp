#pragma once

#include <boost/random/mersenne_twister.hpp>
#include <boost/random/normal_distribution.hpp>
#include <boost/random/uniform_int_distribution.hpp>
#include <filesystem>
#include <fstream>
#include <noisestab/core/linear_sde.hpp>
#include <sstream>
#include <string>

// Systems with known answers, and seeded random ones.

namespace noisestab::test {

class Random {
 public:
  explicit Random(std::uint64_t seed) : engine_(seed) {}

  double normal() { return boost::random::normal_distribution<double>()(engine_); }
  int integer(int least, int most) { return boost::random::uniform_int_distribution<int>(least, most)(engine_); }
  Matrix matrix(Index rows, Index cols) {
    Matrix result(rows, cols);
    for (double& entry : result.reshaped()) entry = normal();
    return result;
  }
  Matrix matrix(Index n) { return matrix(n, n); }
  Matrix skew(Index n) {
    const Matrix half = matrix(n);
    return half - half.transpose();
  }
  /// A product of reflections.
  Matrix orthogonal(Index n) {
    Matrix result = Matrix::Identity(n, n);
    for (Index k = 0; k < n; ++k) {
      const Vector v = matrix(n, 1).normalized();
      result -= 2 * v * (v.transpose() * result);
    }
    return result;
  }
  /// With trace/n = mean.
  Matrix drift(Index n, double mean) {
    Matrix result = matrix(n);
    result.diagonal().array() += mean - result.diagonal().mean();
    return result;
  }

 private:
  boost::random::mt19937_64 engine_;
};

/// The numbers of a file in the source tree, after its first line.
inline Matrix read_table(const std::string& path) {
  std::ifstream file(std::filesystem::path(NOISESTAB_SOURCE_DIR) / path);
  std::vector<double> values;
  Index rows = 0;
  std::string line;
  for (std::getline(file, line); std::getline(file, line); ++rows) {
    std::replace(line.begin(), line.end(), ',', ' ');
    std::istringstream entries(line);
    for (double value = 0; entries >> value;) values.push_back(value);
  }
  if (rows == 0) throw std::runtime_error("No table in " + path);
  return Eigen::Map<Matrix>(values.data(), std::ssize(values) / rows, rows).transpose();
}

inline Matrix paper(const std::string& name) { return read_table("configs/paper/" + name + ".txt"); }

inline Matrix quarter_turn() { return Matrix{{0, -1}, {1, 0}}; }
inline Matrix symplectic_unit(Index n) {
  Matrix j = Matrix::Zero(n, n);
  j.topRightCorner(n / 2, n / 2).setIdentity();
  return j - j.transpose();
}
inline Matrix diagonal(std::initializer_list<double> entries) {
  return Eigen::Map<const Vector>(entries.begin(), std::ssize(entries)).asDiagonal();
}

/// diag(1, −2) under the Stratonovich noise sJ, and its mean-square abscissa without cancellation.
inline LinearSde saddle(double s) { return {diagonal({1, -2}), {s * quarter_turn()}, Calculus::stratonovich}; }
inline double saddle_abscissa(double s) { return -1 + 9 / (s * s + std::hypot(s * s, 3)); }

inline LinearSde scalar(double a, double m, Calculus calculus) { return {diagonal({a}), {diagonal({m})}, calculus}; }

inline LinearSde noisy_oscillator(Calculus calculus) {
  return {Matrix{{0, 1}, {-1, -0.2}}, {Matrix{{0, 0}, {0.5, 0}}}, calculus};
}

inline LinearSde paper_system(const std::string& name, double gain) {
  return {paper(name), {gain * paper("noise_M")}, Calculus::stratonovich};
}

/// The same process with time running `factor` times as fast.
inline LinearSde sped_up(const LinearSde& system, double factor) {
  std::vector<Matrix> noise = system.noise();
  for (Matrix& channel : noise) channel *= std::sqrt(factor);
  return {factor * system.drift(), noise, system.calculus()};
}

inline Matrix kronecker(const Matrix& a, const Matrix& b) {
  Matrix result(a.rows() * b.rows(), a.cols() * b.cols());
  for (Index i = 0; i < a.rows(); ++i) {
    for (Index j = 0; j < a.cols(); ++j) result.block(i * b.rows(), j * b.cols(), b.rows(), b.cols()) = a(i, j) * b;
  }
  return result;
}

/// The generator of the second moment, as the textbooks write it.
inline Matrix kronecker_generator(const LinearSde& system) {
  const Matrix identity = Matrix::Identity(system.size(), system.size());
  Matrix result = kronecker(identity, system.ito_drift()) + kronecker(system.ito_drift(), identity);
  for (const Matrix& channel : system.noise()) result += kronecker(channel, channel);
  return result;
}

}  // namespace noisestab::test

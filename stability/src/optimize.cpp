#include <nlopt.h>

#include <algorithm>
#include <noisestab/stability/gain.hpp>
#include <noisestab/stability/optimize.hpp>

#include "coordinates.hpp"
#include "job.hpp"
#include "random_matrices.hpp"
#include "smoothed_abscissa.hpp"

namespace noisestab {
namespace {

using Objective = std::function<double(const Vector& x, Vector& gradient)>;

/// The best point that NLopt's limited-memory BFGS visits.
Vector minimize(const Objective& objective, Vector x, int evaluations) {
  struct Run {
    const Objective& objective;
    nlopt_opt solver;
    Vector best;
    double least = detail::kInfinity;
    std::exception_ptr failure{};
  };
  const std::unique_ptr<nlopt_opt_s, void (*)(nlopt_opt)> solver(nlopt_create(NLOPT_LD_LBFGS, x.size()), nlopt_destroy);
  if (!solver) throw std::bad_alloc();
  Run run{objective, solver.get(), x};
  const auto callback = [](unsigned size, const double* point, double* slope, void* data) {
    Run& state = *static_cast<Run*>(data);
    Vector gradient = Vector::Zero(size);
    double value = detail::kInfinity;
    try {
      if (!state.failure) value = state.objective(Eigen::Map<const Vector>(point, size), gradient);
    } catch (...) {
      state.failure = std::current_exception();
      nlopt_force_stop(state.solver);
    }
    if (slope != nullptr) std::copy(gradient.begin(), gradient.end(), slope);
    if (value < state.least)
      std::tie(state.least, state.best) = std::pair(value, Eigen::Map<const Vector>(point, size));
    return value;
  };
  nlopt_set_min_objective(solver.get(), callback, &run);
  nlopt_set_maxeval(solver.get(), evaluations);
  nlopt_set_ftol_rel(solver.get(), 1e-9);
  nlopt_set_vector_storage(solver.get(), 40);
  double value = 0;
  // A line search that fails still leaves a best point, and the caller certifies whatever comes of it.
  (void)nlopt_optimize(solver.get(), x.data(), &value);
  if (run.failure) std::rethrow_exception(run.failure);
  return run.best;
}

/// An augmented Lagrangian method on the smoothed abscissae, with less smoothing in each round. The variables are the
/// entries of all matrices, which stay in their subspace because every gradient lies in it.
class NormMinimizer {
 public:
  NormMinimizer(const Design& start, double target, bool hamiltonian)
      : start_(start), n_(start.plants()[0].size()), target_(target), hamiltonian_(hamiltonian) {
    for (const LinearSde& plant : start.plants()) {
      const double at_rest = mean_square_abscissa(plant).value;
      excesses_.push_back(std::max(at_rest - target, 0.0));
      const double room = target - large_gain_limit(plant);
      rooms_.push_back(room > 0 ? room : std::max(std::abs(target), std::abs(at_rest)));
    }
  }

  [[nodiscard]] Vector flattened(const std::vector<Matrix>& matrices) const {
    Vector x(n_ * n_ * std::ssize(matrices));
    for (Index k = 0; k < std::ssize(matrices); ++k)
      x.segment(k * n_ * n_, n_ * n_) = projected(matrices[k]).reshaped();
    return x;
  }

  [[nodiscard]] Design design_at(const Vector& x) const {
    std::vector<Matrix> matrices;
    for (Index at = 0; at < x.size(); at += n_ * n_)
      matrices.push_back(projected(x.segment(at, n_ * n_).reshaped(n_, n_)));
    return {start_.plants(), start_.kind(), std::move(matrices)};
  }

  /// The last point and, since that may lie just outside, the last one that reached the target.
  [[nodiscard]] std::vector<Vector> descend(Vector x, const detail::Tick& tick) const {
    // Eigenvalues of a rotated drift end up defective, where little smoothing still means much.
    const std::vector<double> schedule =
        start_.kind() == StabilizerKind::noise
            ? std::vector{0.3, 0.1, 0.03, 1e-2, 1e-3, 1e-4, 1e-4, 1e-4, 1e-4}
            : std::vector{0.3, 0.1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-8, 1e-8};
    const int evaluations = n_ <= 40 ? 250 : 50;
    double penalty = 10;
    Vector feasible;
    const std::size_t count = rooms_.size();
    std::vector<detail::SmoothedAbscissa> abscissae(count);
    std::vector<double> multipliers(count, 1.0 / static_cast<double>(count));
    std::vector<double> units(count);

    for (const double smoothing : schedule) {
      if (smoothing == schedule.back()) penalty *= 3;
      // The norm and every constraint are measured in relative changes of the current matrices.
      const double size = x.norm();
      if (!(size > 0)) break;
      const auto constraint = [&](const Design& design, std::size_t plant) {
        const auto [value, gradients] = abscissae[plant].evaluate(design, plant, smoothing * rooms_[plant]);
        return std::pair(value - target_, Vector(size * flattened(gradients)));
      };
      for (std::size_t plant = 0; plant < count; ++plant) {
        const auto [excess, gradient] = constraint(design_at(x), plant);
        // The cap keeps M = 0, where the gradient of noise vanishes, too costly to fall into.
        const double unit = std::clamp(gradient.norm(), 1e-3 * rooms_[plant], excesses_[plant] + rooms_[plant]);
        if (units[plant] > 0) multipliers[plant] = std::min(multipliers[plant] * unit / units[plant], penalty);
        units[plant] = unit;
      }
      const auto pressure = [&](std::size_t plant, double excess) {
        return std::max(0.0, multipliers[plant] + penalty * excess / units[plant]);
      };

      x = size * minimize(
                     [&](const Vector& y, Vector& gradient) {
                       tick(0);
                       gradient = y;
                       double total = 0.5 * y.squaredNorm();
                       if (!(total < 1e12)) return total;
                       const Design design = design_at(size * y);
                       for (std::size_t plant = 0; plant < count; ++plant) {
                         const auto [excess, slope] = constraint(design, plant);
                         const double force = pressure(plant, excess);
                         total += force * force / (2 * penalty);
                         gradient += force / units[plant] * slope;
                       }
                       return total;
                     },
                     x / size, evaluations);
      bool reached = true;
      for (std::size_t plant = 0; plant < count; ++plant) {
        const double excess = constraint(design_at(x), plant).first;
        multipliers[plant] = pressure(plant, excess);
        reached = reached && excess <= 0;
      }
      if (reached) feasible = x;
      tick(0.9 / static_cast<double>(schedule.size()));
    }
    return feasible.size() == 0 || feasible == x ? std::vector{x} : std::vector{x, feasible};
  }

 private:
  [[nodiscard]] Matrix projected(const Matrix& matrix) const {
    const Matrix skew = 0.5 * (matrix - matrix.transpose());
    return hamiltonian_ ? detail::commuting_with_j(skew) : skew;
  }

  const Design& start_;
  Index n_;
  double target_;
  bool hamiltonian_;
  /// How far each plant is from the target without a stabilizer, and how far the target is from its limit.
  std::vector<double> excesses_;
  std::vector<double> rooms_;
};

struct Candidate {
  friend void transfer(detail::Archive& archive, Candidate& c) { archive(c.matrices, c.gain); }

  std::vector<Matrix> matrices;
  double gain = 0;
};

void require_structure(const Design& start, Structure structure) {
  if (structure == Structure::triangular)
    throw std::invalid_argument("The optimiser searches skew or Hamiltonian matrices.");
  const auto is_hamiltonian = [](const Matrix& m) {
    return m.rows() % 2 == 0 &&
           detail::max_abs(m - detail::commuting_with_j(m)) <= 16 * detail::kEpsilon * detail::max_abs(m);
  };
  if (!start.is_skew() ||
      (structure == Structure::hamiltonian && !std::ranges::all_of(start.matrices(), is_hamiltonian))) {
    throw std::invalid_argument(
        "The optimiser must start from a skew-symmetric M, and a Hamiltonian one for that structure.");
  }
}

}  // namespace

OptimizedDesign optimize_design(const Design& start, const OptimizeOptions& options) {
  const detail::SerialBlas serial;
  require_structure(start, options.structure);
  const Index n = start.plants()[0].size();
  const int starts = options.starts.value_or(n <= 8 ? 32 : n <= 12 ? 8 : n <= 20 ? 4 : n <= 60 ? 2 : 1);
  detail::require_positive("starts", starts);
  const double target = options.target.value_or(default_target(start.plants()));
  const double start_gain = least_gain(start, target, detail::part_of(options.execution, 0, 0.05));
  OptimizedDesign best{start, start_gain, start.norm(start_gain)};
  if (start_gain == 0) return best;

  const NormMinimizer minimizer(start, target, options.structure == Structure::hamiltonian);
  const auto results = detail::map_blocks(
      starts, detail::part_of(options.execution, 0.05, 1), [&](Index index, const detail::Tick& tick) {
        Candidate result{start.matrices(), start_gain};
        std::vector<Matrix> matrices = start.matrices();
        for (std::size_t k = 0; index > 0 && k < matrices.size(); ++k) {
          matrices[k] = detail::random_skew(n, options.seed, index * matrices.size() + k);
        }
        for (const Vector& x :
             minimizer.descend(best.start_norm * minimizer.flattened(matrices).stableNormalized(), tick)) {
          const double gain = x.stableNorm() / start.norm(1);
          if (!(gain > 0 && gain < result.gain)) continue;
          // A rotation may reach the target only in a narrow window of gains.
          const Design design = minimizer.design_at(x / gain);
          const GainSearch search =
              search_gains(design, {target, {gain, 1.001 * gain, 1.01 * gain}, {1, [&](double) { tick(0); }}});
          if (search.target_gain.value_or(detail::kInfinity) >= result.gain) continue;
          result = {design.matrices(), search.target_gain.value_or(0)};
        }
        return result;
      });
  for (const Candidate& result : results) {
    Design design(start.plants(), start.kind(), result.matrices);
    if (design.norm(result.gain) < best.design.norm(best.gain))
      best = {std::move(design), result.gain, best.start_norm};
  }
  return best;
}

}  // namespace noisestab

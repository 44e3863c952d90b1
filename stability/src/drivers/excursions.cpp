#include "drivers/excursions.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "drivers/period_map.hpp"
#include "model/driver_laws.hpp"
#include "operator/moment_operator.hpp"

namespace noisestab::detail {
namespace {

/// Every hierarchy reaches this many standard deviations.
constexpr double kAlwaysReached = 3;
constexpr double kFarthestDistance = 1e4;

/// Half the range of the rates at which a matrix stretches vectors.
double stretch_bound(const Matrix& a) { return 0.5 * norm_bound(plus_transpose(a)); }

double growth_bound(const LinearSde& system) {
  double bound = 0.5 * symmetric_eigenvalues(plus_transpose(system.drift()))(system.size() - 1);
  for (const Matrix& channel : system.noise())
    bound += system.calculus() == Calculus::ito || !is_skew(channel) ? std::pow(norm_bound(channel), 2) : 0;
  return bound;
}

/// Half the mean-square abscissa with this drift, roughly.
double frozen_rate(const LinearSde& average, const Matrix& drift) {
  constexpr Index kLargestWithNoise = 4;
  if (average.noise().empty() || average.size() > kLargestWithNoise) return eigenvalues(drift).real().maxCoeff();
  PlaneCache planes;
  return 0.5 * eigenvalues(dense_matrix(moment_operator({drift, average.noise(), average.calculus()}, planes)))
                   .real()
                   .maxCoeff();
}

/// What a bounded driver adds while it stays at one of its values, and the rate at which it leaves that.
struct Stay {
  Matrix matrix;
  double cost = 0;
};

/// All at their means, and then each at its extremes.
std::vector<Stay> bounded_stays(const LinearSde& system) {
  constexpr std::size_t kMostStays = 9;
  std::vector<Stay> stays{{Matrix::Zero(system.size(), system.size())}};
  for (const Driver& driver : system.drivers()) {
    if (is_gaussian(driver)) continue;
    const std::vector<Matrix> matrices = centred_matrices(driver);
    const DriverScales scales(driver);
    for (Index mode = 0; mode < std::max<Index>(driver.rates.rows(), 2) && stays.size() < kMostStays; ++mode) {
      if (driver.kind != DriverKind::markov) {
        stays.push_back({(mode == 0 ? scales.size : -scales.size) * matrices[0], 0.5 * scales.fastest});
      } else if (mode < driver.rates.rows()) {
        stays.push_back({matrices[mode], -driver.rates(mode, mode)});
      }
    }
  }
  return stays;
}

/// The least costly way to hold a filter's output at an amplitude of 1, at one frequency.
struct Holding {
  Holding(const Filter& filter, double frequency) {
    const Matrix response = filter.state_response(frequency);
    const double density = filter.density(frequency);
    const double mean_square = frequency > 0 ? 0.5 : 1;
    cost = 0.5 * mean_square / density;
    distance = std::sqrt(mean_square / density) * response.norm();
  }

  [[nodiscard]] bool is_possible() const { return std::isfinite(cost) && distance > 0 && std::isfinite(distance); }

  double cost = 0;
  double distance = 0;
};

}  // namespace

Excursions::Excursions(const LinearSde& system, const std::function<void()>& pulse, double power)
    : pulse_(pulse), power_(power) {
  if (std::ranges::none_of(system.drivers(), is_gaussian)) return;
  const LinearSde average = averaged(system);
  least_rate_ = power * average.stratonovich_drift().diagonal().mean();
  coarseness_ = system.size() <= 20 ? 1 : system.size() <= 100 ? 4 : 12;
  add_held_values(system, average);
  add_swings(system, average);
}

void Excursions::add_ray(Ray ray, double extra_cost, double base, double slope,
                         const std::function<double(double)>& rate_at) {
  constexpr double kSpacing = 0.125;
  constexpr double kRelativeSpacing = 0.03;
  const double pull = 0.5 * power_ * slope / ray.stiffness;
  const double room = std::max(0.0, power_ * base - extra_cost - least_rate_) / ray.stiffness;
  const double last = std::min(pull + std::sqrt(pull * pull + room), kFarthestDistance);
  if (!(last > kAlwaysReached)) return;
  double distance = 0;
  while (distance <= last) {
    if (pulse_) pulse_();
    ray.points.push_back({distance, power_ * rate_at(distance), extra_cost + ray.stiffness * distance * distance});
    distance += coarseness_ * std::max(kSpacing, kRelativeSpacing * distance);
  }
  rays_.push_back(std::move(ray));
}

void Excursions::add_held_values(const LinearSde& system, const LinearSde& average) {
  struct Direction {
    std::vector<std::size_t> drivers;
    /// At the cost 1.
    Matrix matrix;
    double distance = 0;
  };
  // Each driver alone and each pair, with both signs.
  std::vector<Direction> directions;
  for (std::size_t k = 0; k < system.drivers().size(); ++k) {
    const Driver& driver = system.drivers()[k];
    if (!is_gaussian(driver)) continue;
    const Holding holding(Filter(driver), 0);
    if (!holding.is_possible()) continue;
    const std::size_t earlier = directions.size();
    for (const double sign : {1, -1}) {
      const Direction own{
          {k}, sign / std::sqrt(holding.cost) * driver.matrices[0], holding.distance / std::sqrt(holding.cost)};
      directions.push_back(own);
      for (std::size_t j = 0; j < earlier; ++j) {
        const Direction other = directions[j];
        if (other.drivers.size() > 1) continue;
        directions.push_back({{other.drivers[0], k},
                              (own.matrix + other.matrix) / std::numbers::sqrt2,
                              std::hypot(own.distance, other.distance) / std::numbers::sqrt2});
      }
    }
  }
  for (const Stay& stay : bounded_stays(system)) {
    const LinearSde held(average.drift() + stay.matrix, average.noise(), average.calculus());
    const double base = growth_bound(held);
    for (const Direction& direction : directions) {
      const Matrix unit = direction.matrix / direction.distance;
      add_ray({direction.drivers, std::pow(direction.distance, -2)}, stay.cost, base, stretch_bound(unit),
              [&](double distance) { return frozen_rate(held, held.drift() + distance * unit); });
    }
  }
}

void Excursions::add_swings(const LinearSde& system, const LinearSde& average) {
  constexpr double kMostWork = 1e8;
  for (std::size_t k = 0; k < system.drivers().size(); ++k) {
    const Driver& driver = system.drivers()[k];
    if (driver.kind != DriverKind::filter) continue;
    const Filter filter(driver);
    for (const std::complex<double> pole : eigenvalues(filter.a)) {
      if (pole.imag() <= -pole.real()) continue;
      const Holding holding(filter, pole.imag());
      if (!holding.is_possible()) continue;
      const Matrix unit = driver.matrices[0] / holding.distance;
      add_ray({{k}, holding.cost / std::pow(holding.distance, 2)}, 0, growth_bound(average), stretch_bound(unit),
              [&](double distance) {
                const PeriodicSystem swung{average.stratonovich_drift(), distance * unit, pole.imag()};
                return swung.work() <= kMostWork ? swung.rate() : -kInfinity;
              });
    }
  }
}

double Excursions::peak(double time) const {
  double best = -kInfinity;
  for (const Ray& ray : rays_) {
    for (const Point& point : ray.points) best = std::max(best, point.gain(time));
  }
  return best;
}

double Excursions::rare_peak() const {
  double best = -kInfinity;
  for (const Ray& ray : rays_) {
    for (const Point& point : ray.points) {
      if (point.distance > kAlwaysReached) best = std::max(best, point.gain(kInfinity));
    }
  }
  return best;
}

bool Excursions::lengthen(Lengths& lengths, double rate, double time) const {
  bool raised = false;
  for (const Ray& ray : rays_) {
    // The polynomials up to degree L reach the distance 2√L, with nodes about π/√L apart.
    double needed = 0;
    for (auto first = ray.points.begin(); first != ray.points.end();) {
      const auto is_good = [&](const Point& point) { return point.gain(time) >= rate; };
      first = std::find_if(first, ray.points.end(), is_good);
      const auto end = std::find_if_not(first, ray.points.end(), is_good);
      if (first == end) break;
      const double far = std::prev(end)->distance;
      if (far > kAlwaysReached) needed = std::max(needed, 0.25 * far * far + far);
      // A narrow stretch matters only if staying in it costs less than it gains.
      const double width = (end != ray.points.end() ? end->distance : far) - first->distance;
      double best = 0;
      for (; first != end; ++first) best = std::max(best, first->gain(time) - rate);
      if (std::isinf(time) && best * width * width > 4 * ray.stiffness)
        needed = std::max(needed, std::pow(2 / width, 2));
    }
    for (const std::size_t driver : ray.drivers) {
      if (static_cast<double>(lengths[driver]) >= needed) continue;
      lengths[driver] = static_cast<Index>(std::ceil(needed));
      raised = true;
    }
  }
  return raised;
}

}  // namespace noisestab::detail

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

/// All at their means, and then the combinations of their extremes that last longest.
std::vector<Stay> bounded_stays(const LinearSde& system) {
  const std::size_t most = system.size() <= 8 ? 81 : 9;
  std::vector<Stay> stays{{Matrix::Zero(system.size(), system.size())}};
  for (const Driver& driver : system.drivers()) {
    if (is_gaussian(driver)) continue;
    const std::vector<Matrix> matrices = centred_matrices(driver);
    const DriverScales scales(driver);
    const std::vector<Stay> earlier = stays;
    for (Index mode = 0; mode < (driver.kind == DriverKind::markov ? driver.rates.rows() : 2); ++mode) {
      const Stay own = driver.kind == DriverKind::markov
                           ? Stay{matrices[mode], -driver.rates(mode, mode)}
                           : Stay{(mode == 0 ? scales.size : -scales.size) * matrices[0], 0.5 * scales.fastest};
      for (const Stay& other : earlier) stays.push_back({other.matrix + own.matrix, other.cost + own.cost});
    }
    std::stable_sort(stays.begin(), stays.end(), [](const Stay& a, const Stay& b) { return a.cost < b.cost; });
    stays.resize(std::min(stays.size(), most));
  }
  return stays;
}

/// The growth rate of |x| if a matrix swings beside the drift; −∞ if that takes long to find.
double swinging_rate(const Matrix& drift, const Matrix& swing, double frequency) {
  constexpr double kMostWork = 1e8;
  const PeriodicSystem swung{drift, swing, frequency};
  return swung.work() <= kMostWork ? swung.rate() : -kInfinity;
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
  finest_ = std::clamp(std::pow(static_cast<double>(system.size()) / 30, 2), 1.0 / 32, 1.0);
  add_held_values(system, average);
  add_swings(system, average);
}

void Excursions::add_ray(Ray ray, double extra_cost, double base, const Matrix& unit,
                         const std::function<double(double)>& rate_at) {
  constexpr double kSpacing = 0.125;
  constexpr double kRelativeSpacing = 0.03;
  const double pull = 0.5 * power_ * stretch_bound(unit) / ray.stiffness;
  const double room = std::max(0.0, power_ * base - extra_cost - least_rate_) / ray.stiffness;
  const double last = std::min(pull + std::sqrt(pull * pull + room), kFarthestDistance);
  if (!(last > kAlwaysReached)) return;
  const double slowness = ray.stiffness / norm_bound(unit);
  double distance = 0;
  while (distance <= last) {
    if (pulse_) pulse_();
    ray.points.push_back({distance, power_ * rate_at(distance), extra_cost + ray.stiffness * distance * distance});
    // A window of growth is about as wide as its rate over the norm of `unit`. A narrower one than this gains less than
    // it costs to get there, or to stay within it.
    const double narrowest = std::max(std::cbrt(slowness), 0.5 * slowness * distance * distance);
    const double widest = coarseness_ * std::max(kSpacing, kRelativeSpacing * distance);
    distance += std::clamp(narrowest, finest_ * widest, widest);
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
  // A held driver can also tune the system to a harmonic.
  for (const Driver& driver : system.drivers()) {
    if (driver.kind != DriverKind::harmonic || DriverScales(driver).frequency == 0) continue;
    const Matrix swing = driver.amplitude * driver.matrices[0];
    for (const Direction& direction : directions) {
      const Matrix unit = direction.matrix / direction.distance;
      add_ray({direction.drivers, std::pow(direction.distance, -2)}, 0, growth_bound(average) + stretch_bound(swing),
              unit, [&](double distance) {
                return swinging_rate(average.stratonovich_drift() + distance * unit, swing, driver.frequency);
              });
    }
  }
  for (const Stay& stay : bounded_stays(system)) {
    const LinearSde held(average.drift() + stay.matrix, average.noise(), average.calculus());
    const double base = growth_bound(held);
    for (const Direction& direction : directions) {
      const Matrix unit = direction.matrix / direction.distance;
      add_ray({direction.drivers, std::pow(direction.distance, -2)}, stay.cost, base, unit,
              [&](double distance) { return frozen_rate(held, held.drift() + distance * unit); });
    }
  }
}

void Excursions::add_swings(const LinearSde& system, const LinearSde& average) {
  for (std::size_t k = 0; k < system.drivers().size(); ++k) {
    const Driver& driver = system.drivers()[k];
    if (driver.kind != DriverKind::filter) continue;
    const Filter filter(driver);
    for (const std::complex<double> pole : eigenvalues(filter.a)) {
      if (pole.imag() <= -pole.real()) continue;
      const Holding holding(filter, pole.imag());
      if (!holding.is_possible()) continue;
      const Matrix unit = driver.matrices[0] / holding.distance;
      add_ray(
          {{k}, holding.cost / std::pow(holding.distance, 2)}, 0, growth_bound(average), unit,
          [&](double distance) { return swinging_rate(average.stratonovich_drift(), distance * unit, pole.imag()); });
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
        needed = std::max(needed, std::pow(2 * std::numbers::pi / width, 2));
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

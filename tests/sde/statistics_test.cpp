#include "ensemble/statistics.hpp"

#include <gtest/gtest.h>

#include <map>

#include "ensemble/quantile_sketch.hpp"
#include "support/systems.hpp"

namespace noisestab::test {
namespace {

TEST(Statistics, MergedPartsGiveTheSamplesOwnMomentsAndQuantiles) {
  Random random(1);
  for (const Index count : {1, 2, 512, 513, 20000}) {
    for (const double offset : {0.0, -1e6}) {
      std::vector<double> values(count);
      for (double& value : values) value = offset + std::exp(2 * random.normal());
      detail::Moments moments;
      detail::QuantileSketch merged;
      for (std::span<const double> rest = values; !rest.empty();) {
        const auto part = rest.first(std::min<std::size_t>(rest.size(), random.integer(1, 900)));
        detail::QuantileSketch sketch;
        sketch.add(part);
        merged.merge(detail::from_packet<detail::QuantileSketch>(detail::to_packet(sketch)));
        moments.merge(detail::Moments::of(part));
        rest = rest.subspan(part.size());
      }
      const Eigen::Map<const Vector> all(values.data(), count);
      const double squares = (all.array() - all.mean()).square().sum();
      EXPECT_NEAR(moments.mean, all.mean(), 1e-13 * std::abs(all.mean()));
      EXPECT_NEAR(moments.squares, squares, 1e-9 * squares);

      std::ranges::sort(values);
      detail::QuantileSketch sorted;
      sorted.add(values);
      EXPECT_LE(merged.error(), count <= 512 ? 0 : (values.back() - values.front()) / 255);
      EXPECT_LT(detail::to_packet(merged).size(), 4200U);
      for (const double probability : {0.0, 0.05, 0.5, 0.95, 1.0}) {
        const double position = probability * static_cast<double>(count - 1);
        const double exact =
            std::lerp(values[static_cast<Index>(position)], values[static_cast<Index>(std::ceil(position))],
                      position - std::floor(position));
        EXPECT_NEAR(merged.quantile(probability), exact, merged.error() + 1e-9);
        EXPECT_EQ(merged.quantile(probability), sorted.quantile(probability));
      }
    }
  }
}

TEST(Statistics, StudentsQuantileHoldsItsClosedFormsAndSciPysValues) {
  EXPECT_NEAR(detail::student_quantile_9995(1), std::tan(0.4995 * std::numbers::pi), 1e-7);
  EXPECT_NEAR(detail::student_quantile_9995(2), 0.999 * std::sqrt(2 / (1 - 0.999 * 0.999)), 1e-9);
  for (const auto& [degrees, value] : std::map<std::int64_t, double>{{5, 6.8688266399},
                                                                     {30, 3.6459586350},
                                                                     {255, 3.3290876552},
                                                                     {1000, 3.3002826484},
                                                                     {1001, 3.3002728761},
                                                                     {1000000, 3.2905364612}})
    EXPECT_NEAR(detail::student_quantile_9995(degrees), value, 1e-7) << degrees;
}

}  // namespace
}  // namespace noisestab::test

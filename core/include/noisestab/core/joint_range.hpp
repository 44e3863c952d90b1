#pragma once

#include <noisestab/core/types.hpp>
#include <vector>

namespace noisestab {

struct RangeBoundary {
  /// One row for each point: in the plane counterclockwise, and in space spread over all directions.
  Matrix points;
  /// The outward unit normal of a line or plane that supports the range at each point.
  Matrix normals;
};

enum class Membership {
  /// `vector` attains the point.
  attained,
  /// `direction` separates the point from the range.
  outside,
  /// The range is an ellipse or the surface of an ellipsoid, which happens only for n = 2, and the point lies inside.
  in_hole,
  /// The point is too close to the boundary to tell.
  inconclusive,
};

struct RangeVector {
  Membership membership = Membership::inconclusive;
  /// The best unit vector found; real for a real range. Empty if the point is outside.
  ComplexVector vector{};
  /// The largest |x*Aⱼx − pⱼ|, each relative to the largest of |pⱼ| and the entries of Aⱼ. At most 1e-14·n if attained.
  double residual = 0;
  /// For a point p outside, a unit vector c with c·p = λmax(Σ cⱼAⱼ) + gap and gap > 0.
  Vector direction{};
  double gap = 0;
};

/// The joint numerical range {(x*A₁x, x*A₂x, ...) : |x| = 1}. The constructors throw std::invalid_argument unless the
/// matrices are finite, square, of one size, and Hermitian where the name says so.
class JointRange {
 public:
  /// Over real vectors. The matrices need not be symmetric.
  [[nodiscard]] static JointRange real(const MatrixRef& a, const MatrixRef& b);
  /// Over complex vectors, for two or three matrices.
  [[nodiscard]] static JointRange hermitian(const std::vector<ComplexMatrix>& matrices);

  [[nodiscard]] Index dimension() const { return std::ssize(forms_); }
  /// Hermitian; of a real range, the symmetric parts.
  [[nodiscard]] const std::vector<ComplexMatrix>& matrices() const { return forms_; }
  [[nodiscard]] bool is_real() const { return real_; }
  /// False only for n = 2, where a real pair gives an ellipse and a triple the surface of an ellipsoid, unless flat.
  [[nodiscard]] bool is_convex() const;

  /// Each point costs one eigenproblem.
  [[nodiscard]] RangeBoundary boundary(Index points = 360, const Execution& execution = {}) const;

  /// A unit vector that attains the point, or the proof that there is none. Takes a few eigenproblems.
  [[nodiscard]] RangeVector attain(const Vector& point) const;
  /// A common neutral vector: one that attains the origin.
  [[nodiscard]] RangeVector neutral_vector() const { return attain(Vector::Zero(dimension())); }

 private:
  JointRange(std::vector<ComplexMatrix> forms, bool real) : forms_(std::move(forms)), real_(real) {}

  std::vector<ComplexMatrix> forms_;
  bool real_;
};

struct FieldOfValues {
  /// Of the two Hermitian parts, so that a point is (Re x*Ax, Im x*Ax).
  JointRange range;
  /// They lie in it.
  ComplexVector eigenvalues;
  /// Its largest real part, which is the fastest growth of |x| under x′ = Ax.
  double numerical_abscissa;
};

/// The set {x*Ax : |x| = 1} over complex vectors. Throws std::invalid_argument unless A is finite and square.
[[nodiscard]] FieldOfValues field_of_values(const ComplexMatrix& a);

}  // namespace noisestab

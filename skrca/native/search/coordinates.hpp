// The map from the unconstrained coordinates of a search to a model's parameters.
//
// Every point is valid, and every bound is reached at a finite point where the map is smooth. So
// an optimum on a bound is an ordinary maximum, which a quasi-Newton method finds as fast as any.
#pragma once

#include "native/arrays.hpp"

namespace skrca {

// How the coordinates c of a block give its parameters.
enum class Transform : std::uint8_t {
    // Each on its own: c; lower + c^2; or between lower and upper, by the sine of c.
    kScalars,
    // Each is at least `lower` and they sum to `upper`: the squares of c over their sum.
    kSimplex,
    // They sum to `upper`: c, with the same amount added to each.
    kUnitSum,
    // A stationary AR or invertible MA polynomial, whose inverse roots are at most `upper`. The
    // sines of c are its partial autocorrelations.
    kAutoregression,
    kMovingAverage,
    // The lower triangle of a covariance matrix, row after row: the square of the symmetric matrix
    // c, with `lower` added to the first entry.
    kCovariance,
    // Each lies between a positive `lower` and `upper`. Its reciprocal follows the sine of c.
    kReciprocals,
};

struct Block {
    Transform transform = Transform::kScalars;
    Indices positions;  // among the parameters
    double lower = -kInfinity;
    double upper = kInfinity;
    // If true, a polynomial or a covariance has no coordinates. Its entries are fixed or belong to
    // other blocks, and a point that takes it out of its range is infeasible.
    bool only_checked = false;
};

class Coordinates {
   public:
    // A parameter that is in no block keeps its value in `fixed`.
    Coordinates(Vector fixed, std::vector<Block> blocks);

    Index size() const { return size_; }
    Index n_params() const { return std::ssize(fixed_); }

    // Returns whether the point is feasible.
    bool to_params(Values point, Output params) const;
    // The inverse. The gradient vanishes on a bound, so a start is moved `margin` inside each.
    Vector to_point(Values params, double margin) const;
    // The chain rule: from a function's derivatives by the parameters to those by the coordinates.
    void pull_back(Values point, Values by_params, Output by_point) const;

   private:
    Vector fixed_;
    std::vector<Block> blocks_;
    Index size_ = 0;
};

}  // namespace skrca

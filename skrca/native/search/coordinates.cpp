// Each transform has three functions: `*_params`, `*_point` and `*_gradient`. They work in place
// on a block's own values, and the last takes the coordinates as well.
#include "native/search/coordinates.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "native/autoregression.hpp"
#include "native/dual.hpp"
#include "native/linalg.hpp"
#include "native/vectors.hpp"

namespace skrca {
namespace {

constexpr Index kMaxBlock = 5'000;

void scalars_params(const Block& block, Output values) {
    for (double& value : values) {
        if (std::isfinite(block.upper)) {
            value = block.lower + 0.5 * (block.upper - block.lower) * (1 + std::sin(value));
        } else if (std::isfinite(block.lower)) {
            value = block.lower + value * value;
        }
    }
}

void scalars_point(const Block& block, Output values, double margin) {
    for (double& value : values) {
        if (std::isfinite(block.upper)) {
            const double sine = 2 * (value - block.lower) / (block.upper - block.lower) - 1;
            value = std::asin(std::min(std::max(sine, margin - 1), 1 - margin));
        } else if (std::isfinite(block.lower)) {
            value = std::sqrt(std::max(value - block.lower, margin));
        }
    }
}

void scalars_gradient(const Block& block, Values point, Output gradient) {
    for (Index i = 0; i < std::ssize(point); ++i) {
        if (std::isfinite(block.upper)) {
            gradient[i] *= 0.5 * (block.upper - block.lower) * std::cos(point[i]);
        } else if (std::isfinite(block.lower)) {
            gradient[i] *= 2 * point[i];
        }
    }
}

// The block of the parameters' reciprocals.
Block inverted(const Block& block) {
    return {.positions = {}, .lower = 1 / block.upper, .upper = 1 / block.lower};
}

void reciprocals_params(const Block& block, Output values) {
    scalars_params(inverted(block), values);
    for (double& value : values) {
        value = std::min(std::max(1 / value, block.lower), block.upper);
    }
}

void reciprocals_point(const Block& block, Output values, double margin) {
    for (double& value : values) {
        value = 1 / value;
    }
    scalars_point(inverted(block), values, margin);
}

void reciprocals_gradient(const Block& block, Values point, Output gradient) {
    for (Index i = 0; i < std::ssize(point); ++i) {
        double value = point[i];
        reciprocals_params(block, Output(&value, 1));
        gradient[i] *= -value * value;
    }
    scalars_gradient(inverted(block), point, gradient);
}

// What is left of a simplex's sum once each entry has its least value.
double free_mass(const Block& block) {
    return block.upper - block.lower * static_cast<double>(block.positions.size());
}

void simplex_params(const Block& block, Output values) {
    const double scale = free_mass(block) / dot(values, values);
    for (double& value : values) {
        value = block.lower + scale * value * value;
    }
}

void simplex_point(const Block& block, Output values, double margin) {
    for (double& value : values) {
        value = std::sqrt(std::max((value - block.lower) / free_mass(block), margin));
    }
}

void simplex_gradient(const Block& block, Values point, Output gradient) {
    const double total = dot(point, point);
    const double average = weighted_dot(gradient, point, point) / total;
    for (Index i = 0; i < std::ssize(point); ++i) {
        gradient[i] = 2 * free_mass(block) * point[i] * (gradient[i] - average) / total;
    }
}

void shift_to_sum(Output values, double sum) {
    const double excess = std::accumulate(values.begin(), values.end(), -sum);
    for (double& value : values) {
        value -= excess / static_cast<double>(values.size());
    }
}

// Multiplies the coefficient of each lag by `radius` to that power, and an MA's by -1 as well.
template <class T>
void scale_roots(const Block& block, std::span<T> coef, double radius) {
    double factor = block.transform == Transform::kMovingAverage ? -1.0 : 1.0;
    for (T& value : coef) {
        factor *= radius;
        value *= factor;
    }
}

template <class T>
void polynomial_params(const Block& block, std::span<T> values) {
    for (T& value : values) {
        value = sin(value);
    }
    partials_to_coef(values);
    scale_roots(block, values, block.upper);
}

// Returns whether the polynomial was inside its range by more than the margin.
bool polynomial_point(const Block& block, Output values, double margin) {
    scale_roots(block, values, 1 / block.upper);
    const bool inside = coef_to_partials(values, 1 - margin);
    for (double& value : values) {
        value = std::asin(value);
    }
    return inside;
}

void polynomial_gradient(const Block& block, Values point, Output gradient) {
    if (point.size() == 1) {  // the usual order, for which the dual numbers' set-up would show
        gradient[0] *= std::cos(point[0]);
        scale_roots(block, gradient, block.upper);
        return;
    }
    const Vector by_coef(gradient.begin(), gradient.end());
    const auto weighted_sum = [&](std::span<const Dual<4>> angles) {
        std::vector<Dual<4>> coef(angles.begin(), angles.end());
        polynomial_params(block, std::span(coef));
        Dual<4> total;
        for (Index i = 0; i < std::ssize(coef); ++i) {
            total += by_coef[i] * coef[i];
        }
        return total;
    };
    differentiate(weighted_sum, point, gradient);
}

// The side of the matrix whose lower triangle has at least so many entries.
Index triangle_side(Index n_entries) {
    Index side = 0;
    while (side * (side + 1) / 2 < n_entries) {
        ++side;
    }
    return side;
}

Matrix<> unpack(Values triangle, double off_diagonal_factor = 1.0) {
    const Index side = triangle_side(std::ssize(triangle));
    Matrix<> matrix(side, side);
    for (Index i = 0, entry = 0; i < side; ++i) {
        for (Index j = 0; j <= i; ++j, ++entry) {
            matrix(i, j) = matrix(j, i) = triangle[entry] * (i == j ? 1.0 : off_diagonal_factor);
        }
    }
    return matrix;
}

template <class Entry>
void pack(Output triangle, const Entry& entry_at) {
    for (Index i = 0, entry = 0; entry < std::ssize(triangle); ++i) {
        for (Index j = 0; j <= i; ++j, ++entry) {
            triangle[entry] = entry_at(i, j);
        }
    }
}

void covariance_params(const Block& block, Output values) {
    const Matrix<> root = unpack(values);
    pack(values, [&](Index i, Index j) { return dot(root[i], root[j]); });
    values[0] += block.lower;
}

// Returns whether the matrix was positive semi-definite.
bool covariance_point(const Block& block, Output values, double margin) {
    values[0] -= block.lower;
    Eigen eigen = symmetric_eigen(unpack(values));
    const auto [least, most] = std::ranges::minmax(eigen.values);
    for (double& value : eigen.values) {
        value = std::sqrt(std::max(value, margin));
    }
    const Matrix<> root = from_eigen(eigen);
    pack(values, [&](Index i, Index j) { return root(i, j); });
    return least >= -1e-12 * most;
}

void covariance_gradient(Values point, Output gradient) {
    const Matrix<> root = unpack(point);
    const Matrix<> by_cov = unpack(gradient, 0.5);
    pack(gradient, [&](Index i, Index j) {
        return (i == j ? 1.0 : 2.0) * (dot(by_cov[i], root[j]) + dot(by_cov[j], root[i]));
    });
}

void block_params(const Block& block, Output values) {
    switch (block.transform) {
        case Transform::kScalars:
            return scalars_params(block, values);
        case Transform::kReciprocals:
            return reciprocals_params(block, values);
        case Transform::kSimplex:
            return simplex_params(block, values);
        case Transform::kUnitSum:
            return shift_to_sum(values, block.upper);
        case Transform::kCovariance:
            return covariance_params(block, values);
        default:
            return polynomial_params(block, values);
    }
}

// Returns whether a polynomial or a covariance was within its range.
bool block_point(const Block& block, Output values, double margin) {
    switch (block.transform) {
        case Transform::kScalars:
            scalars_point(block, values, margin);
            return true;
        case Transform::kReciprocals:
            reciprocals_point(block, values, margin);
            return true;
        case Transform::kSimplex:
            simplex_point(block, values, margin);
            return true;
        case Transform::kUnitSum:
            return true;
        case Transform::kCovariance:
            return covariance_point(block, values, margin);
        default:
            return polynomial_point(block, values, margin);
    }
}

void block_gradient(const Block& block, Values point, Output gradient) {
    switch (block.transform) {
        case Transform::kScalars:
            return scalars_gradient(block, point, gradient);
        case Transform::kReciprocals:
            return reciprocals_gradient(block, point, gradient);
        case Transform::kSimplex:
            return simplex_gradient(block, point, gradient);
        case Transform::kUnitSum:
            return shift_to_sum(gradient, 0.0);
        case Transform::kCovariance:
            return covariance_gradient(point, gradient);
        default:
            return polynomial_gradient(block, point, gradient);
    }
}

void gather(const Block& block, Values params, Output entries) {
    std::ranges::transform(block.positions, entries.begin(), [&](Index at) { return params[at]; });
}

}  // namespace

Coordinates::Coordinates(Vector fixed, std::vector<Block> blocks)
    : fixed_(std::move(fixed)), blocks_(std::move(blocks)) {
    std::erase_if(blocks_, [](const Block& block) { return block.positions.empty(); });
    // The checks come last, once all the parameters are known.
    std::ranges::stable_sort(blocks_, {}, &Block::only_checked);
    for (const Block& block : blocks_) {
        const Index count = std::ssize(block.positions);
        const Index side = triangle_side(count);
        require(count <= kMaxBlock && all_below(block.positions, n_params()),
                "A block is too large, or names a parameter that does not exist.");
        require(block.transform != Transform::kCovariance || side * (side + 1) / 2 == count,
                "A covariance block must be a whole lower triangle.");
        require(!std::isfinite(block.upper) || std::isfinite(block.lower) ||
                    block.transform != Transform::kScalars,
                "A scalar with an upper bound needs a lower bound too.");
        size_ += block.only_checked ? 0 : count;
    }
}

bool Coordinates::to_params(Values point, Output params) const {
    std::ranges::copy(fixed_, params.begin());
    thread_local Vector entries;  // kept, because an allocation would show in a short likelihood
    for (const Block& block : blocks_) {
        if (block.only_checked) {
            // Not in `entries`: a check can run a signal handler, which may call this function
            // again.
            Vector checked(block.positions.size());
            gather(block, params, checked);
            if (!block_point(block, checked, 0.0)) {
                return false;
            }
            continue;
        }
        entries.resize(block.positions.size());
        std::ranges::copy(point.first(entries.size()), entries.begin());
        point = point.subspan(entries.size());
        block_params(block, entries);
        for (Index i = 0; i < std::ssize(entries); ++i) {
            params[block.positions[i]] = entries[i];
        }
    }
    return true;
}

Vector Coordinates::to_point(Values params, double margin) const {
    Vector point(size_);
    Output rest = point;
    for (const Block& block : blocks_) {
        if (!block.only_checked) {
            const Output entries = rest.first(block.positions.size());
            gather(block, params, entries);
            block_point(block, entries, margin);
            rest = rest.subspan(entries.size());
        }
    }
    return point;
}

void Coordinates::pull_back(Values point, Values by_params, Output by_point) const {
    std::size_t first = 0;
    for (const Block& block : blocks_) {
        if (!block.only_checked) {
            const Output entries = by_point.subspan(first, block.positions.size());
            gather(block, by_params, entries);
            block_gradient(block, point.subspan(first, entries.size()), entries);
            first += entries.size();
        }
    }
}

}  // namespace skrca

#include <algorithm>
#include <cmath>
#include <numbers>

#include "native/interrupt.hpp"
#include "parts/marginals/kernels/mixtures.hpp"

namespace skrca::marginals {
namespace {

using std::numbers::sqrt2;
constexpr double kSqrt2Pi = sqrt2 / std::numbers::inv_sqrtpi;

struct Normal {
    double weight;
    double mean;
    double sd;
};

// Newton's method inside a bracket, always on the nearer tail so that it stays accurate.
double quantile(std::span<const Normal> components, double level, double score) {
    double low = kInfinity;
    double high = -kInfinity;
    double narrowest = kInfinity;
    double point = 0.0;
    for (const auto& [weight, mean, sd] : components) {
        const double quantile = mean + sd * score;
        low = std::min(low, quantile);
        high = std::max(high, quantile);
        narrowest = std::min(narrowest, sd);
        point += weight * quantile;
    }
    const double side = level < 0.5 ? 1.0 : -1.0;
    const double tail = std::min(level, 1 - level);
    point = std::min(std::max(point, low), high);
    double last_move = kInfinity;
    for (int step = 0; step < 2000 && high > low; ++step) {
        double mass = 0.0;
        double density = 0.0;
        for (const auto& [weight, mean, sd] : components) {
            const double z = (point - mean) / sd;
            mass += 0.5 * weight * std::erfc(-side * z / sqrt2);
            density += weight * std::exp(-0.5 * z * z) / sd;
        }
        const double excess = side * (mass - tail);
        (excess > 0 ? high : low) = point;
        double move = -excess * kSqrt2Pi / density;
        if (!(low <= point + move && point + move <= high && std::abs(move) < 0.7 * last_move)) {
            move = 0.5 * (low + high) - point;
        }
        point += move;
        last_move = std::abs(move);
        if (last_move <= 1e-12 * narrowest + 2e-16 * std::abs(point)) {
            break;
        }
        poll_interrupt(50 * std::ssize(components));
    }
    return point;
}

// The expected magnitude of a normal with unit variance and the given mean.
double folded_mean(double mean) {
    if (std::abs(mean) < 1e-4) {
        return (2 + mean * mean) / kSqrt2Pi;
    }
    return mean * std::erf(mean / sqrt2) + 2 * std::exp(-0.5 * mean * mean) / kSqrt2Pi;
}

}  // namespace

Matrix<> normal_quantiles(const Mixture& mixture, MatrixView<> levels, MatrixView<> scores) {
    mixture.check();
    require(levels.rows() == mixture.means.rows() && scores.has_shape(levels.rows(), levels.cols()),
            "Levels and scores must have a row for each mixture.");
    Matrix<> out(levels.rows(), levels.cols());
    std::vector<Normal> components;
    for (Index row = 0; row < out.rows(); ++row) {
        components.clear();
        for (Index k = 0; k < mixture.means.cols(); ++k) {
            if (mixture.weights(row, k) > 0) {
                components.push_back({mixture.weights(row, k), mixture.means(row, k),
                                      std::sqrt(mixture.variances(row, k))});
            }
        }
        for (Index column = 0; column < out.cols(); ++column) {
            out(row, column) = quantile(components, levels(row, column), scores(row, column));
        }
    }
    return out;
}

Vector normal_mean_gap(const Mixture& first, const Mixture& second, bool same) {
    first.check();
    second.check();
    require(first.means.rows() == second.means.rows() &&
                (!same || first.means.cols() == second.means.cols()),
            "The mixtures must have the same rows.");
    Vector out(first.means.rows());
    for (Index row = 0; row < first.means.rows(); ++row) {
        for (Index i = 0; i < first.means.cols(); ++i) {
            const Index n_partners = same ? i + 1 : second.means.cols();
            for (Index j = 0; j < n_partners && first.weights(row, i) > 0; ++j) {
                const double sd = std::sqrt(first.variances(row, i) + second.variances(row, j));
                const double gap = first.means(row, i) - second.means(row, j);
                const double weight = first.weights(row, i) * second.weights(row, j);
                out[row] += (same && i != j ? 2 : 1) * weight * sd * folded_mean(gap / sd);
            }
            poll_interrupt(50 * n_partners);
        }
    }
    return out;
}

}  // namespace skrca::marginals

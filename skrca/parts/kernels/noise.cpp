#include "parts/kernels/noise.hpp"

#include "native/dispatch.hpp"
#include "native/vectors.hpp"

namespace skrca {
namespace {

// Squared scores are held below this, so that their logarithms are finite.
constexpr double kLargestSquare = 1e300;

// A score in its own half of a skew t.
struct Placed {
    double stretch;  // 1 / (1 - skew) in the left half, and 1 / (1 + skew) in the right
    double w;
    double base;  // 1 + width * w^2
};

// What a loop over scores needs of the form. It is copied, so that it stays in registers.
struct Halves : NoiseForm<double> {
    explicit Halves(const NoiseForm<double>& form)
        : NoiseForm(form), left(1 / (1 - form.skew)), right(1 / (1 + form.skew)) {}

    Placed place(double score) const {
        const double moved = slope * score + shift;
        const double stretch = moved < 0 ? left : right;
        const double w = moved * stretch;
        return {stretch, w, 1 + width * std::min(w * w, kLargestSquare)};
    }

    double left;
    double right;
};

// Returns the weighted sum of the log densities less their constants, fills its derivatives by the
// scores, and leaves those by the form's numbers in `by_form`.
double student_sums(const Halves halves, Values scores, Values weights, Output by_scores,
                    NoiseForm<double>& by_form) {
    double logs = 0.0;
    double by_shift = 0.0;
    double by_slope = 0.0;
    double by_skew = 0.0;
    double by_width = 0.0;
#pragma omp simd reduction(+ : logs, by_shift, by_slope, by_skew, by_width)
    for (Index t = 0; t < std::ssize(scores); ++t) {
        const double score = scores[t];
        const Placed at = halves.place(score);
        const double share = weights[t] * at.w / at.base;
        const double by_moved = -2 * halves.weight * halves.width * share * at.stretch;
        logs += weights[t] * vector_log(at.base);
        by_shift += by_moved;
        by_slope += by_moved * score;
        by_skew -= by_moved * std::abs(at.w);
        by_width -= share * at.w;
        by_scores[t] = by_moved * halves.slope;
    }
    by_form.slope = by_slope;
    by_form.shift = by_shift;
    by_form.skew = by_skew;
    by_form.weight = -logs;
    by_form.width = by_width * halves.weight;
    // `vector_log` gives no NaN, so the value takes one from the derivatives.
    return -halves.weight * logs + 0.0 * by_shift;
}

double normal_sums(Values scores, Values weights, Output by_scores) {
    double squares = 0.0;
#pragma omp simd reduction(+ : squares)
    for (Index t = 0; t < std::ssize(scores); ++t) {
        const double weighted = weights[t] * scores[t];
        squares += weighted * scores[t];
        by_scores[t] = -weighted;
    }
    return -0.5 * squares;
}

}  // namespace

Noise::Noise(Values shape) {
    require(shape.size() <= shape_.size(), "Noise has at most two shape parameters.");
    if (shape.empty() || shape[0] == kInfinity) {
        return;
    }
    n_shapes_ = std::ssize(shape);
    std::ranges::copy(shape, shape_.begin());
    form_ = NoiseForm<double>::of(shape);
    if (!(shape[0] > 2 && std::abs(form_.skew) < 1)) {
        form_.constant = kNaN;
    }
}

double Noise::log_density(double score) const {
    if (is_normal()) {
        return form_.constant - 0.5 * std::min(score * score, kLargestSquare);
    }
    return form_.constant - form_.weight * std::log(Halves(form_).place(score).base);
}

void Noise::log_densities(Values scores, Output logs) const {
    widely_vectorised([scores, logs, halves = Halves(form_), is_normal = is_normal()] {
        if (is_normal) {
#pragma omp simd
            for (Index t = 0; t < std::ssize(scores); ++t) {
                logs[t] = halves.constant - 0.5 * std::min(scores[t] * scores[t], kLargestSquare);
            }
            return;
        }
#pragma omp simd
        for (Index t = 0; t < std::ssize(scores); ++t) {
            logs[t] = halves.constant - halves.weight * vector_log(halves.place(scores[t]).base);
        }
    });
}

double Noise::loglik(Values scores, Values weights, Output by_scores, Output by_shape) const {
    NoiseForm<double> by_form;
    const double value = widely_vectorised([&] {
        by_form.constant = sum_of(std::ssize(scores), [=](Index t) { return weights[t]; });
        return is_normal() ? normal_sums(scores, weights, by_scores)
                           : student_sums(Halves(form_), scores, weights, by_scores, by_form);
    });
    if (!is_normal()) {
        const auto chained = [&](std::span<const Dual<2>> shape) {
            const auto form = NoiseForm<Dual<2>>::of(shape);
            return by_form.constant * form.constant + by_form.slope * form.slope +
                   by_form.shift * form.shift + by_form.skew * form.skew +
                   by_form.weight * form.weight + by_form.width * form.width;
        };
        std::array<double, 2> slopes{};
        differentiate<2>(chained, Values(shape_).first(n_shapes_), slopes);
        add_scaled(by_shape.first(n_shapes_), 1.0, slopes);
    }
    return value + by_form.constant * form_.constant;
}

double Noise::loglik(Values errors, Values variances, Values weights, Output by_errors,
                     Output by_variances, Output by_shape) const {
    // Blocks keep the scores in the cache.
    constexpr Index kBlock = 1'024;
    std::array<double, kBlock> scores{};
    std::array<double, kBlock> precisions{};
    double value = 0.0;
    for (Index first = 0; first < std::ssize(errors); first += kBlock) {
        const Index count = std::min(kBlock, std::ssize(errors) - first);
        const Values counts = weights.subspan(first, count);
        const Output slopes = by_errors.subspan(first, count);
        value += widely_vectorised([&] {
            double logs = 0.0;
#pragma omp simd reduction(+ : logs)
            for (Index t = 0; t < count; ++t) {
                precisions[t] = 1 / std::sqrt(variances[first + t]);
                scores[t] = errors[first + t] * precisions[t];
                logs += counts[t] * vector_log(precisions[t]);
            }
            return logs;
        });
        value += loglik(Values(scores).first(count), counts, slopes, by_shape);
        widely_vectorised([&] {
#pragma omp simd
            for (Index t = 0; t < count; ++t) {
                const double precision = precisions[t];
                by_variances[first + t] =
                    -0.5 * (counts[t] + slopes[t] * scores[t]) * precision * precision;
                slopes[t] *= precision;
            }
        });
    }
    return value;
}

}  // namespace skrca

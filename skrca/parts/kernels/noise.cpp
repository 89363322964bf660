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

// The arguments of `Noise::loglik`. For scores, the variances and their derivatives are empty.
struct NoiseRows {
    Values errors;
    Values variances;
    Values weights;
    Output by_errors;
    Output by_variances;
};

// Returns the weighted sum of the log densities less their constants, fills its derivatives by the
// rows, and leaves those by the form's numbers in `by_form`. The arguments are copies, since the
// loop is vectorised fully only if no output can overwrite them.
template <bool kIsNormal, bool kHasVariances>
double sum_rows(const Halves halves, const NoiseRows rows, NoiseForm<double>& by_form) {
    double total_weight = 0.0;
    double log_precisions = 0.0;
    double logs = 0.0;
    double by_shift = 0.0;
    double by_slope = 0.0;
    double by_skew = 0.0;
    double by_width = 0.0;
#pragma omp simd reduction(+ : total_weight, log_precisions, logs, by_shift, by_slope, by_skew, \
                               by_width)
    for (Index t = 0; t < std::ssize(rows.errors); ++t) {
        const double weight = rows.weights[t];
        const double precision = kHasVariances ? 1 / std::sqrt(rows.variances[t]) : 1.0;
        const double score = rows.errors[t] * precision;
        double by_score = -weight * score;
        if constexpr (kIsNormal) {
            logs -= by_score * score;
        } else {
            const Placed at = halves.place(score);
            const double share = weight * at.w / at.base;
            const double by_moved = -2 * halves.weight * halves.width * share * at.stretch;
            logs += weight * vector_log(at.base);
            by_shift += by_moved;
            by_slope += by_moved * score;
            by_skew -= by_moved * std::abs(at.w);
            by_width -= share * at.w;
            by_score = by_moved * halves.slope;
        }
        total_weight += weight;
        rows.by_errors[t] = by_score * precision;
        if constexpr (kHasVariances) {
            log_precisions += weight * vector_log(precision);
            rows.by_variances[t] = -0.5 * (weight + by_score * score) * precision * precision;
        }
    }
    by_form = {.constant = total_weight,
               .slope = by_slope,
               .shift = by_shift,
               .skew = by_skew,
               .weight = -logs,
               .width = by_width * halves.weight};
    // `vector_log` gives no NaN, so the value takes one from the derivatives.
    return log_precisions - (kIsNormal ? 0.5 : halves.weight) * logs + 0.0 * by_shift;
}

template <bool kHasVariances>
double loglik_of(const NoiseForm<double>& form, Values shape, const NoiseRows& rows,
                 Output by_shape) {
    NoiseForm<double> by_form;
    const double value = widely_vectorised([&] {
        return shape.empty() ? sum_rows<true, kHasVariances>(Halves(form), rows, by_form)
                             : sum_rows<false, kHasVariances>(Halves(form), rows, by_form);
    });
    if (!shape.empty()) {
        const auto chained = [&](std::span<const Dual<2>> duals) {
            const auto at = NoiseForm<Dual<2>>::of(duals);
            return by_form.constant * at.constant + by_form.slope * at.slope +
                   by_form.shift * at.shift + by_form.skew * at.skew + by_form.weight * at.weight +
                   by_form.width * at.width;
        };
        std::array<double, 2> slopes{};
        differentiate<2>(chained, shape, slopes);
        add_scaled(by_shape.first(shape.size()), 1.0, slopes);
    }
    return value + by_form.constant * form.constant;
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
    const NoiseRows rows{scores, {}, weights, by_scores, {}};
    return loglik_of<false>(form_, Values(shape_).first(n_shapes_), rows, by_shape);
}

double Noise::loglik(Values errors, Values variances, Values weights, Output by_errors,
                     Output by_variances, Output by_shape) const {
    const NoiseRows rows{errors, variances, weights, by_errors, by_variances};
    return loglik_of<true>(form_, Values(shape_).first(n_shapes_), rows, by_shape);
}

}  // namespace skrca

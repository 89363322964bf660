// A likelihood pass over a few hundred rows takes microseconds, far less than one iteration of
// scipy's optimisers, and a call back into Python would hold the GIL.
#include <algorithm>
#include <cmath>

#include "native/interrupt.hpp"
#include "native/linalg.hpp"
#include "native/search/optimiser.hpp"
#include "native/vectors.hpp"

namespace skrca {
namespace {

struct Evaluated {
    Vector point;
    Vector gradient;
    double value = -kInfinity;
};

// Looks along `direction` for a point that is higher and less steep than `from`, and leaves it in
// `best`. Returns its step, or 0 if there is no gain larger than rounding error.
double line_search(Objective& objective, const Evaluated& from, Values direction, double tol,
                   Evaluated& trial, Evaluated& best) {
    const double slope = dot(direction, from.gradient);
    double accepted = 0.0;
    double step = 1.0;
    bool has_overshot = false;
    best.value = from.value;
    for (int attempt = 0; attempt < 40; ++attempt) {
        trial.point = from.point;
        add_scaled(trial.point, step, direction);
        trial.value = objective.evaluate(trial.point, trial.gradient);
        const double trial_slope = dot(direction, trial.gradient);
        if (trial.value > std::max(best.value, from.value + 1e-4 * step * slope) &&
            std::isfinite(trial_slope)) {
            accepted = step;
            std::swap(best, trial);
            if (trial_slope < 0.9 * slope || has_overshot) {
                break;
            }
            step *= 4.0;
        } else if (accepted > 0 || step * slope < 1e-3 * tol) {
            break;
        } else {
            has_overshot = true;
            // The maximum of the parabola through the two values and the slope, over the step.
            const double vertex = 0.5 * slope * step / (slope * step - (trial.value - from.value));
            step *= vertex > 0.1 ? std::min(vertex, 0.5) : 0.1;
        }
    }
    return accepted;
}

// Whether a search is about to end at a known optimum. Coordinates must have a scale of about 1.
bool is_closing_on(const Run* known, const Evaluated& here) {
    const auto is_near = [](double value, double other) { return std::abs(value - other) < 0.1; };
    return known != nullptr && known->value - 1 < here.value && here.value < known->value &&
           std::ranges::equal(here.point, known->point, is_near);
}

// The BFGS update for a move of `step * direction`, unless the move met no curvature.
void update_curvature(Matrix<>& inverse, Values direction, double step, Values gradient_drop,
                      Output scratch) {
    const double curvature = step * dot(direction, gradient_drop);
    if (!(curvature > 1e-14)) {
        return;
    }
    for (Index i = 0; i < inverse.rows(); ++i) {
        scratch[i] = dot(inverse[i], gradient_drop);
    }
    const double stretch = (1.0 + dot(scratch, gradient_drop) / curvature) * step;
    const double scale = step / curvature;
    for (Index i = 0; i < inverse.rows(); ++i) {
        const double along = scale * (stretch * direction[i] - scratch[i]);
        const double across = scale * direction[i];
        for (Index j = 0; j < inverse.rows(); ++j) {
            inverse(i, j) += along * direction[j] - across * scratch[j];
        }
    }
}

// Minus the Hessian, by forward differences of the gradient. An infeasible step gives zeros.
Matrix<> curvature_at(Objective& objective, Vector point, Values gradient) {
    const Index size = objective.size();
    Matrix<> curvature(size, size);
    Vector moved(size);
    for (Index i = 0; i < size; ++i) {
        const double start = point[i];
        const double step = 1e-4 * std::max(std::abs(start), 0.1);
        point[i] += step;
        if (std::isfinite(objective.evaluate(point, moved) + dot(moved, moved))) {
            for (Index j = 0; j < size; ++j) {
                const double half = 0.5 * (gradient[j] - moved[j]) / step;
                curvature(i, j) += half;
                curvature(j, i) += half;
            }
        }
        point[i] = start;
    }
    return curvature;
}

// The inverse of a symmetric matrix, once its eigenvalues are made positive and not tiny.
Matrix<> positive_inverse(Matrix<> matrix) {
    Vector scale(matrix.rows());
    for (Index i = 0; i < matrix.rows(); ++i) {
        scale[i] = 1 / std::sqrt(std::max(std::abs(matrix(i, i)), 1.0));
    }
    const auto rescale = [&](Matrix<> scaled) {
        for (Index i = 0; i < scaled.rows(); ++i) {
            for (Index j = 0; j < scaled.cols(); ++j) {
                scaled(i, j) *= scale[i] * scale[j];
            }
        }
        return scaled;
    };
    Eigen eigen = symmetric_eigen(rescale(std::move(matrix)));
    for (double& value : eigen.values) {
        value = 1 / std::max(std::abs(value), 1e-2);
    }
    return rescale(from_eigen(eigen));
}

}  // namespace

void bfgs(Objective& objective, Run& run, Stopping stopping) {
    const Index size = objective.size();
    if (!run.inverse_curvature.has_shape(size, size)) {  // `begin` found the start infeasible
        return;
    }
    Evaluated here{std::move(run.point), Vector(size)};
    here.value = objective.evaluate(here.point, here.gradient);
    Evaluated trial = here;
    Evaluated best = here;
    Vector direction(size);
    int n_small_gains = 0;
    run.converged = false;
    while (run.n_iter < stopping.max_iter && !run.converged && std::isfinite(here.value) &&
           !is_closing_on(stopping.known, here)) {
        ++run.n_iter;
        poll_interrupt(1'000 + 4 * size * size);
        for (Index i = 0; i < size; ++i) {
            direction[i] = dot(run.inverse_curvature[i], here.gradient);
        }
        const double slope = dot(direction, here.gradient);
        if (!(slope > 1e-3 * stopping.tol)) {
            run.converged = std::isfinite(slope);
            break;
        }
        const double step = line_search(objective, here, direction, stopping.tol, trial, best);
        if (step == 0) {
            run.converged = true;
            break;
        }
        add_scaled(here.gradient, -1.0, best.gradient);
        update_curvature(run.inverse_curvature, direction, step, here.gradient, trial.point);
        const double least_gain = std::max(stopping.tol, 0.01 * (stopping.leader - best.value));
        n_small_gains = best.value - here.value < least_gain ? n_small_gains + 1 : 0;
        run.converged = n_small_gains == 2;
        std::swap(here, best);
    }
    run.point = std::move(here.point);
    run.value = here.value;
}

void Objective::begin(Run& run, Index /*max_iter*/) {
    Vector gradient(size());
    run.value = evaluate(run.point, gradient);
    if (std::isfinite(run.value)) {
        run.inverse_curvature = positive_inverse(curvature_at(*this, run.point, gradient));
    }
}

void Objective::advance(Run& run, Stopping stopping) { bfgs(*this, run, stopping); }

}  // namespace skrca

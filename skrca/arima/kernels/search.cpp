#include "arima/kernels/search.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "arima/kernels/starts.hpp"
#include "native/linalg.hpp"
#include "native/vectors.hpp"

namespace skrca::arima {
namespace {

// Fewer starts than the first of these ask for a quick fit, which skips the nested models.
constexpr Index kPlainStarts = 12;
constexpr Index kSeasonalStarts = 32;
// The most nested models that a fit starts from, counting its own.
constexpr Index kMaxNestedPlain = 9;
constexpr Index kMaxNestedSeasonal = 150;
// From this many terms on, white errors are good evidence that no other optimum matters.
constexpr double kLong = 500;
// From this many on, white errors spare a seasonal fit even its nested models.
constexpr double kVeryLong = 5'000;

using Points = std::vector<Vector>;

Orders without_last_lag(const Factors& factors, Index shortened) {
    std::array<Indices, 4> lags;
    std::ranges::transform(factors.each, lags.begin(), &Factor::lags);
    lags[shortened].pop_back();
    return {lags[0], lags[1], lags[2], lags[3], factors.period};
}

// Whether the errors at a point pass Box and Pierce's (1970) test at the 1% level.
bool is_white(ProfileLikelihood& likelihood, Values point) {
    constexpr double kCritical = 37.57;  // of chi-squared with 20 degrees of freedom
    likelihood.value(point);
    Vector errors(likelihood.innovations.weights.size());
    likelihood.innovations.standardise(likelihood.innovations.errors(), errors);
    const Vector covariances = sample_autocovariance(errors, likelihood.size() + 20, 1);
    const Values lagged = Values(covariances).subspan(1);
    return likelihood.innovations.n_obs * dot(lagged, lagged) <=
           kCritical * covariances[0] * covariances[0];
}

// Fits of one sample, which keeps the optima of the nested models.
class NestedSearch {
   public:
    explicit NestedSearch(Effort effort) : effort_(effort) {}

    // Adds the points at which the further starts end to `rivals`.
    // NOLINTNEXTLINE(misc-no-recursion): each call has one lag fewer.
    Run optimum(ProfileLikelihood& likelihood, Points starts, Points& rivals) {
        const bool is_seasonal = likelihood.factors().is_seasonal();
        const double n_obs = likelihood.innovations.n_obs;
        const bool nests_first = is_seasonal && n_obs < kVeryLong;
        starts.push_back(first_start(likelihood));
        if (nests_first) {
            std::ranges::move(nested_optima(likelihood), std::back_inserter(starts));
        }
        Run best = best_of(likelihood, std::move(starts), effort_.stopping);
        if (!best.is_valid()) {
            best = best_of(likelihood, {Vector(likelihood.size())}, effort_.stopping);
        }
        if (!best.is_valid() || (effort_.n_starts == 0 && n_obs >= kLong && best.converged &&
                                 is_white(likelihood, best.point))) {
            return best;
        }
        const auto improve = [&](Vector start) {
            Stopping stopping = effort_.stopping;
            stopping.known = best.converged ? &best : nullptr;
            Run rival = best_of(likelihood, {std::move(start)}, stopping);
            if (beats(rival, best)) {
                std::swap(best, rival);
            }
            if (rival.is_valid()) {
                rivals.push_back(std::move(rival.point));
            }
        };
        const Index usual = is_seasonal ? kSeasonalStarts : kPlainStarts;
        const Index n_starts = effort_.n_starts > 0 ? effort_.n_starts : usual;
        std::ranges::for_each(rival_starts(likelihood.factors(), best.point, n_starts - 1),
                              improve);
        if (!nests_first) {
            Points higher = nested_optima(likelihood);
            std::erase_if(higher,
                          [&](Values point) { return !(likelihood.value(point) > best.value); });
            std::ranges::for_each(higher, improve);
        }
        return best;
    }

   private:
    // The optima of the models that lack one factor's last lag, as points of this one.
    // NOLINTNEXTLINE(misc-no-recursion)
    Points nested_optima(const ProfileLikelihood& likelihood) {
        const Factors& factors = likelihood.factors();
        Points points;
        for (const Index shortened : factors_to_shorten(likelihood)) {
            const Factor& factor = factors.each[shortened];
            std::array<Index, 4> sizes{};
            std::ranges::transform(factors.each, sizes.begin(), &Factor::size);
            --sizes[shortened];
            if (!nested_.contains(sizes)) {
                ProfileLikelihood smaller(likelihood.innovations.sample,
                                          without_last_lag(factors, shortened));
                Points rivals;
                Vector point = optimum(smaller, {}, rivals).point;
                point.resize(smaller.size());  // it is empty if no start was feasible
                smaller.coordinates.to_params(point, smaller.coef);
                nested_[sizes] = {std::move(point), smaller.coef};
            }
            auto [point, coef] = nested_[sizes];
            if (!factor.is_complete()) {
                std::copy_n(coef.begin() + factor.first, factor.size() - 1,
                            point.begin() + factor.first);
            }
            // A last angle of zero is a last coefficient of zero.
            point.insert(point.begin() + factor.first + factor.size() - 1, 0.0);
            points.push_back(std::move(point));
        }
        return points;
    }

    // A model with too many nested ones shortens only its seasonal factors, or none.
    Indices factors_to_shorten(const ProfileLikelihood& likelihood) const {
        const Factors& factors = likelihood.factors();
        const bool is_quick = effort_.n_starts > 0 && effort_.n_starts < kPlainStarts;
        // A plain autoregression has one optimum, and a plain fit with gaps would be too slow.
        const bool needs_none =
            !factors.is_seasonal() &&
            (factors.ma_lags.empty() || likelihood.innovations.sample.gaps.n_slots() > 0);
        if (is_quick || needs_none || factors.n_coef == 1) {
            return {};
        }
        for (const Index first : {0, 2}) {
            Indices shortened;
            Index n_nested = 1;
            for (Index index = first; index < 4; ++index) {
                n_nested *= factors.each[index].size() + 1;
                if (factors.each[index].size() > 0) {
                    shortened.push_back(index);
                }
            }
            if (n_nested <= (factors.is_seasonal() ? kMaxNestedSeasonal : kMaxNestedPlain)) {
                return shortened;
            }
        }
        return {};
    }

    Effort effort_;
    // By the sizes of its factors, a model's optimum as a point and as coefficients.
    std::map<std::array<Index, 4>, std::pair<Vector, Vector>> nested_;
};

}  // namespace

Fit fit_normal(DifferencedSample sample, const Orders& orders, Values start, Effort effort) {
    // The search sees orthogonal regressors, and their residual with a mean square of 1.
    sample.check();
    const Index last = sample.n_regressors();
    Matrix<> given = sample.columns;
    least_squares(sample.columns);
    const Output residual = sample.columns[last];
    const double variance =
        std::max(dot(residual, residual) / static_cast<double>(residual.size()), sample.floor_var);
    const double unit = std::sqrt(variance);
    std::ranges::transform(residual, residual.begin(), [=](double value) { return value / unit; });
    sample.floor_var /= variance;
    ProfileLikelihood likelihood(std::move(sample), orders);
    const Innovations& innovations = likelihood.innovations;
    require(start.empty() || std::ssize(start) == likelihood.size(), "The start has another size.");

    Run best{.point = Vector(likelihood.size()), .converged = true, .inverse_curvature = {}};
    Points rivals;
    likelihood.value(best.point);
    if (likelihood.size() > 0 && likelihood.noise_var > innovations.sample.floor_var) {
        Points starts;
        if (!start.empty()) {
            starts.push_back(likelihood.coordinates.to_point(start, 1e-4));
        }
        best = NestedSearch(effort).optimum(likelihood, std::move(starts), rivals);
        best.point.resize(likelihood.size());
    }
    Fit fit;
    fit.loglik = likelihood.value(best.point) - innovations.n_obs * std::log(unit);
    fit.converged = best.converged;
    fit.n_iter = std::max<Index>(best.n_iter, 1);
    fit.rivals = Matrix<>(std::ssize(rivals), likelihood.size());
    for (Index row = 0; row < fit.rivals.rows(); ++row) {
        likelihood.coordinates.to_params(rivals[row], fit.rivals[row]);
    }
    fit.shifts = innovations.shifts(likelihood.coef);
    std::ranges::transform(fit.shifts, fit.shifts.begin(), [=](double x) { return unit * x; });

    // The series less the fitted errors is exactly a combination of the given regressors.
    for (Index j = 0; j <= last; ++j) {
        add_scaled(given[last], unit * (j < last ? likelihood.regression[j] : -1.0),
                   innovations.sample.columns[j]);
    }
    fit.params = least_squares(given);
    const Index n_constants{innovations.sample.has_intercept};
    if (n_constants > 0) {
        fit.params[0] *= likelihood.factors().ar_at_one(likelihood.coef);
    }
    fit.params.insert(fit.params.begin() + n_constants, likelihood.coef.begin(),
                      likelihood.coef.end());
    fit.params.push_back(likelihood.noise_var * variance);
    return fit;
}

}  // namespace skrca::arima

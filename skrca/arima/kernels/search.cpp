#include "arima/kernels/search.hpp"

#include <algorithm>
#include <map>
#include <utility>

#include "arima/kernels/starts.hpp"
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

Run best_or_white_noise(ProfileLikelihood& likelihood, Points starts, Stopping stopping) {
    Run best = best_of(likelihood, std::move(starts), stopping);
    return best.is_valid() ? best : best_of(likelihood, {Vector(likelihood.size())}, stopping);
}

Fit fit_at(ProfileLikelihood& likelihood, const Run& run) {
    Profile profile = likelihood.profile(run.point);
    return {std::move(profile.params), profile.loglik, run.converged, run.n_iter};
}

// Fits of one sample, which keeps the optima of the nested models.
class Search {
   public:
    explicit Search(Effort effort) : effort_(effort) {}

    // NOLINTNEXTLINE(misc-no-recursion): each call has one lag fewer.
    Run optimum(ProfileLikelihood& likelihood, Points starts) {
        const bool is_seasonal = likelihood.factors().is_seasonal();
        const bool nests_first = is_seasonal && likelihood.n_obs() < kVeryLong;
        starts.push_back(first_start(likelihood));
        if (nests_first) {
            std::ranges::move(nested_optima(likelihood), std::back_inserter(starts));
        }
        Run best = best_or_white_noise(likelihood, std::move(starts), effort_.stopping);
        if (effort_.n_starts == 0 && likelihood.n_obs() >= kLong && best.converged) {
            const Index last = likelihood.sample().columns.rows() - 1;
            if (is_white(likelihood.whitened(best.point, last)[0], likelihood.size())) {
                return best;
            }
        }
        const Index usual = is_seasonal ? kSeasonalStarts : kPlainStarts;
        const Index n_starts = effort_.n_starts > 0 ? effort_.n_starts : usual;
        improve(likelihood, best, rival_starts(likelihood, best.point, n_starts - 1));
        if (!nests_first) {
            Points higher = nested_optima(likelihood);
            std::erase_if(higher, [&](const Vector& point) {
                return !(likelihood.profile(point).loglik > best.value);
            });
            improve(likelihood, best, std::move(higher));
        }
        return best;
    }

   private:
    void improve(ProfileLikelihood& likelihood, Run& best, Points starts) const {
        for (Vector& start : starts) {
            Stopping stopping = effort_.stopping;
            stopping.known = best.converged ? &best : nullptr;
            if (Run rival = best_of(likelihood, {std::move(start)}, stopping); beats(rival, best)) {
                best = std::move(rival);
            }
        }
    }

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
                ProfileLikelihood smaller(likelihood.sample(),
                                          without_last_lag(factors, shortened));
                Vector point = optimum(smaller, {}).point;
                Vector coef(point.size());
                smaller.coordinates().to_params(point, coef);
                nested_[sizes] = {std::move(point), std::move(coef)};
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
        const bool needs_none = !factors.is_seasonal() &&
                                (factors.ma_lags.empty() || likelihood.sample().gaps.n_slots() > 0);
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

Fit search(ProfileLikelihood& likelihood, Values start, Effort effort) {
    Profile white = likelihood.profile(Vector(likelihood.size()));
    if (likelihood.size() == 0 || white.params.back() <= likelihood.sample().floor_var) {
        return {std::move(white.params), white.loglik};
    }
    Points starts(start.empty() ? 0 : 1, Vector(start.begin(), start.end()));
    return fit_at(likelihood, Search(effort).optimum(likelihood, std::move(starts)));
}

Fit refine(ProfileLikelihood& likelihood, Values start, Stopping stopping) {
    return fit_at(likelihood,
                  best_or_white_noise(likelihood, {Vector(start.begin(), start.end())}, stopping));
}

bool is_white(Values errors, Index n_fitted) {
    constexpr double kCritical = 37.57;  // of chi-squared with 20 degrees of freedom
    const Vector covariances = sample_autocovariance(errors, checked_size(n_fitted) + 20, 1);
    const Values lagged = Values(covariances).subspan(1);
    const auto n_errors = std::ssize(errors) - std::ranges::count(errors, 0.0);
    return static_cast<double>(n_errors) * dot(lagged, lagged) <=
           kCritical * covariances[0] * covariances[0];
}

}  // namespace skrca::arima

#include "arima/kernels/starts.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "native/autoregression.hpp"
#include "native/interrupt.hpp"
#include "native/linalg.hpp"
#include "native/random.hpp"
#include "native/vectors.hpp"

namespace skrca::arima {
namespace {

// Regresses on the lags and on a long autoregression's errors, all by way of moments. The lags
// count in `stride` rows. Returns the AR coefficients and then the MA ones.
Vector hannan_rissanen(Values centred, const Factor& ar, const Factor& ma, Index stride) {
    const Index p = ar.size();
    const Index size = p + ma.size();
    const auto n_extra = static_cast<Index>(std::sqrt(std::ssize(centred) / stride)) / 2;
    const Index n_long =
        ar.degree() + (ma.size() > 0 ? ma.degree() + std::min<Index>(n_extra, 20) : 0);
    Vector covariances = sample_autocovariance(centred, n_long, stride);
    covariances[0] = covariances[0] * (1 + 1e-9) + 1e-300;
    const YuleWalker fit = durbin_levinson(covariances);
    Vector with_noise(ma.degree() + 1);  // a value's covariance with the noise at each lag
    with_noise[0] = fit.variance;
    for (Index lag = 1; lag <= ma.degree(); ++lag) {
        for (Index j = 0; j < lag; ++j) {
            with_noise[lag] += fit.coef[j] * with_noise[lag - 1 - j];
        }
    }
    Matrix<> moments(size, size);
    Vector coef(size);
    for (Index i = 0; i < p; ++i) {
        coef[i] = covariances[ar.lags[i]];
        for (Index j = 0; j <= i; ++j) {
            moments(i, j) = covariances[ar.lags[i] - ar.lags[j]];
        }
    }
    for (Index i = p; i < size; ++i) {
        const Index lag = ma.lags[i - p];
        coef[i] = with_noise[lag];
        moments(i, i) = fit.variance * (1 + 1e-6);
        for (Index j = 0; j < p && ar.lags[j] <= lag; ++j) {
            moments(i, j) = with_noise[lag - ar.lags[j]];
        }
    }
    cholesky(moments);
    cholesky_solve(moments, coef);
    return coef;
}

// Shrinks the incomplete factors of a point until their roots are well outside the unit circle.
void make_feasible(const Factors& factors, Output point) {
    for (const Factor& factor : factors.each) {
        for (int step = 0;
             step < 100 && !factor.is_complete() && unexplained_share(factor, point) < 1e-2;
             ++step) {
            for (double& value : point.subspan(factor.first, factor.size())) {
                value *= 0.9;
            }
            poll_interrupt(factor.degree() * factor.degree());
        }
    }
}

// Sets a factor's first angles, and the rest to zero. An incomplete factor gets the coefficients
// that a complete one would have.
void set_angles(const Factor& factor, Values angles, Output point) {
    const Output part = point.subspan(factor.first, factor.size());
    for (Index i = 0; i < factor.size(); ++i) {
        part[i] = i < std::ssize(angles) ? angles[i] : 0.0;
    }
    if (!factor.is_complete()) {
        std::ranges::transform(part, part.begin(), [](double angle) { return std::sin(angle); });
        partials_to_coef(part);
        std::ranges::transform(part, part.begin(), [&](double coef) { return factor.sign * coef; });
    }
}

// The angles of common factor number `turn`: a root at frequency 0, one at pi, and then pairs of
// roots spread evenly between. It is empty if the two factors are too short to hold it.
Vector common_factor(const Factor& ar, const Factor& ma, Index turn) {
    if (turn < 2) {
        return ma.size() > 0 ? Vector{std::asin(turn == 0 ? 0.9 : -0.9)} : Vector{};
    }
    if (std::min(ar.size(), ma.size()) < 2) {
        return {};
    }
    const double share = std::fmod(static_cast<double>(turn - 1) * 0.6180339887, 1.0);
    return {std::numbers::pi * (share - 0.5), -std::asin(0.8)};
}

}  // namespace

Vector sample_autocovariance(Values centred, Index n_lags, Index stride) {
    checked_size(n_lags, stride);
    Vector covariances(n_lags + 1);
    for (Index lag = 0; lag <= n_lags && lag * stride < std::ssize(centred); ++lag) {
        covariances[lag] =
            dot(centred.subspan(lag * stride), centred) / static_cast<double>(centred.size());
        poll_interrupt(std::ssize(centred));
    }
    return covariances;
}

Vector first_start(const ProfileLikelihood& likelihood) {
    const Factors& factors = likelihood.factors();
    const Matrix<>& columns = likelihood.innovations.sample.columns;
    Vector coef;
    for (const Index pair : {0, 2}) {
        const Vector part = hannan_rissanen(columns[columns.rows() - 1], factors.each[pair],
                                            factors.each[pair + 1], pair == 0 ? 1 : factors.period);
        coef.insert(coef.end(), part.begin(), part.end());
    }
    Vector point = likelihood.coordinates.to_point(coef, 0.01);
    make_feasible(factors, point);
    return point;
}

// Rival optima have an AR and an MA factor that nearly cancel, near the unit circle. So after white
// noise come such common factors. A pure autoregression needs none.
std::vector<Vector> rival_starts(const Factors& factors, Values base, Index count) {
    require(count <= 100'000, "There are too many starts.");
    std::vector<Vector> starts(count, Vector(factors.n_coef));
    Index n_found = factors.ma_lags.empty() ? 0 : std::min<Index>(count, 1);
    const bool is_plain =
        !factors.is_seasonal() && std::ranges::all_of(factors.each, &Factor::is_complete);
    Random random(0);
    for (Index turn = 0; turn < count; ++turn) {
        for (const Index pair : {2, 0}) {
            const Vector angles = common_factor(factors.each[pair], factors.each[pair + 1], turn);
            if (!angles.empty() && n_found < count) {
                const Output start = starts[n_found++];
                std::ranges::copy(base, start.begin());
                set_angles(factors.each[pair], angles, start);
                set_angles(factors.each[pair + 1], angles, start);
            }
        }
        // Other models have optima of more kinds, so they also get a fixed scatter of points.
        if (turn >= 2 && !is_plain && 0 < n_found && n_found < count) {
            for (const Factor& factor : factors.each) {
                Vector angles(factor.size());
                std::ranges::generate(angles, [&] { return 3.0 * (random.uniform() - 0.5); });
                set_angles(factor, angles, starts[n_found]);
            }
            ++n_found;
        }
        poll_interrupt(factors.n_coef * factors.n_coef);
    }
    starts.resize(n_found);
    for (Vector& start : starts) {
        make_feasible(factors, start);
    }
    return starts;
}

}  // namespace skrca::arima

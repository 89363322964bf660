"""Guyton's (1979) estimator and predictor."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from scipy.optimize import least_squares
from scipy.stats import binom, chi2, f
from statsmodels.tsa.stattools import acf, acovf

from skrca import MarkovARForecaster, SwitchingARProcess
from skrca.exceptions import BoundaryWarning
from skrca.switching.moments import autocovariances
from tests.switching.oracle import GUYTON, simulate


@pytest.fixture(scope="module")
def y():
    return pd.Series(simulate(GUYTON, 20_000, np.random.default_rng(0)))


def test_exact_and_cut_autocovariances_have_the_reference_values():
    coef = np.array([0.2, 0.8])
    assert_allclose(
        1.2 * autocovariances(coef, 0.1, 3, None),
        [2.1386604, 1.2808461, 0.8790129, 0.6271633],
        atol=1e-7,
    )
    assert_allclose(
        1.2 * autocovariances(coef, 0.1, 2, 6), [2.1049199, 1.2377409, 0.8247122], atol=1e-7
    )
    variance, first = autocovariances(np.array([0.099, 0.807]), 0.1, 1, 6)
    assert first / variance == pytest.approx(0.564, abs=5e-4)


def symmetric(first, second, switch_prob):
    stay = 1 - switch_prob
    return SwitchingARProcess([[first], [second]], 1.2, [[stay, switch_prob], [switch_prob, stay]])


def series_with(covariances, n=2000):
    """Noise, moved a little until its first sample autocovariances are exactly those given."""
    y, lags = np.random.default_rng(0).normal(size=n), range(len(covariances))
    for _ in range(30):  # Newton's method, with the shortest step
        y -= y.mean()
        padded = np.pad(y, len(lags))
        slopes = np.array([np.roll(padded, k) + np.roll(padded, -k) for k in lags]) / n
        misses = covariances - acovf(y, nlag=lags[-1])
        y += np.linalg.lstsq(slopes[:, len(lags) : -len(lags)], misses)[0]
    assert_allclose(acovf(y, nlag=lags[-1]), covariances, rtol=1e-10)
    return y


@pytest.mark.parametrize("switch_prob", [0.1, 0.3])
def test_the_fit_reproduces_the_sample_autocovariances(y, switch_prob):
    fitted = MarkovARForecaster(method="moments", switch_prob=switch_prob).fit(y)
    assert_allclose(fitted.process_.autocovariance(2), acovf(y, nlag=2), rtol=1e-6)
    assert fitted.loglik_ == pytest.approx(fitted.process_.loglik(y))
    assert fitted.n_params_ == 4


@pytest.mark.parametrize("truth", [(0.2, 0.8, 0.1), (-0.7, 0.4, 0.25), (-0.5, 0.9, 0.8)])
def test_three_autocorrelations_give_the_switch_probability_too(truth):
    process = symmetric(*truth)
    fitted = MarkovARForecaster(method="moments").fit(series_with(process.autocovariance(3)))
    assert_allclose(fitted.process_.coef, process.coef, atol=1e-5)
    assert_allclose(fitted.process_.transition, process.transition, atol=1e-5)
    assert_allclose(fitted.process_.noise_var, 1.2, atol=1e-5)
    assert fitted.n_params_ == 5


def test_autocorrelations_that_fade_too_slowly_for_any_chain_get_the_nearest(y):
    # A chain that never switches is a blend of two AR(1) series, and fades most slowly of all.
    sample, lags = acf(y, nlags=3)[1:], np.arange(1, 4)
    blend = least_squares(
        lambda coef: np.average(coef[:, None] ** lags, 0, 1 / (1 - coef**2)) - sample, [0.2, 0.8]
    )
    with pytest.warns(BoundaryWarning, match=f"misses .* by {np.linalg.norm(blend.fun):.2g}"):
        fitted = MarkovARForecaster(method="moments").fit(y)
    assert_allclose(fitted.process_.coef[:, 0], blend.x, atol=1e-4)


@pytest.mark.filterwarnings("ignore:In effect")
def test_with_no_solution_alternation_must_be_nearer_by_more_than_sampling_error():
    covariances = symmetric(0.1, 0.9, 1.0).autocovariance(3) * [1, 1, 0.97, 1]
    found = []
    for n in 100, 100_000:
        with pytest.warns(BoundaryWarning, match="no exact solution"):
            fitted = MarkovARForecaster(method="moments").fit(series_with(covariances, n))
        found.append(fitted.process_.transition[0, 1])
    assert found[0] <= 0.5 < found[1]


@pytest.mark.filterwarnings("ignore:In effect")
def test_with_no_solution_white_noise_is_not_read_as_opposite_regimes():
    y = np.random.default_rng(0).normal(size=200)
    with pytest.warns(BoundaryWarning, match="no exact solution"):
        fitted = MarkovARForecaster(method="moments").fit(y)
    coef = acf(y, nlags=1)[1]
    assert_allclose(fitted.process_.coef, coef)
    assert_allclose(fitted.process_.noise_var, y.var() * (1 - coef**2))


@pytest.mark.filterwarnings("ignore:In effect")
@pytest.mark.parametrize(
    ("switch_prob", "covariances"),
    [(None, [2.05, 1.14, 0.664, 0.356]), (None, [2.09, 1.23, 0.867, 0.508]), (0.4, [2, 0.6, 1.4])],
)
def test_with_no_solution_the_noise_is_not_traded_for_an_explosive_regime(switch_prob, covariances):
    with pytest.warns(BoundaryWarning, match="no exact solution"):
        fitted = MarkovARForecaster(method="moments", switch_prob=switch_prob).fit(
            series_with(covariances)
        )
    assert abs(fitted.process_.coef).max() <= 1
    assert fitted.params_["noise_var"] > 0.1 * covariances[0]


def test_equations_with_no_solution_are_reported():
    noise = np.random.default_rng(0).normal(size=2001)
    with pytest.warns(BoundaryWarning) as caught:  # an MA(1) has too little correlation at lag 2
        fitted = MarkovARForecaster(method="moments", switch_prob=0.1).fit(noise[1:] + noise[:-1])
    assert any("no exact solution" in str(warning.message) for warning in caught)
    assert fitted.std_errors_.isna().all()


@pytest.mark.filterwarnings("ignore::skrca.exceptions.BoundaryWarning")
@pytest.mark.parametrize(
    ("settings", "means", "variances"),
    [
        ({"method": "moments", "moment_terms": 6}, [0.194, 0.804, 1.171], [0.0139, 0.0053, 0.0114]),
        ({"n_init": 2}, [0.205, 0.793, 1.204], [0.0038, 0.0016, 0.0035]),
    ],
)
def test_her_simulation_study(settings, means, variances):
    model, names = (
        MarkovARForecaster(switch_prob=0.1, **settings),
        ["coef.L1[0]", "coef.L1[1]", "noise_var"],
    )
    fits = [model.clone().fit(GUYTON.simulate(1000, seed)) for seed in range(100)]
    estimates = pd.DataFrame(fit.params_[names] for fit in fits)
    # Four standard errors of the difference between studies of 100 and 300 runs.
    assert (abs(estimates.mean() - means) < 4 * np.sqrt(np.array(variances) / 75)).all()
    assert_allclose(estimates.var(), variances, rtol=4 * np.sqrt(2 / 75))
    if "moment_terms" in settings:  # and between ours and her own 25
        hers, her_variances = [0.190, 0.818, 1.181], [0.0171, 0.0026, 0.0105]
        assert (abs(estimates.mean() - hers) < 4 * np.sqrt(np.array(variances) / 20)).all()
        ratios = her_variances / estimates.var()
        assert ratios.between(*f.ppf([0.001, 0.999], 24, 99)).all()
    assert_allclose(
        pd.DataFrame(fit.std_errors_[names] for fit in fits).median(), np.sqrt(variances), rtol=0.3
    )


def test_the_filter_has_the_reference_error():
    y = GUYTON.simulate(1_000_000, 0)
    fitted = MarkovARForecaster(switch_prob=0.1, center=False, n_init=1).fit(y[:200_000])
    errors = y[200_000:] - fitted.predict_one_step(y[200_000:]).mean().to_numpy()[:, 0]
    assert np.mean(errors**2) == pytest.approx(
        1.3345, abs=4 * np.std(errors**2) / np.sqrt(errors.size)
    )


def test_the_linear_predictor_is_the_projection_on_the_lags_present(y):
    y = y[:2000] + 5
    y[1990] = np.nan
    fitted = MarkovARForecaster(predictor="linear").fit(y)
    cov, mean = toeplitz(fitted.process_.autocovariance(25)), fitted.params_["center"]

    def projection(last, step):
        lags = y[last - 20 : last + 1].to_numpy() - mean
        seen = np.flatnonzero(~np.isnan(lags))
        return mean + lags[seen] @ np.linalg.solve(cov[np.ix_(seen, seen)], cov[seen, 20 + step])

    expected = [projection(1898, 1), projection(1998, 1), projection(1999, 1), projection(1999, 4)]
    assert_allclose(fitted.predict([-100, 0, 1, 4]), expected, rtol=1e-9)


def test_a_fit_with_no_linear_predictor_says_so():
    y = 1.02 ** np.arange(200) + np.random.default_rng(0).normal(size=200)
    with pytest.warns(UserWarning) as caught:  # noqa: PT030
        linear, plain = (
            MarkovARForecaster(center=False, predictor=p).fit(y).predict([1, 2])
            for p in ("linear", "filter")
        )
    assert any("no linear predictor" in str(warning.message) for warning in caught)
    assert_allclose(linear, plain)


@pytest.mark.filterwarnings("ignore::skrca.exceptions.BoundaryWarning")
def test_the_intervals_of_the_moments_cover_from_200_values_with_or_without_a_solution():
    model = MarkovARForecaster(method="moments", switch_prob=0.1)
    truth = np.array([5, 0.2, 0.8, 1.2])
    bounds = np.array(
        [model.clone().fit(5 + GUYTON.simulate(200, s)).conf_int() for s in range(60)]
    )
    lower, upper = bounds[:, :4].T
    assert ((truth >= lower.T) & (truth <= upper.T)).sum(axis=0).min() >= binom.ppf(0.001, 60, 0.95)
    assert np.isnan(bounds[:, 4:]).all()


def test_the_intervals_of_the_moments_approach_the_delta_methods():
    fitted = MarkovARForecaster(method="moments", switch_prob=0.1).fit(GUYTON.simulate(200_000, 0))
    widths = fitted.conf_int().diff(axis=1)["upper"] / (2 * fitted.std_errors_)
    assert_allclose(widths.iloc[1:4], np.sqrt(chi2.ppf(0.95, 2)), rtol=0.15)

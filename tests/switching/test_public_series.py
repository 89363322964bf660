"""What test_mixtures.py checks on series B and D, on series that everyone has.

No paper gives these optima, so scipy finds them from random starts.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import softmax
from statsmodels.tsa.api import AutoReg

from skrca import GMTDForecaster, MixtureARForecaster, RCAForecaster
from skrca.exceptions import BoundaryWarning


def best_mixture(errors, n_coef, scale, floor):
    """Fit three normal components, with the residuals (n, 3) that ``errors(coef)`` gives.

    Returns the log-likelihood, the coefficients, the standard deviations and the weights.
    """

    def unpack(point):
        return point[:n_coef], np.exp(point[n_coef:-2]), softmax(np.r_[point[-2:], 0])

    def cost(point):
        coef, sd, weights = unpack(point)
        densities = np.exp(-0.5 * (errors(coef) / sd) ** 2) / (sd * np.sqrt(2 * np.pi))
        return -np.log(densities @ weights + 1e-300).sum()

    bounds = [(-3, 3)] * n_coef + [np.log([floor, 10 * scale])] * 3 + [(-9, 9)] * 2
    centre = np.r_[np.zeros(n_coef), np.full(3, np.log(scale)), 0, 0]
    starts = centre + np.random.default_rng(0).uniform(-1, 1, (12, centre.size))
    fits = [minimize(cost, start, bounds=bounds, tol=1e-12) for start in starts]
    best = min(fits, key=lambda fit: fit.fun)
    return -best.fun, *unpack(best.x)


def best_random_walk_gmtd(y, resolution):
    now, before = np.diff(y)[1:], np.diff(y)[:-1]

    def errors(coef):
        return np.column_stack([now - coef[0] * before, now, now + before])

    return best_mixture(errors, 1, now.std(), resolution / np.sqrt(2 * np.pi))


def test_a_random_walk_gmtd_on_a_shortened_sample(whole_prices):
    fitted = GMTDForecaster(random_walk=True, hold_back=3).fit(whole_prices)
    loglik, [coef], sd, weights = best_random_walk_gmtd(whole_prices[1:], 1)
    assert (fitted.n_params_, fitted.n_obs_) == (6, 366)
    assert fitted.loglik_ == pytest.approx(loglik, abs=1e-3)
    assert fitted.process_.loglik(whole_prices[1:]) == pytest.approx(loglik, abs=1e-3)
    assert_allclose(fitted.process_.coef, [[1 + coef, -coef], [1, 0], [0, 1]], atol=1e-3)
    assert_allclose(fitted.process_.weights, weights, atol=1e-3)
    assert_allclose(np.sqrt(fitted.process_.noise_var), sd, rtol=1e-3)


def test_every_seed_reaches_the_optimum_on_the_floor_of_tied_data(tied_prices):
    loglik, *_ = best_random_walk_gmtd(tied_prices, 0.1)
    for seed in range(5):
        with pytest.warns(BoundaryWarning, match="floor binds .* 0.0399"):
            fitted = GMTDForecaster(random_walk=True, random_state=seed).fit(tied_prices)
        assert fitted.loglik_ == pytest.approx(loglik, abs=1e-3)
    plain = RCAForecaster(covariance="none").fit(tied_prices)
    assert plain.loglik_ == pytest.approx(AutoReg(tied_prices, 1).fit().llf)
    assert fitted.bic_ < plain.bic_


def test_wong_and_lis_mixture_of_differences(whole_prices):
    fitted = MixtureARForecaster((1, 1, 0), fit_intercept=False, d=1).fit(whole_prices)
    now, before = np.diff(whole_prices)[1:, None], np.diff(whole_prices)[:-1, None]
    loglik, coef, sd, weights = best_mixture(
        lambda coef: now - before * np.r_[coef, 0], 2, now.std(), 1 / np.sqrt(2 * np.pi)
    )
    order = [*np.argsort(sd[:2]), 2]
    assert fitted.loglik_ == pytest.approx(loglik, abs=1e-3)
    assert_allclose(fitted.process_.coef[:, 0], np.r_[coef, 0][order], atol=1e-3)
    assert_allclose(fitted.process_.weights, weights[order], atol=1e-3)
    assert_allclose(np.sqrt(fitted.process_.noise_var), sd[order], rtol=1e-3)

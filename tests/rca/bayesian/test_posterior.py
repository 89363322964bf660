"""The sampler against numerical integration, on series so short that the priors matter."""

import arviz as az
import numpy as np
import pytest
from scipy.stats import invgamma, norm

from skrca import BayesianRCAForecaster, RCAProcess
from tests.rca import oracle

VARIANCE_PRIORS = {"noise_var": (3.0, 4.0), "coef_var": (2.5, 0.5)}
NOISE_VARS, COEF_VARS = np.geomspace(0.2, 30, 18), np.geomspace(0.02, 4, 18)


def midpoints(low, high, count):
    return low + (high - low) * (np.arange(count) + 0.5) / count


def log_prior(name, values):
    """The mass of a point on a geometric grid."""
    shape, scale = VARIANCE_PRIORS[name]
    return invgamma.logpdf(values, shape, scale=scale) + np.log(values)


def assert_posterior(forecaster, grids, log_mass):
    """Each parameter's first two moments are within four Monte Carlo errors of the integral's."""
    weights = np.exp(log_mass - log_mass.max())
    weights /= weights.sum()
    assert list(forecaster.posterior_) == list(grids)
    for name, draws in forecaster.posterior_.items():
        values = grids[name]
        if "_var" in name:
            draws, values = np.log(draws), np.log(values)
        centre = (weights * values).sum()
        for power in 1, 2:
            expected, found = (
                (weights * (values - centre) ** power).sum(),
                (draws - centre) ** power,
            )
            assert found.mean() == pytest.approx(expected, abs=4 * az.mcse(found).item()), name


def test_independent_errors_and_an_intercept():
    y = oracle.simulate(RCAProcess([0.5], [[0.25]], 2.0, intercept=1.0), 20)
    priors = {"intercept": (2.0, 0.7), "coef": (0.2, 0.3), **VARIANCE_PRIORS}
    axes = np.ix_(midpoints(-2, 5, 28), midpoints(-1, 1.5, 28), NOISE_VARS, COEF_VARS)
    intercept, coef, noise_var, coef_var = axes
    log_mass = norm.logpdf(intercept, 2.0, 0.7) + norm.logpdf(coef, 0.2, 0.3)
    log_mass = log_mass + log_prior("noise_var", noise_var) + log_prior("coef_var", coef_var)
    for value, lag in zip(y[1:], y, strict=False):
        sd = np.sqrt(noise_var + coef_var * lag**2)
        log_mass += norm.logpdf(value, intercept + coef * lag, sd)
    grids = dict(zip(["intercept", "coef.L1", "noise_var", "coef_var.L1"], axes, strict=True))
    assert_posterior(BayesianRCAForecaster(priors=priors, n_draws=5000).fit(y), grids, log_mass)


def test_a_series_that_the_kernel_takes_in_blocks():
    y = oracle.simulate(RCAProcess([0.5], [[0.25]], 2.0), 1_100)
    axes = np.ix_(midpoints(0.2, 0.8, 30), np.geomspace(1.2, 3.3, 30), np.geomspace(0.05, 0.7, 30))
    coef, noise_var, coef_var = axes
    log_mass = norm.logpdf(coef, 0.2, 0.3)
    log_mass = log_mass + log_prior("noise_var", noise_var) + log_prior("coef_var", coef_var)
    for value, lag in zip(y[1:], y, strict=False):
        variance = noise_var + coef_var * lag**2
        log_mass -= (np.log(variance) + (value - coef * lag) ** 2 / variance) / 2
    priors = {"coef": (0.2, 0.3), **VARIANCE_PRIORS}
    fitted = BayesianRCAForecaster(fit_intercept=False, priors=priors, n_draws=5000).fit(y)
    grids = dict(zip(["coef.L1", "noise_var", "coef_var.L1"], axes, strict=True))
    assert_posterior(fitted, grids, log_mass)


@pytest.mark.parametrize("ordered", [False, True])
def test_autocorrelated_errors_and_a_gap(ordered):
    """So few values cannot order the roots, so the convention does unless ``coef`` has a prior."""
    y = oracle.simulate(RCAProcess([0.7], [[0.05]], 2.0, error_coef=[0.2]), 25)
    y[12] = np.nan
    steps = np.flatnonzero(~np.isnan(y[1:] + y[:-1]))
    target, lag = y[steps + 1], y[steps]
    axes = np.ix_(midpoints(-1.5, 2.5, 240), NOISE_VARS, COEF_VARS, midpoints(-1, 1, 30))
    coef, noise_var, coef_var, error_coef = axes
    s2, W, r = (axis[..., None, None] for axis in axes[1:])
    cov = s2 * r ** np.abs(steps - steps[:, None]) / (1 - r**2) + W * np.diag(lag**2)
    precision = np.linalg.inv(cov)
    squares = precision @ target @ target - 2 * coef * (precision @ target @ lag)
    squares += coef**2 * (precision @ lag @ lag)
    log_mass = norm.logpdf(coef, 0, 2) - 0.5 * (squares + np.linalg.slogdet(cov)[1])
    log_mass += log_prior("noise_var", noise_var) + log_prior("coef_var", coef_var)
    if ordered:
        log_mass = np.where(np.abs(coef) >= np.abs(error_coef), log_mass, -np.inf)

    priors = VARIANCE_PRIORS if ordered else {"coef": (0, 2), **VARIANCE_PRIORS}
    fit = BayesianRCAForecaster(error_order=1, fit_intercept=False, priors=priors, n_draws=5000)
    grids = dict(zip(["coef.L1", "noise_var", "coef_var.L1", "error_coef.L1"], axes, strict=True))
    assert_posterior(fit.fit(y), grids, log_mass)
    assert ("Roots" in fit.summary()) == ordered


def test_the_errors_prior_is_uniform_on_the_stationary_region():
    y = oracle.simulate(RCAProcess([0.3], [[0.0]], 2.0), 12)
    box = np.meshgrid(midpoints(-3, 3, 48), midpoints(-3, 1, 32), midpoints(-1, 1, 16))
    coefs = np.reshape(box, (3, -1)).T
    companions = np.tile(np.eye(3, k=-1), (len(coefs), 1, 1))
    companions[:, 0] = coefs
    coefs = coefs[np.abs(np.linalg.eigvals(companions)).max(axis=1) < 0.999]
    covs = np.array([oracle.error_covariance(own, 1.0, y.size) for own in coefs])
    noise_var = NOISE_VARS[:, None]
    squares, log_dets = np.linalg.inv(covs) @ y @ y, np.linalg.slogdet(covs)[1]
    log_mass = -0.5 * (squares / noise_var + log_dets + y.size * np.log(noise_var))

    priors = {"noise_var": VARIANCE_PRIORS["noise_var"]}
    fit = BayesianRCAForecaster(0, error_order=3, fit_intercept=False, priors=priors, n_draws=3000)
    grids = {"noise_var": noise_var} | {f"error_coef.L{j + 1}": coefs[:, j] for j in range(3)}
    assert_posterior(fit.fit(y), grids, log_mass + log_prior("noise_var", noise_var))

"""The changing variance, against its definition as eight independent switches."""

import itertools
from dataclasses import asdict, astuple, replace
from functools import reduce

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import lfilter
from scipy.special import logit

from skrca import ARIMAForecaster, SwitchingVolatilityForecaster, _core
from skrca.arima.polynomials import Orders
from skrca.arima.sample import make_sample
from skrca.exceptions import BoundaryWarning
from skrca.inputs.design import Data, Layout
from skrca.volatility.switching import SHARES, SwitchingVolatility

VOLATILITY = SwitchingVolatility(
    noise_var=1.5, step=1.6, persistence=0.9, burst_prob=0.1, burst_size=6, floor_var=0.01
)
ERRORS = np.array([0.3, -2.0, np.nan, 7.5, 0.0, -0.4, 1.1])
#: The kernel takes the longer one in three blocks.
SHORT_AND_LONG = ERRORS, np.resize(ERRORS, 1_000) * np.linspace(0.5, 2, 1_000)


def by_switches(volatility, errors):
    """The log-likelihood, the expected precisions and the smoothed states, by enumeration."""
    flip = (1 - volatility.persistence) / 2
    weights = [1 - volatility.burst_prob, volatility.burst_prob]
    transition = reduce(np.kron, [[weights, weights], *[[[1 - flip, flip], [flip, 1 - flip]]] * 8])
    states = np.array(list(itertools.product([0, 1], repeat=9)))
    n_on = states[:, 1:].sum(axis=1)
    factors = volatility.burst_size ** states[:, 0] * volatility.step ** (n_on - 4.0)
    variances = volatility.floor_var + volatility.noise_var * factors
    densities = np.nan_to_num(stats.norm.pdf(errors[:, None], scale=variances**0.5), nan=1.0)
    joint, predicted, later = np.empty(densities.shape), np.repeat(weights, 256) / 256, 1.0
    for t, row in enumerate(densities):
        joint[t] = predicted * row
        predicted = joint[t] @ transition / joint[t].sum()
    totals = joint.sum(axis=1)
    for t in reversed(range(errors.size)):
        joint[t] *= later / totals[t]
        later = transition @ (later * densities[t] / totals[t])
    return np.log(totals).sum(), joint @ (1 / variances), joint @ (n_on[:, None] == range(9))


def kernel(errors, floor_var):
    """Its parameters are the intercept and the variance's five."""
    factors = Orders().factors
    sample, _ = make_sample(Data.of(errors), Layout(), factors, has_intercept=True, exact=True)
    return _core.VolatilityLikelihood(sample, factors.for_kernel, floor_var, 0)


def log_prior(volatility):
    _, step, persistence, prob, size, _ = astuple(volatility)
    scaled = np.array([np.log(step), logit(persistence), logit(prob), np.log(size)])
    return -0.5 * (scaled - [0.4, 3, -2.5, 1.5]) ** 2 @ [2, 0.3, 0.5, 0.5]


def simulate(volatility, n, rng):
    on = (
        rng.integers(2, size=8) + (rng.random((n, 8)) < (1 - volatility.persistence) / 2).cumsum(0)
    ) % 2
    factors = volatility.step ** (on.sum(axis=1) - 4.0)
    factors *= volatility.burst_size ** (rng.random(n) < volatility.burst_prob)
    return rng.normal(size=n) * np.sqrt(volatility.noise_var * factors)


@pytest.mark.parametrize("errors", SHORT_AND_LONG, ids=len)
def test_the_likelihood_and_precisions_are_those_of_the_switches(errors):
    value, gradient = kernel(errors, 0.01).loglik(np.array([0.0, *astuple(VOLATILITY)[:5]]))
    loglik, precisions, _ = by_switches(VOLATILITY, errors)
    assert value == pytest.approx(loglik + log_prior(VOLATILITY), abs=1e-10)
    assert gradient[0] == pytest.approx(np.nansum(precisions * errors), rel=1e-10)


@pytest.mark.parametrize("errors", SHORT_AND_LONG, ids=len)
def test_the_gradient_matches_finite_differences(errors):
    def objective(point):
        volatility = SwitchingVolatility(*point[1:], floor_var=0.05)
        return by_switches(volatility, errors - point[0])[0] + log_prior(volatility)

    point = np.array([0.1, 1.2, 1.6, 0.8, 0.12, 5.5])
    _, gradient = kernel(errors, 0.05).loglik(point)
    expected = [(objective(point + h) - objective(point - h)) / 2e-6 for h in 1e-6 * np.eye(6)]
    np.testing.assert_allclose(gradient, expected, atol=1e-5)


def test_the_long_run_variance():
    each_switch = (1.6**-0.5 + 1.6**0.5) / 2
    assert VOLATILITY.mean_variance() == pytest.approx(
        0.01 + 1.5 * each_switch**8 * (0.9 + 0.1 * 6)
    )


def test_a_fit_recovers_the_parameters_in_the_errors_own_units():
    truth = replace(VOLATILITY, noise_var=1.5e6, persistence=0.98, floor_var=0.0)
    errors = simulate(truth, 30_000, np.random.default_rng(0))
    fitted = SwitchingVolatilityForecaster(fit_intercept=False).fit(errors)
    assert fitted.converged_
    assert fitted.params_["persistence"] == pytest.approx(0.98, abs=0.01)
    for name in ("noise_var", "step", "burst_prob", "burst_size"):
        assert fitted.params_[name] == pytest.approx(getattr(truth, name), rel=0.25)


def test_the_reported_likelihood_is_in_the_errors_own_units():
    fitted = SwitchingVolatilityForecaster(fit_intercept=False).fit(50 * ERRORS)
    assert fitted.loglik_ == pytest.approx(by_switches(fitted.process_.volatility, 50 * ERRORS)[0])


def test_the_forecaster_runs_a_known_model():
    fixed = {"intercept": 2.0, **asdict(VOLATILITY)}
    del fixed["floor_var"]
    fitted = SwitchingVolatilityForecaster(fixed=fixed).fit(2 + ERRORS)
    truth = replace(VOLATILITY, floor_var=fitted.process_.volatility.floor_var)
    expected = by_switches(truth, ERRORS)[0]
    assert fitted.loglik_ == pytest.approx(expected, abs=1e-9)
    assert np.nansum(fitted.predict_proba(range(-6, 1)).log_pdf(2 + ERRORS)) == pytest.approx(
        expected
    )


def test_the_forecaster_recovers_the_mean_better_than_a_constant_variance_does():
    truth = replace(VOLATILITY, step=2.5, persistence=0.98)
    y = lfilter([1], [1, -0.6], 1 + simulate(truth, 3000, np.random.default_rng(0)))
    fitted = SwitchingVolatilityForecaster((1, 0, 0)).fit(y)
    names = ["intercept", "ar.L1", "step", "persistence"]
    gaps = fitted.params_[names] - [1, 0.6, 2.5, 0.98]
    assert (gaps.abs() < 4 * fitted.std_errors_[names]).all()
    # The gain lies between none and that of weighting by the true variances.
    precision = truth.weights() @ (1 / truth.variances()) @ SHARES
    ratio = fitted.std_errors_["intercept"] / ARIMAForecaster().fit(y).std_errors_["intercept"]
    assert (precision * truth.mean_variance()) ** -0.5 < ratio < 1


def test_fixing_a_parameter_at_its_estimate_leaves_the_others():
    y = 1 + simulate(VOLATILITY, 400, np.random.default_rng(0))
    free = SwitchingVolatilityForecaster().fit(y)
    held = SwitchingVolatilityForecaster(fixed={"step": free.params_["step"]}).fit(y)
    np.testing.assert_allclose(held.params_, free.params_, rtol=0.01)


@pytest.mark.parametrize("has_x", [False, True])
def test_the_fitted_likelihood_is_that_of_the_errors_at_the_estimates(has_x):
    rng = np.random.default_rng(0)
    x = rng.normal(size=300) * has_x
    y = lfilter([1], [1, -0.5], simulate(VOLATILITY, 300, rng)).cumsum() + 2 * x
    y[:3] = np.nan
    fitted = SwitchingVolatilityForecaster((1, 1, 0), fit_intercept=False)
    fitted.fit(y, pd.DataFrame({"x": x}) if has_x else None)
    coef, changes = fitted.params_["ar.L1"], np.diff(y - fitted.params_.get("exog.x", 0) * x)[3:]
    errors = np.r_[changes[0] * np.sqrt(1 - coef**2), changes[1:] - coef * changes[:-1]]
    log_jacobian = 0.5 * np.log(1 - coef**2)  # of the first error's scaling
    assert fitted.loglik_ == pytest.approx(
        by_switches(fitted.process_.volatility, errors)[0] + log_jacobian, abs=1e-8
    )


def test_with_one_level_of_variance_the_likelihood_is_arimas():
    y = lfilter([1, 0.4], [1, -0.8], np.random.default_rng(0).normal(size=100))
    y[[20, 21, 60]] = np.nan
    fixed = {"step": 1.0, "burst_size": 1.0}
    fitted = SwitchingVolatilityForecaster((1, 0, 1), fixed=fixed).fit(y)
    assert fitted.loglik_ == pytest.approx(ARIMAForecaster((1, 0, 1)).fit(y).loglik_, abs=1e-5)


@pytest.mark.parametrize("slope", [0.0, 1.0])
def test_a_series_with_no_noise_goes_on(slope):
    with pytest.warns(BoundaryWarning, match="floor"):
        fitted = SwitchingVolatilityForecaster((1, 0, 0)).fit(3 + slope * np.arange(60))
    np.testing.assert_allclose(
        fitted.predict([1, 2])[:, 0], 3 + slope * np.array([60, 61]), rtol=1e-6
    )
    assert fitted.std_errors_.isna().all()


@pytest.mark.parametrize("order", [(0, 0, 0), (2, 1, 0), (1, 0, 1)], ids=str)
def test_an_update_by_many_rows_equals_updates_by_few(order):
    y = lfilter([1, 0.7], [1, -0.5], simulate(VOLATILITY, 400, np.random.default_rng(0)))
    y = pd.Series(y).mask(np.arange(400) == 130)
    whole, parts = (SwitchingVolatilityForecaster(order).fit(y[:20]) for _ in range(2))
    whole.update(y[20:], update_params=False)
    for first in range(20, 400, 20):
        parts.update(y[first : first + 20], update_params=False)
    for method in ("predict", "predict_var"):
        found, expected = (getattr(fitted, method)([1, 2, 9]) for fitted in (whole, parts))
        np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_the_regimes_are_the_numbers_of_switches_that_are_on():
    fixed = {"intercept": 0.0, **asdict(VOLATILITY)}
    del fixed["floor_var"]
    fitted = SwitchingVolatilityForecaster(fixed=fixed).fit(ERRORS)
    smoothed = by_switches(fitted.process_.volatility, ERRORS)[2]
    np.testing.assert_allclose(fitted.regime_probabilities(), smoothed, atol=1e-12)
    np.testing.assert_allclose(fitted.predict_regimes([500]), [stats.binom.pmf(range(9), 8, 0.5)])
    assert fitted.most_likely_regimes().isin(range(9)).all()


def test_too_long_a_series_is_refused():
    with pytest.raises(ValueError, match=r"rows is 25,000,001, above .* use GARCHForecaster"):
        SwitchingVolatilityForecaster().fit(np.zeros(25_000_001))

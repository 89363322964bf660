"""EGARCH, against arch and against simulation."""

import arch.data.sp500
import numpy as np
import pytest
from arch import arch_model
from numpy.testing import assert_allclose

from skrca import EGARCHProcess, GARCHForecaster
from tests.switching.support import differenced_gradient

RETURNS = 100 * np.log(arch.data.sp500.load()["Adj Close"]).diff().to_numpy()[1:2001]


def egarch(**settings):
    return GARCHForecaster(variance="egarch", **settings)


def peer(noise, p, q, asymmetric):
    sizes = {"p": p, "o": p * asymmetric, "q": q}
    return arch_model(RETURNS, vol="EGARCH", dist=noise.replace("_", ""), **sizes)


@pytest.mark.parametrize(
    ("noise", "p", "q", "asymmetric"),
    [("normal", 1, 1, True), ("t", 1, 1, False), ("skew_t", 2, 1, True), ("normal", 1, 2, True)],
)
def test_the_fit_is_that_of_arch(noise, p, q, asymmetric):
    fitted = egarch(noise=noise, garch_order=(p, q), asymmetric=asymmetric).fit(RETURNS)
    start = np.mean((RETURNS - fitted.params_["intercept"]) ** 2)
    theirs = peer(noise, p, q, asymmetric).fit(disp="off", backcast=start)
    assert fitted.loglik_ == pytest.approx(theirs.loglikelihood, abs=0.02)
    assert_allclose(fitted.params_, theirs.params, atol=2e-3, rtol=0.02)
    expected = theirs.forecast(horizon=1).variance.iloc[-1, 0]
    assert fitted.predict_var([1]).iloc[0, 0] == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("noise", ["normal", "skew_t"])
def test_the_gradient_with_gaps_and_an_outlier(noise):
    y = RETURNS[:200].copy()
    y[[20, 21, 90]], y[120] = np.nan, 40.0
    model = egarch(order=(1, 0, 1), garch_order=(2, 3), noise=noise).fit(y)._fits()[1][0]
    likelihood = model.family.likelihood(model.training)
    objective = likelihood.objective({})
    point = objective.point(likelihood.starts(None)[0], 1e-3) - 0.03
    expected = differenced_gradient(objective.value, point)
    assert_allclose(objective.gradient(point), expected, rtol=1e-5, atol=1e-5)


def test_the_variances_ahead_are_those_of_its_paths():
    fitted = egarch(noise="skew_t", garch_order=(2, 2), parameter_uncertainty=False).fit(RETURNS)
    squares = (fitted.simulate(30, 100_000).to_numpy() - fitted.params_["intercept"]) ** 2
    errors = fitted.predict_var(range(1, 31)).to_numpy().ravel() - squares.mean(axis=1)
    assert np.abs(errors / squares.std(axis=1)).max() < 4 / np.sqrt(100_000)
    assert fitted.predict_var([3000]).iloc[0, 0] == pytest.approx(fitted.process_.variance())


def test_the_long_run_variance_under_normal_noise():
    """By Nelson's (1991) product, which for a symmetric effect has a closed form."""
    from scipy.stats import norm

    effects = 0.3 * 0.9 ** np.arange(400)
    logs = effects**2 / 2 + np.log(2 * norm.cdf(effects)) - effects * np.sqrt(2 / np.pi)
    found = EGARCHProcess(0.05, [0.3], [0.9]).variance()
    assert found == pytest.approx(np.exp(0.5 + logs.sum()), rel=1e-6)


@pytest.mark.filterwarnings("ignore::skrca.exceptions.BoundaryWarning")
@pytest.mark.parametrize("n_rows", [20, 100])
def test_a_short_series_with_an_outlier_gets_a_variance_of_its_own_size(n_rows):
    y = np.append(np.random.default_rng(0).normal(size=n_rows), 30.0)
    assert egarch().fit(y).predict_var(range(1, 25)).to_numpy().max() < (10 * np.ptp(y)) ** 2


def test_it_has_one_regime():
    with pytest.raises(ValueError, match="neither power nor n_regimes"):
        egarch(n_regimes=2).fit(RETURNS)

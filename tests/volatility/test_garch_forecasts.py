"""GARCH's moments, paths and gaps, against arch, quadrature and the linear model."""

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from numpy.testing import assert_allclose
from scipy import integrate

from skrca import ARIMAForecaster, GARCHForecaster, GARCHProcess, TransformedForecaster
from skrca.risk import expected_shortfall
from tests.volatility.oracle import (
    REGIMES,
    TRANSITION,
    density,
    deviations,
    every_path,
    with_regimes,
)

Y = pd.Series(GARCHProcess(0.1, [0.05], [0.8], [0.15], dof=7, ar=[0.5]).simulate(600, 0))
STEPS = list(range(1, 13))


def expectation(function, dof=None, skew=0.0):
    halves = (-np.inf, 0), (0, np.inf)
    return sum(integrate.quad(lambda z: function(z) * density(z, dof, skew), *h)[0] for h in halves)


def test_means_and_variances_are_those_of_arch():
    fitted = GARCHForecaster((2, 0, 0), garch_order=(2, 2)).fit(Y)
    peer = arch_model(Y, mean="AR", lags=2, p=2, o=2, q=2, dist="t").fix(fitted.params_.to_numpy())
    expected = peer.forecast(horizon=12)
    assert_allclose(fitted.predict(STEPS), expected.mean.iloc[-1], rtol=1e-9)
    assert_allclose(fitted.predict_var(STEPS).iloc[:, 0], expected.variance.iloc[-1], rtol=1e-9)


@pytest.mark.parametrize("power", [1, 2])
def test_the_second_variance_with_regimes_and_skew_by_quadrature(power):
    y, errors = Y[:8], Y[:8].to_numpy() - REGIMES["intercept"]
    paths, joint = every_path(errors, power)
    chances = joint @ TRANSITION[paths[:, -1]] / joint.sum()
    presample = np.mean(np.abs(errors) ** power)
    first, second = deviations(errors, power, presample)[-1], 0.0
    for regime in range(2):

        def variance(score, regime=regime):
            later = deviations(np.append(errors, score * first[regime]), power, presample)[-1]
            return TRANSITION[regime] @ later**2

        second += chances[regime] * expectation(variance, REGIMES["dof"], REGIMES["skew"])
    found = with_regimes(power).fit(y).predict_var([1, 2]).iloc[:, 0]
    assert_allclose(found, [chances @ first**2, second], rtol=1e-7)


@pytest.mark.parametrize("power", [1, 2])
def test_far_variances_are_those_of_paths_and_reach_the_long_run_one(power):
    fitted = with_regimes(power).fit(Y)
    squares = (fitted.simulate(8, 200_000).to_numpy() - REGIMES["intercept"]) ** 2
    gaps = squares.mean(axis=1) - fitted.predict_var(STEPS[:8]).iloc[:, 0]
    assert (np.abs(gaps) < 4 * squares.std(axis=1) / 200_000**0.5).all()
    assert fitted.predict_var([500]).iloc[0, 0] == pytest.approx(fitted.process_.variance())


def test_with_regimes_persistence_is_the_rate_at_which_variances_settle():
    fitted = with_regimes(2).fit(Y)
    gaps = fitted.predict_var([70, 71]).iloc[:, 0] - fitted.process_.variance()
    assert gaps.iloc[1] / gaps.iloc[0] == pytest.approx(fitted.persistence_, rel=1e-4)


@pytest.mark.parametrize(
    "noise", [{}, {"dof": 5}, {"dof": 5, "skew": 0.5}, {"dof": 9, "skew": -0.7}]
)
@pytest.mark.parametrize("power", [1, 2])
def test_persistence_and_long_run_variance_by_quadrature(noise, power):
    def factor(score):
        return 0.7 + (0.1 + 0.2 * (score < 0)) * abs(score) ** power

    process = GARCHProcess(3e-9, [0.1], [0.7], [0.2], power=power, **noise)
    mean = expectation(factor, **noise)
    variance = 3e-9 / (1 - mean)
    if power == 1:
        square = expectation(lambda score: factor(score) ** 2, **noise)
        variance = (3e-9**2 + 2 * 3e-9 * mean * variance) / (1 - square)
    assert process.persistence() == pytest.approx(mean, rel=1e-7)
    assert process.variance() == pytest.approx(variance, rel=1e-5, abs=0)


@pytest.mark.parametrize(
    ("process", "is_finite"),
    [
        (GARCHProcess(1, [0.1], [0.9]), False),
        (GARCHProcess(1, [0.2], [0.9]), False),
        # The mean of the standard deviation is finite, 0.599 + 0.39 < 1, but not its square's.
        (GARCHProcess(1, [0.75], [0.39], power=1), False),
        # An explosive regime that does not last.
        (GARCHProcess([1, 1], [[0.1], [2]], [[0], [0]], transition=[[0.9, 0.1]] * 2), True),
        (GARCHProcess([1, 1], [[0.1], [2]], [[0], [0]], transition=[[0.5, 0.5]] * 2), False),
    ],
)
def test_whether_the_variance_is_finite(process, is_finite):
    assert process.is_stationary() is is_finite
    assert np.isfinite(process.variance()) == is_finite


def test_the_summary_reports_an_infinite_variance():
    fixed = {"intercept": 0, "omega": 0.1, "alpha.L1": 0.2, "gamma.L1": 0.1, "beta.L1": 0.8}
    summary = GARCHForecaster(noise="normal", fixed=fixed).fit(Y).summary()
    assert summary.facts["Persistence"] == "1.0500"
    assert summary.facts["Long-run variance of the errors"] == "infinite"


@pytest.mark.parametrize(
    ("order", "mean"),
    [((2, 1, 0), {"ar.L1": 0.5, "ar.L2": -0.2}), ((1, 0, 1), {"ar.L1": 0.5, "ma.L1": 0.4})],
)
def test_with_a_constant_variance_it_is_arima(order, mean):
    mean, still = {"intercept": 0.3, **mean}, {"alpha.L1": 0, "gamma.L1": 0, "beta.L1": 0}
    y = Y[:100].mask(Y.index[:100].isin([40, 41, 98, 99]))
    ours = GARCHForecaster(order, noise="normal", fixed=mean | still | {"omega": 2}).fit(y)
    linear = ARIMAForecaster(order, fixed=mean | {"noise_var": 2}).fit(y)
    steps = [-70, -59, -58, -57, 1, 2, 9]  # -57 is the first row after the gap
    assert_allclose(ours.predict(steps), linear.predict(steps), rtol=1e-8)
    assert_allclose(ours.predict_var(steps), linear.predict_var(steps), rtol=1e-8)
    assert_allclose(*(own.predict_var([1, 2, 9], cov=True) for own in (ours, linear)), rtol=1e-8)


def test_the_stated_variance_after_a_gap_is_the_mean_square_error():
    """The filter's estimate of the state is not the best one, but it knows how good it is."""
    process, n_runs = GARCHProcess(1.0, [0.0], [0.0], ar=[0.7, 0.2], ma=[0.8]), 20_000
    y = pd.Series(process.simulate(30 * n_runs, 0))
    y = y.mask((y.index % 30).isin([10, 11, 13]))
    values = {"intercept": 0, "ar.L1": 0.7, "ar.L2": 0.2, "ma.L1": 0.8, "omega": 1, "alpha.L1": 0}
    settings = {"garch_order": (1, 0), "asymmetric": False, "noise": "normal", "fixed": values}
    forecasts = GARCHForecaster((2, 0, 1), **settings).fit(y[:30]).predict_one_step(y[30:])
    squares = (y[30:] - forecasts.mean().iloc[:, 0]) ** 2 / forecasts.var().iloc[:, 0]
    by_place = squares.groupby(squares.index % 30).mean()
    assert_allclose(by_place[[12, 14, 15]], 1, atol=4 * (2 / n_runs) ** 0.5)


def test_the_variance_goes_through_a_gap_as_its_forecast():
    fitted = GARCHForecaster((1, 0, 0)).fit(Y[:500])
    later = fitted.predict_one_step(Y[500:506].mask(Y.index[500:506] < 505))
    assert_allclose(later.var(), fitted.predict_var(STEPS[:6]), rtol=1e-10)


def test_parameter_uncertainty_widens_the_tails_of_a_short_series():
    plain, drawn = (
        GARCHForecaster((1, 0, 0), parameter_uncertainty=flag, n_paths=500).fit(-Y[:120])
        for flag in (False, True)
    )
    assert (drawn._fits()[1][0].estimate.param_draws.std(axis=0) > 0).all()
    widths = [
        np.ptp(own.predict_interval([1, 3], coverage=0.999), axis=1) for own in (plain, drawn)
    ]
    assert (widths[1] > widths[0]).all()


def test_the_variance_under_parameter_uncertainty_by_quadrature():
    y = np.append(Y[:20], 3.0)
    settings = {"garch_order": (1, 0), "asymmetric": False, "noise": "normal"}
    model = GARCHForecaster(
        fixed={"intercept": 0, "omega": 1}, parameter_uncertainty=True, **settings
    )
    fits = [model.clone().set_params(random_state=seed).fit(y) for seed in range(8)]
    # The prior is normal about the estimate in the angle whose sine is alpha - 1.
    angles = np.linspace(-5, 5, 2000)
    alpha = 1 + np.sin(np.arcsin(fits[0].params_["alpha.L1"] - 1) + angles)
    sd = np.sqrt(1 + np.outer(alpha, np.append(np.mean(y**2), y[:-1] ** 2)))
    weights = (
        (density(y / sd) / sd).prod(axis=1) * density(angles) * (alpha < 1)
    )  # a finite variance
    mean, square = (np.average((1 + 9 * alpha) ** power, weights=weights) for power in (1, 2))
    found = np.mean([fit.predict_var(1) for fit in fits])
    error = 4 * np.sqrt((square - mean**2) / 800)
    assert found == pytest.approx(mean, abs=error)
    assert abs(1 + 9 * fits[0].params_["alpha.L1"] - mean) > error, "the plain variance is as good"


def test_inside_a_transform_the_tail_is_that_of_the_logarithm():
    prices, model = np.exp(Y.cumsum() / 100), GARCHForecaster((0, 1, 0), noise="skew_t")
    found = TransformedForecaster(model, power=0).fit(prices).predict_proba([1])
    tail = (
        model.clone().fit(np.log(prices)).predict_quantiles([1], alpha=np.arange(0.5, 999) / 99900)
    )
    assert expected_shortfall(found).item() == pytest.approx(np.exp(tail).mean(axis=None), rel=2e-5)


def test_a_simulated_process_has_its_moments():
    process = GARCHProcess(0.2, [0.05], [0.7], [0.1], dof=12, skew=0.3, ar=[0.5], intercept=1)
    y = pd.Series(process.simulate(300_000, 0))
    assert y.mean() == pytest.approx(process.mean(), abs=0.02)
    assert y.var() == pytest.approx(process.variance(), rel=0.02)
    assert y.autocorr() == pytest.approx(process.autocorrelation(1)[1], abs=0.01)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"omega": 0}, "omega must be positive"),
        ({"gamma": [-0.2]}, r"alpha \+ gamma at least 0"),
        ({"omega": [1, 2]}, "for each regime"),
        ({"skew": 0.2}, "needs dof"),
        ({"dof": 2}, "dof must be a number above 2"),
        ({"omega": [1, 2], "alpha": [[0], [0]], "beta": [[0], [0]]}, "needs transition"),
    ],
)
def test_an_impossible_process_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        GARCHProcess(**{"omega": 1, "alpha": [0.1], "beta": [0.8]} | arguments)

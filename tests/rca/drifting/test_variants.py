"""A drifting intercept, against statsmodels, and a Beta coefficient, against a fine grid."""

from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tsa.statespace.mlemodel import MLEModel

from skrca import BetaARProcess, TimeVaryingARForecaster, TimeVaryingARProcess
from tests.switching.support import differenced_gradient, likelihood_of

VARIANCES = {"noise_var": 0.8, "intercept_var": 0.3, "coef_var.L1": 0.002}


@pytest.mark.parametrize("unit", [1.0, 1e6])
@pytest.mark.parametrize("persistence", [0.9, 1.0])
def test_a_drifting_intercept_is_filtered_and_smoothed_as_by_statsmodels(persistence, unit):
    y = TimeVaryingARProcess([0.4], [0.02], 0.8, 0.9, 2.0, intercept_var=1.0).simulate(80, 0)
    centre, is_walk = np.array([2.0, 0.4]), persistence == 1
    design = np.array([np.ones(79), y[:-1]])
    start = "diffuse" if is_walk else "stationary"
    peer = MLEModel(y[1:] - centre @ design, 2, k_posdef=2, initialization=start)
    peer["design"], peer["obs_cov"], peer["selection"] = design[None], [[0.8]], np.eye(2)
    peer["transition"] = persistence * np.eye(2)
    peer["state_cov"] = np.diag([0.3, 0.002]) * (1 - persistence**2 or 1)
    theirs = peer.smooth([], cov_type="none")

    fixed = {"noise_var": 0.8 * unit**2, "intercept_var": 0.3 * unit**2, "coef_var.L1": 0.002}
    fixed |= {} if is_walk else {"intercept": 2.0 * unit, "coef.L1": 0.4}
    model = TimeVaryingARForecaster(drifting_intercept=True, persistence=persistence, fixed=fixed)
    path = model.fit(unit * y).coefficient_path()[1:] / [unit, 1, unit, 1]
    expected = theirs.llf_obs[2 * is_walk :] - np.log(unit)
    assert model.loglik_ == pytest.approx(expected.sum())
    assert list(path["mean"]) == ["intercept", "coef.L1"]
    assert_allclose(path["mean"], centre + theirs.smoothed_state.T, atol=1e-6)
    assert_allclose(path["std"] ** 2, theirs.smoothed_state_cov.diagonal(), atol=1e-6)
    last, mean = np.array([1, y[-1]]), centre + theirs.predicted_state[:, -1]
    variance = 0.8 + last @ theirs.predicted_state_cov[..., -1] @ last
    assert model.predict([1]).item() == pytest.approx(unit * last @ mean)
    assert model.predict_var([1]).iloc[0, 0] == pytest.approx(unit**2 * variance)
    paths = model.simulate(1, 20_000).to_numpy() / unit
    assert stats.kstest(paths[0], stats.norm(last @ mean, variance**0.5).cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("process", "settings"),
    [
        (
            TimeVaryingARProcess([0.3], [0.02], 1.0, 0.95, 1.0, intercept_var=0.5),
            {"drifting_intercept": True},
        ),
        (BetaARProcess(0.6, 0.07, 1.0, 0.9, 1.0), {"coef_distribution": "beta"}),
    ],
    ids=["intercept", "beta"],
)
def test_the_parameters_are_recovered(process, settings):
    fitted = TimeVaryingARForecaster(**settings).fit(process.simulate(4000, random_state=0))
    truth = [
        np.ravel(getattr(process, name.removesuffix(".L1")))[0] for name in fitted.params_.index
    ]
    assert (np.abs(fitted.params_ - truth) < 3.5 * fitted.std_errors_).all()
    assert fitted.std_errors_.max() < 0.2


def test_the_beta_likelihood_and_path_are_near_those_of_a_fine_grid():
    mean, variance, persistence = 0.6, 0.07, 0.8
    y = BetaARProcess(mean, variance, 1.0, persistence, 0.5).simulate(150, random_state=0)
    scores, size = np.linspace(-6, 6, 601), mean * (1 - mean) / variance - 1
    coefs = stats.beta(mean * size, (1 - mean) * size).ppf(stats.norm.cdf(scores))
    step = stats.norm.pdf(scores, persistence * scores[:, None], np.sqrt(1 - persistence**2))
    weights, loglik, means = stats.norm.pdf(scores), 0.0, []
    for lag, value in pairwise(y):
        weights = weights / weights.sum() * stats.norm.pdf(value, 0.5 + coefs * lag)
        loglik += np.log(weights.sum())
        means.append(weights @ coefs / weights.sum())
        weights = weights @ step
    fixed = {"intercept": 0.5, "coef.L1": mean, "coef_var.L1": variance, "noise_var": 1.0}
    model = TimeVaryingARForecaster(coef_distribution="beta", persistence=persistence, fixed=fixed)
    assert model.fit(y).loglik_ == pytest.approx(loglik, abs=0.1)
    assert model.process_.loglik(y) == pytest.approx(model.loglik_)
    assert_allclose(model.coefficient_path("filtered")["mean"].to_numpy()[1:, 0], means, atol=0.01)


def test_the_gradient_of_the_beta_likelihood():
    y = BetaARProcess(0.4, 0.05, 1.0, 0.7, 2.0).simulate(80, random_state=0)
    y[30] = np.nan
    likelihood = likelihood_of(TimeVaryingARForecaster(coef_distribution="beta", noise="skew_t"), y)
    objective = likelihood.objective({})
    point = objective.point(likelihood.starts(None)[0])
    expected = differenced_gradient(objective.value, point)
    assert_allclose(objective.gradient(point), expected, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(
    "settings",
    [
        {"coef_distribution": "beta", "order": 2},
        {"coef_distribution": "beta", "persistence": 1},
        {"drifting_intercept": True, "fit_intercept": False},
    ],
)
def test_settings_that_conflict_are_named(settings):
    with pytest.raises(ValueError, match=f"{next(iter(settings))}.* needs"):
        TimeVaryingARForecaster(**settings).fit(np.sin(np.arange(50.0) ** 2))

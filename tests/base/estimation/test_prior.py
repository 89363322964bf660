"""The prior against explosive models."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import skrca
from skrca.base.estimation.prior import Dynamics
from skrca.rca.form import RCAForm
from skrca.switching.constraints import Constraints
from tests.inputs.support import series
from tests.switching.support import differenced_gradient, likelihood_of

pytestmark = pytest.mark.filterwarnings("ignore::skrca.exceptions.BoundaryWarning")

_CHAIN = {f"transition[{i},{j}]": [[0.9, 0.1], [0.3, 0.7]][i][j] for i in (0, 1) for j in (0, 1)}
_DRIFTED = 0.8 + 0.1**0.5, 0.8 - 0.1**0.5
#: A model, some explosive parameters, and their coefficients, transitions and covariance.
CASES = {
    "rca": (
        skrca.RCAForecaster(2, covariance="full"),
        {"coef.L1": 0.7, "coef.L2": 0.2}
        | {"coef_var.L1": 0.3, "coef_cov.L1.L2": 0.05, "coef_var.L2": 0.1},
        ([[0.7, 0.2]], [[1.0]], [[0.3, 0.05], [0.05, 0.1]]),
    ),
    "listed_lags": (
        skrca.RCAForecaster((1, 3), covariance="none"),
        {"coef.L1": 0.6, "coef.L3": 0.5},
        ([[0.6, 0.0, 0.5]], [[1.0]], 0.0),
    ),
    "overflowing": (
        skrca.RCAForecaster(covariance="none"),
        {"coef.L1": 5.0},
        ([[5.0]], [[1.0]], 0.0),
    ),
    "mixture": (
        skrca.MixtureARForecaster((2, 1)),
        {"coef.L1[0]": 0.5, "coef.L2[0]": -0.2, "coef.L1[1]": -3.4}
        | {"weight[0]": 0.9, "weight[1]": 0.1},
        ([[0.5, -0.2], [-3.4, 0.0]], [[0.9, 0.1], [0.9, 0.1]], 0.0),
    ),
    "markov": (
        skrca.MarkovARForecaster(2),
        {"coef.L1[0]": 0.4, "coef.L2[0]": 0.1, "coef.L1[1]": 1.1, "coef.L2[1]": 0.3} | _CHAIN,
        ([[0.4, 0.1], [1.1, 0.3]], [[0.9, 0.1], [0.3, 0.7]], 0.0),
    ),
    "drifting": (
        skrca.TimeVaryingARForecaster(),
        {"coef.L1": 0.8, "coef_var.L1": 0.1, "persistence": 0.6},
        (np.c_[_DRIFTED,], [[0.8, 0.2], [0.2, 0.8]], 0.1),
    ),
    "gamma": (
        skrca.MTDForecaster(1, distribution="gamma"),
        {"intercept": 5.0, "coef": 0.9, "dispersion": 0.5},
        ([[0.9]], [[1.0]], 0.5 * 0.9**2),
    ),
    "huge_variance": (
        skrca.RCAForecaster(),
        {"coef.L1": 0.1, "coef_var.L1": 1.4},
        ([[0.1]], [[1.0]], 1.4),
    ),
}
each_case = pytest.mark.parametrize(("model", "params", "dynamics"), CASES.values(), ids=CASES)


def dense_penalty(coef, transition, cov, n_obs):
    """By the second moments of the companion form, with unit noise entering every regime."""
    coef, order = np.array(coef), len(coef[0])
    companions = np.array([np.vstack([row, np.eye(order)[:-1]]) for row in coef])
    moments, variances = np.zeros(companions.shape), []
    for _ in range(80):
        arriving = np.einsum("ij,ikl->jkl", transition, moments)
        moments = companions @ arriving @ companions.transpose(0, 2, 1)
        moments[:, 0, 0] += 1 + (arriving * cov).sum(axis=(1, 2))
        variances.append(moments[:, 0, 0].sum())
    excess = max(np.log(variances[79] / variances[39] / 4), 0)
    wild = (np.maximum(np.abs(coef) - 3, 0) ** 2).sum() if len(coef) > 1 else 0
    wild += (np.maximum(np.diag(np.atleast_2d(cov)) - 1.1, 0) ** 2).sum() / 0.07**2
    return 2.5 * min(100 / n_obs, 1) * np.log1p((excess / 0.8) ** 2) + wild


def at(model, params, y):
    likelihood = likelihood_of(model, y)
    whole = model.clone().fit(y).params_.to_dict() | params
    return likelihood, likelihood.parameters.to_working(whole)


@each_case
@pytest.mark.parametrize("n_rows", [60, 160])
def test_the_penalty_is_that_of_a_dense_recursion(model, params, dynamics, n_rows):
    likelihood, working = at(model, params, 50 + 7 * series()[:n_rows])
    expected = dense_penalty(*dynamics, likelihood.n_obs)
    assert expected > 0.5
    assert likelihood.penalised.prior_penalty(working) == pytest.approx(expected, rel=1e-6)


@each_case
def test_the_gradient_of_the_penalised_likelihood(model, params, dynamics):
    likelihood, working = at(model, params, 50 + 7 * series()[:60])
    objective = likelihood.objective({})
    point = objective.point(working, 1e-3)
    expected = differenced_gradient(objective.value, point)
    assert_allclose(objective.gradient(point), expected, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(
    "model",
    [skrca.RCAForecaster(noise="t"), skrca.MarkovARForecaster(switching_variance=True)],
    ids=["rca", "markov"],
)
def test_a_stationary_fit_is_that_of_maximum_likelihood(model, monkeypatch):
    fitted = model.clone().fit(series())
    for owner in RCAForm, Constraints:
        monkeypatch.setattr(owner, "dynamics", Dynamics())
    assert_allclose(fitted.params_, model.clone().fit(series()).params_, rtol=1e-4)


def test_a_random_walk_is_fitted_by_least_squares():
    y = np.random.default_rng(0).normal(size=100).cumsum()
    peer = sm.OLS(y[1:], sm.add_constant(y[:-1])).fit()
    assert_allclose(skrca.RCAForecaster(covariance="none").fit(y).params_[:2], peer.params)


@pytest.mark.parametrize(
    "model",
    [
        skrca.RCAForecaster(),
        skrca.TimeVaryingARForecaster(),
        skrca.MarkovARForecaster(),
        skrca.GMTDForecaster(),
        skrca.MixtureARForecaster(),
    ],
    ids=lambda model: type(model).__name__,
)
def test_a_late_jump_gives_no_explosive_forecast_and_the_plain_likelihood(model):
    y = np.random.default_rng(3).normal(30, 1, 70) + 200 * (np.arange(70) > 67)
    fitted = model.clone().fit(y)
    known = model.clone().set_params(fixed=fitted.params_.to_dict(), parameter_uncertainty=False)
    rows = known.fit(y).predict_proba(range(1 - fitted.n_obs_, 1))
    assert np.abs(fitted.predict(range(1, 25)) - y.mean()).max() < 4 * np.ptp(y)
    assert fitted.loglik_ == pytest.approx(
        rows.log_pdf(y[-fitted.n_obs_ :, None]).to_numpy().sum(), abs=1e-6
    )


@pytest.mark.filterwarnings("ignore::skrca.exceptions.DivergenceWarning")
@pytest.mark.parametrize("kind", [skrca.MixtureARForecaster, skrca.MTDForecaster])
def test_a_last_outlier_gives_a_spread_of_the_size_of_the_data(kind):
    for seed in range(8):
        y = np.append(np.random.default_rng(seed).normal(20, 1, 39), 500)
        assert kind().fit(y).predict_var([24]).iloc[0, 0] < (10 * np.ptp(y)) ** 2


@pytest.mark.filterwarnings("ignore::skrca.exceptions.DivergenceWarning")
@pytest.mark.parametrize("kind", [skrca.RCAForecaster, skrca.TimeVaryingARForecaster])
def test_noise_that_grows_tenfold_is_not_taken_for_a_wild_coefficient(kind):
    y = np.random.default_rng(0).normal(size=300) * np.where(np.arange(300) < 240, 1, 10)
    assert kind().fit(y).predict_var([24]).iloc[0, 0] < (10 * np.ptp(y)) ** 2


def test_smoothing_does_not_extend_a_last_outlier_as_a_trend():
    y = np.append(np.random.default_rng(0).normal(20, 1, 39), 200)
    bounds = skrca.ExponentialSmoothingForecaster().fit(y).predict_interval([24], coverage=0.95)
    assert np.abs(bounds.to_numpy()).max() < 5 * np.ptp(y)


def test_clear_growth_outweighs_it_and_is_left_out_of_the_likelihood():
    y = 1.08 ** np.arange(60) * 20 + np.random.default_rng(0).normal(size=60)
    peer = sm.OLS(y[1:], sm.add_constant(y[:-1])).fit(cov_type="HC0")
    fitted = skrca.RCAForecaster(covariance="none").fit(y)
    assert abs(fitted.params_["coef.L1"] - peer.params[1]) < 0.1 * peer.bse[1]
    assert fitted.loglik_ == pytest.approx(fitted.process_.loglik(y))


@pytest.mark.parametrize("cov_type", ["hessian", "robust"])
def test_its_edge_does_not_shrink_the_standard_errors(cov_type):
    """A variance of 1 puts about half the estimates there. Their sd is 0.12 at this length."""
    process, model = skrca.RCAProcess([0.0], [[1.0]], 1.0), skrca.RCAForecaster(cov_type=cov_type)
    errors = [model.fit(process.simulate(500, s)).std_errors_["coef_var.L1"] for s in range(12)]
    assert min(errors) > 0.06


def test_an_empty_component_gets_no_huge_variance():
    y = (
        30
        + 10 * np.sin(np.arange(300) * np.pi / 6)
        + np.random.default_rng([5150, 300]).normal(size=300)
    )
    assert skrca.GMTDForecaster().fit(y).predict_var([24]).iloc[0, 0] < np.ptp(y) ** 2

"""The vector autoregression in regimes, against statsmodels, enumeration and simulation."""

import itertools
import os
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tsa.api import VAR

from skrca import MarkovARForecaster, MarkovVARForecaster
from skrca.var.process import VARProcess
from tests.switching.support import differenced_gradient

TRUTH = VARProcess(
    intercept=np.array([[1.0, 0.0], [-1.0, 0.5]]),
    coef=np.array([[[[0.5, 0.2], [-0.1, 0.4]]], [[[0.1, 0.0], [0.3, 0.7]]]]),
    noise_cov=np.array([[[1.0, 0.3], [0.3, 0.5]], [[4.0, -1.5], [-1.5, 2.0]]]),
    transition=np.array([[0.95, 0.05], [0.1, 0.9]]),
    exog_coef=np.zeros((2, 2, 0)),
)
STATIONARY = np.array([2, 1]) / 3
Y = pd.DataFrame(TRUTH.simulate(3_000, random_state=0), columns=["a", "b"])
STEPS = [1, 2, 3, 4]


def model(**settings):
    return MarkovVARForecaster(**{"parameter_uncertainty": False} | settings)


def true_params():
    params = {}
    for k, (i, own) in itertools.product((0, 1), enumerate("ab")):
        params[f"intercept.{own}[{k}]"] = TRUTH.intercept[k, i]
        params |= {f"coef.{own}.{x}.L1[{k}]": TRUTH.coef[k, 0, i, j] for j, x in enumerate("ab")}
        params[f"noise_var.{own}[{k}]"] = TRUTH.noise_cov[k, i, i]
        params[f"noise_cov.a.b[{k}]"] = TRUTH.noise_cov[k, 0, 1]
        params[f"transition[{k},{i}]"] = TRUTH.transition[k, i]
    return params


def known(y):
    return model(switching_coef=True, fixed=true_params()).fit(y)


def test_one_regime_is_the_var_of_statsmodels():
    X = pd.DataFrame({"x": np.random.default_rng(0).normal(size=304)})
    y = Y[:300] + X.to_numpy()[:300] * [1, -2]
    peer, fitted = VAR(y, X[:300]).fit(2), model(order=2, n_regimes=1).fit(y, X)
    assert fitted.loglik_ == pytest.approx(peer.llf, abs=1e-7)
    assert_allclose(fitted.process_.coef[0], peer.coefs, atol=1e-8)
    assert_allclose(fitted.predict(STEPS, X), peer.forecast(y.to_numpy(), 4, X[300:]), atol=1e-8)
    share = peer.df_resid / peer.nobs  # its covariance is the unbiased one
    assert_allclose(fitted.predict_covariance(STEPS, X), share * peer.mse(4).reshape(8, 2))
    errors = fitted.std_errors_[["coef.b.a.L2", "exog.a.x.L0"]] / share**0.5
    assert_allclose(errors, [peer.stderr.loc["L2.a", "b"], peer.stderr.loc["x", "a"]], rtol=1e-4)
    assert_allclose(fitted.impulse_response(6)["a"], share**0.5 * peer.irf(6).orth_irfs[:, :, 0])


def test_the_likelihood_of_the_canadian_labour_market():
    if "SKRCA_REFERENCE_DATA" not in os.environ:
        pytest.skip("The data is not distributed with skrca.")
    y = pd.read_csv(Path(os.environ["SKRCA_REFERENCE_DATA"], "canada.csv")).iloc[:, -4:]
    assert model(order=2, n_regimes=1).fit(y).loglik_ == pytest.approx(-175.8185681, abs=1e-6)


def test_one_column_is_the_markov_autoregression():
    y, settings = Y["a"][:600], {"switching_intercept": True, "switching_variance": True}
    peer = MarkovARForecaster(parameter_uncertainty=False, **settings).fit(y)
    fitted = model(switching_coef=True).fit(y)
    assert fitted.loglik_ == pytest.approx(peer.loglik_, abs=1e-5)
    assert_allclose(fitted.predict(STEPS), peer.predict(STEPS), atol=1e-3)
    assert_allclose(fitted.predict_var(STEPS), peer.predict_var(STEPS), rtol=1e-3)


@pytest.mark.parametrize("gaps", [[], [(3, 0), (7, 1)]])
def test_the_likelihood_and_the_regimes_are_those_of_enumeration(gaps):
    values = Y.to_numpy()[:8].copy()
    for cell in gaps:
        values[cell] = np.nan
    densities = np.ones((7, 2))
    for t, k in np.ndindex(densities.shape):
        if not np.isnan(values[t]).any():
            mean, seen = TRUTH.intercept[k] + TRUTH.coef[k, 0] @ values[t], ~np.isnan(values[t + 1])
            normal = stats.multivariate_normal(mean[seen], TRUTH.noise_cov[k][seen][:, seen])
            densities[t, k] = normal.pdf(values[t + 1, seen])
    paths = np.array(list(itertools.product((0, 1), repeat=7)))
    joint = STATIONARY[paths[:, 0]] * TRUTH.transition[paths[:, :-1], paths[:, 1:]].prod(axis=1)
    joint *= densities[np.arange(7), paths].prod(axis=1)
    fitted = known(pd.DataFrame(values, columns=["a", "b"]))
    assert fitted.loglik_ == pytest.approx(np.log(joint.sum()))
    assert_allclose(fitted.regime_probabilities()[1][1:], joint @ paths / joint.sum())


@pytest.mark.parametrize(
    "settings", [{"switching_coef": True}, {"markov": False}, {"switching_variance": False}]
)
def test_the_gradient_is_that_of_differences(settings):
    y = Y[:80].mask(np.random.default_rng(0).random((80, 2)) < 0.1)
    forecaster = model(**settings).fit(y)
    likelihood = forecaster._family_with(**forecaster._resolved).likelihood(
        forecaster._fits()[1][0].training
    )
    objective = likelihood.objective({})
    point = objective.point(likelihood.parameters.to_working(forecaster.params_), 1e-3) + 0.05
    assert_allclose(
        objective.gradient(point), differenced_gradient(objective.value, point), atol=1e-4
    )


def test_the_parameters_are_recovered_within_their_errors():
    fitted = model(switching_coef=True).fit(Y)
    scores = (fitted.params_ - pd.Series(true_params())) / fitted.std_errors_
    assert np.abs(scores).max() < 3.5
    assert 0.4 < np.mean(scores**2) < 2


def test_exact_moments_and_quantiles_agree_with_the_paths():
    fitted = known(Y[:50].mask((Y[:50].index == 49)[:, None] & [[False, True]]))
    paths = fitted.simulate(4, 200_000).to_numpy().reshape(4, 2, -1)
    assert_allclose(fitted.predict(STEPS), paths.mean(axis=2), atol=0.02)
    assert_allclose(
        fitted.predict_covariance(STEPS), np.vstack([np.cov(x) for x in paths]), atol=0.07
    )
    assert_allclose(fitted.predict_var(STEPS, cov=True)["b"], np.cov(paths[:, 1]), atol=0.07)
    quantiles = fitted.predict_quantiles(STEPS, alpha=[0.05]).to_numpy()
    assert_allclose((paths < quantiles[..., None]).mean(axis=2), 0.05, atol=0.008)


def test_a_column_that_is_known_informs_one_that_is_late():
    y = Y[:300].copy()
    y.loc[299, "b"] = np.nan
    fitted = model(n_regimes=1).fit(y)
    [intercept], [[coef]], [cov] = (
        getattr(fitted.process_, x) for x in ("intercept", "coef", "noise_cov")
    )
    mean = intercept + coef @ y.loc[298]
    last = mean + cov[0] / cov[0, 0] * (y.loc[299, "a"] - mean[0])
    assert_allclose(fitted.predict([1]).iloc[0], intercept + coef @ last)


def test_the_joint_log_score_adds_up_to_the_likelihood():
    first, later = known(Y[:100]), Y[100:140]
    scores = first.predict_one_step(later[["b", "a"]]).joint_log_pdf(later)
    assert scores.sum() == pytest.approx(known(Y[:140]).loglik_ - first.loglik_)
    updated = first.update(later, update_params=False)
    assert_allclose(updated.predict(STEPS), known(Y[:140]).predict(STEPS))


def test_the_response_in_a_regime_is_a_power_of_its_matrix():
    first = TRUTH.noise_cov[1, 1] / np.sqrt(2)
    expected = [np.linalg.matrix_power(TRUTH.coef[1, 0], h) @ first for h in range(4)]
    assert_allclose(known(Y[:50]).impulse_response(3, regime=1)["b"], expected)


def test_a_sum_over_columns_and_steps_is_exact_with_one_regime():
    fitted = model(n_regimes=1).fit(Y[:200])
    total = fitted.predict_sum([3], over=["steps", "columns"], weights={"a": 2, "b": -1})
    paths = fitted.simulate(3, 200_000)
    draws = (2 * paths["a"] - paths["b"]).sum()
    assert total.var().iloc[0, 0] == pytest.approx(draws.var(), rel=0.02)
    assert total.marginals.means.size == 1


def test_a_panel_gives_each_series_its_own_fit_and_survives_saving():
    panel = pd.concat({"north": Y[:200], "south": Y[200:350]})
    fitted = pickle.loads(pickle.dumps(model().fit(panel)))
    alone = model().fit(Y[200:350])
    assert_allclose(fitted.predict_interval(STEPS).loc["south"], alone.predict_interval(STEPS))
    assert_allclose(fitted.predict_residuals().loc["south"], alone.predict_residuals())
    assert fitted.simulate(2, 3).shape == (4, 6)


def test_regimes_keep_their_numbers_in_a_refit():
    fitted = model().fit(Y[:400])
    before = fitted.most_likely_regimes()
    assert (fitted.update(Y[400:500]).most_likely_regimes()[:400] == before).mean() > 0.9


def test_the_default_intervals_allow_for_the_estimates():
    inside = []
    for start in range(0, 2_700, 30):
        y = np.random.default_rng(start).normal(size=(21, 3))
        bounds = MarkovVARForecaster(n_regimes=1).fit(y[:20]).predict_interval([1], coverage=0.9)
        inside.append(np.diff(stats.norm.cdf(bounds.to_numpy().reshape(3, 2))))
    assert np.mean(inside) == pytest.approx(0.9, abs=0.03)


@pytest.mark.parametrize(
    ("extra", "named"), [(Y["a"] + Y["b"], "'a', 'b', 'c'"), (7.0, ": 'c' is"), (np.nan, "'c'")]
)
def test_a_singular_covariance_names_its_columns(extra, named):
    with pytest.raises(ValueError, match=named):
        model().fit(Y.assign(c=extra)[:200])


def test_a_model_that_is_too_large_is_refused():
    with pytest.raises(ValueError, match="number of parameters is"):
        model(order=4).fit(np.random.default_rng(0).normal(size=(300, 40)))


@pytest.mark.parametrize("uncertainty", [False, "auto", True])
def test_past_and_future_steps_can_be_asked_for_together(uncertainty):
    fitted = model(parameter_uncertainty=uncertainty).fit(Y[:80])
    apart = pd.concat([fitted.predict_interval([-1, 0]), fitted.predict_interval([1, 3])])
    pd.testing.assert_frame_equal(fitted.predict_interval([-1, 0, 1, 3]), apart)


def test_past_and_future_intervals_are_those_of_statsmodels():
    peer = VAR(Y[:80]).fit(1)
    bounds = model(n_regimes=1).fit(Y[:80]).predict_interval([-1, 0, 1, 2], coverage=0.9)
    means = np.vstack([peer.fittedvalues[-2:], peer.forecast(Y[:80].to_numpy(), 2)])
    variances = peer.mse(2)[[0, 0, 0, 1]].diagonal(axis1=1, axis2=2) * peer.df_resid / peer.nobs
    for side, level in ("lower", 0.05), ("upper", 0.95):
        expected = stats.norm.ppf(level, means, variances**0.5)
        assert_allclose(bounds.xs(side, axis=1, level=2), expected, atol=1e-7)

"""Where the chain starts, and how its regimes are numbered in a refit."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from skrca import GARCHForecaster, MarkovARForecaster, MixtureARForecaster

pytestmark = pytest.mark.filterwarnings("ignore::skrca.exceptions.BoundaryWarning")
MATRIX, MEANS = np.array([[0.8, 0.2], [0.1, 0.9]]), np.array([0.0, 2.0])


def levels(**settings):
    return MarkovARForecaster(0, switching_intercept=True, **settings)


@pytest.mark.parametrize("order", [0, 2])
@pytest.mark.parametrize("gaps", [[], [0, 5]], ids=["whole", "gaps"])
def test_the_likelihood_and_the_regimes_are_those_of_every_path(order, gaps):
    y, initial = np.random.default_rng(0).normal(1, 1.5, 10), np.array([0.95, 0.05])
    y[gaps] = np.nan
    coef = {f"coef.L{lag}": 0.3 for lag in range(1, order + 1)}
    fixed = {f"transition[{i},{j}]": MATRIX[i, j] for i, j in np.ndindex(2, 2)} | coef
    fixed |= {"intercept[0]": 0.0, "intercept[1]": 2.0, "noise_var": 1.0}
    model = levels(initial=initial, fixed=fixed).set_params(order=order, switching_coef=False)
    model.fit(y)

    paths = np.array(list(itertools.product(range(2), repeat=y.size)))
    joint = (initial @ MATRIX)[paths[:, 0]] * MATRIX[paths[:, :-1], paths[:, 1:]].prod(axis=1)
    for t in range(order, y.size):
        if not np.isnan(rest := y[t] - 0.3 * y[t - order : t].sum()):
            joint *= norm.pdf(rest, MEANS[paths[:, t]])
    assert model.loglik_ == pytest.approx(np.log(joint.sum()))
    assert model.process_.loglik(y) == pytest.approx(model.loglik_)
    assert_allclose(model.regime_probabilities()[1], joint @ paths / joint.sum())


@pytest.mark.parametrize(("absorbing", "jump"), [(1, 4), (1, -4), (0, 4)])
def test_an_absorbing_regime_dates_a_change(absorbing, jump):
    y = np.random.default_rng(2).normal(size=90) + jump * (np.arange(90) >= 30)
    fitted = levels(fixed={f"transition[{absorbing},{1 - absorbing}]": 0}).fit(y)
    assert_allclose(np.ravel(fitted.most_likely_regimes()) == absorbing, np.arange(90) >= 30)
    assert fitted.params_[f"intercept[{absorbing}]"] == pytest.approx(y[30:].mean(), abs=0.05)
    assert fitted.loglik_ == pytest.approx(fitted.process_.loglik(y))


def test_an_estimated_start_is_the_best_one_and_counts_as_a_parameter():
    y = np.random.default_rng(0).normal(size=120) + 3 * (np.arange(120) // 20 % 3 == 0)
    estimated, stationary = (levels(initial=name).fit(y) for name in ("estimated", "stationary"))
    given = [levels(initial=[p, 1 - p]).fit(y).loglik_ for p in (0, 0.3, 1)]
    assert estimated.loglik_ == pytest.approx(max(given), abs=1e-5)
    assert estimated.loglik_ > stationary.loglik_
    assert estimated.n_params_ == stationary.n_params_ + 1
    assert estimated.std_errors_.filter(like="intercept").notna().all()
    assert estimated.predict_var(1).iloc[0, 0] > estimated.params_["noise_var"]


@pytest.mark.parametrize("initial", ["first", [0.5, 0.6], [1.0]], ids=str)
def test_a_bad_start_is_refused(initial):
    with pytest.raises(ValueError, match="initial"):
        levels(initial=initial).fit(np.arange(30.0))


@pytest.mark.parametrize(
    "model",
    [levels(switching_variance=True), MixtureARForecaster((0, 0))],
    ids=["markov", "mixture"],
)
def test_regimes_keep_their_numbers_when_their_variances_change_places(model):
    high = np.arange(400) // 20 % 2
    sds = np.where(high, 1.0, np.where(np.arange(400) < 160, 0.5, 2.0))
    y = pd.Series(np.random.default_rng(0).normal(12 * high, sds))
    names = ["intercept[0]", "intercept[1]"]
    updated, fresh = model.clone().fit(y[:160]), model.clone().fit(y)
    assert_allclose(updated.params_[names], [0, 12], atol=0.4)
    assert_allclose(fresh.params_[names], [12, 0], atol=0.4)
    assert_allclose(updated.update(y[160:]).params_[names], [0, 12], atol=0.4)
    assert updated.loglik_ == pytest.approx(fresh.loglik_)


def test_garch_regimes_keep_their_numbers():
    y = pd.Series(np.random.default_rng(0).normal(0, 1 + 4 * (np.arange(600) // 50 % 2)))
    fitted = GARCHForecaster(n_regimes=2, noise="normal", asymmetric=False).fit(y[:400])
    before = np.ravel(fitted.most_likely_regimes())
    assert (np.ravel(fitted.update(y[400:]).most_likely_regimes())[:400] == before).mean() > 0.9

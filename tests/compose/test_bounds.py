"""Forecasts under bounds are those of the model without them, censored."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skrca import ARIMAForecaster, AutoForecaster, MTDForecaster, TransformedForecaster


@pytest.fixture(scope="module")
def share():
    values = np.linspace(0.5, 0.97, 80) + np.random.default_rng(0).normal(0, 0.03, 80)
    return pd.Series(values.clip(0, 1), pd.period_range("2010", periods=80, freq="M"))


def test_a_censored_normal():
    y = np.random.default_rng(0).random(200)
    inner = ARIMAForecaster((0, 0, 0), parameter_uncertainty=False)
    model = TransformedForecaster(inner, bounds=(0, 1)).fit(y**3)
    normal = stats.norm((y**3).mean(), (y**3).std())
    first, second = (normal.expect(lambda x, k=k: x**k, lb=0, ub=1) + normal.sf(1) for k in (1, 2))
    assert_allclose(model.predict([1]), first, rtol=1e-6)
    assert_allclose(model.predict_var([1]), second - first**2, rtol=1e-6)
    assert_allclose(model.predict_quantiles([1], alpha=[0.05, 0.6]), [[0, normal.ppf(0.6)]], 1e-6)
    outcomes = np.array([0.0, 0.5, 1.0])
    logs = model.predict_one_step(outcomes).marginals.log_density(outcomes)
    assert_allclose(logs, [normal.logcdf(0), normal.logpdf(0.5), normal.logsf(1)], rtol=1e-6)


def test_counts_under_a_capacity():
    y = np.random.default_rng(0).poisson(3, 150).clip(0, 4)
    free, held = (TransformedForecaster(MTDForecaster(), bounds=b).fit(y) for b in (None, (0, 4)))
    below = free.predict_proba([2]).marginals.cdf(np.arange(4.0)[:, None])
    assert_allclose(held.predict([2]).item(), (1 - below).sum())


@pytest.mark.parametrize("bounds", [(0, 1), (None, 1)])
@pytest.mark.parametrize(
    "model", [AutoForecaster(), TransformedForecaster(ARIMAForecaster((0, 2, 2)), power=0)]
)
def test_nothing_leaves_the_bounds(model, bounds, share):
    assert model.clone().fit(share).predict([36]).item() > 1
    model = pickle.loads(pickle.dumps(model.clone().set_params(bounds=bounds).fit(share)))
    fh, paths = [1, 12, 36], model.simulate(36, 20_000)
    for values in model.predict(fh), model.predict_quantiles(fh, alpha=[0.001, 0.999]), paths:
        assert 0 <= values.to_numpy().min() <= values.to_numpy().max() <= 1
    assert_allclose(model.predict(fh), paths.mean(axis=1).iloc[[0, 11, 35]], atol=0.005)
    assert model.summary().facts["Bounds"].endswith("to 1")


def test_data_outside_the_bounds_is_refused(share):
    model = TransformedForecaster(ARIMAForecaster(), bounds=(0, 1))
    with pytest.raises(ValueError, match=r"at 2010-01\. That is outside the bounds, 0 to 1"):
        model.fit(100 * share)
    with pytest.raises(ValueError, match="outside the bounds"):
        model.fit(share[:-1]).update(-share[-1:], update_params=False)


@pytest.mark.parametrize("bounds", [1, (1,), "01", ("0", 1), (1, 0), (1, 1), (np.nan, 1)])
def test_bad_bounds(bounds, share):
    with pytest.raises((TypeError, ValueError), match="bounds must be"):
        AutoForecaster(bounds=bounds).fit(share)


def test_a_model_from_the_leaderboard_keeps_the_bounds():
    y = np.random.default_rng(0).normal(0.9, 0.1, 60).clip(0, 1)
    auto = AutoForecaster(bounds=(0, 1)).fit(y)
    single = auto.get_model(auto.leaderboard_.index[0]).fit(y)
    assert single.predict_quantiles([1], alpha=[0.99]).to_numpy().item() == 1

"""Components sum to the forecast, and recover the parts that a series was made from."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skrca import (
    ARIMAForecaster,
    AutoForecaster,
    DemandForecaster,
    ExponentialSmoothingForecaster,
    RCAForecaster,
    TransformedForecaster,
)
from tests.estimators import FORECASTERS, VARIANTS

N, FH = 420, range(1, 15)
DAYS = pd.date_range("2022-01-03", periods=N + 14)
WEEK = np.resize([3.0, -1, 0, 2, -4, 5, -5], N + 14)
X = pd.DataFrame({"promo": 1.0 * (np.arange(N + 14) % 11 == 5)}, DAYS)
NOISE = np.random.default_rng(0).normal(0, 0.2, N + 14)
Y = (50 + WEEK + 8 * X["promo"] + NOISE)[:N]


def checked(model, fh=FH, X=X):
    table = model.predict_components(fh, X)
    pd.testing.assert_series_equal(table.sum(axis=1), model.predict(fh, X), check_names=False)
    return table


@pytest.mark.parametrize(
    "model",
    [
        TransformedForecaster(ARIMAForecaster(), seasons=7),
        TransformedForecaster(ARIMAForecaster(), seasons=7, bounds=(0, 100)),
        ARIMAForecaster((0, 0, 0), D=1, Q=1, sp=7),
        ExponentialSmoothingForecaster(sp=7),
        AutoForecaster(power=None),
    ],
)
@pytest.mark.parametrize("fh", [FH, [-9, 0, 4]])
def test_added_parts_are_recovered(model, fh):
    table, rows = checked(model.clone().fit(Y, X), fh), N - 1 + np.array(fh)
    assert list(table) == ["level", "season 7", "promo"]
    assert_allclose(table, np.c_[np.full(N + 14, 50), WEEK, 8 * X["promo"]][rows], atol=0.2)


def test_under_the_logarithm_the_parts_share_by_their_logarithms():
    model = TransformedForecaster(ARIMAForecaster((0, 0, 0)), power=0, seasons=7)
    table, logs = checked(model.fit(np.exp(Y / 10), X)), np.c_[WEEK, 8 * X["promo"]][N:] / 10
    total = logs.sum(axis=1, keepdims=True) + 1e-9
    assert_allclose(table["level"], np.exp(5), rtol=0.01)
    assert_allclose(table.iloc[:, 1:], np.exp(5) * np.expm1(total) / total * logs, 0.02, 1.5)


def test_a_bound_cuts_an_effect_short():
    model = TransformedForecaster(ARIMAForecaster((0, 0, 0)), bounds=(None, 60))
    table = checked(model.fit(Y - WEEK[:N], X), X=3 * X)
    assert_allclose(table, np.c_[np.full(14, 50), 10 * X["promo"][N:]], atol=0.1)


def test_lags_carry_an_effect_on():
    fixed = {"coef.L1": 0.5, "exog.promo.L0": 8.0, "exog.promo.L1": 2.0}
    model = RCAForecaster(1, exog_lags=(0, 1), fixed=fixed).fit(Y, X)
    future = pd.DataFrame({"promo": [0.0, 1, 0, 0]}, DAYS[N : N + 4])
    assert_allclose(checked(model, range(1, 5), future)["promo"], [0, 8, 6, 3], atol=1e-9)


def test_demand_has_its_season():
    means = 6 + WEEK
    y = pd.Series(np.random.default_rng(0).poisson(means * (1 + X["promo"])), DAYS)[:N]
    table, is_promo = checked(DemandForecaster().fit(y, X)), X["promo"][N:] == 1
    assert_allclose(table["season 7"][~is_promo], WEEK[N:][~is_promo], atol=1)
    assert (table["promo"][~is_promo] == 0).all()
    assert (table["promo"][is_promo] > 2).all()


def test_categories_and_columns_far_from_zero_are_measured_from_their_means():
    rng = np.random.default_rng(1)
    codes, price = rng.integers(3, size=N + 14), rng.normal(20, 1, N + 14)
    inputs = pd.DataFrame({"shop": pd.Categorical(codes), "level": price}, DAYS)
    y = pd.Series(4 * codes - 2 * price + NOISE, DAYS)[:N]
    table = checked(ARIMAForecaster((0, 0, 0)).fit(y, inputs), X=inputs)
    assert list(table) == ["level", "shop", "exog.level"]
    effects = np.c_[4 * codes, -2 * price]
    assert_allclose(table.iloc[:, 1:], effects[N:] - effects[:N].mean(axis=0), atol=0.1)


def test_a_panel_has_every_series_seasons():
    y = pd.concat({"a": pd.Series(WEEK + NOISE, DAYS), "b": pd.Series(NOISE, DAYS)})
    table = checked(AutoForecaster().fit(y), X=None)
    assert_allclose(table.loc["a", "season 7"], WEEK[:14], atol=0.2)
    assert (table.loc["b", "season 7"] == 0).all()


@pytest.mark.parametrize("name", FORECASTERS | VARIANTS)
@pytest.mark.filterwarnings("ignore::skrca.exceptions.BoundaryWarning")
def test_every_forecaster_has_components(name):
    exog = None if name == "hamilton" else X
    model = (FORECASTERS | VARIANTS)[name].clone().fit(Y[-100:], exog)
    assert np.isfinite(checked(model, [-99, -1, 1, 5], exog)).all(axis=None)

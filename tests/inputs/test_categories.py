"""Columns of category dtype in X. The oracles are group means and hand-made indicators."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression
from sktime.forecasting.compose import YfromX

from skrca import ARIMAForecaster, AutoForecaster, MarkovARForecaster, RCDRForecaster
from skrca.diagnostics import compare
from skrca.exceptions import DataWarning

RNG = np.random.default_rng(0)
N, STEPS = 120, [1, 2, 3, 4]
CODES = np.r_[RNG.integers(0, 3, N), 2, 0, 1, 0]
Y = pd.Series(np.array([50.0, 80, 20])[CODES] + RNG.normal(size=CODES.size), name="sales")
TEXT = np.array(["low", "high", "mid"], dtype=object)[CODES]
X = pd.DataFrame({"kind": pd.Categorical(TEXT, ["low", "unused", "high", "mid"])})
MEANS = Y[:N].groupby(CODES[:N]).mean()[CODES[N:]].to_numpy()
WHITE = ARIMAForecaster((0, 0, 0))


def with_value(row, value):
    values = TEXT.copy()
    values[row] = value
    return pd.DataFrame({"kind": pd.Categorical(values)})


@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize(
    "values", [CODES, TEXT, CODES / 2, pd.cut(CODES, 3)], ids=["int", "text", "float", "bins"]
)
def test_each_category_gets_its_mean(values, fit_intercept):
    exog = pd.DataFrame({"kind": pd.Categorical(values)})
    model = ARIMAForecaster((0, 0, 0), fit_intercept=fit_intercept).fit(Y[:N], exog[:N])
    np.testing.assert_allclose(model.predict(STEPS, exog[N:]), MEANS)


@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("d", [0, 1])
def test_a_dynamic_regression_equals_least_squares_on_every_indicator(fit_intercept, d):
    model = RCDRForecaster(exog_lags=(0,), covariance="none", fit_intercept=fit_intercept, d=d)
    w = (Y.diff() if d else Y).to_numpy()
    rows = np.column_stack([np.roll(w, 1), np.eye(3)[CODES]])
    coef = np.linalg.lstsq(rows[1 + d : N], w[1 + d : N], rcond=None)[0]
    model.fit(Y[:N], X[:N])
    np.testing.assert_allclose(model.predict([1], X), rows[N] @ coef + d * Y[N - 1])
    assert "exog.kind=high.L0" in model.params_
    assert "exog.kind=high.L0" in str(model.summary())


@pytest.mark.parametrize(
    "model",
    [MarkovARForecaster(n_init=1), AutoForecaster(families="arima", max_order=1, d=0)],
    ids=["markov", "auto"],
)
def test_other_families_find_the_effects(model):
    np.testing.assert_allclose(model.fit(Y[:N], X[:N]).predict(STEPS, X[N:]), MEANS, atol=2)


@pytest.mark.parametrize(
    "future",
    [
        pd.DataFrame({"kind": pd.Categorical(CODES, [2, 9, 0, 1])})[N:],
        pd.DataFrame({"kind": CODES})[N:],
        pd.Series(CODES, name="kind", dtype=float),
        CODES[N:],
    ],
    ids=["reordered", "integers", "floats", "array"],
)
def test_future_categories_are_matched_by_value_after_saving(future):
    model = WHITE.clone().fit(Y[:N], pd.DataFrame({"kind": pd.Categorical(CODES)})[:N])
    np.testing.assert_allclose(pickle.loads(pickle.dumps(model)).predict(STEPS, future), MEANS)


@pytest.mark.parametrize("fitted_on", [N, None], ids=["X to the cutoff", "X beyond it"])
@pytest.mark.parametrize("new", ["unused", "other"])
def test_an_unseen_category_is_named_only_where_it_is_needed(new, fitted_on):
    exog = with_value(N + 1, new)
    model = WHITE.clone().fit(Y[:N], (X if fitted_on else exog)[:fitted_on])
    np.testing.assert_allclose(model.predict([1, 3], exog), MEANS[[0, 2]])
    message = f"'kind' of X has the unseen category '{new}' at {N + 1}"
    with pytest.raises(ValueError, match=message):
        model.predict(STEPS, exog)
    for method in model.update, model.predict_one_step:
        with pytest.raises(ValueError, match=message):
            method(Y[N:], exog)
    model.update(Y[N : N + 2].mask(Y.index[N : N + 2] == N + 1), exog, update_params=False)
    np.testing.assert_allclose(model.predict([1], exog), MEANS[2])


def test_a_category_is_unseen_if_no_term_of_the_likelihood_has_it():
    model = WHITE.clone().fit(Y[:N].mask(Y.index[:N] == 5), with_value(5, "closed")[:N])
    with pytest.raises(ValueError, match="'closed'"):
        model.predict([1], with_value(N, "closed"))
    lagged = RCDRForecaster(0).fit(Y[:N], with_value(N - 1, "last")[:N])
    with pytest.raises(ValueError, match=f"'last' at {N - 1}"):
        lagged.predict([1])


def test_each_series_of_a_panel_has_its_own_categories():
    y, exog = pd.concat({"a": Y[:N], "b": Y[:N]}), {"a": with_value(7, "rare"), "b": X}
    model = WHITE.clone().fit(y, pd.concat(exog).astype("category"))
    np.testing.assert_allclose(model.predict(STEPS, X)["b"], MEANS)
    with pytest.raises(ValueError, match=r"Series 'b'.*'rare'"):
        model.predict(STEPS, with_value(N, "rare"))


def test_a_column_with_one_category_is_dropped_and_knows_no_other():
    with pytest.warns(DataWarning, match="kind=low"):
        model = WHITE.clone().fit(Y[:N], X[:N].assign(kind=pd.Categorical(["low"] * N)))
    with pytest.raises(ValueError, match="unseen category 'mid'"):
        model.predict([1], X)


def test_nan_is_missing():
    model = WHITE.clone().fit(Y[:N], with_value(slice(10), None)[:N])
    expected = Y[10:N].groupby(CODES[10:N]).mean()[CODES[N:]]
    np.testing.assert_allclose(model.predict(STEPS, X), expected)
    with pytest.raises(ValueError, match="needs future X"):
        model.predict([1], with_value(N, None))


def test_updates_use_the_categories_of_the_fit():
    model = WHITE.clone().fit(Y[:60], X[:60]).update(Y[60:N], pd.DataFrame({"kind": TEXT}))
    np.testing.assert_allclose(model.predict_one_step(Y[N:], X).mean().iloc[:, 0], MEANS)
    rolled = model.update_predict(Y[N - 1 :], X=X, update_params=False)
    np.testing.assert_allclose(rolled, MEANS)


def test_compare_gives_every_model_one_effect_for_each_category():
    models = {"own": WHITE, "other": YfromX(LinearRegression())}
    table = compare(models, Y, X, test_size=4, fh=STEPS)
    np.testing.assert_allclose(table["mae"], np.abs(Y[N:] - MEANS).mean())


def test_text_is_told_to_become_a_category():
    with pytest.raises(TypeError, match=r"Column 'kind' of X.*astype\(\"category\"\)"):
        WHITE.clone().fit(Y, pd.DataFrame({"kind": TEXT}))

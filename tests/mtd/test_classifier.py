"""The classifier of categories, and `make_lags` on labels."""

import enum
import os
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.utils.estimator_checks import parametrize_with_checks

from skrca import MTDClassifier, MTDRegressor, make_lags
from skrca.exceptions import DataWarning

NAMES = np.array(["east", "north", "west"])
TRANSITION = np.array([[0.7, 0.2, 0.1], [0.1, 0.8, 0.1], [0.3, 0.1, 0.6]])


def simulate(n, weights=(0.4, 0.6), seed=0):
    rng, codes = np.random.default_rng(seed), [0] * len(weights)
    for lag, level in zip(1 + rng.choice(len(weights), n, p=weights), rng.random(n), strict=True):
        codes.append(TRANSITION[codes[-lag]].cumsum().searchsorted(level))
    return np.array(codes[-n:])


CODES = simulate(600)
WIND = pd.Series(NAMES[CODES], pd.date_range("2020-01-01", periods=600, freq="h"), name="wind")


def by_em(codes, order, seed):
    """The log-likelihood that plain EM reaches from a random start, on the rows from the fifth."""
    rng, target = np.random.default_rng(seed), codes[4:, None]
    lags = np.column_stack([codes[4 - lag : -lag] for lag in range(1, order + 1)])
    weights, transition = rng.dirichlet(np.ones(order)), rng.dirichlet(np.ones(3), 3)
    for _ in range(300):
        terms = weights * transition[lags, target]
        shares = terms / terms.sum(axis=1, keepdims=True)
        counts = np.bincount((3 * lags + target).ravel(), shares.ravel(), 9).reshape(3, 3)
        weights, transition = shares.mean(axis=0), counts / counts.sum(axis=1, keepdims=True)
    return np.log(terms.sum(axis=1)).sum()


# scikit-learn's tables are not lag matrices, and many are tiny, so this warning is right.
@pytest.mark.filterwarnings("ignore::skrca.exceptions.DataWarning")
@parametrize_with_checks([MTDClassifier()])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def test_the_figures_of_berchtold_and_raftery():
    if not (folder := os.environ.get("SKRCA_REFERENCE_DATA")):
        pytest.skip("The wind data is not distributed: set SKRCA_REFERENCE_DATA.")
    rows = make_lags(pd.read_csv(Path(folder) / "koeberg_wind.csv")["state"], 14)
    fits = [MTDClassifier(order).fit(*rows) for order in (1, 2, 3)]
    assert_allclose([fit.loglik_ for fit in fits], [-413.3, -393.4, -393.2], atol=0.05)
    assert_allclose(fits[1].process_.lag_weights, [0.7569, 0.2431], atol=5e-4)


def test_order_one_is_the_table_of_frequencies_with_binomial_errors():
    X, y = make_lags(WIND, 1)
    fit, counts = MTDClassifier().fit(X, y), pd.crosstab(X["wind.L1"], y).to_numpy()
    totals = counts.sum(axis=1, keepdims=True)
    shares = counts / totals
    assert_allclose(fit.transition_, shares, atol=1e-5)
    assert_allclose(fit.std_errors_[1:], np.sqrt(shares * (1 - shares) / totals).ravel(), rtol=1e-3)
    assert fit.bic_ == pytest.approx(6 * np.log(599) - 2 * (counts * np.log(shares)).sum())


@pytest.mark.parametrize("codes", [CODES, *np.random.default_rng(1).integers(3, size=(4, 120))])
def test_no_start_of_em_is_better_and_no_order_is_worse_than_the_one_below(codes):
    found = [MTDClassifier(order).fit(*make_lags(codes, 4)).loglik_ for order in (1, 2, 3, 4)]
    assert (np.diff(found) > -1e-5).all()
    assert found[-1] > max(by_em(codes, 4, seed) for seed in range(6)) - 1e-4


def test_known_parameters_are_recovered():
    fit = MTDClassifier().fit(*make_lags(simulate(20_000), 2))
    assert (np.abs(fit.params_ - np.r_[0.4, 0.6, TRANSITION.ravel()]) < 4 * fit.std_errors_).all()
    assert fit.std_errors_.max() < 0.015


def test_probabilities_are_the_weighted_rows_and_give_the_likelihood():
    X, y = make_lags(WIND, 3)
    fit = MTDClassifier((1, 3), fixed={"weight.L1": 0.25}).fit(X, y)
    first, third = (fit.transition_.loc[X[name]].to_numpy() for name in ("wind.L1", "wind.L3"))
    expected = 0.25 * first + 0.75 * third
    assert_allclose(fit.predict_proba(X), expected)
    assert fit.loglik_ == pytest.approx(np.log(expected[np.arange(597), CODES[3:]]).sum())
    assert fit.score(X, y) == np.mean(expected.argmax(axis=1) == CODES[3:])


def test_a_weight_repeats_a_row():
    (X, y), weights = make_lags(WIND, 2), np.arange(598) % 3
    rows = np.repeat(np.arange(598), weights)
    weighted, repeated = (
        MTDClassifier().fit(X, y, weights),
        MTDClassifier().fit(X.iloc[rows], y.iloc[rows]),
    )
    pd.testing.assert_frame_equal(weighted.summary().table, repeated.summary().table)
    tiny = MTDClassifier().fit(X, y, weights / 10)
    assert_allclose(
        [*tiny.params_, 10 * tiny.loglik_], [*repeated.params_, repeated.loglik_], atol=1e-4
    )


def test_a_grid_search_finds_the_order():
    search = GridSearchCV(
        MTDClassifier(), {"order": [1, 2]}, scoring="neg_log_loss", cv=TimeSeriesSplit(3)
    )
    assert search.fit(*make_lags(WIND, 2)).best_params_ == {"order": 2}


Side = enum.Enum("Side", ["EAST", "NORTH", "WEST"])


@pytest.mark.parametrize(
    "y",
    [
        NAMES[CODES],
        NAMES[CODES].tolist(),
        WIND.to_frame(),
        WIND[::-1],
        WIND.astype("string[pyarrow]"),
        WIND.astype(pd.CategoricalDtype(["west", "calm", "east", "north"], ordered=True)),
        pl.Series(NAMES[CODES]),
        10 * CODES - 5,
        pd.cut(CODES, [-np.inf, 0, 1, np.inf]),
        pd.Series(np.array(list(Side))[CODES]),
        pd.Series([(code, "a") for code in CODES]),
        pd.Series(np.array([1, "1", "3+"], dtype=object)[CODES], dtype="category"),
    ],
    ids=range(12),
)
def test_labels_of_any_type_give_one_model(y):
    X, target = make_lags(y, 2)
    fit = pickle.loads(pickle.dumps(MTDClassifier().fit(X, target)))
    plain = MTDClassifier().fit(np.c_[CODES[1:-1], CODES[:-2]], CODES[2:])
    original = dict(zip(CODES[2:], target, strict=True))
    assert fit.predict(X).tolist() == [
        original[c] for c in plain.predict(np.c_[CODES[1:-1], CODES[:-2]])
    ]
    assert fit.loglik_ == pytest.approx(plain.loglik_)
    assert fit.params_.size == 11


def test_labels_are_not_joined_over_a_gap_or_between_series():
    y = WIND[:40].drop(WIND.index[10]).mask(lambda own: own.index == WIND.index[20])
    whole = y.asfreq("h")
    expected = pd.concat([whole.shift(1), whole.shift(2), whole], axis=1).dropna()
    X, target = make_lags(pd.concat({"a": y, "b": y}), 2)
    assert X.join(target).to_numpy().tolist() == 2 * expected.to_numpy().tolist()
    assert (X.dtypes == "category").all()


def test_lags_are_found_by_name_and_other_columns_are_ignored():
    X, y = make_lags(WIND, 2, pd.DataFrame({"rain": np.arange(600.0)}, WIND.index))
    assert X["rain.L1"].tolist() == list(range(1, 599))
    expected = MTDClassifier().fit(X.iloc[:, :2], y).params_
    pd.testing.assert_series_equal(MTDClassifier().fit(X.iloc[:, ::-1], y).params_, expected)
    pd.testing.assert_series_equal(MTDClassifier(n_lags=2).fit(X.to_numpy(), y).params_, expected)


def test_a_label_that_is_only_a_first_lag_or_a_last_target():
    X, y = make_lags(["calm", *WIND, "storm"], 1)
    fit = MTDClassifier().fit(X, y)
    assert fit.classes_.tolist() == ["east", "north", "storm", "west"]
    assert fit.transition_.loc["calm", WIND.iloc[0]] == pytest.approx(1, abs=1e-6)
    assert_allclose(fit.transition_.loc["storm"], y.value_counts(normalize=True)[fit.classes_])


def test_faults_are_named():
    X, y = make_lags(WIND, 2)
    fit, later = MTDClassifier().fit(X, y), X.astype(object)
    later.iloc[3, 1] = "south"
    with pytest.raises(ValueError, match=r"'wind.L2'.*unseen label 'south' at row 2020-01-01 05"):
        fit.predict(later)
    later.iloc[3, 1] = None
    with pytest.raises(ValueError, match=r"'wind.L2'.*NaN.*2020-01-01 05"):
        fit.fit(later, y)
    with pytest.raises(ValueError, match=r"order must .* 2 lags.*got 3"):
        MTDClassifier(3).fit(X, y)
    with pytest.raises(ValueError, match=r"100 labels.*limit"):
        MTDClassifier().fit(*make_lags(np.arange(300) % 100, 1))
    with pytest.raises(TypeError, match="MTDClassifier"):
        make_lags(["1", "2", "n/a", "2"], 1)
    with pytest.raises((TypeError, ValueError), match="MTDClassifier"):
        MTDRegressor().fit(X, y)
    with pytest.warns(DataWarning, match="not its lags"):
        MTDClassifier().fit(CODES[:-1, None], NAMES[CODES[1:]])

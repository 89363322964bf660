"""Composites that reorder, rename or drop the columns of a lag matrix, and category columns."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.ensemble import BaggingRegressor, StackingRegressor
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import KFold, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import QuantileTransformer, StandardScaler
from sktime.forecasting.compose import (
    DirectReductionForecaster,
    RecursiveReductionForecaster,
    make_reduction,
)
from sktime.transformations.summarize import WindowSummarizer

from skrca import MarkovARRegressor, RCARegressor, RCDRRegressor, make_lags
from skrca.exceptions import DataWarning
from tests.regressor_cases import driven_series, every_case, regressor, switching_series

pytestmark = pytest.mark.filterwarnings("error::skrca.exceptions.DataWarning")

#: Least squares on lag 1, so that LinearRegression is its oracle.
AR1 = RCARegressor(order=1, covariance="none")
KINDS = {
    "plain": lambda y: y,
    "counts": lambda y: y.round(),
    "mostly zeros": lambda y: y.where(y > 3, 0),
    "steps": lambda y: y.where(np.random.default_rng(0).random(y.size) < 0.2).ffill().bfill(),
    "rising": lambda y: y.abs().cumsum(),
    "seasonal": lambda y: y + 50 * np.sin(np.arange(y.size) * np.pi / 2),
    "gaps": lambda y: y.mask(np.random.default_rng(0).random(y.size) < 0.05),
}


def least_squares(X, y, columns):
    return LinearRegression().fit(X[columns], y).predict(X[columns])


def next_by_least_squares(y, n_lags):
    slope, intercept = np.polyfit(y[n_lags - 1 : -1], y[n_lags:], 1)
    return intercept + slope * y.iloc[-1]


@every_case
def test_permuted_columns_give_the_same_model(family, settings):
    X, y = make_lags(switching_series(300), 5)
    permuted = X.to_numpy()[:, [3, 0, 4, 2, 1]]
    found, expected = (regressor(family, settings).fit(own, y) for own in (permuted, X))
    pd.testing.assert_series_equal(found.params_, expected.params_)
    assert_allclose(pickle.loads(pickle.dumps(found)).predict(permuted), expected.predict(X))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("order", [[0, 1, 2, 3, 4], [4, 3, 2, 1, 0], [2, 4, 0, 3, 1]])
@pytest.mark.parametrize("scaler", ["passthrough", StandardScaler()])
def test_lags_are_found_in_awkward_series(kind, order, scaler):
    X, y = make_lags(KINDS[kind](switching_series()), 5)
    model = make_pipeline(scaler, RCARegressor((1, 3), covariance="none"))
    found = model.fit(X.to_numpy()[:, order], y).predict(X.to_numpy()[:, order])
    assert_allclose(found, least_squares(X, y, ["flow.L1", "flow.L3"]), atol=1e-6)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("scaler", ["passthrough", StandardScaler()])
def test_an_unnamed_matrix_with_exogenous_columns_is_read_in_every_fold(kind, scaler):
    y, rain = driven_series()
    rain = rain.assign(trend=np.arange(600.0), event=np.arange(600) % 50 == 7)
    X, y = make_lags(KINDS[kind](y), 3, rain, (0,))
    model = make_pipeline(scaler, RCDRRegressor(covariance="none"))
    for cv in (TimeSeriesSplit(2), KFold(3), KFold(3, shuffle=True, random_state=0)):
        for rows, _ in cv.split(X):
            own, target = X.iloc[rows], y.iloc[rows]
            found = model.fit(own.to_numpy(), target.to_numpy()).predict(own.to_numpy())
            assert_allclose(found, least_squares(own, target, own.columns), atol=1e-6)
            assert sum(name.startswith("coef.") for name in model[-1].params_.index) == 3


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("order", [[0, 1, 2, 3], [3, 2, 1, 0], [2, 0, 3, 1]])
def test_shuffled_rows_need_names(kind, order):
    X, y = make_lags(KINDS[kind](switching_series()), 4)
    rows = np.random.default_rng(0).permutation(len(X))[:300]
    X, y = X.iloc[rows, order], y.iloc[rows]
    for target in (y, y.to_numpy()):
        found = clone(AR1).fit(X, target).predict(X)
        assert_allclose(found, least_squares(X, y, ["flow.L1"]), atol=1e-6)
    with pytest.warns(DataWarning, match="cannot be identified.*took 'x0', 'x1', 'x2', 'x3' as"):
        found = clone(AR1).fit(X.to_numpy(), y).predict(X.to_numpy())
    assert_allclose(found, least_squares(X, y, X.columns[:1]), atol=1e-6)


@pytest.mark.parametrize(
    "reduce",
    [
        lambda: make_reduction(AR1, window_length=4),
        lambda: make_reduction(AR1, window_length=4, strategy="direct"),
        lambda: make_reduction(AR1, window_length=4, strategy="dirrec"),
        lambda: RecursiveReductionForecaster(AR1, window_length=4, impute_method=None),
        lambda: DirectReductionForecaster(AR1, window_length=4, impute_method=None),
    ],
)
def test_sktime_reductions_use_the_newest_lag(reduce):
    y = switching_series(200).reset_index(drop=True)
    assert reduce().fit(y, fh=[1]).predict().item() == pytest.approx(next_by_least_squares(y, 4))


@pytest.mark.parametrize(
    "options",
    [
        {"window_length": 3},
        {
            "window_length": None,
            "transformers": [WindowSummarizer({"lag": [3, 1, 2]}, n_jobs=1)],
        },
    ],
)
def test_a_pooled_reduction_uses_the_newest_lag(options):
    series = {
        key: switching_series(60, seed).reset_index(drop=True) for seed, key in enumerate("abc")
    }
    pairs = np.vstack([np.c_[y[2:-1], y[3:]] for y in series.values()])
    expected = np.polyval(np.polyfit(*pairs.T, 1), [y.iloc[-1] for y in series.values()])
    panel = pd.concat(series, names=["site", "month"]).to_frame()
    model = make_reduction(AR1, pooling="global", **options).fit(panel)
    assert_allclose(np.ravel(model.predict([1])), expected)


def test_a_direct_reduction_reports_that_it_lacks_the_newest_lags():
    model = make_reduction(AR1, window_length=3, strategy="direct")
    with pytest.warns(DataWarning, match=r"took 'x2', 'x1', 'x0' as.*strategy='recursive'"):
        model.fit(switching_series(200), fh=[2])


@pytest.mark.parametrize("output", ["default", "pandas"])
@pytest.mark.parametrize("named_target", [True, False])
@pytest.mark.parametrize("scaled", [["flow.L1"], ["flow.L3", "flow.L2"], ["flow.L2"]])
def test_a_column_transformer_keeps_the_lags(output, named_target, scaled):
    y, rain = driven_series()
    X, y = make_lags(y, 3, rain)
    step = make_column_transformer((StandardScaler(), scaled), remainder="passthrough")
    model = make_pipeline(step, RCDRRegressor(2, covariance="none")).set_output(transform=output)
    found = model.fit(X, y if named_target else y.to_numpy()).predict(X)
    assert_allclose(found, least_squares(X, y, ["flow.L1", "flow.L2", "rain.L1"]), atol=1e-8)


@pytest.mark.parametrize("target", [pd.Series, np.array])
def test_a_named_exogenous_column_may_come_first(target):
    y, rain = driven_series()
    X, y = make_lags(y, 2, rain)
    found = clone(AR1).fit(X.iloc[:, ::-1], target(y)).predict(X.iloc[:, ::-1])
    assert_allclose(found, least_squares(X, y, ["flow.L1", "rain.L1"]))


@pytest.mark.parametrize("output", ["default", "pandas"])
@pytest.mark.parametrize("step", [PCA(), QuantileTransformer(n_quantiles=50)])
def test_transformed_lags_do_not_silently_become_exogenous(step, output):
    step = make_column_transformer(("passthrough", ["flow.L1"]), (step, ["flow.L2", "flow.L3"]))
    model = make_pipeline(step, RCARegressor()).set_output(transform=output)
    with pytest.warns(DataWarning, match="lags"):
        model.fit(*make_lags(switching_series(), 3))


def test_a_selector_that_drops_a_needed_lag_is_reported():
    X, y = make_lags(KINDS["seasonal"](switching_series()), 5)
    with pytest.warns(DataWarning, match=r"cannot be identified.*order=\(1, 12\)"):
        make_pipeline(SelectKBest(f_regression, k=2), RCARegressor()).fit(X, y)


def test_an_absent_lag_that_is_not_needed_does_no_harm():
    X, y = make_lags(switching_series(), 5)
    some, expected = X.iloc[:, [4, 0, 2]], least_squares(X, y, ["flow.L1"])
    assert_allclose(clone(AR1).fit(some, y).predict(some), expected)
    with pytest.warns(DataWarning, match="'x0', 'x2' of X cannot be identified"):
        assert_allclose(clone(AR1).fit(some.to_numpy(), y).predict(some.to_numpy()), expected)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("scaler", ["passthrough", StandardScaler()])
@pytest.mark.parametrize("lags", [[1, 3], [1, 12], [2, 3], [1, 2, 12]], ids=str)
def test_an_absent_lag_is_never_passed_over_in_silence(kind, scaler, lags):
    X, y = make_lags(KINDS[kind](switching_series()), 12)
    with pytest.warns(DataWarning, match="lags"):
        make_pipeline(scaler, RCARegressor()).fit(X.to_numpy()[:, np.subtract(lags, 1)], y)


@pytest.mark.parametrize("step", [2, 3])
def test_thinned_rows_are_not_read_as_another_series(step):
    X, y = make_lags(switching_series(), 4)
    with pytest.warns(DataWarning, match="lags"):
        RCARegressor().fit(X.to_numpy()[::step], y[::step])


def test_bagging_rows_keeps_the_lags_and_bagging_features_is_reported():
    X, y = make_lags(switching_series(), 6)
    bag = BaggingRegressor(AR1, n_estimators=3, random_state=0).fit(X, y)
    expected = [
        np.polyval(np.polyfit(X["flow.L1"].iloc[rows], y.iloc[rows], 1), X["flow.L1"])
        for rows in bag.estimators_samples_
    ]
    assert_allclose(bag.predict(X), np.mean(expected, axis=0))
    with pytest.warns(DataWarning, match="cannot be identified"):  # the rows are weighted
        bag.set_params(max_features=3).fit(X, y)
    with pytest.warns(DataWarning, match="cannot be identified"):  # or resampled
        bag.set_params(estimator=MarkovARRegressor(n_init=1)).fit(X, y)


def test_stacking_keeps_the_lags():
    X, y = make_lags(switching_series(), 3)
    permuted = X.to_numpy()[:, ::-1]
    found = StackingRegressor([("ar", AR1)]).fit(permuted, y).transform(permuted)
    assert_allclose(found[:, 0], least_squares(X, y, ["flow.L1"]))


def with_shifts(labels):
    codes = np.random.default_rng(0).integers(0, 3, 300)
    y = switching_series(300) + np.array([0, 5, -2])[codes]
    return y, pd.Series(np.array(labels)[codes], y.index, "category", "shift")


@pytest.mark.parametrize("labels", [[1, 2, 3], ["night", "early", "late"]])
@pytest.mark.parametrize("route", ["make_lags", "first", "last", "polars"])
def test_each_category_has_its_own_effect(labels, route):
    y, shift = with_shifts(labels)
    lags, target = make_lags(y, 2)
    X = {
        "make_lags": lambda: make_lags(y, 2, shift.to_frame(), (0,))[0],
        "first": lambda: pd.concat([shift[2:], lags], axis=1),
        "last": lambda: lags.join(shift),
        "polars": lambda: pl.from_pandas(lags.join(shift.astype(str).astype("category"))),
    }[route]()
    model = pickle.loads(pickle.dumps(RCDRRegressor(covariance="none").fit(X, target)))
    dummies = lags.join(pd.get_dummies(shift, prefix="is", drop_first=True))
    assert_allclose(model.predict(X), least_squares(dummies, target, dummies.columns), atol=1e-8)


@pytest.mark.parametrize("model", [RCDRRegressor(), MarkovARRegressor()])
@pytest.mark.parametrize("by_make_lags", [True, False])
def test_an_unseen_category_is_named(model, by_make_lags):
    y, shift = with_shifts([1, 2, 3])
    shift = shift.cat.add_categories(9)
    shift.iloc[-1] = 9
    X, target = make_lags(y, 1, shift.to_frame() if by_make_lags else None, (0,))
    X = X if by_make_lags else X.join(shift)
    with pytest.raises(ValueError, match=r"'shift'.*unseen category '9' at 1994-12"):
        model.fit(X[:-5], target[:-5]).predict(X[-5:])
    assert np.isfinite(RCARegressor(exog_lags=()).fit(X[:-5], target[:-5]).predict(X[-5:])).all()


def test_a_missing_category_is_named():
    y, shift = with_shifts(["a", "b", "c"])
    X, target = make_lags(y, 1)
    with pytest.raises(ValueError, match=r"NaN at row 1970-04, column 'shift'"):
        RCDRRegressor().fit(X.join(shift.drop(shift.index[3])), target)

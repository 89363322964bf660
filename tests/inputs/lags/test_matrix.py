import numpy as np
import pandas as pd
import polars as pl
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal

from skrca import make_lags


@pytest.fixture
def y():
    index = pd.date_range("2020-01-01", periods=30, freq="D", tz="Europe/Oslo")
    return pd.Series(np.random.default_rng(0).normal(size=30), index, name="flow")


@pytest.fixture
def X(y):
    return pd.DataFrame(np.random.default_rng(1).normal(size=(30, 2)), y.index, ["rain", "heat"])


def by_shifting(y, n_lags, X=None, exog_lags=()):
    columns = {f"{y.name}.L{lag}": y.shift(lag) for lag in range(1, n_lags + 1)}
    for name in [] if X is None else X:
        columns |= {f"{name}.L{lag}": X[name].shift(lag) for lag in exog_lags}
    rows = pd.DataFrame(columns).assign(target=y).dropna()
    return rows.drop(columns="target"), rows["target"].rename(y.name)


def assert_same(found, expected):
    assert_frame_equal(found[0], expected[0], check_freq=False)
    assert_series_equal(found[1], expected[1], check_freq=False)


@pytest.mark.parametrize(("given", "meant"), [(1, [1]), (4, [1, 2, 3, 4]), ((3, 0), [0, 3])])
def test_columns_are_shifted_copies(y, X, given, meant):
    assert_same(make_lags(y, 3, X, given), by_shifting(y, 3, X, meant))


def test_the_time_index_is_kept(y):
    features, target = make_lags(y, 2)
    assert features.index.equals(y.index[2:])
    assert target.index.freq == y.index.freq


@pytest.mark.parametrize("replacement", [1e6, np.nan])
def test_changing_the_future_changes_no_earlier_row(y, X, replacement):
    before, now = make_lags(y, 3, X, (0, 2)), y.index[17]
    y.iloc[18:], X.iloc[18:] = replacement, replacement
    assert_same([p.loc[:now] for p in make_lags(y, 3, X, (0, 2))], [p.loc[:now] for p in before])


def test_a_row_holds_nothing_of_its_own_target(y):
    before = make_lags(y, 3)[0]
    y.iloc[-1] = 1e6
    assert_frame_equal(make_lags(y, 3)[0], before)


def test_rows_that_touch_a_missing_value_are_left_out(y, X):
    y.iloc[[0, 10, 29]], X.iloc[20, 1] = np.nan, np.nan
    assert_same(make_lags(y, 2, X), by_shifting(y, 2, X, [1]))


def test_lags_are_not_joined_over_absent_labels(y):
    holed = y.drop(y.index[[10, 11]])
    assert_same(make_lags(holed, 2), by_shifting(holed.reindex(y.index), 2))


def test_trading_days_are_consecutive_steps():
    days = pd.bdate_range("2021-01-04", periods=300).delete([9, 34, 63, 104, 130, 175, 233])
    prices = pd.Series(np.arange(days.size, dtype=float), days, name="close")
    assert_same(make_lags(prices, 3), by_shifting(prices, 3))


def test_order_and_extra_rows_do_not_matter(y, X):
    untidy = make_lags(y.iloc[5:].sample(frac=1, random_state=0), 2, X.iloc[::-1])
    assert_same(untidy, by_shifting(y.iloc[5:], 2, X.iloc[5:], [1]))


@pytest.mark.parametrize(
    "container",
    [list, tuple, np.array, pd.Series, pd.Index, pd.array, pl.Series, lambda v: np.c_[v]],
)
def test_plain_containers(container):
    features, target = make_lags(container([3, 1, 4, 1]), 2)
    assert features.to_dict("list") == {"y.L1": [1, 4], "y.L2": [3, 1]}
    assert target.to_dict() == {2: 4, 3: 1}


@pytest.mark.parametrize(
    "container",
    [
        lambda v: pl.DataFrame({"y": v}),
        lambda v: np.reshape(v, (1, 1, -1)),
        lambda v: [pd.DataFrame({"y": v})],
        lambda v: pd.DataFrame({"y": [pd.Series(v)]}),
    ],
    ids=["polars", "3-D array", "list of frames", "nested frame"],
)
def test_containers_that_sktime_converts(container):
    features, target = make_lags(container([3.0, 1.0, 4.0, 1.0]), 2)
    assert features.to_numpy().tolist() == [[1, 3], [4, 1]]
    assert target.tolist() == [4, 1]


def test_each_series_of_a_panel_is_lagged_alone(y):
    series = {"a": y, "b": 2 * y.iloc[4:]}
    expected = zip(*(by_shifting(own, 2) for own in series.values()), strict=True)
    assert_same(
        make_lags(pd.concat(series).to_frame(), 2), [pd.concat(p, keys=series) for p in expected]
    )


def test_the_result_shares_no_memory_with_the_input():
    values = np.arange(9.0)
    assert not any(np.shares_memory(part.to_numpy(), values) for part in make_lags(values, 1))


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda y, X: make_lags(y, 0), ValueError, "n_lags"),
        (lambda y, X: make_lags(y, 1.5), TypeError, "n_lags"),
        (lambda y, X: make_lags(y, 1, X, (-1,)), ValueError, "exog_lags"),
        (lambda y, X: make_lags(y, 30), ValueError, "30 points .* at least 31"),
        (lambda y, X: make_lags(X, 1), ValueError, "one column"),
        (lambda y, X: make_lags(y, 1, y), ValueError, "named 'flow'"),
        (lambda y, X: make_lags(y, 1, X.iloc[:-1]), ValueError, "no row for 2020-01-30"),
        (lambda y, X: make_lags(y.iloc[[0, 1, 1, 2]], 1), ValueError, "duplicate"),
        (lambda y, X: make_lags([1, "1,5", 2], 1), TypeError, "decimal"),
        (lambda y, X: make_lags([1, np.inf, 2], 1), ValueError, "infinite"),
    ],
)
def test_bad_input_is_named(y, X, call, error, message):
    with pytest.raises(error, match=message):
        call(y, X)

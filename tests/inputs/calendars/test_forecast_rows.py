"""Which row of a forecast a label or an observation gets, on calendars and in panels."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sktime.forecasting.compose import TransformedTargetForecaster
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.performance_metrics.forecasting import probabilistic as metrics
from sktime.split import ExpandingWindowSplitter
from sktime.transformations.boxcox import LogTransformer

from skrca import ARIMAForecaster, RCAForecaster, RCAProcess

HOLIDAYS = ["2024-01-15", "2024-05-27", "2024-06-19"]
DAYS = pd.bdate_range("2024-01-02", "2024-07-31").drop(HOLIDAYS)
N = DAYS.get_loc("2024-06-18")
JITTER = pd.to_timedelta(np.random.default_rng(0).integers(-90, 90, len(DAYS)), unit="s")
FRIDAYS = pd.date_range("2021-01-01", periods=len(DAYS), freq="W-FRI")
CALENDARS = {
    "trading days": DAYS,
    "zoned": DAYS.tz_localize("America/New_York"),
    "periods": DAYS.to_period("D"),
    "jittered": pd.date_range("2024-01-01", periods=len(DAYS), freq="h") + JITTER,
    "weekly closes": FRIDAYS - pd.to_timedelta(1 * (np.arange(len(DAYS)) % 13 == N % 13), "D"),
}


def series(index, seed=0):
    values = RCAProcess([0.7], [[0.1]], 1.0).simulate(len(index), seed)
    return pd.Series(20 + values, index, name="y")


def panel(index, keys):
    return pd.concat({key: series(index, seed) for seed, key in enumerate(keys)}).to_frame()


def normal_cdf(model, values, fh):
    """An ARIMA forecast is normal."""
    sd = np.sqrt(np.ravel(model.predict_var(fh)))
    return stats.norm.cdf(np.ravel(values), np.ravel(model.predict(fh)), sd)


@pytest.mark.parametrize("name", CALENDARS)
@pytest.mark.parametrize("fh", [[1], [1, 2, 3], [2, 5], [-1, 0, 1, 2]], ids=str)
def test_outcomes_are_scored_and_earlier_rows_refused(name, fh):
    y = series(CALENDARS[name])
    model, rows = (
        ARIMAForecaster((1, 0, 0), parameter_uncertainty=False).fit(y[:N]),
        N - 1 + np.array(fh),
    )
    forecast = model.predict_proba(fh)
    for d in (forecast, forecast.clone(), pickle.loads(pickle.dumps(forecast.loc[:, ["y"]]))):
        np.testing.assert_allclose(d.cdf(y.iloc[rows]).y, normal_cdf(model, y.iloc[rows], fh))
    for shift in (-1, -6, 25):
        with pytest.raises(KeyError, match="no forecast"):
            forecast.cdf(y.iloc[rows + shift - (fh == [2, 5])])


@pytest.mark.parametrize("name", ["jittered", "weekly closes"])
def test_a_later_step_is_refused_where_a_gap_is_missing_data(name):
    y = series(CALENDARS[name])
    with pytest.raises(KeyError, match="no forecast"):
        RCAForecaster().fit(y[:N]).predict_proba([1, 2]).cdf(y[N + 1 : N + 3])


def test_an_extra_session_is_the_next_step():
    y = series(DAYS[: N - 1])  # to a Friday
    model = ARIMAForecaster((1, 0, 0), parameter_uncertainty=False).fit(y)
    later = pd.Series([19.0, 21.0], pd.to_datetime(["2024-06-15", "2024-06-17"]))
    found = model.predict_proba([1, 2]).cdf(later).y
    np.testing.assert_allclose(found, normal_cdf(model, later, [1, 2]))


def test_a_weekly_season_scores_no_row_against_another_weekday():
    y = series(DAYS)
    forecast = RCAForecaster(D=1, sp=5).fit(y[:N]).predict_proba([1, 2, 3])
    assert forecast.cdf(y[N : N + 2]).index.equals(DAYS[N : N + 2])
    with pytest.raises(KeyError, match="no forecast for 2024-06-21"):
        forecast.cdf(y[N : N + 3])


@pytest.mark.parametrize("index", [DAYS, pd.RangeIndex(len(DAYS))], ids=["days", "numbers"])
def test_a_transformed_forecast_refuses_earlier_rows(index):
    y = series(index).to_frame()
    pipeline = TransformedTargetForecaster([LogTransformer(), ARIMAForecaster((1, 0, 0))])
    with pytest.raises(KeyError, match="no forecast"):
        pipeline.fit(y[:N]).predict_proba([1, 2, 3]).cdf(y[N - 3 : N])


KEYS = {"names": ["b", "a"], "numbers": [1, 0], "hierarchy": [("n", 1), ("n", 0), ("s", 0)]}


@pytest.mark.parametrize("keys", KEYS.values(), ids=KEYS)
@pytest.mark.parametrize("one_step", [False, True])
def test_look_ups_in_a_panel(keys, one_step):
    y = panel(DAYS[: N + 3], keys)
    seen = y.index.get_level_values(-1) < DAYS[N]
    model = ARIMAForecaster((1, 0, 0)).fit(y[seen])
    d = model.predict_one_step(y[~seen]) if one_step else model.predict_proba([1, 2, 3])
    means, row = d.mean().y, d.index[3]
    for found in (d.at[row, "y"], d.loc[row], d.loc[row, "y"], d.loc[[row], ["y"]], d.iat[3, 0]):
        assert np.ravel(found.mean()) == pytest.approx([means.iloc[3]])
    for found in (d.loc[row[:-1]], d.loc[row[:-1], :], d.loc[:, ["y"]].iloc[3:6]):
        pd.testing.assert_series_equal(found.mean().y, means.iloc[3:6])
    assert d.loc[:, "y"].shape == d.shape
    assert d.sample(2).loc[1].index.equals(d.index)
    np.testing.assert_allclose(d.cdf(y[~seen][::-1])[::-1], d.cdf(y[~seen]))
    earlier = y[seen].groupby(level=list(range(len(row) - 1))).tail(3)
    for wrong in (earlier, y[~seen].droplevel(0)):
        with pytest.raises(KeyError, match="no forecast"):
            d.cdf(wrong)
    for indexer in (d.at, d.loc):
        with pytest.raises(KeyError):
            indexer[(*row[:-1], DAYS[0]), "y"]


@pytest.mark.filterwarnings("ignore:y_pred and y_true do not have the same row index")
@pytest.mark.parametrize("keys", KEYS.values(), ids=KEYS)
@pytest.mark.parametrize("index", [DAYS, pd.RangeIndex(N + 3)], ids=["days", "numbers"])
def test_evaluate_scores_a_panel(keys, index):
    y, fh = panel(index[: N + 3], keys), [1, 2, 3]
    z, sd = [], []
    for seed in range(len(keys)):
        values = series(index[: N + 3], seed).to_numpy()
        alone = ARIMAForecaster((1, 0, 0), parameter_uncertainty=False).fit(pd.Series(values[:N]))
        sd.append(np.sqrt(np.ravel(alone.predict_var(fh))))
        z.append((values[N:] - alone.predict(fh).to_numpy()) / sd[-1])
    z, sd = np.ravel(z), np.ravel(sd)
    density, error = stats.norm.pdf(z), z - stats.norm.ppf(0.2)
    expected = {
        "CRPS": sd * (z * (2 * stats.norm.cdf(z) - 1) + 2 * density - np.pi**-0.5),
        "LogLoss": -np.log(density / sd),
        "SquaredDistrLoss": (0.5 * np.pi**-0.5 - 2 * density) / sd,
        "PinballLoss": sd * error * (0.2 - (error < 0)),
        "EmpiricalCoverage": np.abs(z) < stats.norm.ppf(0.95),
    }
    options = {"PinballLoss": {"alpha": [0.2]}}
    scoring = [getattr(metrics, name)(**options.get(name, {})) for name in expected]
    cv = ExpandingWindowSplitter(fh, initial_window=N)
    table = evaluate(
        ARIMAForecaster((1, 0, 0), parameter_uncertainty=False),
        cv,
        y,
        scoring=scoring,
        error_score="raise",
    )
    for name, scores in expected.items():
        assert table[f"test_{name}"].item() == pytest.approx(scores.mean()), name


def test_grid_search_on_a_panel():
    y, cv = panel(DAYS[: N + 3], "ab"), ExpandingWindowSplitter([1, 2, 3], initial_window=N)
    search = ForecastingGridSearchCV(
        ARIMAForecaster(),
        cv,
        {"order": [(0, 0, 0), (1, 0, 0)]},
        scoring=metrics.CRPS(),
        backend=None,
    )
    assert search.fit(y).cv_results_["mean_test_CRPS"].notna().all()

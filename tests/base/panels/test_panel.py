"""A panel's results are those of its series, each fitted alone."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sktime.forecasting.base import ForecastingHorizon
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.reconcile import ReconcilerForecaster
from sktime.split import ExpandingWindowSplitter

import skrca
from skrca import RCAForecaster, RCDRForecaster
from tests.base.panels.support import MANY, as_panel, assert_same, each_alone, noise_series, ragged

FH = [1, 2, 5]
BUSINESS_DAYS = pd.DatetimeIndex(pd.bdate_range("2021-01-04", periods=140).to_numpy())
CALENDARS = {
    "years in fives": pd.Index(np.arange(1400, 2000, 5)),
    "periods": pd.period_range("2000-01", periods=120, freq="M"),
    "month ends, no freq": pd.DatetimeIndex(pd.date_range("2000", periods=120, freq="ME").values),
    "hours in a zone": pd.date_range("2021-03-24", periods=120, freq="h", tz="Europe/Paris"),
    "business days": BUSINESS_DAYS,
    "trading days": BUSINESS_DAYS.delete([10, 30, 64, 100]),
}
QUESTIONS = {
    "points": lambda f: f.predict(FH),
    "in-sample": lambda f: f.predict([-2, 0, 1]),
    "absolute": lambda f: f.predict(ForecastingHorizon([118, 119, 123], is_relative=False)),
    "absolute future": lambda f: f.predict(ForecastingHorizon([120, 123], is_relative=False)),
    "variances": lambda f: f.predict_var(FH),
    "intervals": lambda f: f.predict_interval(FH, coverage=[0.9, 0.5]),
    "distribution": lambda f: f.predict_proba(FH).quantile([0.2]),
    "residuals": lambda f: f.predict_residuals(),
}


@pytest.mark.parametrize("ask", QUESTIONS.values(), ids=QUESTIONS)
@pytest.mark.parametrize("n_series", [3, MANY])
def test_every_kind_of_forecast(ask, n_series):
    series, forecaster = ragged(n_series=n_series), RCAForecaster(n_paths=200)
    expected = each_alone(forecaster, series, lambda f, _: ask(f))
    actual = ask(forecaster.fit(as_panel(series)))
    assert actual.index.names == ["id", "time"]
    assert actual.index.tolist() == expected.index.tolist()
    pd.testing.assert_index_equal(actual.columns, expected.columns)
    np.testing.assert_allclose(actual, expected, rtol=1e-11)


@pytest.mark.filterwarnings("ignore::skrca.exceptions.BoundaryWarning")
@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("RCAForecaster", {"method": "wls", "predictor": "signed_root"}),
        ("RCAForecaster", {"error_order": 1}),
        ("BayesianRCAForecaster", {"n_chains": 2, "n_warmup": 200, "n_draws": 500}),
        ("MarkovARForecaster", {}),
        ("GMTDForecaster", {}),
        ("MixtureARForecaster", {}),
        ("ARIMAForecaster", {"order": (1, 1, 1)}),
    ],
)
def test_every_family(name, settings):
    series, forecaster = ragged(n_series=3), getattr(skrca, name)(**settings, n_paths=200)

    def ask(fitted, _=None):
        return pd.concat([fitted.predict(FH), fitted.predict_interval(FH)], axis=1)

    expected = each_alone(forecaster, series, ask)
    threads = {"backend:parallel": "threading", "backend:parallel:params": {"n_jobs": 2}}
    fitted = forecaster.set_config(**threads).fit(as_panel(series))
    assert_same(ask(fitted), expected)
    assert_same(ask(pickle.loads(pickle.dumps(fitted))), expected)


@pytest.mark.parametrize("times", CALENDARS.values(), ids=CALENDARS)
def test_calendars_and_absent_rows(times):
    series = ragged(times)
    series["s05"] = series["s05"].drop(series["s05"].index[[20, 21, 50]])
    expected = each_alone(RCAForecaster(), series, lambda f, _: f.predict(FH))
    fitted = RCAForecaster().fit(as_panel(series))
    assert_same(fitted.predict(FH), expected)
    assert fitted.cutoff[0] == times[-1]


def test_series_on_different_calendars():
    days = pd.date_range("2020-01-01", periods=400)
    series = {f"s{i:02}": noise_series(days[:: (1, 7)[i % 2]][i % 3 :], i) for i in range(MANY)}
    expected = each_alone(RCAForecaster(), series, lambda f, _: f.predict(FH))
    assert_same(RCAForecaster().fit(as_panel(series)).predict(FH), expected)


def test_order_of_rows_does_not_matter():
    panel = as_panel(ragged())
    shuffled = RCAForecaster().fit(panel.sample(frac=1, random_state=0)).predict(FH)
    assert_same(shuffled.sort_index(), RCAForecaster().fit(panel).predict(FH))


@pytest.mark.parametrize("n_series", [3, MANY])
def test_fitted_attributes_have_a_row_per_series(n_series):
    series = ragged(n_series=n_series)
    fitted = RCAForecaster(order=2).fit(as_panel(series))
    assert fitted.params_.index.tolist() == list(series)
    for key in ("s00", "s02"):
        alone = RCAForecaster(order=2).fit(series[key])
        for name in ("params_", "std_errors_"):
            row = getattr(fitted, name).loc[key]
            pd.testing.assert_series_equal(row, getattr(alone, name), check_names=False)
        for name in ("process_", "loglik_", "aic_", "bic_", "n_obs_", "n_params_", "converged_"):
            assert getattr(fitted, name)[key] == getattr(alone, name)
    assert len(fitted.summary().table) == n_series


@pytest.mark.filterwarnings("ignore:Found elements in the index of X named")
def test_hierarchy_keeps_its_levels_and_can_be_reconciled():
    series = {(f"r{i % 4}", f"s{i:02}"): noise_series(pd.RangeIndex(80), i) for i in range(MANY)}
    series, names = dict(sorted(series.items())), ["region", "shop", "time"]
    panel = as_panel(series, names)
    fitted = RCAForecaster().fit(panel)
    assert fitted.predict(FH).index.names == names
    assert fitted.params_.index.names == names[:2]
    assert_same(fitted.predict(FH), each_alone(RCAForecaster(), series, lambda f, _: f.predict(FH)))

    reconciled = ReconcilerForecaster(RCAForecaster(), method="mint_shrink").fit(panel).predict(FH)
    shops = reconciled.drop("__total", level="shop")
    np.testing.assert_allclose(reconciled.loc["__total"], shops.groupby("time").sum())


def test_several_columns():
    first, second = as_panel(ragged()), -2 * as_panel(ragged()).shift(1)
    fitted = RCAForecaster().fit(first.join(second, rsuffix="2"))
    alone = RCAForecaster().fit(second)
    np.testing.assert_array_equal(fitted.predict(FH)["y2"], alone.predict(FH)["y"])
    assert_same(fitted.params_.loc["y2"], alone.params_)


def test_three_dimensional_array():
    values = np.array([noise_series(pd.RangeIndex(60), i) for i in range(MANY)])
    forecasts = RCAForecaster().fit(values[:, None, :]).predict(FH)
    assert forecasts.shape == (MANY, 1, len(FH))
    np.testing.assert_array_equal(forecasts[7, 0], RCAForecaster().fit(values[7]).predict(FH)[:, 0])


@pytest.mark.parametrize("shared", [False, True])
def test_exog_is_matched_by_series_and_time(shared):
    series, forecaster = ragged(n_series=5), RCDRForecaster(exog_lags=(0, 1))
    exog = {
        key: noise_series(pd.RangeIndex(130), 100 + i * (not shared)).to_frame("x")
        for i, key in enumerate(series)
    }
    X = exog["s00"] if shared else as_panel(dict(reversed(exog.items())))
    expected = each_alone(forecaster, series, lambda f, key: f.predict(FH, exog[key]), exog)
    assert_same(forecaster.fit(as_panel(series), X).predict(FH, X), expected)


@pytest.mark.parametrize("update_params", [False, True])
def test_update_of_some_series(update_params):
    series = ragged()
    new = {
        key: noise_series(series[key].index[-1] + pd.RangeIndex(1, 9), 7).to_frame()
        for key in ("s09", "s02")
    }

    def ask(fitted, key):
        return (fitted.update(new[key], None, update_params) if key in new else fitted).predict(FH)

    fitted = RCAForecaster().fit(as_panel(series)).update(as_panel(new), None, update_params)
    assert_same(fitted.predict(FH), each_alone(RCAForecaster(), series, ask))
    assert fitted.cutoff[0] == new["s09"].index[-1]
    with pytest.raises(ValueError, match="not fitted: 'other'"):
        fitted.predict_one_step(as_panel({"other": new["s09"]}))


def test_one_step_forecasts():
    series = ragged()
    past = {key: own[:-5] for key, own in series.items()}
    new = {key: own[-5:] for key, own in series.items()}
    model = RCAForecaster(parameter_uncertainty=False)
    expected = each_alone(model, past, lambda f, key: f.predict_one_step(new[key]).var())
    fitted = model.fit(as_panel(past))
    assert_same(fitted.predict_one_step(as_panel(new)).var(), expected)


def test_simulated_series_are_independent_only_on_request():
    same = noise_series(pd.RangeIndex(100), 0)
    fitted = RCAForecaster(parameter_uncertainty=False).fit(as_panel({"a": same, "b": same}))
    paths = fitted.simulate(1, n_paths=4000, independent=True)
    assert paths.index.tolist() == [("a", 100), ("b", 100)]
    assert abs(np.corrcoef(paths)[0, 1]) < 4 / np.sqrt(4000)
    assert np.corrcoef(fitted.simulate(1, n_paths=4000))[0, 1] > 0.95


def test_evaluate():
    series = {i: noise_series(pd.RangeIndex(60), i) for i in range(MANY)}
    cv = ExpandingWindowSplitter(fh=[1, 2], initial_window=54, step_length=4)
    last = evaluate(RCAForecaster(), cv, as_panel(series), return_data=True)["y_pred"].iloc[-1]
    past = {key: own[:58] for key, own in series.items()}
    assert_same(last, each_alone(RCAForecaster(), past, lambda f, _: f.predict([1, 2])))


def test_later_changes_to_the_callers_data_do_not_reach_the_model():
    values = np.random.default_rng(0).normal(size=(MANY * 50, 1))
    index = pd.MultiIndex.from_product([range(MANY), range(50)])
    expected = RCAForecaster().fit(pd.DataFrame(values.copy(), index)).predict(FH)
    fitted = RCAForecaster().fit(pd.DataFrame(values, index, copy=False))
    values[:] = 0
    assert_same(fitted.predict(FH), expected)


@pytest.mark.parametrize("times", [None, CALENDARS["trading days"]], ids=["steps", "trading days"])
def test_saved_panel_is_plain_data(times):
    fitted = RCAForecaster(d=1).fit(as_panel(ragged(times)))

    def is_plain(value):
        if isinstance(value, dict):
            return all(map(is_plain, value.items()))
        if type(value) in (list, tuple):
            return all(map(is_plain, value))
        if isinstance(value, np.ndarray):
            return value.dtype != object
        return value is None or isinstance(value, str | int | float)

    assert is_plain(fitted.__getstate__())
    loaded = RCAForecaster.load_from_serial(fitted.save()[1])
    assert_same(loaded.predict(FH), fitted.predict(FH))
    assert_same(loaded.params_, fitted.params_)
    assert loaded.cutoff.equals(fitted.cutoff)


def test_panel_in_a_series_gives_a_series():
    panel = as_panel(ragged(n_series=3))
    expected = RCAForecaster().fit(panel).predict(FH)["y"]
    pd.testing.assert_series_equal(RCAForecaster().fit(panel["y"]).predict(FH), expected)


def test_remembered_data():
    panel = as_panel(ragged(n_series=3))
    early = panel.index.get_level_values("time") < 100
    fitted = RCAForecaster().set_config(remember_data=True).fit(panel[early]).update(panel[~early])
    assert_same(fitted._y.sort_index(), panel)


@pytest.mark.parametrize("names", [["z", "a"], ["z", 1], [0]])
def test_interval_columns_are_those_that_pandas_would_build(names):
    y = pd.DataFrame({name: noise_series(pd.RangeIndex(80), i) for i, name in enumerate(names)})
    columns = RCAForecaster().fit(y).predict_interval(1, coverage=[0.9, 0.5]).columns
    expected = pd.MultiIndex.from_product([names, [0.9, 0.5], ["lower", "upper"]])
    pd.testing.assert_index_equal(columns, expected)
    assert list(map(list, columns.levels)) == list(map(list, expected.levels))

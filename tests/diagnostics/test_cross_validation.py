"""Backtests against plain loops, and the tests of their differences against arch and simulation."""

import numpy as np
import pandas as pd
import pytest
from arch.bootstrap import MCS
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import lfilter
from sktime.forecasting.naive import NaiveForecaster
from sktime.forecasting.var import VAR as SktimeVAR
from statsmodels.tsa.api import VAR

from skrca import ARIMAForecaster, ARMAProcess, MarkovVARForecaster, RCAForecaster, risk
from skrca.diagnostics import compare, cross_validate
from skrca.diagnostics.backtests.significance import confidence_set_p_values, diebold_mariano
from skrca.exceptions import DataWarning
from tests.estimators import FORECASTERS, each

ARMA = ARMAProcess([0.6], [0.3])
COLUMNS = ["mean", "lower", "upper", "crps", "log_score"]
DAYS = pd.bdate_range("2021-01-04", periods=206).delete([9, 34, 63, 104, 130, 201])


def panel(n_series, n_rows):
    each = {f"s{i}": pd.Series(ARMA.simulate(n_rows + i % 3, i)) for i in range(n_series)}
    return pd.concat(each, names=["shop", "day"]).rename("sales")


def plain_loop(model, y, X, steps, stops, refit):
    rows = []
    for number, stop in enumerate(stops):
        if number % refit == 0:
            fitted = model.clone().fit(y[:stop], X)
        else:
            fitted.update(y[:stop], X, update_params=False)
        marginals, values = fitted.predict_proba(steps, X).marginals, y.to_numpy()[stop - 1 + steps]
        scores = marginals.crps(values), marginals.log_density(values)
        rows.append(np.c_[fitted.predict(steps, X), fitted.predict_interval(steps, X), *scores])
    return np.vstack(rows)


@pytest.mark.parametrize("refit", [True, False, 2])
@pytest.mark.parametrize("steps", [[1], [1, 3]])
def test_a_panel_gets_the_table_of_a_plain_loop(steps, refit):
    """The series are enough for a batch. Some are too short for it, or end on an MA unit root."""
    y, model = panel(34, 205), ARIMAForecaster((1, 0, 1))
    y["s1"] = np.diff(np.random.default_rng(0).normal(size=207))
    y = y.drop([("s2", day) for day in range(100)])
    table = cross_validate({"m": model}, y, fh=steps, n_windows=3, step=2, refit=refit).table
    assert list(table)[:6] == ["model", "shop", "cutoff", "step", "time", "y"]
    assert len(table) == 34 * 3 * len(steps)
    assert_allclose(table["y"], y[list(zip(table["shop"], table["time"], strict=True))])
    assert (table["time"] - table["cutoff"] == table["step"]).all()
    for shop in "s0", "s1", "s2", "s33":
        stops = len(y[shop]) - steps[-1] - np.array([4, 2, 0])
        expected = plain_loop(model, y[shop], None, np.array(steps), stops, refit or 3)
        assert_allclose(table.loc[table["shop"] == shop, COLUMNS], expected, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("steps", [[1], [1, 2]])
def test_the_dates_of_a_calendar_with_holidays_are_kept(steps):
    X = pd.DataFrame({"x": np.random.default_rng(0).normal(size=200)}, DAYS)
    y = (ARMA.simulate(200, 0) + X["x"]).rename("y")
    models = {"ours": RCAForecaster(), "naive": NaiveForecaster()}
    table = cross_validate(models, y, X, fh=steps, n_windows=6, refit=3).table
    assert (table.groupby("model")["time"].last() == DAYS[-1]).all()
    assert (
        DAYS.get_indexer(table["time"]) - DAYS.get_indexer(table["cutoff"]) == table["step"]
    ).all()
    numbered = (part.reset_index(drop=True) for part in (y, X))
    stops = 200 - steps[-1] - np.arange(5, -1, -1)
    expected = plain_loop(models["ours"], *numbered, np.array(steps), stops, 3)
    assert_allclose(table.loc[table["model"] == "ours", COLUMNS], expected, rtol=1e-6)
    naive = table[table["model"] == "naive"]
    assert_allclose(naive["mean"], y[naive["cutoff"]])


@pytest.mark.filterwarnings("ignore::skrca.exceptions.SkrcaWarning")
@pytest.mark.parametrize(("steps", "refit"), [([1], True), ([1], False), ([1, 3], 2)])
@each(FORECASTERS)
def test_the_first_window_has_each_forecasters_own_means(model, steps, refit):
    """A hierarchy adds a total that y lacks."""
    y = pd.concat({key: pd.Series(ARMA.simulate(80, i)) for i, key in enumerate("zam")})
    X = pd.DataFrame({"x": np.random.default_rng(0).normal(size=y.size)}, y.index)
    y, times = y + 20 * (y.index.get_level_values(0) == "a"), y.index.get_level_values(1)
    table = cross_validate([model], y, X, fh=steps, n_windows=2, refit=refit).table
    fitted = model.clone().fit(y[times < 79 - steps[-1]], X, fh=steps)
    expected = fitted.predict(X=X)
    first = table[table["cutoff"] == 78 - steps[-1]].set_index(["series", "time"])["mean"]
    assert_allclose(first, expected[first.index], rtol=1e-6, atol=1e-6)
    assert table["crps"].notna().all()


def test_the_columns_of_a_table_get_the_forecasts_of_statsmodels():
    noise = np.random.default_rng(0).normal(size=(101, 2))
    y = pd.DataFrame(noise[1:] + noise[:-1, ::-1] + [0, 5], DAYS[:100], ["b", "a"])
    ours = MarkovVARForecaster(n_regimes=1, parameter_uncertainty=False)
    models = {"ours": ours, "sktime": SktimeVAR(maxlags=1), "naive": NaiveForecaster()}
    table = cross_validate(models, y, fh=2, n_windows=2).table.set_index("model")
    peers = [VAR(y.to_numpy()[:stop]).fit(1) for stop in (97, 98)]
    means = np.vstack([peer.forecast(peer.endog, 2) for peer in peers]).T.ravel()
    assert table.loc["ours", "column"].tolist() == [*"bbbbaaaa"]
    assert_allclose(table.loc["ours", "y"], y.to_numpy()[[97, 98, 98, 99]].T.ravel())
    assert_allclose(table.loc[["ours", "sktime"], "mean"], np.tile(means, 2), atol=1e-7)
    assert_allclose(table.loc["ours", "upper"], table.loc["sktime", "upper"], atol=0.05)
    assert_allclose(table.loc["naive", "mean"], y.to_numpy()[[96, 96, 97, 97]].T.ravel())


def test_a_failed_series_costs_the_others_nothing():
    y = panel(4, 60)
    y["s1"], y["s2", 5] = np.nan, np.inf
    y = y.drop([("s3", day) for day in range(55)])
    models = {"ours": ARIMAForecaster(), "naive": NaiveForecaster()}
    with pytest.warns(DataWarning, match="series lack some forecasts"):
        result = cross_validate(models, y, fh=1, n_windows=6)
    assert sorted(result.failures["ours"]) == ["s1", "s2", "s3"]
    counts = result.table.groupby(["model", "shop"])["mean"].count()["ours"]
    assert counts.to_dict() == {"s0": 6, "s3": 1}  # only its last window has rows enough
    alone = cross_validate(models, y["s0"], fh=1, n_windows=6).table
    assert_allclose(result.table.query("shop == 's0'")[COLUMNS], alone[COLUMNS])


def test_workers_change_nothing():
    model, threads = RCAForecaster(noise="t", n_paths=50), {"backend:parallel": "threading"}
    models = {"plain": model, "threads": model.clone().set_config(**threads)}
    table = cross_validate(models, panel(3, 250), fh=2, n_windows=2).table.set_index("model")
    assert_allclose(table.loc["plain", COLUMNS], table.loc["threads", COLUMNS])


def test_the_distribution_goes_into_a_backtest_of_value_at_risk():
    y = pd.Series(ARMA.simulate(200, 0), DAYS)
    models = {"ours": RCAForecaster(), "naive": NaiveForecaster()}
    result = cross_validate(models, y, fh=1, n_windows=20, refit=10)
    for name, table in result.table.groupby("model"):
        distribution = result.distribution(name)
        assert distribution.index.equals(DAYS[-20:])
        assert_allclose(np.ravel(distribution.ppf(0.05)), table["lower"], atol=1e-4)
        found = risk.backtest(y[-20:], distribution, 0.05)["violations"]
        assert (found == (table["y"] < table["lower"]).sum()).all()
    several = cross_validate({"ours": RCAForecaster()}, panel(2, 60), fh=2, n_windows=3)
    assert several.distribution("ours").index.names == ["shop", "step", "day"]
    assert_allclose(
        np.ravel(several.distribution("ours", 2).mean()), several.table["mean"][1::2], 0.1, 0.02
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_windows": 60}, "leave rows to fit"),
        ({"fh": [0, 1]}, "from 1 up"),
        ({"refit": 0}, "refit"),
        ({"step": 0}, "step"),
    ],
)
def test_bad_requests_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        cross_validate(RCAForecaster(), ARMA.simulate(60, 0), **{"fh": 1, "n_windows": 2} | options)


@pytest.mark.parametrize("overlap", [1, 12])
def test_the_p_value_keeps_its_size_where_losses_overlap(overlap):
    errors = lfilter(np.ones(overlap), 1, np.random.default_rng(0).normal(size=(2, 4000, 140)))
    differences = (np.abs(errors[0]) - np.abs(errors[1]))[:, 20:]
    assert 0.03 < np.mean([diebold_mariano(row, overlap) < 0.05 for row in differences]) < 0.08


def test_independent_losses_get_students_test():
    differences = np.random.default_rng(0).normal(0.4, 1, 15)
    assert diebold_mariano(differences, 0) == pytest.approx(
        stats.ttest_1samp(differences, 0).pvalue
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_confidence_set_is_that_of_arch(seed):
    losses = lfilter([1], [1, -0.4], np.random.default_rng(seed).normal(size=(300, 5)), axis=0)
    losses += [0.0, 0.05, 0.15, 0.3, 0.8]
    peer = MCS(losses, 0.1, 5000, 7, "R", "circular", seed=0)
    peer.compute()
    assert_allclose(
        confidence_set_p_values(losses, 7), np.ravel(peer.pvalues.sort_index()), atol=0.06
    )


@pytest.mark.parametrize("test_size", [2, 40])
def test_compare_tells_a_worse_model_on_a_panel(test_size):
    models = {"white": ARIMAForecaster((0, 0, 0)), "true": ARIMAForecaster((1, 0, 1))}
    table = compare(models | {"same": models["true"]}, panel(60, 250), test_size=test_size)
    assert table["n_forecasts"].tolist() == [60 * test_size] * 3
    assert table["in_confidence_set"].tolist() == [False, True, True]
    assert table["p_value"]["white"] < 0.01
    assert table["p_value"][1:].tolist() == [1, 1]

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.naive import NaiveForecaster
from sktime.forecasting.trend import PolynomialTrendForecaster
from sktime.performance_metrics.forecasting import MeanAbsoluteError
from sktime.performance_metrics.forecasting.probabilistic import CRPS, EmpiricalCoverage, LogLoss
from sktime.split import ExpandingWindowSplitter, SlidingWindowSplitter
from sktime.transformations.series.boxcox import LogTransformer

from skrca import MarkovARForecaster, RCAForecaster, RCARegressor, RCDRForecaster
from skrca.diagnostics import compare
from skrca.exceptions import DataWarning
from tests.regressor_cases import driven_series, switching_series

SCORES = ["rmse", "mae", "crps", "log_score", "coverage", "width", "n_forecasts"]


def test_the_default_table_by_hand():
    y, model = switching_series(400), RCAForecaster()
    row = compare({"rca": model}, y).loc["rca"]
    assert not model.is_fitted
    p, lag, test = model.fit(y[:300]).params_, y.shift()[300:], y[300:]
    sd = np.sqrt(p["noise_var"] + p["coef_var.L1"] * lag**2)
    errors = test - p["intercept"] - p["coef.L1"] * lag
    z = errors / sd
    crps = sd * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - np.pi**-0.5)
    expected = [
        np.sqrt(np.mean(errors**2)),
        errors.abs().mean(),
        crps.mean(),
        norm.logpdf(errors, scale=sd).mean(),
        np.mean(z.abs() < norm.ppf(0.95)),
        2 * norm.ppf(0.95) * sd.mean(),
        100,
    ]
    assert_allclose(row[SCORES].astype(float), expected)
    assert row["seconds"] > 0


@pytest.mark.parametrize("model", [MarkovARForecaster(n_paths=200), NaiveForecaster("mean")])
def test_refitting_matches_sktimes_evaluate(model):
    y, cv = switching_series(260), SlidingWindowSplitter([1, 3], 200, step_length=15)
    metrics = [MeanAbsoluteError(), CRPS(), LogLoss(), EmpiricalCoverage(coverage=0.5)]
    folds = evaluate(model, cv, y, scoring=metrics, error_score="raise")
    expected = [folds.filter(like=f"test_{m.name}").to_numpy(float).mean() for m in metrics]
    row = compare([model], y, cv=cv, coverage=0.5).iloc[0]
    assert_allclose([row["mae"], row["crps"], -row["log_score"], row["coverage"]], expected)


@pytest.mark.parametrize(
    "model", [RCDRForecaster(), RCAForecaster(exog_lags=(), predictor="signed_root")]
)
def test_one_pass_equals_updating_row_by_row(model):
    y, rain = driven_series(130)
    y.iloc[[104, 110]] = np.nan
    cv = ExpandingWindowSplitter(1, initial_window=100, step_length=5)
    forecaster, errors = model.clone().fit(y[:100], rain[:100]), []
    for now in range(100, 130, 5):
        forecaster.update(y[:now], rain[:now], update_params=False)
        errors.append(y[now] - forecaster.predict(1).item())
    row = compare(model, y, rain, cv=cv, refit=False).iloc[0]
    assert (row["mae"], row["n_forecasts"]) == pytest.approx((np.nanmean(np.abs(errors)), 5))


def test_further_steps_with_frozen_parameters():
    y = switching_series(110)
    c, b, _ = RCAForecaster(covariance="none").fit(y[:100]).params_
    table = compare([RCAForecaster(covariance="none"), NaiveForecaster()], y, fh=2, test_size=10)
    errors = [(y - c - b * (c + b * y.shift(2)))[101:], y.diff(2)[101:]]
    assert_allclose(table["mae"], np.abs(errors).mean(axis=1))


def test_a_transformed_forecast_is_scored_from_its_quantiles():
    y = np.exp(switching_series(103) / 4)
    y.iloc[-1] *= 30  # beyond the outermost quantile
    model = RCAForecaster(covariance="none", parameter_uncertainty=False)
    row = compare(LogTransformer() * model, y, test_size=3).iloc[0]
    c, b, variance = model.fit(np.log(y[:100])).params_
    mean, sd, test = c + b * np.log(y.shift()[100:]), np.sqrt(variance), y[100:]
    z = (np.log(test) - mean) / sd
    crps = test * (2 * norm.cdf(z) - 1) - 2 * np.exp(mean + variance / 2) * (
        norm.cdf(z - sd) + norm.cdf(sd / np.sqrt(2)) - 1
    )
    assert row["crps"] == pytest.approx(crps.mean(), rel=1e-3)
    assert np.isnan(row["log_score"])
    row = compare(LogTransformer() * model, y[:-1], test_size=2).iloc[0]
    expected = (norm.logpdf(z) - np.log(sd * test))[:2].mean()
    assert row["log_score"] == pytest.approx(expected, abs=1e-3)


def test_other_forecasters_get_trading_days_too():
    days = pd.bdate_range("2021-01-04", periods=200).delete([9, 34, 63, 104, 130, 195])
    y = switching_series(days.size).set_axis(days)
    table = compare({"naive": NaiveForecaster()}, y.iloc[::-1], test_size=8)
    assert table.loc["naive", "mae"] == pytest.approx(y.diff()[-8:].abs().mean())


def test_a_forecaster_that_ignores_updates_is_refitted():
    y = switching_series(60)
    with pytest.warns(DataWarning, match="'level' do not respond"):
        row = compare({"level": PolynomialTrendForecaster(degree=1)}, y, test_size=5).iloc[0]
    fits = [np.polyval(np.polyfit(np.arange(n), y[:n], 1), n) for n in range(55, 60)]
    assert row["mae"] == pytest.approx(np.abs(y[55:] - fits).mean())
    assert row[["crps", "log_score", "coverage", "width"]].isna().all()


@pytest.mark.parametrize(
    ("models", "options", "error", "message"),
    [
        ([], {}, ValueError, "empty"),
        ([RCARegressor()], {}, TypeError, "must be an sktime forecaster"),
        ([RCAForecaster(), RCAForecaster()], {}, ValueError, "give each a name"),
        ({"wide": RCAForecaster(40)}, {}, ValueError, "(?s)too short.*model 'wide'"),
        (RCAForecaster(), {"test_size": 60}, ValueError, "leave rows to fit"),
        (RCAForecaster(), {"test_size": 1.5}, ValueError, "test_size"),
        (RCAForecaster(), {"fh": 0}, ValueError, "fh"),
        (RCAForecaster(), {"cv": 5}, TypeError, "sktime.split"),
        (RCAForecaster(), {"cv": ExpandingWindowSplitter(), "fh": 2}, ValueError, "leave fh"),
        (RCAForecaster(), {"coverage": 90}, ValueError, "coverage"),
    ],
)
def test_bad_requests_are_named(models, options, error, message):
    with pytest.raises(error, match=message):
        compare(models, switching_series(60), **options)

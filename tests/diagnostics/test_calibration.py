import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.stats import kstest, norm
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sktime.exceptions import NotFittedError
from sktime.forecasting.naive import NaiveForecaster

from skrca import (
    ARIMAForecaster,
    GMTDForecaster,
    MixtureARForecaster,
    MixtureARRegressor,
    RCAForecaster,
    RCDRForecaster,
    SwitchingARProcess,
    make_lags,
)
from skrca.diagnostics import coverage_table, pit, quantile_residuals
from tests.regressor_cases import driven_series, switching_series
from tests.switching.oracle import component_means, mean_squared_widths


def one_step_normals(forecaster, y):
    p, lag = forecaster.params_, y.shift()
    variance = p["noise_var"] + p["coef_var.L1"] * lag**2
    return norm(p["intercept"] + p["coef.L1"] * lag, np.sqrt(variance))


def test_with_one_component_they_are_standardised_residuals():
    y = switching_series()
    y.iloc[[0, 50, 550]] = np.nan
    forecaster = RCAForecaster().fit(y[:500])
    normals = one_step_normals(forecaster, y)
    expected = (y - normals.mean()) / normals.std()
    pd.testing.assert_series_equal(
        quantile_residuals(forecaster), expected[2:500], check_names=False
    )
    assert_allclose(pit(forecaster), norm.cdf(expected[2:500]))
    later = quantile_residuals(forecaster, y[500:].dropna())
    assert later.index.equals(y.index[500:])
    assert_allclose(later[:50], expected[500:550])
    assert later.isna().tolist() == y[500:].isna().tolist()


@pytest.mark.parametrize("outlier", [-1e4, 50, 1e4])
def test_outliers_keep_their_size(outlier):
    y = switching_series()
    y.iloc[-1] = outlier
    forecaster = RCAForecaster().fit(y[:-1])
    normals = one_step_normals(forecaster, y)
    expected = (outlier - normals.mean()[-1]) / normals.std()[-1]
    assert quantile_residuals(forecaster, y[-1:]).item() == pytest.approx(expected)


def test_they_are_normal_for_a_mixture_whose_raw_residuals_are_not():
    process = SwitchingARProcess([[0.8], [-0.5]], [1, 16], weights=[0.8, 0.2])
    y = pd.Series(process.simulate(6000, random_state=0))
    forecaster = MixtureARForecaster().fit(y[:4000])
    distribution = forecaster.predict_one_step(y[4000:])
    raw = (y[4000:] - distribution.mean()[0]) / np.sqrt(distribution.var()[0])
    assert kstest(raw, "norm").pvalue < 1e-6
    assert kstest(quantile_residuals(forecaster, y[4000:]), "norm").pvalue > 0.01
    assert kstest(pit(forecaster, y[4000:]), "uniform").pvalue > 0.01


def test_a_regressor_gives_what_its_forecaster_does():
    y = switching_series()
    X, target = make_lags(y, 1)
    pipeline = make_pipeline(StandardScaler(), MixtureARRegressor()).fit(X, target)
    expected = pit(MixtureARForecaster().fit(y))
    pd.testing.assert_series_equal(pit(pipeline, target, X), expected, atol=1e-6)


def test_a_panel_gives_each_series_its_own():
    series = {"a": switching_series(100), "b": switching_series(80, seed=1)}
    expected = pd.concat({key: pit(RCAForecaster().fit(y)) for key, y in series.items()})
    pd.testing.assert_series_equal(pit(RCAForecaster().fit(pd.concat(series).to_frame())), expected)


def test_the_coverage_table_by_hand():
    y = switching_series()
    forecaster = RCAForecaster().fit(y)
    table = coverage_table(forecaster, coverage=[0.9, 0.5])
    for nominal, row in table.iterrows():
        lower, upper = (b[1:] for b in one_step_normals(forecaster, y).interval(nominal))
        assert row["coverage"] == y[1:].between(lower, upper).mean()
        assert row["mean_squared_width"] == pytest.approx(np.mean((upper - lower) ** 2))
    assert table.index.tolist() == [0.9, 0.5]


def test_the_coverage_table_of_a_mixture_by_hand(whole_prices):
    forecaster = GMTDForecaster(random_walk=True, hold_back=3).fit(whole_prices)
    table, process, y = coverage_table(forecaster), forecaster.process_, whole_prices.to_numpy()[1:]
    widths = mean_squared_widths(process, y, table.index)
    assert_allclose(table["mean_squared_width"], widths, rtol=1e-7)
    shares = norm.cdf(y[2:, None], component_means(process, y), np.sqrt(process.noise_var))
    inside = abs(shares @ process.weights - 0.5)[:, None] < table.index.to_numpy() / 2
    assert_allclose(table["coverage"], inside.mean(axis=0))


@pytest.mark.parametrize("q", [0, 1])
def test_the_coverage_table_of_an_integrated_model_by_hand(whole_prices, q):
    forecaster = ARIMAForecaster((0, 1, q), fit_intercept=False).fit(whole_prices)
    table, params = coverage_table(forecaster), forecaster.params_
    errors = lfilter([1], [1, params.get("ma.L1", 0)], np.diff(whole_prices))
    half_widths = norm.ppf(0.5 + table.index / 2) * np.sqrt(params["noise_var"])
    assert_allclose(table["coverage"], (abs(errors[:, None]) < half_widths).mean(axis=0))
    assert_allclose(table["mean_squared_width"], 4 * half_widths**2, rtol=1e-4)


def test_the_coverage_table_of_le_martin_and_raftery(series_b):
    # Their optimum is a slightly worse one than ours.
    gmtd = coverage_table(GMTDForecaster(2, random_walk=True, hold_back=3).fit(series_b))
    assert_allclose(gmtd["coverage"], [0.91, 0.81, 0.71, 0.62, 0.51], atol=0.03)
    assert_allclose(gmtd["mean_squared_width"], [519, 304, 184, 118, 70], rtol=0.06)
    # Their ARIMA(0,1,1) row is, to its two digits, that of a plain random walk.
    arima = coverage_table(ARIMAForecaster((0, 1, 0), fit_intercept=False).fit(series_b))
    assert_allclose(arima["coverage"], [0.90, 0.84, 0.78, 0.73, 0.56], atol=0.006)
    assert_allclose(arima["mean_squared_width"], [569, 346, 226, 149, 96], rtol=0.005)


def test_bad_requests_are_named():
    y, rain = driven_series()
    forecaster = RCDRForecaster().fit(y[:500], rain[:500])
    with pytest.raises(ValueError, match="need their X"):
        pit(forecaster, y[500:])
    with pytest.raises(ValueError, match="leave y out"):
        pit(forecaster, y, rain)
    with pytest.raises(ValueError, match="coverage"):
        coverage_table(forecaster, coverage=90)
    with pytest.raises(TypeError, match="skrca forecaster; got NaiveForecaster"):
        pit(NaiveForecaster().fit(y))
    with pytest.raises(NotFittedError):
        pit(RCAForecaster())
    X, target = make_lags(y, 2)
    with pytest.raises(ValueError, match="y=target and X=features"):
        pit(MixtureARRegressor().fit(X, target), X, target)

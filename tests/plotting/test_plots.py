import importlib
import itertools
import sys

import matplotlib.dates as mdates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import find_peaks
from statsmodels.tsa.stattools import acf

import skrca
from skrca import MarkovARForecaster, MixtureARForecaster, RCAForecaster, SwitchingARProcess
from skrca.exceptions import DivergenceWarning
from skrca.plotting import (
    plot_autocorrelation,
    plot_components,
    plot_density,
    plot_diagnostics,
    plot_fan_chart,
    plot_paths,
    plot_regimes,
    plot_traces,
    plot_transitions,
)
from tests.regressor_cases import switching_series

N = 300
INDEXES = {
    "months": pd.period_range("1970-01", periods=N, freq="M"),
    "zoned hours": pd.date_range("2021-03-20", periods=N, freq="h", tz="America/New_York"),
    "trading days": pd.bdate_range("2021-01-04", periods=N + 5).delete([9, 34, 63, 104, 230]),
    "years": pd.Index(1500 + 5 * np.arange(N)),
    "durations": pd.timedelta_range(0, periods=N, freq="15min"),
}
PLOTS = {
    "fan": lambda forecaster: plot_fan_chart(forecaster, 12),
    "paths": lambda forecaster: plot_paths(forecaster, 12),
    "regimes": plot_regimes,
    "density": plot_density,
    "components": lambda forecaster: plot_components(forecaster, 12),
}


@pytest.fixture(scope="module")
def y():
    return switching_series(N)


@pytest.fixture
def markov(y):
    return MarkovARForecaster(n_paths=500).fit(y)


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def assert_readable(axes):
    figure = np.ravel(axes)[0].figure
    figure.draw_without_rendering()
    for ax in figure.axes:
        low, high = ax.get_xlim()
        shown = [t for t in ax.get_xticklabels() if low <= t.get_position()[0] <= high]
        boxes = [tick.get_window_extent() for tick in shown]
        assert not any(a.overlaps(b) for a, b in itertools.pairwise(boxes))
        if (legend := ax.get_legend()) is not None:
            assert all(figure.bbox.contains(*c) for c in legend.get_window_extent().corners())


def test_a_season_of_the_dates_is_drawn_on_its_own_dates():
    days = pd.bdate_range("2021-01-04", periods=N).delete([9, 34, 63, 104, 230, N - 8])
    y = pd.Series(
        np.random.default_rng(0).normal(size=days.size) + 50 * (days.dayofweek == 4), days
    )
    forecaster = skrca.TransformedForecaster(RCAForecaster(0), seasons=5).fit(y[:-10])
    times, values = plot_fan_chart(forecaster, 9, y_true=y).lines[1].get_data()
    assert set(pd.DatetimeIndex(times)[values > 25].day_name()) == {"Friday"}


def test_the_fan_chart_draws_the_forecasts(y):
    forecaster, ax = RCAForecaster().fit(y[:-6]), plt.subplots()[1]
    assert plot_fan_chart(forecaster, 4, y_true=y, coverage=[0.9, 0.5], n_history=9, ax=ax) is ax
    assert legend_of(ax) == ["observed", "forecast", "50%", "90%", "actual"]
    observed, forecast, actual = ax.lines
    assert_allclose(observed.get_ydata(), y[-15:-6])
    assert_allclose(actual.get_ydata(), y[-6:-2])
    assert_allclose(forecast.get_ydata()[1:], forecaster.predict([1, 2, 3, 4]))
    last_day = mdates.date2num(y.index[-3].to_timestamp())
    for band, coverage in zip(ax.collections, [0.5, 0.9], strict=True):
        days, values = band.get_paths()[0].vertices.T
        expected = forecaster.predict_interval([1, 2, 3, 4], coverage=coverage).iloc[-1]
        assert_allclose(np.unique(values[days == last_day]), expected)


def test_plotting_leaves_the_stored_horizon_alone(y):
    forecaster = RCAForecaster().fit(y, fh=[2])
    plot_fan_chart(forecaster, 5)
    plot_density(forecaster, [1, 3])
    assert len(forecaster.predict()) == 1


def test_components_stand_under_the_forecast(y):
    forecaster = skrca.TransformedForecaster(RCAForecaster(), seasons=12).fit(y, fh=[2])
    above, below = plot_components(forecaster, 6)
    assert len(forecaster.predict()) == 1
    assert_allclose(above.lines[0].get_ydata(), forecaster.predict(range(1, 7)))
    assert_allclose(below.lines[1].get_ydata(), forecaster.predict_components()["season 12"])


def test_paths_are_the_simulated_ones(markov):
    ax = plot_paths(markov, 10, 3, random_state=4)
    drawn = np.transpose([line.get_ydata()[1:] for line in ax.lines[1:]])
    assert_allclose(drawn, markov.simulate(10, 3, random_state=4))


def test_the_density_shows_both_modes():
    process = SwitchingARProcess([[0.9], [-0.9]], [1, 0.01], weights=[0.7, 0.3])
    forecaster = MixtureARForecaster().fit(np.r_[process.simulate(2000, random_state=0), 2, 1.8])
    grid, density = plot_density(forecaster).lines[0].get_data()
    assert np.trapezoid(density, grid) == pytest.approx(0.998, abs=1e-3)
    assert_allclose(grid[find_peaks(density)[0]], [-1.62, 1.62], atol=0.15)


def test_regime_probabilities_stand_under_the_series(markov, y):
    above, below = plot_regimes(markov, "filtered")
    assert_allclose(above.lines[0].get_ydata(), y)
    assert legend_of(below) == ["regime 0", "regime 1"]
    heights = below.collections[0].get_paths()[0].vertices[:, 1]
    assert np.isin(markov.regime_probabilities("filtered")[0], heights).all()


def test_transitions_are_the_chances_of_leaving(y):
    X = pd.DataFrame({"a": np.sin(np.arange(len(y)))}, y.index)
    fixed = {"center": 0, "noise_var[0]": 1, "noise_var[1]": 4, "logit[0,1]": -2, "logit[1,0]": -1}
    fixed |= {"logit.a[0,1]": 1, "logit.a[1,0]": 0}
    model = MarkovARForecaster(0, switching_variance=True, transition_inputs=["a"], fixed=fixed)
    _, below = plot_transitions(model.fit(y, X))
    assert legend_of(below) == ["regime 0", "regime 1"]
    assert_allclose(below.lines[0].get_ydata(), 1 / (1 + np.exp(2 - X["a"])))


def test_autocorrelations_are_of_the_differenced_series(y):
    forecaster = RCAForecaster(covariance="none", d=1).fit(y.cumsum())
    ax = plot_autocorrelation(forecaster, 6)
    assert_allclose([bar.get_height() for bar in ax.patches], acf(y[1:], nlags=6)[1:])
    assert_allclose(ax.lines[-1].get_ydata(), forecaster.params_["coef.L1"] ** np.arange(1, 7))


def test_a_model_that_is_not_stationary_says_so(y):
    with pytest.warns(DivergenceWarning):
        forecaster = RCAForecaster().fit(np.exp(0.02 * np.arange(N)) + y)
    assert "not stationary" in plot_diagnostics(forecaster)[1, 2].get_title()


def test_the_diagnostics_of_angles_have_no_exact_autocorrelations(y):
    forecaster = skrca.MTDForecaster(distribution="von_mises").fit(y % (2 * np.pi))
    assert "no formula" in plot_diagnostics(forecaster)[1, 2].get_title()


def test_the_diagnostics_panel_takes_later_rows_with_gaps(y):
    later = y[200:].mask(np.arange(100) % 10 == 3)
    axes = plot_diagnostics(RCAForecaster().fit(y[:200]), later)
    assert axes[0, 1].lines[-1].get_ydata().size == 90
    assert_readable(axes)


def test_traces_are_the_draws(y):
    forecaster = skrca.BayesianRCAForecaster(n_chains=2).fit(y)
    axes = plot_traces(forecaster)
    for (trace, _), (name, chains) in zip(axes, forecaster.posterior_.items(), strict=True):
        assert trace.get_ylabel() == name
        assert_allclose([line.get_ydata() for line in trace.lines], chains)
    assert_readable(axes)
    with pytest.raises(ValueError, match="names must be among"):
        plot_traces(forecaster, "slope")


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_every_calendar_is_readable(y, index):
    forecaster = MarkovARForecaster(n_paths=200).fit(y.set_axis(index))
    assert_readable(plot_fan_chart(forecaster, 12))
    assert_readable(plot_regimes(forecaster))


@pytest.mark.parametrize("plot", PLOTS.values(), ids=PLOTS)
def test_names_stay_text(y, plot):
    name = r"_price in $ per \unknown{ $"  # as mathematics, this fails to draw
    axes = plot(MarkovARForecaster(n_paths=200).fit(y.rename(name)))
    assert_readable(axes)
    assert name in (np.ravel(axes)[0].get_xlabel(), np.ravel(axes)[0].get_ylabel())


def test_bad_requests_are_named_and_leave_no_figure(markov, y):
    rca = RCAForecaster().fit(y)
    panel = RCAForecaster().fit(pd.concat({"a": y, "b": y}).to_frame())
    for call, error, message in [
        (lambda: plot_regimes(rca), TypeError, "has no regimes"),
        (lambda: plot_transitions(rca), TypeError, "has no regimes"),
        (lambda: plot_traces(rca), TypeError, "has no posterior"),
        (lambda: plot_fan_chart(panel, 3), ValueError, "one series"),
        (lambda: plot_fan_chart(rca, 3, coverage=95), ValueError, "coverage"),
        (lambda: plot_fan_chart(rca, 3, y_true=y), ValueError, "no row after"),
        (lambda: plot_regimes(markov, axes=[]), ValueError, "2 matplotlib axes"),
    ]:
        with pytest.raises(error, match=message):
            call()
    assert not plt.get_fignums()


def test_a_missing_matplotlib_names_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.delitem(sys.modules, "skrca.plotting")
    with pytest.raises(ImportError, match=r'pip install "skrca\[plot\]"'):
        importlib.import_module("skrca.plotting")


def test_an_automatic_fit_is_drawn_with_the_differences_that_it_chose(y):
    model = skrca.AutoForecaster(max_order=1, families=["arima"])
    ax = plot_diagnostics(model.fit((y - y.mean()).cumsum()))[1, 2]
    assert ax.get_title() == "Differenced series"
    heights = [bar.get_height() for bar in ax.patches]
    assert_allclose(heights, acf(y[1:], nlags=20)[1:], atol=1e-12)

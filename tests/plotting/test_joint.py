"""Plots of a model of several columns, and of impulse responses."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR

from skrca import ARIMAForecaster, MarkovVARForecaster
from skrca.diagnostics import quantile_residuals
from skrca.plotting import plot_density, plot_fan_chart, plot_impulse_response, plot_regimes

NAMES = ["$a", r"b in $\x$"]


@pytest.fixture(scope="module")
def y():
    noise = np.random.default_rng(0).normal(size=(305, 2))
    noise[100:200] *= 3
    noise[1:, 1] += 0.8 * noise[:-1, 0]
    return pd.DataFrame(noise, columns=NAMES)


def test_the_fan_chart_shows_the_column_that_is_named(y):
    fitted = MarkovVARForecaster(n_regimes=1).fit(y[:300])
    ax = plot_fan_chart(fitted, 5, y_true=y[300:], column=NAMES[1])
    past, forecast, actual = (line.get_ydata() for line in ax.lines)
    values = y.to_numpy()
    assert_allclose(forecast[1:], VAR(values[:300]).fit(1).forecast(values[299:300], 5)[:, 1])
    assert_allclose(np.r_[past, actual], values[260:, 1])
    with pytest.raises(ValueError, match="column"):
        plot_fan_chart(fitted, 5, column="c")


def test_responses_are_in_rows_and_shocks_in_columns(y):
    axes = plot_impulse_response(MarkovVARForecaster(n_regimes=1).fit(y), 3)
    peer = VAR(y.to_numpy()).fit(1)
    effects = peer.coefs[0] @ peer.sigma_u / np.sqrt(peer.sigma_u.diagonal())
    assert_allclose([[ax.lines[1].get_ydata()[1] for ax in row] for row in axes], effects, 0.02)


def test_one_column_has_one_response(y):
    fitted = ARIMAForecaster((1, 0, 0), fixed={"ar.L1": 0.5}).fit(y["$a"])
    drawn = plot_impulse_response(fitted, 3)[0, 0].lines[1].get_ydata()
    assert_allclose(drawn / drawn[0], 0.5 ** np.arange(4))


def test_regimes_are_drawn_with_every_column_under_its_own_name(y):
    fitted = MarkovVARForecaster().fit(y)
    above = plot_regimes(fitted)[0]
    above.figure.canvas.draw()
    assert [text.get_text() for text in above.get_legend().get_texts()] == NAMES
    ax = plot_impulse_response(fitted, 3, by_regime=True)[0, 0]
    ax.figure.canvas.draw()
    assert_allclose([line.get_ydata()[0] for line in ax.lines[1:]], [1, 3], rtol=0.2)


@pytest.mark.parametrize("function", [plot_density, quantile_residuals])
def test_what_needs_one_column_says_so(y, function):
    with pytest.raises(NotImplementedError, match="one column"):
        function(MarkovVARForecaster(n_regimes=1).fit(y))

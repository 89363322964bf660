"""Plots that show whether a model fits."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy.special import ndtr, ndtri

from skrca.diagnostics.calibration import quantile_residuals
from skrca.diagnostics.correlation import ljung_box, sample_autocorrelation
from skrca.mtd.circular.process import CircularMTDProcess
from skrca.plotting.canvas import (
    DATA_COLOR,
    SingleFit,
    add_legend,
    draw_series,
    format_time_axis,
    many_axes,
    one_axes,
)
from skrca.utils.arrays import Floats
from skrca.utils.checks import MAX_LAG, check_integer

_EXPECTED: dict[str, Any] = {"color": "C0", "alpha": 0.18, "linewidth": 0}


def plot_diagnostics(
    forecaster: Any, y: Any = None, X: Any = None, *, n_lags: int = 20, axes: Any = None
) -> Any:
    """Draw six checks of a fit. Shaded bands hold 95% of what a true model would give.

    The top row has the quantile residuals in time, against normal quantiles, and as a histogram
    of probability integral transforms. The bottom row has the autocorrelations of those
    residuals and of their squares, with Ljung-Box p-values, and `plot_autocorrelation`.

    Parameters
    ----------
    forecaster : skrca forecaster, fitted to one series
    y, X : optional
        Later rows to take the residuals from, as in :func:`skrca.diagnostics.pit`.
    n_lags : int, default 20
        Fewer are drawn if there are not twice as many residuals.
    axes : array of six matplotlib axes, optional

    Returns
    -------
    ndarray of matplotlib axes, of shape (2, 3)
    """
    single = SingleFit.of(forecaster)
    residuals = quantile_residuals(single.forecaster, y, X)
    values, seen = residuals.to_numpy(), residuals.dropna().to_numpy()
    n_lags = check_integer("n_lags", n_lags, minimum=1, maximum=MAX_LAG)
    n_lags = max(min(n_lags, seen.size // 2), 1)
    tests = ljung_box(values, n_lags).iloc[0]

    axes = many_axes(axes, (2, 3), (12, 6.5))
    _draw_in_time(axes[0, 0], residuals)
    _draw_quantiles(axes[0, 1], seen)
    _draw_histogram(axes[0, 2], ndtr(seen))
    for ax, series, title, p_value in (
        (axes[1, 0], values, "Residuals", tests["p_value"]),
        (axes[1, 1], values**2, "Squared residuals", tests["squares_p_value"]),
    ):
        _draw_correlations(ax, series, n_lags)
        ax.axhspan(*(ndtri([0.025, 0.975]) / math.sqrt(seen.size)), **_EXPECTED)
        verdict = "p < 0.001" if p_value < 0.001 else f"p = {p_value:.2g}"
        ax.set_title(f"{title} (Ljung-Box {verdict})", fontsize="medium")
    plot_autocorrelation(single.forecaster, n_lags, ax=axes[1, 2])
    return axes


def plot_autocorrelation(forecaster: Any, n_lags: int = 20, *, ax: Axes | None = None) -> Axes:
    """Draw the fitted process's exact autocorrelations against those of the series.

    Both are of the differenced series, if the model differences. A process that is not
    stationary has none, and the title says so. Exogenous input is left out of the model's.

    Parameters
    ----------
    forecaster : skrca forecaster, fitted to one series
    n_lags : int, default 20
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    single = SingleFit.of(forecaster)
    n_lags = check_integer("n_lags", n_lags, minimum=1, maximum=MAX_LAG)
    fit = single.fitted.model
    layout, process = fit.family.fitted_layout(fit.estimate), fit.estimate.process
    ax = one_axes(ax, (7, 4))
    sample = _draw_correlations(ax, layout.difference(single.fitted.data.values), n_lags)
    title = "Differenced series" if layout.n_differenced else "The series itself"
    if isinstance(process, CircularMTDProcess) or not hasattr(process, "autocorrelation"):
        title += " (the model's has no formula)"
    elif process.is_stationary():
        exact = process.autocorrelation(n_lags)[1:]
        model = ax.plot(np.arange(1, n_lags + 1), exact, ".-", color="C3", linewidth=1)[0]
        name = "model, without X" if single.fitted.data.exog_names else "model"
        add_legend(ax, {"sample": sample, name: model})
    else:
        title += " (model not stationary)"
    ax.set_title(title, fontsize="medium")
    return ax


def _draw_in_time(ax: Axes, residuals: pd.Series) -> None:
    ax.axhspan(*ndtri([0.025, 0.975]), **_EXPECTED)
    draw_series(ax, residuals, linewidth=0.6)
    format_time_axis(ax, residuals.index)
    ax.set_title("Quantile residuals", fontsize="medium")


def _draw_quantiles(ax: Axes, residuals: Floats) -> None:
    normal = ndtri((np.arange(residuals.size) + 0.5) / residuals.size)
    ax.axline((0, 0), slope=1, color="C0", linewidth=1)
    ax.plot(normal, np.sort(residuals), ".", color=DATA_COLOR, markersize=3)
    ax.set(xlabel="normal quantile", ylabel="residual")
    ax.set_title("Normal Q-Q", fontsize="medium")


def _draw_histogram(ax: Axes, transforms: Floats) -> None:
    n_bins = 10 if transforms.size < 1_000 else 20
    half_width = ndtri(0.975) * math.sqrt((n_bins - 1) / transforms.size)
    ax.hist(transforms, n_bins, range=(0, 1), density=True, color="0.75", edgecolor="white")
    ax.axhspan(max(1 - half_width, 0), 1 + half_width, zorder=2, **_EXPECTED)
    ax.set(xlim=(0, 1), xlabel="probability", ylabel="density")
    ax.set_title("Probability integral transforms", fontsize="medium")


def _draw_correlations(ax: Axes, values: Floats, n_lags: int) -> Any:
    correlations = sample_autocorrelation(values, n_lags)[0][1:]
    ax.axhline(0, color="0.6", linewidth=0.8)
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    ax.set(xlabel="lag", ylabel="autocorrelation", xlim=(0, n_lags + 1))
    ax.use_sticky_edges = False
    return ax.bar(np.arange(1, n_lags + 1), correlations, width=0.4, color="0.35", zorder=2)

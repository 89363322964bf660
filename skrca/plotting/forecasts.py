"""Plots of forecasts: a fan chart, simulated paths and the predictive density."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from scipy.stats import norm

from skrca.parts.marginals.interface import Marginals
from skrca.plotting.canvas import (
    SingleFit,
    add_legend,
    draw_series,
    format_time_axis,
    name_axis,
    one_axes,
    positions,
)
from skrca.utils.arrays import Floats, Seed
from skrca.utils.checks import MAX_HORIZON, check_choice, check_integer, check_levels


def plot_fan_chart(
    forecaster: Any,
    n_steps: int,
    X: Any = None,
    *,
    y_true: Any = None,
    coverage: float | Sequence[float] = (0.5, 0.8, 0.95),
    column: Any = None,
    n_history: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the end of the series, its point forecasts, and nested intervals around them.

    Parameters
    ----------
    forecaster : skrca forecaster, fitted to one series
    n_steps : int
        Steps 1 to ``n_steps`` are drawn.
    X : DataFrame, optional
        Future exogenous rows, as for ``predict``.
    y_true : series, optional
        The values observed later. An array or a list follows the cutoff.
    coverage : float or sequence of float, default (0.5, 0.8, 0.95)
    column : label, optional
        The column to draw of a model of several. By default, the first.
    n_history : int, optional
        How many rows of the past to draw. By default, three times the horizon and at least 40.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    single = SingleFit.of(forecaster, joint=True)
    name = single.name if column is None else check_choice("column", str(column), *single.names)
    at, levels = single.names.index(name), np.unique(check_levels("coverage", coverage))
    steps = np.arange(1, check_integer("n_steps", n_steps, minimum=1, maximum=MAX_HORIZON) + 1)
    past, asked = _recent(single.series(at), n_steps, n_history), copy.copy(single.forecaster)
    actual = None if y_true is None else _later_rows(single, y_true, n_steps, at)
    intervals = asked.predict_interval(steps, X, levels.tolist())
    intervals = intervals.iloc[:, 2 * levels.size * at : 2 * levels.size * (at + 1)]
    points = np.reshape(np.asarray(asked.predict(steps, X)), (n_steps, -1))[:, at]

    ax = one_axes(ax)
    entries = {"observed": draw_series(ax, past)}
    # The forecast's labels may be holidays. It moves to the true dates, unless it depends on them.
    dated = single.fitted.model.family.follows_calendar
    if actual is not None and len(actual) == n_steps and not dated:
        intervals.index = actual.index
    times, bounds = _from_last_value(past, intervals)
    points = np.r_[bounds[: len(times) - n_steps, 0], points]
    entries["forecast"] = ax.plot(times, points, color="C0", linewidth=1.8, zorder=3)[0]
    for rank, level in enumerate(levels):
        strength = 0.55 - 0.4 * (rank + 0.5) / levels.size
        entries[f"{100 * level:g}%"] = ax.fill_between(
            times,
            *bounds[:, 2 * rank : 2 * rank + 2].T,
            color=tuple(1 - strength * (1 - np.array(to_rgb("C0")))),
            linewidth=0,
            zorder=1 - rank / levels.size,
        )
    if actual is not None:
        entries["actual"] = draw_series(ax, actual, color="C3", zorder=4)
    _finish(ax, name, past, entries)
    return ax


def plot_paths(
    forecaster: Any,
    n_steps: int,
    n_paths: int = 5,
    X: Any = None,
    *,
    n_history: int | None = None,
    random_state: Seed = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw simulated futures beside the data, to see whether they behave like it.

    Parameters
    ----------
    forecaster : skrca forecaster, fitted to one series
    n_steps : int
    n_paths : int, default 5
    X : DataFrame, optional
        Future exogenous rows, as for ``predict``.
    n_history : int, optional
        How many rows of the past to draw. By default, three times the horizon and at least 40.
    random_state : int or numpy.random.Generator, optional
        By default, the forecaster's own.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    single = SingleFit.of(forecaster)
    paths = single.forecaster.simulate(n_steps, n_paths, X, random_state)
    past, ax = _recent(single.series(), n_steps, n_history), one_axes(ax)
    entries = {"observed": draw_series(ax, past)}
    times, values = _from_last_value(past, paths)
    entries["one simulated path"] = ax.plot(times, values[:, 0], "C0", linewidth=1, zorder=3)[0]
    if n_paths > 1:
        faint = {"linewidth": 0.8, "alpha": max(min(0.5, 5 / n_paths), 0.05)}
        entries[f"{n_paths - 1:,} more"] = ax.plot(times, values[:, 1:], "C1", **faint)[0]
    _finish(ax, single.name, past, entries)
    return ax


def plot_density(
    forecaster: Any, fh: int | Sequence[int] = 1, X: Any = None, *, ax: Axes | None = None
) -> Axes:
    """Draw predictive densities, which may have several modes.

    A single density is drawn with the normal of the same mean and variance, for comparison.
    Counts are drawn as their probabilities.

    Parameters
    ----------
    forecaster : skrca forecaster, fitted to one series
    fh : int or sequence of int, default 1
        The steps to draw, as for ``predict``: 0 and below are rows already seen.
    X : DataFrame, optional
        Future exogenous rows, as for ``predict``.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    single = SingleFit.of(forecaster)
    distribution = copy.copy(single.forecaster).predict_proba(fh, X)
    marginals, labels = distribution.marginals, distribution.index.get_level_values(-1)
    grid, ax, entries = _grid(marginals), one_axes(ax, (7, 4)), {}
    counts = marginals.is_discrete
    style: dict[str, Any] = {"marker": "o", "linestyle": ":"} if counts and grid.size < 100 else {}
    for row, label in enumerate(labels.astype(str)):
        at_step = marginals.rows([row])
        density = np.exp(at_step.log_density(grid))
        if not counts and (at_zero := np.exp(at_step.log_mass(np.zeros(1)))[0]):
            density[grid == 0] = np.nan
            label += f" (zero: {at_zero:.0%})"
        entries[label] = ax.plot(grid, density, color=f"C{row}", **style)[0]
    if counts:
        ax.locator_params("x", integer=True)
    elif len(labels) == 1:
        ax.fill_between(grid, density, color="C0", alpha=0.15, linewidth=0)
        normal = norm.pdf(grid, marginals.mean(), np.sqrt(marginals.variance()))
        entries["normal, same moments"] = ax.plot(grid, normal, "--", color="0.4", linewidth=1)[0]
    limits = grid[0] - counts / 2, grid[-1] + counts / 2
    ax.set(xlim=limits, ylim=(0, None), ylabel="probability" if counts else "density")
    name_axis(ax.xaxis, single.name)
    add_legend(ax, entries)
    return ax


def _grid(marginals: Marginals) -> Floats:
    """Evenly spaced points, and evenly spaced quantiles so that no narrow mode is missed."""
    quantiles = marginals.quantiles(np.linspace(0.001, 0.999, 300))
    even = np.linspace(quantiles.min(), quantiles.max(), 400)
    return np.union1d(quantiles, even.round() if marginals.is_discrete else even)


def _recent(series: pd.Series, n_steps: int, n_history: int | None) -> pd.Series:
    n_rows = max(3 * n_steps, 40) if n_history is None else n_history
    return series.iloc[-check_integer("n_history", n_rows, minimum=1) :]


def _later_rows(single: SingleFit, y_true: Any, n_steps: int, at: int) -> pd.Series:
    """The rows of ``y_true`` that fall within the horizon."""
    history = single.fitted.history
    rows = history.label(single.forecaster._read_y(y_true).series(0), None)
    rows = rows.take(rows.labels > history.last[0])
    if not rows.values.size:
        raise ValueError(f"y_true has no row after the data, which ends at {history.last[0]}.")
    labels, values, _ = history.continuation(rows)[0]
    return pd.Series(values.reshape(len(labels), -1)[:, at], labels).iloc[:n_steps]


def _from_last_value(past: pd.Series, future: pd.DataFrame) -> tuple[Any, Floats]:
    """Times and columns of the future, starting from the last row if that was observed."""
    times, values = positions(future.index), future.to_numpy()
    if np.isnan(past.iloc[-1]):
        return times, values
    start = np.full(values.shape[1], past.iloc[-1])
    return np.concatenate([positions(past.index[-1:]), times]), np.vstack([start, values])


def _finish(ax: Axes, name: str, past: pd.Series, entries: dict[str, Any]) -> None:
    format_time_axis(ax, past.index)
    name_axis(ax.yaxis, name)
    add_legend(ax, entries)

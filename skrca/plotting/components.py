"""The plot of a forecast's components."""

import copy
from numbers import Integral
from typing import Any

from skrca.plotting.canvas import (
    SingleFit,
    add_legend,
    draw_series,
    format_time_axis,
    many_axes,
    name_axis,
)


def plot_components(forecaster: Any, fh: Any, X: Any = None, *, axes: Any = None) -> Any:
    """Draw the forecast with its level, and under it each season and the effect of each input.

    Parameters
    ----------
    forecaster : skrca forecaster, fitted to one series
    fh : int, sequence or ForecastingHorizon
        As for ``predict_components``, except that one number means every step up to it.
    X : DataFrame, optional
        Future exogenous rows, if the model was fitted with X.
    axes : matplotlib axes, optional
        One for each column of ``predict_components``.

    Returns
    -------
    ndarray of matplotlib axes
        In the order of those columns. New axes below the first share one scale.
    """
    single = SingleFit.of(forecaster)
    steps = range(1, int(fh) + 1) if isinstance(fh, Integral) else fh
    table = copy.copy(single.forecaster).predict_components(steps, X)  # a copy keeps its own fh
    count, is_new = table.shape[1], axes is None
    ratios = [2] + [1] * (count - 1)
    axes = many_axes(axes, (count,), (9, 2 + 1.2 * count), sharex=True, height_ratios=ratios)
    lines = {
        "forecast": draw_series(axes[0], table.sum(axis=1), color="C0", linewidth=1.5),
        "level": draw_series(axes[0], table["level"]),
    }
    add_legend(axes[0], lines, above=True)
    name_axis(axes[0].yaxis, single.name)
    for ax, name in zip(axes[1:], table.columns[1:], strict=True):
        if is_new and ax is not axes[1]:
            ax.sharey(axes[1])
        ax.axhline(0, color="0.8", linewidth=0.8)
        draw_series(ax, table[name], color="C0")
        name_axis(ax.yaxis, str(name))
    for ax in axes:
        format_time_axis(ax, table.index)
    return axes

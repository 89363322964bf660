"""The plot of violations of the value at risk."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from skrca.inputs.tables.reading import read_table
from skrca.plotting.canvas import (
    add_legend,
    draw_series,
    format_time_axis,
    name_axis,
    one_axes,
    positions,
)
from skrca.risk.backtesting import judged_rows
from skrca.risk.measures import check_arguments


def plot_violations(
    y: Any, distribution: Any, alpha: float = 0.01, *, ax: Axes | None = None
) -> Axes:
    """Draw a series with its value at risk, and mark the values that fell below it.

    Under a good model the marks are as many as expected, and do not cluster.

    Parameters
    ----------
    y, distribution, alpha
        As in :func:`skrca.risk.backtest`, for one series.
    ax : matplotlib axes, optional

    Returns
    -------
    matplotlib axes
    """
    alpha = check_arguments(distribution, alpha)
    table = read_table(y, "y")
    rows = judged_rows(table, distribution, alpha)
    if isinstance(rows.index, pd.MultiIndex) and (count := rows.index.droplevel(-1).nunique()) > 1:
        raise ValueError(f"A plot shows one series, and y has {count:,}. Select one of them.")
    ax, violations = one_axes(ax), rows["value"][rows["pit"] < alpha]
    series = draw_series(ax, rows["value"], color="0.55", linewidth=0.6)
    limit = draw_series(ax, rows["limit"], color="C0")
    marks = ax.scatter(positions(violations.index), violations, s=18, color="C3", zorder=3)
    counts = f"{len(violations):,}, of {alpha * rows['value'].count():,.1f} expected"
    entries = {
        "observed": series,
        f"{100 * alpha:g}% value at risk": limit,
        f"violations ({counts})": marks,
    }
    add_legend(ax, entries, above=True)
    name_axis(ax.yaxis, "y" if table.columns == [0] else str(table.columns[0]))
    format_time_axis(ax, rows.index)
    return ax

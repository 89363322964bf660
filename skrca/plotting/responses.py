"""The plot of impulse responses."""

from typing import Any

import pandas as pd

from skrca.plotting.canvas import SingleFit, add_legend, format_time_axis, many_axes, name_axis


def plot_impulse_response(
    forecaster: Any, n_steps: int, *, size: float = 1.0, by_regime: bool = False, axes: Any = None
) -> Any:
    """Draw the response of each column to a shock in each column.

    Parameters
    ----------
    forecaster : skrca forecaster, fitted to one series
    n_steps : int
    size : float, default 1
        As for ``impulse_response``.
    by_regime : bool, default False
        Whether to draw the response while each regime lasts, in place of the generalised one.
    axes : matplotlib axes, optional
        As many as the square of the number of columns.

    Returns
    -------
    ndarray of matplotlib axes
        A row for each response and a column for each shock.
    """
    single = SingleFit.of(forecaster, joint=True)
    model, names = single.forecaster, single.names
    regimes: dict[str, int | None] = {"generalised": None}
    if by_regime:
        regimes = {f"regime {k}": k for k in single.with_regimes().regime_probabilities().columns}
    tables = {
        label: pd.DataFrame(model.impulse_response(n_steps, size=size, regime=regime))
        for label, regime in regimes.items()
    }
    width = len(names)
    axes = many_axes(axes, (width, width), (3 + 3 * width, 2 + 2 * width), sharex=True)
    for at, ax in enumerate(axes.T.flat):
        ax.axhline(0, color="0.8", linewidth=0.8)
        lines = {label: ax.plot(table.iloc[:, at])[0] for label, table in tables.items()}
        format_time_axis(ax, pd.RangeIndex(n_steps + 1))
    for at, name in enumerate(names):
        name_axis(axes[at, 0].yaxis, f"response of {name}")
        name_axis(axes[-1, at].xaxis, f"steps after a shock to {name}")
    if by_regime:
        add_legend(axes[-1, -1], lines)
    return axes

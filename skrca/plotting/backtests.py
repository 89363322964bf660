"""The plot of a backtest."""

from typing import Any

from matplotlib.ticker import MaxNLocator

from skrca.diagnostics.backtests.comparison import common_rows
from skrca.diagnostics.backtests.validation import CrossValidation
from skrca.plotting.canvas import DATA_COLOR, add_legend, many_axes


def plot_backtest(result: CrossValidation, *, axes: Any = None) -> Any:
    """Draw each model's mean loss and its intervals' coverage, by step ahead.

    The loss is the CRPS, or the absolute error if some model gives no distribution. Only the
    forecasts that every model has are counted.

    Parameters
    ----------
    result : the result of :func:`~skrca.diagnostics.cross_validate`
    axes : two matplotlib axes, optional

    Returns
    -------
    array of two matplotlib axes
    """
    if not isinstance(result, CrossValidation):
        raise TypeError(f"result must come from cross_validate; got {type(result).__name__}.")
    (tables, loss), lines = common_rows(result), {}
    left, right = axes = many_axes(axes, (2,), (9, 3.6), sharex=True)
    for name, table in tables.items():
        means = table.groupby("step")[["loss", "covered"]].mean()
        [line] = left.plot(means["loss"], marker="o", markersize=4)
        right.plot(100 * means["covered"], marker="o", markersize=4, color=line.get_color())
        lines[str(name)] = line
    right.axhline(100 * result.coverage, color=DATA_COLOR, linewidth=0.8, linestyle="--")
    left.set(xlabel="steps ahead", ylabel=f"mean {loss}")
    right.set(xlabel="steps ahead", ylabel=f"coverage of {100 * result.coverage:g}% intervals (%)")
    left.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    add_legend(left, lines)
    return axes

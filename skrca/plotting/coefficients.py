"""A plot of drifting coefficients."""

from typing import Any

from scipy.special import ndtri

from skrca.plotting.canvas import (
    SingleFit,
    add_legend,
    draw_series,
    format_time_axis,
    many_axes,
    name_axis,
    positions,
)
from skrca.utils.checks import check_number


def plot_coefficient_path(
    forecaster: Any, kind: str = "smoothed", *, coverage: float = 0.9, axes: Any = None
) -> Any:
    """Draw the series, and under it each coefficient with a band for its uncertainty.

    Parameters
    ----------
    forecaster : TimeVaryingARForecaster, fitted to one series
    kind : {"smoothed", "filtered", "predicted"}, default "smoothed"
        Given all the rows, the rows up to each, or the rows before each.
    coverage : float, default 0.9
        The probability that the band holds the coefficient, at each row.
    axes : two matplotlib axes, optional

    Returns
    -------
    ndarray of two matplotlib axes
        The series, then the coefficients.
    """
    single = SingleFit.of(forecaster)
    if not hasattr(single.forecaster, "coefficient_path"):
        raise TypeError(
            f"{type(single.forecaster).__name__} has no drifting coefficients. "
            "plot_coefficient_path takes a TimeVaryingARForecaster or an RCAForecaster."
        )
    score = ndtri(0.5 + check_number("coverage", coverage, above=0, below=1) / 2)
    path = single.forecaster.coefficient_path(kind)
    axes = many_axes(axes, (2,), (9, 5), sharex=True)
    above, below = axes
    draw_series(above, single.series())
    name_axis(above.yaxis, single.name)
    times, lines = positions(path.index), {}
    for name, means in path["mean"].items():
        [lines[name]] = below.plot(times, means.to_numpy(), linewidth=1.2)
        reach, style = score * path["std", name], {"alpha": 0.2, "linewidth": 0}
        below.fill_between(
            times, means - reach, means + reach, color=lines[name].get_color(), **style
        )
    below.set_ylabel(f"{kind}, with {100 * coverage:g}% band")
    add_legend(below, lines, above=True)
    for ax in axes:
        format_time_axis(ax, path.index)
    return axes

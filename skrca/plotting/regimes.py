"""Plots of a switching model's regime and transition probabilities."""

from typing import Any

from skrca.plotting.canvas import (
    SingleFit,
    add_legend,
    draw_series,
    format_time_axis,
    many_axes,
    name_axis,
    positions,
)


def plot_regimes(forecaster: Any, kind: str = "smoothed", *, axes: Any = None) -> Any:
    """Draw the series, and under it the probability of each regime or mixture component.

    Parameters
    ----------
    forecaster : Markov, GMTD, mixture AR or GARCH forecaster, fitted to one series
    kind : {"smoothed", "filtered", "predicted"}, default "smoothed"
        Given all the rows, the rows up to each, or the rows before each.
    axes : two matplotlib axes, optional

    Returns
    -------
    ndarray of two matplotlib axes
        The series, then the probabilities, which are stacked.
    """
    single = SingleFit.of(forecaster)
    if not hasattr(single.forecaster, "regime_probabilities"):
        raise TypeError(
            f"{type(single.forecaster).__name__} has no regimes. plot_regimes takes a "
            "MarkovARForecaster, a GMTDForecaster, a MixtureARForecaster or a GARCHForecaster."
        )
    probabilities = single.forecaster.regime_probabilities(kind)
    axes = _under_series(single, axes)
    below = axes[1]
    style = {"step": "mid", "linewidth": 0, "alpha": 0.7}
    layers = below.stackplot(positions(probabilities.index), probabilities.to_numpy().T, **style)
    below.set(ylim=(0, 1), ylabel=f"{kind} probability")
    noun = getattr(single.fitted.model.family, "noun", "regime")
    names = [f"{noun} {number}" for number in probabilities.columns]
    add_legend(below, dict(zip(names, layers, strict=True)), above=True)
    for ax in axes:
        format_time_axis(ax, probabilities.index)
    return axes


def plot_transitions(forecaster: Any, *, axes: Any = None) -> Any:
    """Draw the series, and under it the probability of leaving each regime at each row.

    Parameters
    ----------
    forecaster : MarkovARForecaster with ``transition_inputs``, fitted to one series
    axes : two matplotlib axes, optional

    Returns
    -------
    ndarray of two matplotlib axes
        The series, then a line for each regime.
    """
    single = SingleFit.of(forecaster)
    if not hasattr(single.forecaster, "transition_probabilities"):
        name = type(single.forecaster).__name__
        raise TypeError(f"plot_transitions takes a MarkovARForecaster; got {name}.")
    table = single.forecaster.transition_probabilities()
    axes = _under_series(single, axes)
    lines = {
        f"regime {k}": draw_series(axes[1], 1 - table[k, k], color=f"C{k}")
        for k in table.columns.unique("from")
    }
    axes[1].set(ylim=(0, None), ylabel="probability of leaving")
    add_legend(axes[1], lines, above=True)
    for ax in axes:
        format_time_axis(ax, table.index)
    return axes


def _under_series(single: SingleFit, axes: Any) -> Any:
    axes = many_axes(axes, (2,), (9, 5), sharex=True, height_ratios=[3, 2])
    draw_series(axes[0], single.series)
    name_axis(axes[0].yaxis, single.name)
    return axes

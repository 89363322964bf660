"""Plots of a model's regime and transition probabilities."""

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
    forecaster : a forecaster that has regimes, fitted to one series
    kind : {"smoothed", "filtered", "predicted"}, default "smoothed"
        Given all the rows, the rows up to each, or the rows before each.
    axes : two matplotlib axes, optional

    Returns
    -------
    ndarray of two matplotlib axes
        The series, then the probabilities, which are stacked.
    """
    single = SingleFit.of(forecaster, joint=True)
    model = single.with_regimes()
    probabilities = model.regime_probabilities(kind)
    axes = _under_series(single, axes)
    below = axes[1]
    style = {"step": "mid", "linewidth": 0, "alpha": 0.7}
    layers = below.stackplot(positions(probabilities.index), probabilities.to_numpy().T, **style)
    below.set(ylim=(0, 1), ylabel=f"{kind} probability")
    names = [f"{model._regime_noun} {number}" for number in probabilities.columns]
    add_legend(below, dict(zip(names, layers, strict=True)), above=True)
    for ax in axes:
        format_time_axis(ax, probabilities.index)
    return axes


def plot_transitions(forecaster: Any, *, axes: Any = None) -> Any:
    """Draw the series, and under it the probability of leaving each regime at each row.

    Parameters
    ----------
    forecaster : a forecaster that has regimes, fitted to one series
        The lines are level unless ``transition_inputs`` drive the transitions.
    axes : two matplotlib axes, optional

    Returns
    -------
    ndarray of two matplotlib axes
        The series, then a line for each regime.
    """
    single = SingleFit.of(forecaster, joint=True)
    table = single.with_regimes().transition_probabilities()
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
    if len(single.names) == 1:
        draw_series(axes[0], single.series())
        name_axis(axes[0].yaxis, single.name)
    else:
        lines = {
            name: draw_series(axes[0], single.series(at), color=f"C{9 - at % 10}")
            for at, name in enumerate(single.names)
        }
        add_legend(axes[0], lines, above=True)
    return axes

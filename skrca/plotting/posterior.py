"""Trace plots of a sampler's chains."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from skrca.plotting.canvas import SingleFit, add_legend, many_axes, name_axis


def plot_traces(forecaster: Any, names: Sequence[str] | None = None, *, axes: Any = None) -> Any:
    """Draw each parameter's chains, and beside them each chain's histogram.

    Chains that have mixed overlap in both.

    Parameters
    ----------
    forecaster : BayesianRCAForecaster, fitted to one series
    names : sequence of str, optional
        Keys of ``posterior_``. By default, all.
    axes : array of matplotlib axes of shape (n_names, 2), optional

    Returns
    -------
    ndarray of matplotlib axes, of shape (n_names, 2)
    """
    sampled = SingleFit.of(forecaster).forecaster
    if not hasattr(sampled, "posterior_"):
        raise TypeError(
            f"{type(sampled).__name__} has no posterior. plot_traces takes a BayesianRCAForecaster."
        )
    posterior = sampled.posterior_
    names = list(posterior) if names is None else [names] if isinstance(names, str) else names
    if not len(names) or any(name not in posterior for name in names):
        raise ValueError(f"names must be among {list(posterior)}; got {names!r}.")
    size = 9, 0.8 + 1.4 * len(names)
    axes = many_axes(axes, (len(names), 2), size, sharey="row", width_ratios=[4, 1])
    for name, (trace, side) in zip(names, axes, strict=True):
        chains, lines = posterior[name], {}
        edges = np.histogram_bin_edges(chains, 30)
        for number, draws in enumerate(chains):
            style = {"color": f"C{number}", "alpha": 0.7}
            lines[f"chain {number}"] = trace.plot(draws, linewidth=0.5, **style)[0]
            side.stairs(np.histogram(draws, edges)[0], edges, orientation="horizontal", **style)
        trace.margins(x=0)
        side.set_xticks([])
        name_axis(trace.yaxis, name)
    add_legend(axes[0, 0], lines, above=True)
    axes[-1, 0].set_xlabel("draw")
    return axes

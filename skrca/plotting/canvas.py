"""Shared by every plot: axes, time ticks, plain-text labels, legends and the series' line."""

from typing import Any, NamedTuple, cast

import matplotlib.dates as mdates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from skrca.base.forecaster import Forecaster
from skrca.base.panels.series import FittedSeries
from skrca.base.regimes import RegimeForecaster
from skrca.diagnostics.outcomes import skrca_forecaster

DATA_COLOR = "0.15"


class SingleFit(NamedTuple):
    """A forecaster that was fitted to one series."""

    forecaster: Forecaster
    fitted: FittedSeries
    #: Of the columns. Only a joint model has several.
    names: list[str]

    @classmethod
    def of(cls, model: Any, *, joint: bool = False) -> "SingleFit":
        """Refuse any forecaster but skrca's, of one series, and of one column unless ``joint``."""
        forecaster = skrca_forecaster(model)
        column, panel = forecaster._only_panel("A plot")
        if len(panel.series) > 1:
            raise ValueError(
                f"A plot shows one series, and this forecaster was fitted to {len(panel.series):,}."
                " Fit a clone to the series that you want to see."
            )
        columns = forecaster._columns_of(column)
        if len(columns) > 1 and not joint:
            raise NotImplementedError(
                "This plot needs a y with one column. For several, there are plot_fan_chart, "
                "plot_regimes, plot_transitions and plot_impulse_response."
            )
        return cls(forecaster, panel.series[0], ["y"] if columns == [0] else [*map(str, columns)])

    @property
    def name(self) -> str:
        """The name of the first column."""
        return self.names[0]

    def series(self, at: int = 0) -> pd.Series:
        """All the rows of a column that were seen so far, with NaN in their gaps."""
        labels, values, _ = self.fitted.history.rows
        return pd.Series(values.reshape(len(labels), -1)[:, at], labels)

    def with_regimes(self) -> RegimeForecaster:
        """The forecaster, which must have regimes."""
        if not hasattr(self.forecaster, "regime_probabilities"):
            raise TypeError(
                f"{type(self.forecaster).__name__} has no regimes. This plot takes a forecaster "
                "that has regime_probabilities, such as MarkovARForecaster."
            )
        return cast(RegimeForecaster, self.forecaster)


def one_axes(ax: Axes | None, size: tuple[float, float] = (9, 4)) -> Axes:
    """The user's axes, or those of a new figure."""
    return ax if ax is not None else plt.subplots(figsize=size, layout="constrained")[1]


def many_axes(axes: Any, shape: tuple[int, ...], size: tuple[float, float], **options: Any) -> Any:
    """The user's axes, or those of a new figure, as an array of the given shape."""
    if axes is None:
        axes = plt.subplots(*shape, figsize=size, layout="constrained", **options)[1]
    array = np.asarray(axes, dtype=object)
    if array.size != np.prod(shape):
        raise ValueError(f"axes must hold {np.prod(shape)} matplotlib axes; got {array.size}.")
    return array.reshape(shape)


def positions(index: pd.Index) -> Any:
    """Time labels as values that matplotlib can place. Durations are in hours."""
    labels = index.get_level_values(-1)
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.to_timestamp()
    if isinstance(labels, pd.TimedeltaIndex):
        return (labels / pd.Timedelta(hours=1)).to_numpy()
    if isinstance(labels, pd.DatetimeIndex) and labels.tz is not None:
        labels = labels.tz_convert(None)
    return labels.to_numpy()


def format_time_axis(ax: Axes, index: pd.Index) -> None:
    """Ticks that do not collide, in the labels' own time zone."""
    labels = index.get_level_values(-1)
    if isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
        zone = getattr(labels, "tz", None)
        locator = mdates.AutoDateLocator(zone, minticks=3, maxticks=8)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator, zone))
    elif isinstance(labels, pd.TimedeltaIndex):
        ax.set_xlabel("hours")
    else:
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        ax.ticklabel_format(axis="x", style="plain", useOffset=False)
    ax.margins(x=0.01)


def draw_series(ax: Axes, series: pd.Series, **style: Any) -> Any:
    """Draw a line that breaks at gaps, with a dot for each value that has a gap on both sides."""
    seen = np.r_[False, series.notna(), False]
    alone = seen[1:-1] & ~seen[:-2] & ~seen[2:]
    style = {"color": DATA_COLOR, "linewidth": 1.0} | style
    if alone.any():
        style |= {"marker": ".", "markevery": alone.tolist()}
    return ax.plot(positions(series.index), series.to_numpy(), **style)[0]


def name_axis(axis: Any, text: str) -> None:
    """Label an axis with text that is never read as mathematics, even if it has dollar signs."""
    axis.set_label_text(text, parse_math=False, usetex=False)


def add_legend(ax: Axes, entries: dict[str, Any], *, above: bool = False) -> None:
    """Put a legend where the axes are emptiest, or in rows ``above`` axes that are full."""
    place: dict[str, Any] = {"loc": "best", "ncols": 2 if len(entries) > 3 else 1}
    if above:
        inches = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
        n_columns = max(int(inches / (0.55 + 0.06 * max(map(len, entries)))), 1)
        place = {"loc": "lower right", "bbox_to_anchor": (1, 1), "ncols": n_columns}
        place |= {"frameon": False, "borderaxespad": 0.1}
    legend = ax.legend(
        list(entries.values()), list(entries), fontsize="small", columnspacing=1.4, **place
    )
    for text in legend.get_texts():
        text.set(parse_math=False, usetex=False)
    for line in legend.get_lines():  # the plotted lines may be too faint to tell apart
        line.set(alpha=1.0, linewidth=1.5)

"""The limits within which `AutoForecaster` searches a family's models."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from skrca.base.estimation.options import FitOptions
from skrca.inputs.design import Layout

#: A search uses fewer iterations and starts than a direct fit does, since an optimum that is hard
#: to find seldom forecasts better.
LINEAR_OPTIONS, SEARCH_OPTIONS = FitOptions(80, 1e-6), FitOptions(300, 1e-6)
_EXOG_LAGS = ((0,), (1,), (0, 1), (1, 2), (0, 1, 2))


@dataclass(frozen=True)
class SearchSpace:
    """What one series supports."""

    n_rows: int
    #: The largest ordinary lag, and the largest of all that a model may condition on.
    max_order: int
    max_lag: int
    #: The largest order of a seasonal factor.
    max_seasonal: int = 0
    #: The lags of X to start from. There are none without X.
    exog_lags: tuple[int, ...] = ()
    #: Whether an ARIMA must have a mean or a difference.
    needs_level: bool = False
    #: Whether large errors may follow large errors.
    has_clusters: bool = False

    def with_lags(self, layout: Layout, max_order: int) -> Iterator[Layout]:
        """Runs of lags from 1; the shorter ones also with the seasonal lag, and the one after."""
        sp = layout.sp
        for order in range(min(self.max_order, max_order) + 1):
            run = tuple(range(1, order + 1))
            seasonal = [(*run, sp), (*run, sp, sp + 1)] if order < min(sp - 1, 3) else []
            yield from (replace(layout, lags=lags) for lags in (run, *seasonal))

    def with_exog_lags(self, layout: Layout) -> list[Layout]:
        """The layout with each choice of lags of X, if it has any."""
        return [replace(layout, exog_lags=lags) for lags in _EXOG_LAGS if layout.exog_lags]

    def allows(self, layout: Layout, *, has_constant: bool) -> bool:
        """Whether an autoregression's lags are few enough, and its trend is at most linear."""
        is_too_high = len(layout.lags) == layout.order > self.max_order
        is_too_steep = has_constant and layout.d + layout.D > 1
        longest = max(layout.order, *layout.exog_lags, 1)
        return longest <= self.max_lag and not (is_too_high or is_too_steep)

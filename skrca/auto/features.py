"""What is settled before any model is fitted: the seasons, the powers and the horizon.

The models' powers, for a series that:

- Has a negative value or no noise, or its largest is at most 1.5 times its least: None.
- Has noise of constant size, or over 10% zeros: 1, which rules out negative forecasts; none if it
  has ten values and the largest is at most 3 times the least.
- Has noise that grows with the level: 1 and 0.5, or 0.5 and 0.25 if it grows fast.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from skrca.compose.cycles import Cycle, calendar_periods
from skrca.compose.detection import find_periods
from skrca.compose.power import choose_power
from skrca.compose.seasons import FEWEST_CYCLES
from skrca.inputs.design import Data
from skrca.utils.arrays import Floats

#: A series is short if it has fewer rows, or fewer horizons, than these.
SHORT_ROWS, SHORT_HORIZONS = 150, 15
#: With fewer rows than this, only the simplest models can be estimated, and roughly.
TINY_ROWS = 10
#: Below this size of value, a variance could underflow.
TINY = 1e-100
#: A season that is significant only at the second level is doubtful.
_CLEAR, _DOUBTFUL = 0.01, 0.3
#: A model with seasonal terms costs the square of the period for each row.
_MAX_MODELLED = 24
#: The default horizon, by the days from one row to the next: a year, a quarter, a week or a day.
_HORIZONS = (200, 5), (80, 4), (27, 12), (6, 13), (0.9, 7)
_MAX_DEFAULT_HORIZON = 48


@dataclass(frozen=True)
class SeriesFeatures:
    """A series' length and horizon, and the transforms that candidates may use on it."""

    n_rows: int
    horizon: int
    #: The periods that are clearly present.
    periods: tuple[float, ...] = ()
    #: Those and the doubtful ones, ascending. Candidates with and without these share the pool.
    all_periods: tuple[float, ...] = ()
    #: The period that a model's own seasonal terms may take, or 1.
    sp: int = 1
    #: The higher and the lower power, which may be equal. None leaves y as it is.
    powers: tuple[float | None, float | None] = (None, None)

    @classmethod
    def of(
        cls,
        data: Data,
        periods: tuple[float, ...] | None,
        power: float | Literal["auto"] | None,
        horizon: int | None,
    ) -> "SeriesFeatures":
        """Test the given periods, or those of the dates, and choose what is not given."""
        n_rows = int(np.count_nonzero(~np.isnan(data.values + data.exog.sum(axis=1))))
        if n_rows < 3:  # the search refuses it
            return cls(n_rows, horizon=1)
        tested = replace(data, values=regression_residuals(data))
        clear = find_periods(tested, periods, level=_CLEAR) if periods != () else ()
        horizon = horizon or _default_horizon(data, periods or clear)
        features, doubtful = cls(n_rows, horizon, clear), tuple[float, ...]()
        if periods is None and data.dated and data.times is not None and features.is_short:
            doubtful = _doubtful(tested, calendar_periods(data.times), clear)
        elif periods:
            untested = [period for period in periods if _is_too_long_to_test(data, period)]
            doubtful = (*_doubtful(tested, periods, clear), *untested)
        found = tuple(sorted({*clear, *doubtful}))
        powers = _powers(data.values, found) if isinstance(power, str) else (power, power)
        sp = int(found[0]) if found and _can_be_modelled(data, found[0]) else 1
        return cls(n_rows, horizon, clear, found, sp, powers)

    @property
    def is_short(self) -> bool:
        """Whether the series says little about which model is best at the horizon."""
        return self.n_rows < max(SHORT_ROWS, SHORT_HORIZONS * self.horizon)

    def others(self, sp: int) -> tuple[float, ...]:
        """The periods to remove for a model whose own terms take the period ``sp``."""
        return tuple(period for period in self.all_periods if period != sp)


def regression_residuals(data: Data) -> Floats:
    """The series less its regression on X."""
    rows = ~np.isnan(data.values + data.exog.sum(axis=1))
    if not data.exog_names or np.count_nonzero(rows) <= len(data.exog_names) + 1:
        return data.values
    exog = data.exog - data.exog[rows].mean(axis=0)
    exog /= np.where(np.ptp(exog[rows], axis=0) > 0, np.ptp(exog[rows], axis=0), np.inf)
    centred = data.values - data.values[rows].mean()
    return centred - exog @ np.linalg.lstsq(exog[rows], centred[rows])[0]


def _doubtful(data: Data, tried: tuple[float, ...], clear: tuple[float, ...]) -> tuple[float, ...]:
    if set(tried) <= set(clear):
        return ()
    found = find_periods(data, tried, level=_DOUBTFUL)
    return tuple(period for period in found if period not in clear)


def _is_too_long_to_test(data: Data, period: float) -> bool:
    span = np.ptp(np.flatnonzero(~np.isnan(data.values))) + 1
    return bool(span > 12 and FEWEST_CYCLES <= span / Cycle.of(period, data).n_rows < 2)


def _can_be_modelled(data: Data, period: float) -> bool:
    """Whether a period is whole and short, and no holiday or change of the clocks shifts it."""
    if period % 1 or period > _MAX_MODELLED:
        return False
    rows = np.arange(data.values.size)
    return not np.ptp((Cycle.of(period, data).positions(rows, data.times) - rows) % period)


def _default_horizon(data: Data, periods: tuple[float, ...]) -> int:
    if data.dated and data.times is not None and data.times.size > 1:
        step = float(np.median(np.diff(data.times)))
        steps = next(
            (steps for days, steps in _HORIZONS if step > days), round(1 / max(step, 1e-3))
        )
    else:
        steps = round(min(periods, default=1))
    return min(steps, _MAX_DEFAULT_HORIZON)


def _powers(values: Floats, periods: tuple[float, ...]) -> tuple[float | None, float | None]:
    """The power of greatest likelihood suits the noise, but a trend is safer under a higher one.

    The power 1 differs from None in that it gives no negative value. The logarithm is not
    used, since a later zero would have no transform.
    """
    low, high = np.nanmin(values), np.nanmax(values)
    if low < 0 or high <= max(1.5 * low, TINY):
        return None, None
    best = 1.0 if np.mean(values == 0) > 0.1 else choose_power(values, periods)
    if best is None or best > 0.75:
        return (None, None) if high <= 3 * low and values.size >= TINY_ROWS else (1.0, 1.0)
    return (1.0, 0.5) if best > 0.35 or low == 0 else (0.5, 0.25)

"""How a season departs from its mean shape: exponential smoothing at each position of the cycle.

A row's departure is its value less the mean of the cycle that it ends, so a level or a straight
line leaves none. The season at a row depends only on earlier rows.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skrca.compose.shapes import lag_one
from skrca.utils.arrays import Bools, Floats, Ints
from skrca.utils.saving import Saved

_RATES = 0.02, 0.05, 0.1, 0.2, 0.35, 0.6
#: With fewer cycles than this, a change of shape cannot be told from noise.
_FEWEST_CYCLES = 4
#: Departures are limited to this many times their 90% quantile, so outliers move a season little.
_LIMIT = 5.0


class Departures(NamedTuple):
    """The smoothed departure at each position, and the last cycle of observed values."""

    smoothed: Floats
    recent: Floats


@dataclass(frozen=True)
class Drift(Saved, saved_as="seasonal drift"):
    """``smoothed += rate * (departure - smoothed)``, of which the season takes a ``share``."""

    n_bins: int
    window: int
    rate: float
    share: float
    #: The median departure, which a trend causes, and the largest distance from it that counts.
    centre: float
    limit: float

    def start(self) -> Departures:
        """The state before the first row."""
        return Departures(np.zeros(self.n_bins), np.empty(0))

    def run(self, state: Departures, values: Floats, bins: Ints) -> tuple[Floats, Departures]:
        """What each row's season adds to the mean shape, and the state after the rows."""
        seen = ~np.isnan(values)
        if not seen.any():
            return self.share * (state.smoothed[bins] - state.smoothed.mean()), state
        known = np.concatenate([state.recent, values[seen]])
        departures = np.full(values.size, np.nan)
        departures[seen] = _departures(known, self.window)[state.recent.size :]
        departures = np.clip(departures - self.centre, -self.limit, self.limit)
        effects, smoothed = _Visits.of(departures, bins, self.n_bins).smooth(
            state.smoothed, self.rate
        )
        return self.share * effects, Departures(smoothed, known[-self.window :].copy())


def fit_drift(
    values: Floats, bins: Ints, n_bins: int, window: int, n_params: float
) -> Drift | None:
    """The drift that best predicts each cycle from earlier ones, or None if it gains too little.

    ``values`` lacks the mean shape, which took ``n_params`` parameters.
    """
    seen = ~np.isnan(values)
    if seen.sum() < max(_FEWEST_CYCLES * window, 20) or window > 1.5 * n_bins:
        return None  # the rate is for one visit to a bin in each cycle
    departures = np.full(values.size, np.nan)
    departures[seen] = _departures(values[seen], window)
    used = ~np.isnan(departures)
    centre = float(np.median(departures[used]))
    limit = _LIMIT * float(np.quantile(np.abs(departures[used] - centre), 0.9))
    if not limit > 0:
        return None
    departures = np.clip(departures - centre, -limit, limit)
    visits, target = _Visits.of(departures, bins, n_bins), departures[used] / limit
    coef = lag_one(target)  # an AR(1) filter takes out what the inner model will predict
    target = target[1:] - coef * target[:-1]
    size, best = float(np.linalg.norm(target)), (0.0, 0.0, 0.0)
    for rate in _RATES:
        effects = visits.smooth(np.zeros(n_bins), rate)[0]
        effects[seen] = _departures(effects[seen], window)
        found = (effects[used][1:] - coef * effects[used][:-1]) / (limit * size)
        # Removing the mean shape made the cycles negatively correlated, by this much.
        bias = np.mean(1 - (1 - rate) ** visits.earlier[used]) * n_params / seen.sum()
        product, square = found @ target / size + bias, max(found @ found, 1e-300)
        share = float(np.clip(product / square, 0, 1))
        best = max(best, (share * (2 * product - share * square), rate, share))
    explained, rate, share = best
    if explained * target.size <= 2:  # Akaike's criterion
        return None
    return Drift(n_bins, window, rate, share, centre, limit)


def _departures(values: Floats, window: int) -> Floats:
    """Each value less the mean of the ``window`` that it ends; NaN until there are so many."""
    values = values - values[0]
    sums, out = np.append(0.0, values.cumsum()), np.full(values.size, np.nan)
    out[window - 1 :] = values[window - 1 :] - (sums[window:] - sums[:-window]) / window
    return out


class _Visits(NamedTuple):
    """Departures in a table, with a row for each bin and a column for each visit to it."""

    table: Floats
    bins: Ints
    #: For each row of the series, the earlier visits to its bin, and whether it is one itself.
    earlier: Ints
    used: Bools
    counts: Ints

    @classmethod
    def of(cls, departures: Floats, bins: Ints, n_bins: int) -> "_Visits":
        used = ~np.isnan(departures)
        order = np.argsort(bins.astype(np.min_scalar_type(n_bins)), kind="stable")
        counts, earlier = np.bincount(bins[used], minlength=n_bins), np.empty_like(bins)
        earlier[order] = used[order].cumsum() - used[order]
        earlier -= (counts.cumsum() - counts)[bins]
        table = np.zeros((n_bins, max(counts.max(), 1)))
        table[bins[used], earlier[used]] = departures[used]
        return cls(table, bins, earlier, used, counts)

    def smooth(self, start: Floats, rate: float) -> tuple[Floats, Floats]:
        """Each row's smoothed departure less the mean over the bins, and the last of each bin."""
        from scipy.signal import lfilter  # slow to import

        after = lfilter([rate], [1, rate - 1], self.table, zi=(1 - rate) * start[:, None])[0]
        states = np.column_stack([start, after])
        places = self.bins * states.shape[1] + self.earlier
        before = states.take(places)
        changes = states.take(places + self.used) - before
        means = (start.sum() + changes.cumsum() - changes) / start.size
        return before - means, states[np.arange(start.size), self.counts]

"""What a direct forecast is regressed on: levels and seasons, each smoothed at several rates.

Only observed rows are taken in, so a gap changes nothing. An origin is the number of them that a
forecast has seen. The channels are y and, if there is X, the sum of its effects.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skrca import _core
from skrca.utils.arrays import Floats, Ints

#: The rates of the level, of the first season and of the longer ones.
_LEVEL_RATES = 1.0, 0.5, 0.2, 0.06, 0.015
_FIRST_RATES, _LONGER_RATES = (0.2, 1.0, 0.45, 0.05), (1.0, 0.35, 0.08)


class Memory(NamedTuple):
    """What the predictors need of the earlier rows."""

    tables: tuple[Floats, ...] = ()
    #: The last origin's level, terms and sizes of errors.
    latest: tuple[Floats, ...] = ()


class Terms(NamedTuple):
    """The predictors of some forecasts, with a row for each."""

    #: The level plus the first season. The regression corrects it.
    baseline: Floats
    level: Floats
    #: Those of each season at the time that is forecast, and then all the others.
    seasonal: list[Floats]
    others: Floats
    #: Mean absolute errors of the recent past, and of the same position in recent cycles.
    sizes: Floats

    def matrix(self) -> Floats:
        """All the terms of the mean."""
        return np.hstack([*self.seasonal, self.others])


class _Visits:
    """Where the rows of each position of a cycle stand in the result of smoothing them."""

    def __init__(self, bins: Ints, n_bins: int) -> None:
        self.n_bins, self._size = n_bins, n_bins + bins.size
        every = np.append(np.arange(n_bins), bins)
        self._order = every.argsort(kind="stable")
        self._keys = every[self._order] * self._size + self._order
        earlier = np.empty(self._size, dtype=np.int64)
        earlier[self._order[1:]] = self._order[:-1]
        self.previous, self.last = earlier[n_bins:], self.at(np.arange(n_bins), bins.size)

    def at(self, bins: Ints, origins: Ints | int) -> Ints:
        """The latest row of some positions, as known at some origins."""
        keys = bins % self.n_bins * self._size + self.n_bins + origins
        return self._order[self._keys.searchsorted(keys) - 1]


class Predictors:
    """The predictors at every origin among some rows that follow a `Memory`."""

    def __init__(
        self, memory: Memory, channels: Floats, exog: Floats, bins: list[Ints], sizes: Sequence[int]
    ) -> None:
        """``bins`` has each row's position in one or more cycles, which have these ``sizes``."""
        self._earlier, self._tables = iter(memory.tables), list[Floats]()
        self._visits = [_Visits(at, size) for at, size in zip(bins, sizes, strict=True)]
        self._in_turn = _Visits(np.zeros(len(channels), dtype=np.int64), 1)
        first, period = self._visits[0], sizes[0]

        mean, mean_before = self._cycle_means(channels, first)
        shapes = self._smooth(channels - mean, first, _FIRST_RATES)
        shapes[:, 1:] -= shapes[:, :1]
        adjusted = channels - shapes[first.previous, 0]
        rates = min(2 / (period + 1), 0.2), *_LEVEL_RATES, 0.1 / period
        levels = self._smooth(adjusted, self._in_turn, rates)
        level = levels[1:, 0]
        terms = [levels[1:, 1:] - level[:, None], levels[:-1, 1] - level, mean - level]
        terms.append(mean_before - mean)
        self._seasons = [shapes]
        for visits in self._visits[1:]:
            longer = self._cycle_means(channels, visits)[0]
            departures = np.hstack([adjusted - mean, mean - longer])
            self._seasons.append(self._smooth(departures, visits, _LONGER_RATES))
            terms.append(longer - level)
        pairs = zip(self._seasons, self._visits, strict=True)
        terms += [table[visits.previous] for table, visits in pairs if visits.n_bins > 1]
        terms.append(self._smooth(exog, self._in_turn, rates[:1])[1:])

        near = np.abs(adjusted[:, :1] - levels[:-1, 2, :1])
        far = np.abs(adjusted[:, :1] - mean_before[:, :1])
        errors = [
            self._smooth(near, self._in_turn, (0.3, 0.05, 0.01))[1:],
            self._smooth(far, self._in_turn, (0.3 / period, 0.05 / period))[1:],
        ]
        self._errors = [self._smooth(far, visits, (0.3, 0.05)) for visits in self._visits]

        found = [level, _joined(terms), _joined(errors)]
        latest = memory.latest or [np.zeros((1, part.shape[1])) for part in found]
        self._at_origin = [np.vstack(pair) for pair in zip(latest, found, strict=True)]
        self.memory = Memory(tuple(self._tables), tuple(x[-1:].copy() for x in self._at_origin))

    @property
    def adjusted(self) -> Floats:
        """At each origin, the last value of y less its first season."""
        return self._at_origin[0][:, 0] + self._at_origin[1][:, 0]

    def terms(self, origins: Ints, bins: list[Ints], exog: Floats, index: Floats) -> Terms:
        """The predictors of rows with these positions, X and sum of its effects (n, 0 or 1)."""
        level, others, sizes = (part[origins] for part in self._at_origin)
        places = [visits.at(at, origins) for visits, at in zip(self._visits, bins, strict=True)]
        seasonal = [table[at] for table, at in zip(self._seasons, places, strict=True)]
        baselines, first = level + seasonal[0][:, 0], self._visits[0]
        near = [self._seasons[0][first.at(bins[0] + side, origins), :2] for side in (-1, 1)]
        blocks = [_joined([seasonal[0], *(shape - seasonal[0][:, :2] for shape in near)])]
        blocks = blocks if first.n_bins > 1 else [np.empty((origins.size, 0))]
        errors = [table[at] for table, at in zip(self._errors, places, strict=True)]
        return Terms(
            baselines[:, 0],
            level[:, 0],
            blocks + [_joined([block]) for block in seasonal[1:]],
            np.hstack([others, exog, index - baselines[:, 1:]]),
            _joined([sizes, *errors]),
        )

    def _smooth(self, values: Floats, visits: _Visits, rates: Sequence[float]) -> Floats:
        """(n_bins + n, n_rates, n_columns). Each call continues the same call on earlier rows."""
        table = next(self._earlier, np.zeros((visits.n_bins, len(rates) * values.shape[1] + 1)))
        found = _core.smooth_by_position(table, values, visits.previous, np.array(rates))
        self._tables.append(found[visits.last])
        return found[:, :-1].reshape(len(found), len(rates), values.shape[1])

    def _cycle_means(self, values: Floats, visits: _Visits) -> tuple[Floats, Floats]:
        """At each row, the mean of every position's latest value; and that a cycle before."""
        latest = self._smooth(np.column_stack([values, np.ones(len(values))]), visits, (1.0,))[:, 0]
        changes = latest[visits.n_bins :] - latest[visits.previous]
        totals = latest[: visits.n_bins].sum(axis=0) + changes.cumsum(axis=0)
        means = totals[:, :-1] / totals[:, -1:]
        return means, self._smooth(means, visits, (1.0,))[visits.previous, 0]


def _joined(blocks: Sequence[Floats]) -> Floats:
    return np.hstack([b.reshape(len(b), int(np.prod(b.shape[1:]))) for b in blocks])

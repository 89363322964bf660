"""The normal likelihood of a regression in regimes, at every observed value of a threshold."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from skrca import _core
from skrca.utils.arrays import Floats

#: The first of two thresholds is tried at this many values, before each is refined in turn.
_GRID = 30
#: No regime's variance counts as less than this, where that of one regression is 1.
LEAST_VARIANCE = 1e-4


class Profile:
    """Rows (n, k + 1) of regressors and a target, sorted by the value that drives the regimes.

    The rows have been multiplied by the roots of their ``weights``. A cut is the number of rows up
    to and including a threshold.
    """

    def __init__(
        self, rows: Floats, driver: Floats, weights: Floats, trim: float, separate_variances: bool
    ) -> None:
        order = driver.argsort()
        self.rows, self.values = rows.take(order, axis=0), driver[order]
        self.counts = np.append(0.0, weights[order].cumsum())
        self.least, self.separate = max(trim * self.counts[-1], rows.shape[1]), separate_variances
        self.is_cut = np.concatenate([[False], self.values[1:] > self.values[:-1], [False]])

    def logliks(self, others: Sequence[int] = ()) -> Floats:
        """Up to a constant, for each further cut. Minus infinity where a regime is too small."""
        edges, out = [0, *others, len(self.rows)], np.full(self.counts.size, -np.inf)
        forward = [_core.running_squares(self.rows[a:b]) for a, b in pairwise(edges)]
        whole = [(s[-1], n) for s, n in zip(forward, np.diff(self.counts[edges]), strict=True)]
        for part, (a, b) in enumerate(pairwise(edges)):
            below, above = (abs(self.counts[a : b + 1] - self.counts[end]) for end in (a, b))
            at = np.flatnonzero((np.minimum(below, above) >= self.least) & self.is_cut[a : b + 1])
            backward = _core.running_squares(self.rows[a:b][::-1].copy())[::-1]
            regimes: list[Any] = [(forward[part][at], below[at]), (backward[at], above[at])]
            regimes += whole[:part] + whole[part + 1 :]
            floor = LEAST_VARIANCE if self.separate else 1e-300
            if not self.separate:
                regimes = [(sum(squares for squares, _ in regimes), self.counts[-1])]
            out[a + at] = -sum(n * np.log(np.maximum(s / n, floor)) for s, n in regimes) / 2
        return out

    def best(self, n_regimes: int, count: int) -> list[tuple[float, list[float]]]:
        """Up to ``count`` of the best log-likelihoods, with their thresholds."""
        found, others = self.logliks(), list[int]()
        if n_regimes == 3 and (cuts := np.flatnonzero(found > -np.inf)).size:
            grid = cuts[:: -(-cuts.size // _GRID)].tolist()
            found = self.logliks(others := [max(grid, key=lambda cut: self.logliks([cut]).max())])
            while (again := self.logliks([int(found.argmax())])).max() > found.max() + 1e-9:
                found, others = again, [int(found.argmax())]
        cuts = np.argpartition(found, -min(count, found.size))[-count:]
        valid = cuts[found[cuts] > -np.inf].tolist()
        return [(found[cut], [self.values[c - 1] for c in sorted([cut, *others])]) for cut in valid]

    def interval(self, thresholds: list[float], which: int, alpha: float) -> tuple[float, float]:
        """The values of one threshold that the likelihood ratio does not reject (Hansen, 2000)."""
        others = self.values.searchsorted(thresholds, side="right").tolist()
        cut, found = others.pop(which), self.logliks(others)
        found[slice(others[0]) if which else slice(min(others, default=found.size), None)] = -np.inf
        kept = np.append(np.flatnonzero(found > found.max() + np.log1p(-np.sqrt(1 - alpha))), cut)
        return self.values[kept.min() - 1], self.values[min(kept.max(), self.values.size - 1)]

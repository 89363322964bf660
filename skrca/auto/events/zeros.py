"""Runs of zeros that neither chance, the seasons nor X explain."""

import math
from collections.abc import Sequence

import numpy as np

from skrca.auto.events.record import CLOSURE, LAUNCH, Event, times_of
from skrca.inputs.design import Data
from skrca.utils.arrays import Bools, Floats, Ints

#: A zero is ordinary at a position in a season where this share of the values are zeros.
_ORDINARY = 0.25
#: Even a single zero is an event, if zeros are this rare and far from all the other values.
_RARE = 0.04
_MOST_RUNS, _FEWEST_VALUES = 100, 3


def zero_runs(data: Data, bins: Sequence[Ints], cost: float) -> list[Event]:
    """The runs whose log probability is below minus ``cost``.

    ``bins`` has each row's position in each season. A run at the end is listed but stays in the
    series, since nothing shows that it is over.
    """
    rows = np.flatnonzero(~np.isnan(data.values))
    values, times = data.values[rows], times_of(data)[rows]
    is_zero, bins = values == 0, [at[rows] for at in bins]
    if values.min() != 0 or np.count_nonzero(values) < _FEWEST_VALUES:
        return []
    edges = np.flatnonzero(np.diff(is_zero, prepend=False, append=False)).reshape(-1, 2)
    positive, kept, found = values[~is_zero], np.ones(rows.size, dtype=np.bool_), []
    low, median = np.quantile(positive, [0.02, 0.5])
    is_far = low > 0.1 * median and low > 8 * np.diff(np.unique(positive)).min(initial=np.inf)
    for first, stop in sorted(edges.tolist(), key=lambda run: run[0] - run[1])[:_MOST_RUNS]:
        others, is_last = kept.copy(), stop == rows.size
        others[first:stop] = False
        chances = _seasonal_chances(is_zero, others, bins)
        is_unusual = chances[first:stop] < _ORDINARY
        base = (np.count_nonzero(is_zero & others) + 0.5) / (np.count_nonzero(others) + 1)
        evidence = -np.log(np.maximum(chances[first:stop], base))
        is_inside = first > 0 and not is_last
        if is_inside:  # demand that comes in bursts has long runs, and a high chance of zeros
            evidence = evidence[is_unusual & bool(bins or base < _ORDINARY)]
        n_unusual = np.count_nonzero(is_zero & others & (chances < 2 * _ORDINARY))
        is_rare = is_far and is_unusual.any() and n_unusual <= _RARE * rows.size and base < 0.9
        is_event = evidence.sum() > cost or is_rare
        if is_event and not (first and _follows_exog(data.exog[rows], first, stop, ~is_zero)):
            size = float(values[others].mean())
            kind, size = (CLOSURE, -size) if first else (LAUNCH, size)
            is_left_out = not is_last or stop - first == 1
            score = float(is_inside * size / -max(np.diff(positive).std(), 1e-6 * median))
            start, end = times[[first, stop - 1]].tolist()
            found.append(Event(kind, start, end, size, is_left_out, score=score))
            kept = others
        elif not is_rare and is_unusual.all() and stop - first < cost / -math.log(base):
            break  # no shorter run can pass
    return found


def _seasonal_chances(is_zero: Bools, others: Bools, bins: Sequence[Ints]) -> Floats:
    """The share of zeros among other rows at each row's position: the greatest over the seasons."""
    chances = np.zeros(is_zero.size)
    for at in bins:
        n_zeros, n_rows = np.bincount(at, is_zero & others), np.bincount(at, others)
        shares = (n_zeros[at] - (is_zero & others)) / np.maximum(n_rows[at] - others, 1)
        np.maximum(chances, shares, out=chances)
    return chances


def _follows_exog(exog: Floats, first: int, stop: int, is_open: Bools) -> bool:
    """Whether a column of X has values in a run that it has on no open row."""
    inside, outside = exog[first:stop], exog[is_open]
    low, high = np.fmin.reduce(outside), np.fmax.reduce(outside)
    return bool((((inside < low) | (inside > high)).mean(axis=0) >= 0.5).any())

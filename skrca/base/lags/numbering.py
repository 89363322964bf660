"""Which lag of the target each column holds, found from the values alone.

A numbering maps the position of a column to its lag. It leaves out columns that are not lags.
"""

import numpy as np
import pandas as pd

from skrca.base.lags.units import find_line, find_relation
from skrca.base.utils.arrays import Floats

Numbering = dict[int, int]

#: Lags in time order are numbered from this many rows, and candidates are ranked on fewer.
_N_ROWS, _N_RANKED = 20_000, 2000
#: The least `_overlap` of shuffled rows at which an order of their columns is accepted.
_LEAST_OVERLAP = 0.1


def number_in_order(features: Floats, target: Floats, precision: float) -> Numbering:
    """Number the lags in rows that are in time order, behind any linear per-column scaler.

    Lag 1 repeats the target of the row above, and lag j repeats lag j - 1 of the row above, which
    holds even if many rows are left out. A lag that follows an absent one is found by its shift.
    """
    features, target = features[:_N_ROWS], target[:_N_ROWS]
    moves = np.sign(np.diff(np.c_[features[:_N_RANKED], target[:_N_RANKED]], axis=0))
    agreement = np.abs(moves[:-1].T @ moves[1:])
    agreement[-1, 0] *= 2  # on weak evidence, the order of make_lags is the likeliest
    agreement[np.arange(len(agreement) - 1), np.arange(1, len(agreement))] *= 2
    numbering: Numbering = {}
    rest, newest, reference = list(range(features.shape[1])), -1, target
    while True:
        for column in sorted(rest, key=(-agreement[newest]).item):
            if (restored := _as_lag(features[:, column], reference, precision)) is not None:
                break
        else:
            break
        rest.remove(column)
        numbering[column], newest, reference = len(numbering) + 1, column, restored
    # The best of many shifts may agree by chance, unless lag 1 has shown the rows to be in order.
    least = (0.25, 0) if numbering else (0.7, 6)
    for column in rest:
        lag = _best_shift(features[:, column], target)
        shifted = features[lag - 1 :, column], target[: target.size - lag + 1]
        if lag not in numbering.values() and _as_lag(*shifted, precision, *least) is not None:
            numbering[column] = lag
    return numbering


def number_shuffled(
    features: Floats, target: Floats, columns: list[int], precision: float
) -> Numbering:
    """Number ``columns``, which hold unscaled lags in rows of any order, or return nothing.

    In the right order, a row without its oldest lag equals the next row without its target.
    """
    rows = np.c_[target, features[:, columns]]
    rows = rows.astype(np.float32) if precision > np.finfo(np.float64).eps else rows
    given = list(range(1, rows.shape[1]))
    by_sharing = sorted(given, key=lambda column: -_n_shared(rows, column))
    orders = given, given[::-1], by_sharing
    overlaps = [_overlap(rows[:, [0, *order]]) for order in orders]
    # Tied values overlap by chance in any order, so another order must do much better.
    best = int(np.argmax(overlaps)) if max(overlaps) > 1.5 * overlaps[0] else 0
    if overlaps[best] < _LEAST_OVERLAP:
        return {}
    return {columns[column - 1]: lag for lag, column in enumerate(orders[best], start=1)}


def repeats_target(column: Floats, target: Floats, precision: float) -> bool:
    """Whether a column is lag 1 in any units, or holds many values equal to the target's."""
    if (relation := find_relation(column[:, None], target, precision)).in_order:
        return _as_lag(column, target, precision) is not None
    return bool(relation.lines)


def is_derived(column: Floats, target: Floats, n_lags: int) -> bool:
    """Whether a column is computed from the target: a copy, or a monotone or linear map of lags."""
    alike = abs(column.mean() - target.mean()) + abs(column.std() - target.std()) < target.std() / 2
    if alike and np.unique(target).size > target.size / 2 and np.isin(column, target).mean() > 0.1:
        return True
    lag = _best_shift(column, target)
    steps = np.diff(column[lag:][target[:-lag].argsort()])
    n_up, n_down = int((steps > 0).sum()), int((steps < 0).sum())
    # Any trend is a monotone function of a series that only rises or only falls.
    turns = (np.diff(target) > 0).any() and (np.diff(target) < 0).any()
    if turns and max(n_up, n_down) >= 10 + 9 * min(n_up, n_down):
        return True
    column, target = column[:_N_RANKED][n_lags:], target[:_N_RANKED]
    if column.size <= 4 * n_lags + 4:
        return False
    lags = np.lib.stride_tricks.sliding_window_view(target[:-1], n_lags)
    for _ in range(3):  # rows after a gap do not fit, so the largest residuals are trimmed
        lags, column = lags - lags.mean(axis=0), column - column.mean()
        residuals = np.abs(column - lags @ np.linalg.lstsq(lags, column)[0])
        kept = residuals.argsort()[: 3 * column.size // 4]
        lags, column, residuals = lags[kept], column[kept], residuals[kept]
    return bool(np.unique(column).size > n_lags and residuals.max() <= 1e-5 * column.std())


def _as_lag(
    column: Floats, reference: Floats, precision: float, share: float = 0.25, margin: int = 0
) -> Floats | None:
    """The column in the units of ``reference``, if it repeats that from the row above.

    It must repeat a ``share`` of the informative values, and ``margin`` more.
    """
    if (line := find_line(column, reference, precision)) is None:
        return None
    restored: Floats = line.slope * column + line.offset
    # Where a series is unchanged or at its median, older lags and constants repeat it too.
    middle, changes = reference[1:-1], np.abs(np.diff(reference[:-1]))
    distance = np.minimum(changes, np.abs(middle - np.median(reference)))
    hits = (np.abs(restored[2:] - middle) < 0.01 * distance)[distance > 1e-3 * changes.mean()]
    return restored if hits.sum() >= share * hits.size + margin else None


def _best_shift(column: Floats, target: Floats) -> int:
    """The lag of the target whose changes have the largest rank correlation with the column's."""
    ranks = pd.DataFrame(np.diff(np.c_[column[:_N_ROWS], target[:_N_ROWS]], axis=0)).rank()
    n_rows, lags = len(ranks), np.arange(1, len(ranks) // 2 + 1)
    own, other = np.fft.rfft(ranks.to_numpy().T - (n_rows + 1) / 2, 2 * n_rows)
    agreement = np.fft.irfft(own * other.conj())[lags] / (n_rows - lags)
    return int(lags[np.abs(agreement).argmax()]) if lags.size else 1


def _n_shared(rows: Floats, column: int) -> float:
    """How many values a row shares with the later row that holds its target in ``column``.

    The newer the lag, the more they share.
    """
    _, later, earlier = np.intersect1d(rows[:, column], rows[:, 0], return_indices=True)
    pairs = zip(later[:32], earlier[:32], strict=True)
    return float(np.median([np.isin(rows[i], rows[j]).sum() for i, j in pairs] or [0]))


def _overlap(rows: Floats) -> float:
    """The share of the distinct rows for which the row one step later is present.

    Tied values overlap by chance. So the share is 0 unless each column also lies as far from the
    next, on average, as the target does from lag 1.
    """
    distances = np.abs(np.diff(rows, axis=1))
    excess = distances - distances[:, :1]
    if (np.abs(excess.mean(axis=0)) * np.sqrt(len(rows)) > 4 * excess.std(axis=0)).any():
        return 0.0
    newer, older = (
        pd.util.hash_pandas_object(pd.DataFrame(part + 0.0), index=False).unique()  # -0.0 is 0.0
        for part in (rows[:, :-1], rows[:, 1:])
    )
    return float(np.isin(newer, older).mean())

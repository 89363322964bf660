"""Find how the columns of a lag matrix relate to its target, so that a scaler can be undone.

In consecutive rows, lag 1 repeats the target of the row above and lag j repeats lag j - 1 of the
row above. A per-column scaler turns each of these identities into a straight line. Gaps and folds
break it for some pairs of rows, so the line is the one through most pairs, not a regression.
"""

import math
from typing import NamedTuple

import numpy as np

from skrca.utils.arrays import Bools, Floats, Ints

#: The most pairs that may lie off a line, as a share of the number expected in shuffled rows.
_MOST_MISSES = 2 / 3
#: Candidate lines join this many distinct points, and are tried on about this many rows.
_N_ANCHORS, _N_TRIALS = 16, 256


class Line(NamedTuple):
    """The map from a column's units back to those of its variable."""

    slope: float = 1.0
    offset: float = 0.0


class Relation(NamedTuple):
    """What was found of the relation between the lag columns and the target."""

    #: One for each of the leading columns that were identified as lags of the target.
    lines: list[Line]
    #: Whether the rows are in time order, perhaps with gaps.
    in_order: bool


def find_relation(lags: Floats, target: Floats, precision: float) -> Relation:
    """Relate ``lags`` (n, n_lags) to ``target``. ``precision`` is the data's relative rounding."""
    lines, reference = [], target
    for column in lags.T:
        if (line := find_line(column, reference, precision)) is None:
            break
        lines.append(line)
        reference = line.slope * column + line.offset
    if lines:
        return Relation(lines, in_order=True)
    while len(lines) < lags.shape[1] and shares_values(lags[:, len(lines)], target):
        lines.append(Line())
    return Relation(lines, in_order=False)


def find_line(column: Floats, reference: Floats, precision: float) -> Line | None:
    """The line that takes each value of ``column`` to the ``reference`` of the row above."""
    column, reference = column[1:], reference[:-1]
    if np.array_equal(column, reference):
        return Line()
    trial = np.r_[column.argmin(), column.argmax(), 0 : column.size : 1 + column.size // _N_TRIALS]
    slopes, offsets = _candidates(column[trial], reference[trial])
    allowed = tolerance(reference, precision)

    def on_line(slope: Floats | float, offset: Floats | float, rows: Ints | slice) -> Bools:
        distance = np.abs(slope * column[rows] + offset - reference[rows])
        return distance <= allowed[rows] + 8 * precision * np.abs(offset)

    best = int(on_line(slopes[:, None], offsets[:, None], trial).sum(axis=1).argmax())
    line = Line(float(slopes[best]), float(offsets[best]))
    hits = on_line(*line, slice(None))
    if best and np.ptp(column[hits]) > 0:
        line = _least_squares(column[hits], reference[hits])
        hits = on_line(*line, slice(None))
    if hits.all():
        return line

    shares = np.unique(reference, return_counts=True)[1] / reference.size
    # Any two points lie on a line, so they are no evidence.
    chance_misses = (reference.size - 2) * (1 - shares @ shares)
    return line if np.count_nonzero(~hits) <= _MOST_MISSES * chance_misses else None


def tolerance(values: Floats, precision: float) -> Floats:
    """How far a value that has been scaled and restored may lie from each of ``values``."""
    steps = np.abs(np.diff(values[:: 1 + values.size // _N_TRIALS]))
    typical_step = np.median(steps[steps > 0]) if steps.any() else 0.0
    return 1e-6 * typical_step + 8 * precision * (np.abs(values) + abs(values.mean()))


def _candidates(column: Floats, reference: Floats) -> tuple[Floats, Floats]:
    """The identity, then a shift, then every sloping line through two of the points."""
    values = np.unique(column)
    values = values[np.unique(np.linspace(0, values.size - 1, _N_ANCHORS).astype(int))]
    # A repeated value is paired with its median reference, which is robust to a few gaps.
    partners = (np.sort(reference[column == value]) for value in values)
    column, reference = values, np.array([rows[rows.size // 2] for rows in partners])
    first, second = np.triu_indices(column.size, k=1)
    slopes = (reference[second] - reference[first]) / (column[second] - column[first])
    offsets = reference[first] - slopes * column[first]
    return (
        np.r_[1.0, 1.0, slopes[slopes != 0]],
        np.r_[0.0, reference[0] - column[0], offsets[slopes != 0]],
    )


def _least_squares(column: Floats, reference: Floats) -> Line:
    centred = column - column.mean()
    slope = centred @ (reference - reference.mean()) / (centred @ centred)
    return Line(float(slope), float(np.median(reference - slope * column)))


def shares_values(column: Floats, target: Floats) -> bool:
    """Whether a column of rows in any order is, unscaled, a lag of the target.

    It then holds many values equal to the target's. Whole numbers may do so by chance, so its
    mean must agree as well.
    """
    if np.array_equal(column, column.astype(np.float32)):
        target = target.astype(np.float32).astype(np.float64)
    leeway = (0.1 + 4 / math.sqrt(target.size)) * target.std()
    shared = np.isin(np.unique(column), target).mean()
    return bool(shared >= 0.25 and abs(column.mean() - target.mean()) <= leeway)

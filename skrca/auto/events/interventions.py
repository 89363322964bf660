"""Outliers, temporary changes and level shifts, after Chen and Liu (1993).

The series less its seasons and drift is taken to be an ARIMA(0,1,1), plus the effects of X and of
some interventions. One at row s adds ``size * decay ** (t - s)`` from there on. They are proposed
one by one by least squares. Those are kept that raise a Student t likelihood by more than their
cost, so a series whose errors merely have heavy tails keeps its values.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtbtrs

from skrca._core import robust_deviation, student_loglik
from skrca.auto.events.record import OUTLIER, SHIFT, Event, times_of
from skrca.auto.search.checks import volatility_clusters
from skrca.compose.shapes import detrended
from skrca.inputs.design import Data
from skrca.utils.arrays import Floats, Ints

#: Minus the moving-average coefficient. At 0 the series is a random walk, and near 1 it is noise.
_THETAS = -0.5, 0.0, 0.5, 0.75, 0.9, 0.97
#: An outlier, two temporary changes and a level shift.
_DECAYS = 0.0, 0.6, 0.85, 1.0
#: In standard errors: the least size of any event, and of one that is hard to tell from the series,
#: at either end of it or in a burst.
_LEAST_SCORE, _LEAST_EDGE_SCORE = 4.0, 10.0
#: The log prior odds that the events of a positive series are in proportion to its level.
_FOR_PROPORTION = 3.0
FEWEST_ROWS = 12
_MOST_PROPOSALS = 25
#: In a burst, an event is compared with this many changes either side of it.
_NEAR = 8
#: Fewer values than this are not tested for bursts.
_BURST_ROWS = 100
#: One of two opposite shifts fits badly alone, so a falling likelihood stops only later proposals.
_FEWEST_PROPOSALS = 4
#: A third of a shift must show in the medians of this many values either side of it.
#: The second is the rows that a doubtful shift must outlast.
_LASTING, _SHOWN = 30, 3
#: Counts with a 0 or a 1 are small if the median of the positive ones is below this.
_SMALL = 10


class Positions(NamedTuple):
    """Each row's position in a season, and how many rows a cycle has."""

    bins: Ints
    n_rows: float


class _Proposal(NamedTuple):
    at: int
    decay: float
    #: Its size in standard deviations of the errors, or its t statistic until it has a size.
    score: float
    size: float = 0.0
    #: The values that it affects. None stands for all that follow.
    length: int | None = None


@dataclass(frozen=True, eq=False)
class _Series:
    """The observed values on one scale, less the seasons and the drift."""

    values: Floats
    exog: Floats
    #: The missing rows before each value but the first.
    gaps: Ints
    is_log: bool
    #: The variance of rounding, which is the least that the errors can have.
    floor: float
    theta: float = 0.0

    def errors(self, levels: Floats) -> Floats:
        """The one-step errors of series that lie along the last axis."""
        widths = np.sqrt(1 + self.gaps * (1 - self.theta) ** 2)
        return _recursion(np.diff(levels), self.theta) / widths

    def best_fit(self, levels: Floats) -> tuple[float, float]:
        """The greatest log-likelihood over the moving-average coefficients, and its coefficient."""
        each = ((replace(self, theta=theta).errors(levels), theta) for theta in _THETAS)
        return max((student_loglik(errors, self.floor), theta) for errors, theta in each)

    def effect(self, proposal: _Proposal) -> Floats:
        """What an intervention of size 1 adds to each value."""
        lags = np.arange(self.values.size - proposal.at)
        return np.append(np.zeros(proposal.at), proposal.decay**lags)


def interventions(
    data: Data, seasons: Sequence[Positions], recurring: Sequence[Positions], cost: float
) -> list[Event]:
    """The events among the values that are not ordinary zeros.

    ``seasons`` are removed first. What comes back at its position in one of ``recurring`` is no
    event. Each event must gain ``cost`` in log-likelihood.
    """
    values = data.values + 0 * data.exog.sum(axis=1)
    has_zeros = np.nanmin(values, initial=np.inf) == 0
    values = np.where(has_zeros & (values == 0), np.nan, values)
    rows = np.flatnonzero(~np.isnan(values))
    if rows.size < FEWEST_ROWS or not np.ptp(values[rows]):
        return []
    # The logarithms of small counts vary so much that they would hide an error of a hundredfold.
    is_small = not (values[rows] % 1).any() and 0 <= np.nanmin(data.values) <= 1
    is_small = is_small and np.median(values[rows]) < _SMALL
    unit = float(np.abs(values[rows]).max())
    prepared = partial(_prepared, replace(data, values=values / unit), rows, seasons)
    can_take_logs = not is_small and values[rows].min() > 0
    loglik, series = prepared(0.0 if can_take_logs else 1.0)
    if can_take_logs and not has_zeros:
        # Noise that grows as that of counts does, with the square root, also calls for proportion.
        additive = prepared(1.0)
        if additive[0] > loglik + _FOR_PROPORTION and additive[0] > prepared(0.5)[0]:
            series = additive[1]
    if is_small:  # they vary at least as Poisson counts do
        series = replace(series, floor=float(np.median(values[rows])) / unit**2)
    gain, proposals = _select(series, _DECAYS, cost)
    if gain > -math.inf:  # two shifts can look like a decay at first
        proposals = max((gain, proposals), _select(series, (0.0, 1.0), cost))[1]
    changes = np.diff(series.values)
    proposals = [
        proposal
        for proposal in sorted(proposals)
        if not any(_recurs(changes, rows[1:], max(proposal.at - 1, 0), at) for at in recurring)
    ]
    if proposals and rows.size >= _BURST_ROWS and _come_in_bursts(series, proposals):
        proposals = [proposal for proposal in proposals if _stands_alone(changes, proposal)]
    proposals = _joined(proposals, longest=rows.size // 8)
    # Where changes of its sign have passed before, a shift needs some rows to show that it lasts.
    passing = {proposal.size > 0 for proposal in proposals if proposal.length}
    proposals = [
        p for p in proposals if p.length or p.at < rows.size - _SHOWN or (p.size > 0) not in passing
    ]
    # More than a few are how the series behaves, which the models with regimes can describe.
    if sum(proposal.length is None for proposal in proposals) > 2 + math.log10(rows.size):
        return []
    times = times_of(data)[rows]
    found = (_as_event(series, proposal, values[rows], times, unit) for proposal in proposals)
    # Small counts must stay whole, and the level of their models moves.
    return [event for event in found if event and not (is_small and event.kind == SHIFT)]


def _prepared(
    data: Data, rows: Ints, seasons: Sequence[Positions], power: float
) -> tuple[float, _Series]:
    """A series under a power, and the log-likelihood of y once its largest changes are removed."""
    values, is_log = data.values**power / power if power else np.log(data.values), power == 0
    resolution = np.diff(np.unique(data.values[rows])).min(initial=1.0)
    resolution *= np.median(data.values[rows]) ** (power - 1)
    values, exog = _less_seasons(values, rows, seasons)[rows], data.exog[rows]
    values = values - rows * np.median(np.diff(values) / np.diff(rows))
    floor = max(resolution**2 / 6, 1e-16)
    series = _Series(values, exog[:, np.ptp(exog, axis=0) > 0], np.diff(rows) - 1, is_log, floor)
    changes = np.diff(values)
    if series.exog.size:
        terms = np.diff(series.exog, axis=0) / np.ptp(series.exog, axis=0)
        changes = changes - terms @ np.linalg.lstsq(terms, changes)[0]
    changes[np.abs(changes) > _LEAST_SCORE * robust_deviation(changes, floor)] = 0.0
    loglik, theta = series.best_fit(np.append(0.0, (changes - changes.mean()).cumsum()))
    if 0.5 <= theta < _THETAS[-1]:  # a small shift is still there, and makes the level seem to move
        theta = _THETAS[_THETAS.index(theta) + 1]
    if power != 1:
        loglik += (power - 1) * np.log(data.values[rows[1:]]).sum()
    return loglik, replace(series, theta=theta)


def _less_seasons(values: Floats, rows: Ints, seasons: Sequence[Positions]) -> Floats:
    """The seasons are those of the series without its largest changes, which would blur them."""
    changes, steady = np.diff(values[rows]), values.copy()
    for season in seasons:
        changes = changes - _robust_means(changes, season.bins[rows[1:]])
    is_large = np.abs(changes) > _LEAST_SCORE * robust_deviation(changes, 0.0)
    steady[rows[1:]] -= (changes * is_large).cumsum()
    for season in seasons:
        effects = _robust_means(detrended(steady, season.n_rows), season.bins)
        values, steady = values - effects, steady - effects
    return values


def _select(series: _Series, decays: Sequence[float], cost: float) -> tuple[float, list[_Proposal]]:
    """The best penalised likelihood of the first so many proposals, and those with their sizes.

    It is minus infinity if there was no proposal.
    """
    n_rows, initial = series.values.size, _Proposal(0, 0.0, 0.0)
    drift = np.append(0.0, (series.gaps + 1.0).cumsum()) / n_rows
    exog = series.exog / np.ptp(series.exog, axis=0)
    # The first value's own error is not known, so it is always fitted as an outlier would be.
    terms, proposals = np.vstack([drift, exog.T, series.effect(initial)]), [initial]
    target, columns = series.errors(series.values), series.errors(terms)
    fits, gains = [], list[float]()
    while True:
        coef = np.linalg.lstsq(columns @ columns.T, columns @ target, rcond=1e-12)[0]
        fits.append((series.values - coef @ terms, coef[-len(proposals) :]))
        # A shift that is still to be found spoils many errors, but only one change.
        deviation = robust_deviation(
            np.diff(fits[-1][0]) / math.hypot(1, series.theta), series.floor
        )
        proposal = _propose(series, (target - coef @ columns) / deviation, decays)
        is_last = proposal.score < _LEAST_SCORE or len(fits) > min(n_rows // 6, _MOST_PROPOSALS)
        if is_last and not gains:
            gains.append(-math.inf)
            break
        gains.append(series.best_fit(fits[-1][0])[0] - cost * len(gains))
        if is_last or (len(gains) > _FEWEST_PROPOSALS and gains[-1] < max(gains) - 2 * cost):
            break
        proposals.append(proposal)
        terms = np.vstack([terms, series.effect(proposal)])
        columns = np.vstack([columns, series.errors(terms[-1])])
    rest, sizes = fits[int(np.argmax(gains))]
    deviation = robust_deviation(series.errors(rest), series.floor)
    initial, *kept = (
        proposal._replace(score=abs(size) / deviation, size=size)
        for proposal, size in zip(proposals, sizes.tolist(), strict=False)
    )
    return max(gains), [initial] * (initial.score > _LEAST_EDGE_SCORE) + kept


def _come_in_bursts(series: _Series, proposals: list[_Proposal]) -> bool:
    """Whether large changes follow large ones, as under a random coefficient or GARCH."""
    events = sum(proposal.size * series.effect(proposal) for proposal in proposals)
    changes = np.diff(series.values - events)
    # The two changes next to each value share its noise, so every other one is used.
    return volatility_clusters(changes[::2]) or volatility_clusters(changes[1::2])


def _stands_alone(changes: Floats, proposal: _Proposal) -> bool:
    """Whether an intervention is far larger than the changes about it."""
    at = proposal.at
    near = np.r_[changes[max(at - 1 - _NEAR, 0) : max(at - 1, 0)], changes[at + 1 : at + 1 + _NEAR]]
    return bool(proposal.size**2 > _LEAST_EDGE_SCORE**2 * np.mean(near**2))


def _joined(proposals: list[_Proposal], longest: int) -> list[_Proposal]:
    """Give ascending proposals their lengths, and make one of any that overlap.

    A change lasts while it is above two standard deviations. A shift that another soon undoes is a
    run of outliers.
    """
    found = list[_Proposal]()
    for new in proposals:
        if new.decay < 1:
            length = math.log(max(new.score, 2.1) / 2) / -math.log(new.decay) if new.decay else 1
            new = new._replace(length=math.ceil(length))
        last = found[-1] if found else new
        if not found:
            found.append(new)
        elif (
            last.length is None
            and new.length is None
            and new.at - last.at <= longest
            and abs(last.size + new.size) < abs(last.size) / 4
        ):
            found[-1] = last._replace(length=new.at - last.at)
        elif last.length and new.length and new.at <= last.at + last.length:
            found[-1] = last._replace(length=max(last.length, new.at - last.at + new.length))
        else:
            found.append(new)
    return found


def _propose(series: _Series, errors: Floats, decays: Sequence[float]) -> _Proposal:
    """The intervention that explains most of some standardised errors, with its t statistic."""
    impulse, best = np.append(1.0, np.zeros(errors.size)), _Proposal(0, 0.0, 0.0)
    pair = np.diff([np.append(errors[::-1], 0.0), impulse], prepend=0.0)
    pair = _recursion(pair, series.theta)
    for decay in decays:
        backwards, response = _recursion(pair, decay)
        products, squares = backwards[::-1], (response**2).cumsum()[::-1]
        products[: 1 + (decay > 0)] = 0.0  # the first value is fitted already
        scores = np.abs(products) / np.sqrt(squares)
        if scores.max() > best.score * (1 + 1e-6):
            best = _Proposal(int(scores.argmax()), decay, float(scores.max()))
    return best


def _as_event(
    series: _Series, proposal: _Proposal, values: Floats, times: Floats, unit: float
) -> Event | None:
    """An intervention in y's units. There is none if the later values leave it in doubt."""
    at, decay, score, size, length = proposal
    factor, start = math.exp(size) if series.is_log else 1.0, float(times[at])
    change = float(values[at] * (1 - 1 / factor)) if series.is_log else size * unit
    if length is None:
        if (_lasting_changes(series.values, at) / size).min() < 1 / 3:
            return None
        offset = 0.0 if series.is_log else change
        if not series.is_log and values.min() > 0 and values[:at].min() + offset <= 0:
            offset, factor = 0.0, float(values[at] / values[at - 1])  # y stays positive
        return Event(SHIFT, start, start, change, False, offset, factor, score)
    if at + length >= values.size:
        is_clear = series.theta >= 0.5 or score > _LEAST_EDGE_SCORE
        if length > 1 or not is_clear:
            return None
    change *= float(np.mean(decay ** np.arange(length))) if decay else 1.0
    return Event(OUTLIER, start, float(times[at + length - 1]), change, score=score)


def _lasting_changes(values: Floats, at: int) -> Floats:
    """The change of the median at a row, and that less the slope of the rows either side."""
    before, after = values[max(at - _LASTING, 0) : at], values[at : at + _LASTING]
    slopes = [
        np.median(side[side.size // 2 :] - side[: -(side.size // 2)]) / (side.size // 2)
        for side in (before, after)
        if side.size == _LASTING
    ]
    trend = (np.mean(slopes) if slopes else 0.0) * (before.size + after.size) / 2
    return np.median(after) - np.median(before) - np.array([0.0, trend])


def _recurs(changes: Floats, rows: Ints, at: int, season: Positions) -> bool:
    """Whether most other cycles have a change like one, at its position or next to it."""
    n_bins, signed = season.bins.max() + 1, changes * np.sign(changes[at])
    apart = (season.bins[rows] - season.bins[rows[at]] + 1) % n_bins
    is_near = (apart <= 2 if n_bins > 40 else apart == 1) & (np.abs(rows - rows[at]) > 2)
    cycles = np.round((rows[is_near] - rows[at]) / season.n_rows)
    is_alike = signed[is_near] > max(signed[at] / 3, 2 * robust_deviation(changes, 0.0))
    return np.unique(cycles[is_alike]).size >= max(np.unique(cycles).size / 2, 1)


def _robust_means(values: Floats, bins: Ints) -> Floats:
    """For each row, the median of its bin, moved by one step towards Huber's mean."""
    seen = np.flatnonzero(~np.isnan(values))
    counts = np.bincount(bins[seen], minlength=bins.max() + 1)
    ordered = np.append(values[seen][np.lexsort((values[seen], bins[seen]))], 0.0)
    firsts = counts.cumsum() - counts
    medians = (ordered[firsts + np.maximum(counts - 1, 0) // 2] + ordered[firsts + counts // 2]) / 2
    errors = values[seen] - medians[bins[seen]]
    limit = 2 * robust_deviation(errors, 0.0)
    sums = np.bincount(bins[seen], errors.clip(-limit, limit), counts.size)
    return (medians + sums / np.maximum(counts, 1))[bins]


def _recursion(values: Floats, coef: float) -> Floats:
    """``out[t] = values[t] + coef * out[t - 1]`` along the last axis."""
    return dtbtrs(np.full((2, values.shape[-1]), -coef), values.T, uplo="L", diag="U")[0].T

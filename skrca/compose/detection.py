"""Which seasons a series has."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.special import fdtrc

from skrca.compose.cycles import Cycle, calendar_periods
from skrca.compose.shapes import bin_means, detrended, lag_one
from skrca.inputs.design import Data, lag_columns
from skrca.utils.arrays import Floats, Ints

#: A longer cycle is tested on the means of this many parts of it.
_MOST_PARTS = 53
_FEWEST_CYCLES = 1.9
#: Without dates, these periods need less evidence than the others.
_USUAL = 4, 5, 7, 12, 24, 48, 52, 168, 365
_LONGEST_SEARCHED = 400
#: So many periods are scored exactly for a free shape, and again for a smooth one.
_N_PROMISING = 6
_MONTH_LEVEL = 1e-4
#: What a whole number must gain over the year of the dates, in twice the log-likelihood.
_YEAR_MARGIN = 30
#: A dated series with fewer rows is searched only if it has a large autocorrelation.
_SCREENED_ROWS = 200
#: Only the latest rows are used, beyond this many.
_MOST_ROWS = 5_000


def find_periods(
    data: Data, candidates: Sequence[float] | None = None, *, level: float = 0.01
) -> tuple[float, ...]:
    """The periods that are significant at ``level``, each given the shorter ones, ascending.

    By default the candidates are the periods of the dates, if any, and those from a search of the
    whole numbers. The level allows for that search.
    """
    values = data.values
    seen = values[~np.isnan(values)]
    if seen.size < 8 or seen.min() == seen.max():
        return ()
    if np.mean(seen == np.median(seen)) > 0.5:  # a few coincidences would pass for a season
        level /= 100
    values = (values - seen.mean()) / np.ptp(seen)
    if candidates is not None:
        return tuple(_significant(data, values, dict.fromkeys(sorted(candidates), level))[0])
    if not data.dated or data.times is None:
        levels: dict[float, float] = {
            m: level / (len(_USUAL) if m in _USUAL else 1e3 * m) for m in _likely_periods(values)
        }
        return tuple(_significant(data, values, levels)[0])

    # Rows can follow a whole number that is near a month or a year, so the search comes before
    # those, with them as its rivals. It is made again if they take something from the series.
    calendar = calendar_periods(data.times)
    uneven = [period for period in calendar if period % 1]
    found, values = _significant(data, values, {m: level for m in calendar if m not in uneven})
    rivals = [Cycle.of(period, data) for period in uneven if period < 2 * values.size]
    others, values = _other_periods(data, values, level, found, rivals)
    longer, values = _significant(data, values, dict.fromkeys(uneven, level))
    if longer and not others:
        others, _ = _other_periods(data, values, level, found + longer, [])
    return tuple(sorted({*found, *others, *longer}))


def _significant(
    data: Data, values: Floats, levels: dict[float, float]
) -> tuple[list[float], Floats]:
    """Test periods in turn, each at its level. Returns those found, and the values without them."""
    found, n_seen = [], np.count_nonzero(~np.isnan(values))
    for period, level in levels.items():
        cycle = Cycle.of(period, data)
        if n_seen < _FEWEST_CYCLES * cycle.n_rows:
            continue
        positions, tested = cycle.positions(np.arange(values.size), data.times), values
        if cycle.kind == "month":  # it is rare, and a yearly holiday is not evidence of it
            tested, level = _winsorised(values, cycle.n_rows), min(level, _MONTH_LEVEL)
        if _p_value(tested, cycle, positions) < level:
            found.append(float(period))
            values = values - bin_means(detrended(values, cycle.n_rows), cycle.bins(positions))
    return found, values


def _other_periods(
    data: Data, values: Floats, level: float, found: list[float], rivals: list[Cycle]
) -> tuple[list[float], Floats]:
    """As `_significant`, for the whole numbers that are not periods of the dates."""
    rows = np.arange(values.size)
    bins = [cycle.bins(cycle.positions(rows, data.times)) for cycle in rivals]
    likely = [m for m in _likely_periods(values, bins) if Cycle.of(m, data).kind == "rows"]
    levels = {float(m): level / (1e3 * m) for m in likely if m not in found}
    for cycle, at in zip(rivals, bins, strict=True):
        # A smooth season fits any period that slips by less than a quarter of a cycle in all.
        near = {m: p for m, p in levels.items() if abs(1 / m - 1 / cycle.n_rows) * rows.size < 0.25}
        if near:
            rest = values - bin_means(detrended(values, cycle.n_rows), at)
            kept = _significant(data, rest, near)[0]
            levels = {m: p for m, p in levels.items() if m in kept or m not in near}
    return _significant(data, values, levels)


def _winsorised(values: Floats, window: float) -> Floats:
    """The values, with their distances from a moving average limited."""
    errors = detrended(values, window)
    limit = 2 * np.nanquantile(np.abs(errors), 0.9)
    return values - errors + errors.clip(-limit, limit)


def _p_value(values: Floats, cycle: Cycle, positions: Floats) -> float:
    """An F test of harmonics in an autoregression with a trend.

    The first, the first three and all of the harmonics are tried, with Bonferroni's correction.
    """
    phases, n_parts = positions / cycle.length, cycle.resolution
    if n_parts > _MOST_PARTS:  # parts of equal length, if the cycle divides
        n_parts = min(range(28, _MOST_PARTS), key=lambda n: (cycle.length % n, -n))
        parts, seen = np.floor(phases * n_parts + 1e-9), ~np.isnan(values)
        firsts = np.flatnonzero(np.diff(parts, prepend=-1))
        with np.errstate(invalid="ignore"):
            values = np.add.reduceat(np.nan_to_num(values), firsts) / np.add.reduceat(seen, firsts)
        phases = parts[firsts] / n_parts
    values, phases = values[-_MOST_ROWS:], phases[-_MOST_ROWS:]
    if (found := _autoregression(values)) is None:
        return 1.0
    rows, null = found
    angles = 2 * np.pi * np.outer(phases[rows], np.arange(1, int(n_parts / 2) + 1))
    waves = np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(rows.size, -1)
    table = _residuals(np.column_stack([waves[:, : round(n_parts) - 1], values[rows]]), null)
    gram, p_values = table.T @ table, []
    for size in {min(most, len(gram) - 1) for most in (2, 6, _MOST_PARTS)}:
        coef, _, rank, _ = np.linalg.lstsq(gram[:size, :size], gram[:size, -1], rcond=1e-10)
        explained, n_free = coef @ gram[:size, -1], rows.size - null.shape[1] - rank
        if n_free >= 2 and rank:
            ratio = explained / rank * n_free / max(gram[-1, -1] - explained, 1e-15 * gram[-1, -1])
            # Over a few cycles a random walk resembles a wave, which inflates the ratio.
            p_values.append(
                fdtrc(rank, n_free, ratio / (1 + 8 / rank * (n_parts / rows.size) ** 2))
            )
    return float(min(p_values, default=1.0) * max(len(p_values), 1))


def _autoregression(values: Floats) -> tuple[Ints, Floats] | None:
    """The rows and regressors of an autoregression with a trend, or None if it leaves no error.

    It has up to six lags: fewer if the series is short, has many gaps or repeats exactly.
    """
    n_seen = np.count_nonzero(~np.isnan(values))
    for n_lags in range(np.searchsorted([10, 30, 100, 200, 300, 400], n_seen, "right"), -1, -1):
        lagged = lag_columns(values[:, None], tuple(range(n_lags + 1)))
        rows = np.flatnonzero(~np.isnan(lagged.sum(axis=1)))
        if rows.size >= max(n_seen / 2, 6):
            regressors = np.column_stack([np.ones(rows.size), rows / rows[-1], lagged[rows, 1:]])
            if _residuals(values[rows], regressors).std() > 1e-9:
                return rows, regressors
    return None


def _residuals(targets: Floats, regressors: Floats) -> Floats:
    return targets - regressors @ np.linalg.lstsq(regressors, targets, rcond=1e-9)[0]


def _likely_periods(
    values: Floats, rivals: list[Ints] | None = None, rough: int | None = None
) -> list[int]:
    """The whole period whose means best explain the changes, and its day or week, ascending.

    For a dated series, ``rivals`` has the rows' bins in the cycles that the period must beat.
    A long season passes for autocorrelation, and filtering that out blurs its period. So the
    search is repeated with the autocorrelation that is left by the ``rough`` period.
    """
    values = values[-_MOST_ROWS:]
    longest = min(values.size // 3, _LONGEST_SEARCHED)
    if np.count_nonzero(~np.isnan(values)) < 8:
        return []
    errors = detrended(values, rough or longest)
    noise = errors - bin_means(errors, np.arange(errors.size) % rough) if rough else errors
    errors = errors[1:] - lag_one(noise) * errors[:-1]
    rows = np.flatnonzero(~np.isnan(errors))
    if not rows.size or not np.ptp(errors[rows]):
        return []
    errors = np.nan_to_num((errors - errors[rows].mean()) / errors[rows].std())
    if rivals is not None and rows.size < _SCREENED_ROWS:
        products = np.correlate(errors, errors, "full")[errors.size + 1 :]
        if products.max(initial=0) < 3 * math.sqrt(rows.size):
            return []
    periodogram = np.abs(np.fft.rfft(errors)) ** 2

    def gain(bins: Ints, n_bins: int, least_power: float) -> float:
        """Twice the gain in log-likelihood less a penalty, for a free shape or a smooth one."""
        counts, sums = (np.bincount(bins, weights, n_bins) for weights in (None, errors[rows]))
        fits = [(np.sum(sums**2 / np.maximum(counts, 1)), 4 * n_bins)]
        if least_power < math.inf:
            powers = np.abs(np.fft.rfft(sums)[1:]) ** 2
            if powers[0] > least_power:
                fits += [(2 * powers[:n].sum() / rows.size, 20 + 8 * n) for n in (1, 3, 10, 25)]
        return max(
            -rows.size * math.log(max(1 - explained / rows.size, 1e-9)) - cost
            for explained, cost in fits
        )

    @cache
    def score(period: int) -> float:
        least_power = math.inf
        if period > _MOST_PARTS:  # an irregular cycle has a broad peak
            nearby = periodogram[round(errors.size / period) + np.array([-3, -2, 2, 3])]
            least_power = 20 * nearby.mean()
        return gain(rows % period, period, least_power) + 6 * (period in _USUAL)

    best = max(_promising(errors, rows.size, longest), key=score)
    if rough is None and best > _MOST_PARTS and score(best) > 0:
        return _likely_periods(values, rivals, best)
    for bins in rivals or ():
        n_bins = bins.max() + 1
        margin = _YEAR_MARGIN if n_bins > 31 else 0
        if gain(bins[-errors.size :][rows], n_bins, 0) + margin > score(best):
            return []
    days = [best // n for n in (7, 5) if best % n == 0 and best >= 8 * n and score(best // n) > 0]
    if days:
        return [max(days, key=score), best]
    weeks = [n * best for n in (7, 5) if 8 <= best <= longest / n]
    return [best, *sorted(weeks, key=score)[-1:]]


def _promising(errors: Floats, n_seen: int, longest: int) -> list[int]:
    """The periods with the best approximate scores, which two Fourier transforms give for all."""
    periods, size = np.arange(2, longest + 1), 1 << (8 * errors.size).bit_length()
    if periods.size <= 2 * _N_PROMISING:
        return periods.tolist()
    power = np.abs(np.fft.rfft(errors, size)) ** 2
    products = np.fft.irfft(power)[: errors.size]
    counts = (errors.size - 1) // periods
    owners = np.arange(periods.size).repeat(counts)
    multiples = np.arange(owners.size) - (counts.cumsum() - counts)[owners] + 1
    sums = products[0] + 2 * np.bincount(owners, products[periods[owners] * multiples])
    harmonics = np.rint(np.outer(size / periods, np.arange(1, 11))).astype(np.int64)
    smooth = 2 * power[harmonics.clip(max=size // 2)].cumsum(axis=1)[:, [0, 2, 9]] / n_seen

    def gains(explained: Floats) -> Floats:
        return -n_seen * np.log(np.maximum(1 - explained / n_seen, 0.01)) + explained

    free = gains(sums * periods / n_seen) - 5 * periods + 6 * np.isin(periods, _USUAL)
    waves = np.where(periods > _MOST_PARTS, (smooth - [8, 24, 80]).max(axis=1), -np.inf)
    return sorted({int(m) for x in (free, waves) for m in periods[np.argsort(-x)[:_N_PROMISING]]})

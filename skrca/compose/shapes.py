"""The mean shapes of seasons: Fourier series, fitted about a moving average and shrunk.

Each harmonic is judged against the noise at its own frequency. A random walk has much noise at low
frequencies, so it does not pass for a season.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft

from skrca.compose.cycles import Cycle
from skrca.utils.arrays import Bools, Floats, Ints

MAX_HARMONICS = 500
#: The weight of the first and last half cycle, where the trend is extrapolated.
_END_WEIGHT = 0.25
#: The points in the table of a shape for each position, if rows fall between positions.
_OVERSAMPLING = 16
#: A smooth season has this many harmonics.
_SMOOTH = 6
#: The effects of X and the shrinkage are estimated in turn, this many times.
_N_ROUNDS = 4


class Shape(NamedTuple):
    """A fitted mean shape."""

    #: Its values at evenly spaced points of the cycle.
    table: Floats
    #: The effective number of parameters.
    n_params: float


def evaluate(table: Floats, cycle: Cycle, positions: Floats) -> Floats:
    """A shape at some positions, by linear interpolation in its table."""
    points = positions * (table.size / cycle.length)
    left = points.astype(np.int64)
    share, low = points - left, table.take(left, mode="wrap")
    return low + share * (table.take(left + 1, mode="wrap") - low)


def bin_means(values: Floats, bins: Ints) -> Floats:
    """For each row, the mean of the values in its bin."""
    seen = ~np.isnan(values)
    sums = np.bincount(bins, np.where(seen, values, 0.0))
    return (sums / np.maximum(np.bincount(bins, seen), 1))[bins]


def detrended(values: Floats, window: float) -> Floats:
    """The values less their centred moving average, which is continued linearly at the ends."""
    rows, seen = np.arange(values.size), ~np.isnan(values)
    filled = values if seen.all() else np.interp(rows, rows[seen], values[seen])
    filled = filled - filled.mean()
    half = min(window, values.size - 2) / 2
    edges, sums = np.arange(values.size + 1) - 0.5, np.append(0.0, filled.cumsum())
    centres = rows[math.ceil(half - 0.5) : values.size - math.ceil(half - 0.5)]
    means = np.interp(centres + half, edges, sums) - np.interp(centres - half, edges, sums)
    means /= 2 * half
    reach = min(round(window), means.size - 1)
    before = means[0] + (means[reach] - means[0]) / reach * (rows[: centres[0]] - centres[0])
    after = means[-1] + (means[-1] - means[-1 - reach]) / reach * (rows[: centres[0]] + 1)
    return np.where(seen, filled - np.concatenate([before, means, after]), np.nan)


def fit_shapes(
    values: Floats, cycles: Sequence[Cycle], positions: Sequence[Floats]
) -> tuple[list[Shape], Floats]:
    """Fit the shapes of cycles in ascending order. Also returns their sum."""
    fits, shapes = _harmonics(~np.isnan(values), cycles, positions), []
    coefs, errors = _backfit(values, fits)
    for fit, coef, (gains, _) in zip(fits, coefs, _shrinkage(fits, coefs, errors), strict=True):
        counts = np.where(2 * np.arange(coef.size) == fit.cycle.length, 1, 2)
        shapes.append(Shape(fit.table(gains * coef), float(counts @ gains)))
    triples = zip(shapes, cycles, positions, strict=True)
    effects = [evaluate(shape.table, cycle, at) for shape, cycle, at in triples]
    return shapes, np.sum(effects, axis=0)


def fit_exog(
    values: Floats, exog: Floats, cycles: Sequence[Cycle], positions: Sequence[Floats]
) -> Floats | None:
    """The effects of X by generalised least squares, with the harmonics as random effects.

    The evidence is of two kinds: how y and X depart from their seasons, and their harmonics. A
    harmonic counts as far as shrinkage leaves it out of the shape. So a holiday on a fixed date is
    told from a smooth season. A column that is itself a trend or a smooth season gets no effect.
    """
    complete = ~np.isnan(values + exog.sum(axis=1))
    if not exog.size or complete.sum() < max(values.size / 2, 2 * exog.shape[1] + 6):
        return None
    columns = np.vstack([values, exog.T])[:, complete]
    scales = columns.std(axis=1) + 1e-10 * np.abs(columns).max(axis=1) + 1e-300
    columns = np.where(complete, np.vstack([values, exog.T]), np.nan) / scales[:, None]
    fits = _harmonics(complete, cycles, positions)
    each = [_backfit(column, fits) for column in columns]
    errors = np.array([found for _, found in each])
    amplitudes = [np.array([coefs[index] for coefs, _ in each]) for index in range(len(fits))]

    # At first the noise is white, and the shapes have only their lowest harmonics.
    weights = [2.0 * (np.arange(fit.kept.size) > _SMOOTH) for fit in fits]
    table = _evidence(errors[:, complete] / math.sqrt(complete.sum()), amplitudes, weights)
    used = np.linalg.norm(table[:, 1:], axis=0) > 0.02
    if not used.any():
        return None
    coef = np.zeros(exog.shape[1])
    for _ in range(_N_ROUNDS):
        coef[used] = np.linalg.lstsq(table[:, 1:][:, used], table[:, 0], rcond=1e-6)[0]
        contrast = np.append(1.0, -coef)
        rest = contrast @ errors
        white = errors[:, 1:] - lag_one(rest) * errors[:, :-1]
        white = white[:, complete[1:] & complete[:-1]]
        if white.shape[1] < complete.sum() / 2 or (sd := (contrast @ white).std()) < 1e-9:
            break
        shrinkage = _shrinkage(fits, [contrast @ part for part in amplitudes], rest)
        weights = [2 * (1 - gains) / noise for gains, noise in shrinkage]
        table = _evidence(white / sd, amplitudes, weights)
    return coef * scales[0] / scales[1:]


def _evidence(errors: Floats, amplitudes: list[np.ndarray], weights: list[np.ndarray]) -> Floats:
    """The rows of a regression, from each column's errors and its weighted harmonics."""
    weighted = np.hstack(amplitudes) * np.sqrt(np.concatenate(weights))
    return np.hstack([errors, weighted.real, weighted.imag]).T


def _harmonics(
    seen: Bools, cycles: Sequence[Cycle], positions: Sequence[Floats]
) -> list["_Harmonics"]:
    weights, n_ends = seen.astype(np.float64), int(cycles[-1].n_rows / 2)
    weights[:n_ends] *= _END_WEIGHT
    weights[-n_ends:] *= _END_WEIGHT
    return [
        _Harmonics.of(cycle, at, weights, cycles[:index])
        for index, (cycle, at) in enumerate(zip(cycles, positions, strict=True))
    ]


def _backfit(values: Floats, fits: list["_Harmonics"]) -> tuple[list[np.ndarray], Floats]:
    """Each cycle's amplitudes before shrinkage, and what they and the trend leave."""
    seen, total = ~np.isnan(values), np.zeros(values.size)
    coefs = [np.zeros(fit.kept.size, dtype=np.complex128) for fit in fits]
    for _ in range(12):
        errors, before = np.nan_to_num(detrended(values - total, fits[-1].cycle.n_rows)), total
        for fit, coef in zip(fits, coefs, strict=True):
            step = fit.analyse(errors)
            change = evaluate(fit.table(step), fit.cycle, fit.positions)
            coef += step
            errors, total = errors - change, total + change
        if (total - before)[seen].std() <= 0.02 * errors[seen].std():
            break
    return coefs, np.where(seen, errors, np.nan)


def _shrinkage(
    fits: list["_Harmonics"], coefs: list[np.ndarray], errors: Floats
) -> list[tuple[Floats, Floats]]:
    """For each cycle, the share to keep of each amplitude, and the variance of its error."""
    weights, spectrum, found = fits[0].weights, _Spectrum.of(errors), []
    n_effective = weights.sum() ** 2 / (weights @ weights)
    spare = max(1 - sum(2 * fit.kept.sum() for fit in fits) / np.count_nonzero(weights), 0.2)
    for fit, coef in zip(fits, coefs, strict=True):
        noise = spectrum.near(np.arange(coef.size) / fit.cycle.n_rows, 1 / fit.cycle.n_rows)
        noise = np.maximum(noise / (spare * n_effective), 1e-24 * np.abs(coef).max() ** 2 + 1e-300)
        ratios, gains = np.abs(coef) ** 2 / noise, np.zeros(coef.size)
        gains[fit.kept] = _gains(ratios[fit.kept])
        found.append((gains, noise))
    return found


def _gains(ratios: Floats) -> Floats:
    """The share to keep of each harmonic, from its power over that of its error.

    This is James and Stein's shrinkage in blocks that grow with the frequency. A harmonic that
    stands far above its block is shrunk alone.
    """
    gains, start = np.empty(ratios.size), 0
    strong = ratios > 4 + math.log(max(ratios.size, 1))
    while start < ratios.size:
        block = slice(start, start + max(2, start // 2))
        weak = ratios[block][~strong[block]]
        gains[block] = weak.size and 1 - (1 + weak.size**-0.5) / max(weak.mean(), 1e-300)
        start = block.stop
    gains[strong] = 1 - 1 / ratios[strong]
    return gains.clip(0)


@dataclass(frozen=True)
class _Harmonics:
    """Approximate least squares for one cycle, from the Fourier transform of binned means."""

    cycle: Cycle
    positions: Floats
    weights: Floats
    bins: Ints
    bin_weights: Floats
    table_size: int
    #: Which harmonics, from 0, are this cycle's and no shorter one's.
    kept: Bools

    @classmethod
    def of(
        cls, cycle: Cycle, positions: Floats, weights: Floats, shorter: Sequence[Cycle]
    ) -> "_Harmonics":
        aligned = cycle.length % 1 == 0 and not (positions % 1).any()
        n_bins = int(cycle.length) if aligned else 2 * math.ceil(cycle.length)
        bins = np.rint(positions * (n_bins / cycle.length)).astype(np.int64) % n_bins
        orders = np.arange(min(int(cycle.resolution / 2), MAX_HARMONICS) + 1)
        kept = orders > 0
        for other in shorter:
            ratio = cycle.n_rows / other.n_rows
            nearest = np.rint(orders / ratio)
            shared = np.abs(orders - ratio * nearest) * positions.size < 0.5 * cycle.n_rows
            kept &= ~shared | (nearest > MAX_HARMONICS)
        size = n_bins if aligned else _OVERSAMPLING * max(math.ceil(cycle.length), 64)
        totals = np.bincount(bins, weights, n_bins).astype(np.float64)
        return cls(cycle, positions, weights, bins, totals, size, kept)

    def analyse(self, values: Floats) -> np.ndarray:
        """The complex amplitudes. A bin with no row takes its value from its neighbours."""
        n_bins, used = self.bin_weights.size, np.flatnonzero(self.bin_weights)
        means = np.bincount(self.bins, self.weights * values, n_bins)[used] / self.bin_weights[used]
        if used.size < n_bins:
            means = np.interp(np.arange(n_bins), used, means, period=n_bins)
        return self.kept * fft.rfft(means, norm="forward")[: self.kept.size]

    def table(self, coef: np.ndarray) -> Floats:
        """The shape that has these amplitudes."""
        return fft.irfft(coef, self.table_size, norm="forward")


class _Spectrum(NamedTuple):
    """The periodogram of some errors after an AR(1) filter, which flattens it for averaging."""

    sums: Floats
    n_rows: int
    coef: float

    @classmethod
    def of(cls, errors: Floats) -> "_Spectrum":
        coef = lag_one(errors)
        white = errors[1:] - coef * errors[:-1]
        if np.isnan(white).mean() > 0.8:  # few rows are neighbours
            coef, white = 0.0, errors
        size = fft.next_fast_len(white.size, real=True)
        power = np.abs(fft.rfft(np.nan_to_num(white), size)) ** 2 / np.sum(~np.isnan(white))
        return cls(np.append(0.0, power.cumsum()), size, coef)

    def near(self, frequencies: Floats, width: float) -> Floats:
        """The spectrum of the errors, averaged over a band and over 17 ordinates at least."""
        centres, half = np.rint(frequencies * self.n_rows), max(8, width * self.n_rows / 2)
        high = np.minimum(centres + half + 1, self.sums.size - 1).astype(np.int64)
        low = np.clip(centres - half, 1, high - 1).astype(np.int64)
        response = 1 + self.coef**2 - 2 * self.coef * np.cos(2 * np.pi * frequencies)
        return (self.sums[high] - self.sums[low]) / (high - low) / np.maximum(response, 1e-12)


def lag_one(values: Floats) -> float:
    """The autocorrelation about zero at lag 1, or 0 if it is negative."""
    products, squares = np.nansum(values[1:] * values[:-1]), np.nansum(values**2)
    return max(float(products / squares), 0.0) if squares else 0.0

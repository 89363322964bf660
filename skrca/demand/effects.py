"""The factors by which seasons and X multiply a level.

They are fitted together by quasi-Poisson backfitting around a moving average. Each is shrunk
towards 1 by empirical Bayes, so one that the data does not support is exactly 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from skrca.compose.cycles import Cycle
from skrca.utils.arrays import Floats, Ints
from skrca.utils.saving import Saved

_N_SWEEPS = 4
#: Shapes change, so a season is fitted to the latest cycles: this many, or enough for this many
#: demands in each bin.
_LATEST_CYCLES, _LATEST_DEMANDS = 40, 20
#: The moving average reaches this many rows either way, or the longest cycle if that is more.
_LEAST_REACH = 14
#: A season has an effect if its F test is significant. A cycle of more than 12 bins needs the
#: stricter level, since its bins hold few demands and the test then rejects too often.
_LEVEL, _STRICT_LEVEL = 1e-2, 1e-4
#: A column of X has an effect if its squared score statistic is above this.
_THRESHOLD = 3.0
#: The factor of a time that is always closed.
_LEAST_FACTOR = 1e-6
_MAX_EXPONENT = 30.0


@dataclass(frozen=True, eq=False)
class Effects(Saved, saved_as="demand effects"):
    """The product of ``scale``, a factor from each season's table, and ``exp(X @ coef)``."""

    tables: tuple[Floats, ...]
    coef: Floats
    scale: float = 1.0

    def at(self, bins: Sequence[Ints], exog: Floats) -> Floats:
        """The factor of rows with these bins in each season, and this centred X."""
        factors = self.scale * _exp(exog @ self.coef)
        for table, rows in zip(self.tables, bins, strict=True):
            factors *= table[rows]
        return factors


class FittedEffects(NamedTuple):
    """What `fit_effects` finds."""

    effects: Effects
    #: The effective number of parameters, after shrinkage.
    n_params: float
    #: The moving average at each row, which the factors multiply.
    levels: Floats


def fit_effects(
    values: Floats, cycles: Sequence[Cycle], bins: Sequence[Ints], exog: Floats, given: Floats
) -> FittedEffects:
    """Fit values that are not negative, or NaN. ``given`` is NaN for each free coefficient of X."""
    seen, free, coef = ~np.isnan(values), np.isnan(given), np.nan_to_num(given)
    values, tables = np.nan_to_num(values), [np.ones(round(cycle.length)) for cycle in cycles]
    if not values.any() or not (cycles or free.any()):
        levels = np.full(values.size, values.sum() / max(seen @ _exp(exog @ coef), 1e-300))
        return FittedEffects(Effects(tuple(tables), coef), 0.0, levels)

    unit = values.sum() / seen.sum()
    values, reach = values / unit, max([_LEAST_REACH, *(round(cycle.n_rows) for cycle in cycles)])
    totals, n_seasonal, n_exog = _moving_sums(values, reach), np.zeros(len(cycles)), 0.0
    for _ in range(_N_SWEEPS):
        factors = seen * Effects(tuple(tables), coef).at(bins, exog)
        levels = totals / np.maximum(_moving_sums(factors, reach), 1e-300)
        means = levels * factors
        if free.any():  # first, so that X keeps an effect that a season could also explain
            coef[free], n_exog = _regression(values, means, exog[:, free], coef[free])
            factors = seen * Effects(tuple(tables), coef).at(bins, exog)
            means = factors * totals / np.maximum(_moving_sums(factors, reach), 1e-300)
        for index, (cycle, rows) in enumerate(zip(cycles, bins, strict=True)):
            means /= tables[index][rows]
            tables[index], n_seasonal[index] = _season(values, means, cycle, rows)
            means *= tables[index][rows]
    if free.any():  # so that the seasons are those that these coefficients give when fixed
        effects, n_params, levels = fit_effects(
            np.where(seen, unit * values, np.nan), cycles, bins, exog, coef
        )
        return FittedEffects(effects, n_params + n_exog, levels)
    return FittedEffects(Effects(tuple(tables), coef), n_seasonal.sum(), unit * levels)


def _season(values: Floats, means: Floats, cycle: Cycle, bins: Ints) -> tuple[Floats, float]:
    """A season's factors, and their effective number.

    A long cycle that is not a day or a week is fitted in ever finer parts.
    """
    size = round(cycle.length)
    n_demands = np.cumsum(values[::-1] > 0)
    n_rows = max(
        round(_LATEST_CYCLES * cycle.n_rows), int(n_demands.searchsorted(_LATEST_DEMANDS * size))
    )
    values, means, bins = values[-n_rows:], means[-n_rows:], bins[-n_rows:]
    table, n_params, level = np.ones(size), 0.0, _LEVEL if size <= 12 else _STRICT_LEVEL
    for n_parts in (*(n for n in (12, 48) if cycle.slots is None and size > 3 * n), size):
        parts = np.arange(size) * n_parts // size
        # Neighbouring rows are not independent, so a run of them in one part counts once.
        runs = np.flatnonzero(np.diff(parts[bins], prepend=-1))
        sums = np.add.reduceat([values, means * table[bins]], runs, axis=1)
        factors, count = _shrunken_ratios(sums[0], sums[1], parts[bins[runs]], n_parts, level)
        table, n_params = table * factors[parts], n_params + count
    return table, n_params


def _shrunken_ratios(
    values: Floats, means: Floats, bins: Ints, size: int, level: float
) -> tuple[Floats, float]:
    """Each bin's posterior mean of values over means, and the effective number of parameters.

    The prior is a gamma of mean 1, with its variance by the method of moments, and a point mass
    at zero for times that are closed.
    """
    informative = means > 1e-3 * means.mean()
    informative &= np.bincount(bins, informative)[bins] > 1
    values, means, bins = values[informative], means[informative], bins[informative]
    observed, expected = np.bincount(bins, values, size), np.bincount(bins, means, size)
    n_bins = int(np.count_nonzero(expected))
    if n_bins < 2 or not observed.any():
        return np.ones(size), 0.0
    overall = observed.sum() / expected.sum()
    means, expected = overall * means, overall * expected
    ratios = observed / np.maximum(expected, 1e-300)
    dispersion = _dispersion(values, means, means * ratios[bins], n_bins)
    statistic = expected @ (ratios - 1) ** 2 / (dispersion * (n_bins - 1))
    if not fdtrc(n_bins - 1, values.size - n_bins, statistic) < level:
        return np.ones(size), 0.0
    between = (statistic - 1) * dispersion * (n_bins - 1)
    prior_var = between / (expected.sum() - expected @ expected / expected.sum())
    shrinkage = dispersion / (dispersion + prior_var * expected)
    factors = shrinkage + (1 - shrinkage) * ratios
    empty, by_chance = (observed == 0) & (expected > 0), shrinkage ** (1 / prior_var)
    closed = max((empty - by_chance)[expected > 0].mean(), 0.01)
    still_open = (1 - closed) * by_chance
    factors[empty] *= (still_open / (still_open + closed))[empty]
    return factors.clip(_LEAST_FACTOR), float((1 - shrinkage).sum() * (1 - 1 / n_bins))


def _regression(values: Floats, means: Floats, exog: Floats, coef: Floats) -> tuple[Floats, float]:
    """Better coefficients than those in ``means``, and their effective number.

    Each has a normal prior, whose variance comes from the score test of leaving it out.
    """
    exog = exog - means @ exog / means.sum()
    without = means[:, None] * _exp(-exog * coef)
    without *= values.sum() / without.sum(axis=0)
    centred = exog - (without * exog).sum(axis=0) / values.sum()
    information = np.maximum((without * centred**2).sum(axis=0), 1e-300)
    dispersion = _dispersion(values, means, means, int(np.count_nonzero(coef)) + 1)
    prior_var = (values @ centred / information) ** 2 - _THRESHOLD * dispersion / information
    kept = (prior_var > 0) & (information > 1e-12 * values.sum() * (exog**2).max(axis=0))
    if not kept.any():
        return np.zeros(coef.size), 0.0
    # In units of the prior's standard deviations, the penalty is a multiple of the identity.
    base, prior_sd = means * _exp(-exog @ coef), np.sqrt(prior_var[kept])
    columns, scores = exog[:, kept] * prior_sd, coef[kept] / prior_sd
    for _ in range(20):
        means = base * _exp(columns @ scores)
        means *= values.sum() / means.sum()
        centred = columns - means @ columns / means.sum()
        gram = (centred.T * means) @ centred
        inverse = np.linalg.inv(gram + dispersion * np.eye(scores.size))
        step = inverse @ (values @ centred - dispersion * scores)
        scores += step / max(change := np.abs(centred @ step).max(), 1)
        if change < 1e-4:
            break
    coef = np.zeros(coef.size)
    coef[kept] = scores * prior_sd
    return coef, float(np.trace(inverse @ gram))


def _dispersion(values: Floats, means: Floats, fitted: Floats, n_params: int) -> float:
    """The variance about ``fitted`` over the mean. One further row varies about ``means``."""
    n_rows, total = np.count_nonzero(means), means.sum()
    squares = np.sum((values - fitted) ** 2) + np.sum((values - means) ** 2) / n_rows
    return max(float(squares / total * n_rows / max(n_rows - n_params + 1, 1)), 1e-9)


def _moving_sums(values: Floats, reach: int) -> Floats:
    sums, rows = np.append(0.0, values.cumsum()), np.arange(values.size)
    return sums[np.minimum(rows + reach + 1, values.size)] - sums[np.maximum(rows - reach, 0)]


def _exp(exponents: Floats) -> Floats:
    return np.exp(exponents.clip(-_MAX_EXPONENT, _MAX_EXPONENT))

"""What the seasons and the columns of X add to a forecast's mean. The rest is its level."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skrca.inputs.design import Data
from skrca.utils.arrays import Floats

#: A season's period, or the name of a column of X.
Part = float | str
#: The effect of each part at some steps.
Components = dict[Part, Floats]


class Reference(NamedTuple):
    """For each term of X, the value at which it has no effect and the column that it is from."""

    values: Floats
    columns: tuple[str, ...]

    @classmethod
    def of(cls, training: Data, sources: Mapping[str, str]) -> "Reference":
        """Zero if that is within a column's range, and otherwise the mean.

        ``sources`` names the column of each category's indicator. Those are at their means.
        """
        names, exog = training.exog_names, training.exog
        has_zero = (exog <= 0).any(axis=0) & (exog >= 0).any(axis=0)
        has_zero &= np.array([name not in sources for name in names], dtype=np.bool_)
        values = np.where(has_zero, 0.0, training.exog_moments[0])
        return cls(values, tuple(sources.get(name, name) for name in names))

    def lagged(self, n_lags: int) -> "Reference":
        """The reference for every lag of the first term, then of the second and so on."""
        columns = tuple(column for column in self.columns for _ in range(n_lags))
        return Reference(self.values.repeat(n_lags), columns)

    def without(self, parts: Collection[Part], rows: Data) -> Data:
        """Some rows with the columns among ``parts`` at their reference values."""
        is_off = np.array([column in parts for column in self.columns], dtype=np.bool_)
        return replace(rows, exog=np.where(is_off, self.values, rows.exog))


def by_differences(
    means_without: Callable[[set[Part]], Floats], parts: Iterable[Part]
) -> Components:
    """Effects from the means with some parts switched off.

    Each is the average of adding the part first and adding it last, which is its Shapley value
    if only pairs interact. Any other interaction is shared in proportion to their sizes.
    """
    if not (listed := list(dict.fromkeys(parts))):
        return {}
    every = set(listed)
    whole, level = means_without(set()), means_without(every)
    firsts = np.array([means_without(every - {part}) for part in listed]) - level
    lasts = whole - np.array([means_without({part}) for part in listed])
    effects = (firsts + lasts) / 2
    shares = np.abs(effects) / np.maximum(np.abs(effects).sum(axis=0), 1e-300)
    effects += shares * (whole - level - effects.sum(axis=0))
    return dict(zip(listed, effects, strict=True))


def through(means_shifted: Callable[[Floats], Floats], components: Components) -> Components:
    """Effects that add up on an inner scale, on the outer one.

    ``means_shifted`` gives the outer means when the inner values are moved by some offsets. Each
    effect is multiplied by the slope from the level to the forecast.
    """
    if not components:
        return {}
    effects = np.array(list(components.values()))
    total, least = effects.sum(axis=0), 1e-4 * np.abs(effects).max(axis=0) + 1e-300
    total = np.where(np.abs(total) < least, least, total)  # the effects may cancel
    change = means_shifted(np.zeros(total.size)) - means_shifted(-total)
    return dict(zip(components, effects / total * change, strict=True))


def summed(each: Sequence[Components], weights: Iterable[float] | None = None) -> Components:
    """The sum, or a weighted sum, of each part's effects."""
    total: Components = {}
    for components, weight in zip(
        each, [1.0] * len(each) if weights is None else weights, strict=True
    ):
        for part, effect in components.items():
            total[part] = total.get(part, 0.0) + weight * effect
    return total


def seasonal_part(means: Floats, period: int) -> Floats:
    """A path less its centred moving average, up to half a cycle before its end.

    The first half cycle has no such average, and repeats the next cycle.
    """
    half = period // 2
    weights = np.convolve(np.ones(period) / period, [1.0] if period % 2 else [0.5, 0.5])
    season = means[half:-half] - np.convolve(means, weights, "valid")
    return np.concatenate([season[period - half : period], season])

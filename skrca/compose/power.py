"""The power transform of Box and Cox (1964), and the choice of its power."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Literal

import numpy as np
from scipy.special import gamma, hyp1f1, pbdv

from skrca.inputs.design import lag_columns
from skrca.utils.arrays import Bools, Floats
from skrca.utils.checks import check_choice
from skrca.utils.saving import Saved

#: With a negative power, forecasts are at most this many times the largest training value.
_CEILING = 1e3
_POWERS = np.arange(11) / 10
#: Half the 95% point of chi-squared with one degree of freedom.
_SIGNIFICANT = 1.92
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(20)
_WEIGHTS /= _WEIGHTS.sum()
#: A kink that is this many standard deviations from the mean does not affect quadrature.
_SMOOTH = 7


@dataclass(frozen=True)
class BoxCox(Saved, saved_as="box-cox"):
    """``((y / scale) ** power - 1) / power``; at power 0 the logarithm, and at None y itself."""

    power: float | None = None
    scale: float = 1.0
    #: The largest value of the inverse. It is finite for a negative power, which has a pole.
    ceiling: float = math.inf

    @classmethod
    def relative(cls, power: float | None, values: Floats) -> "BoxCox":
        """The transform of y over its geometric mean, which does not depend on the units."""
        positive = values[values > 0]
        if power is None or not positive.size:
            return cls(power)
        ceiling = _CEILING * float(positive.max()) if power < 0 else math.inf
        return cls(power, math.exp(np.log(positive).mean()), ceiling)

    @classmethod
    def plain(cls, power: float | None, values: Floats) -> "BoxCox":
        """The transform of y itself, unless that would lose five digits or risk an overflow."""
        relative = cls.relative(power, values)
        if power and not -5 < power * math.log10(relative.scale) < 50:
            return relative
        return cls(power, 1.0, relative.ceiling)

    def outside(self, values: Floats) -> Bools:
        """Which values have no transform."""
        if self.power is None:
            return np.zeros(values.shape, dtype=np.bool_)
        return values < 0 if self.power > 0 else values <= 0

    def first_outside(self, values: Floats, *, was_chosen: bool = False) -> tuple[int, str] | None:
        """The first row whose value has no transform, and the rule that it breaks."""
        if self.power is None or not (outside := self.outside(values)).any():
            return None
        rule = "values of at least 0" if self.power > 0 else "positive values"
        remedy = "use power='auto'"
        if was_chosen:
            remedy = "update with update_params=True to choose a new power"
        message = f"The power {self.power:g} needs {rule}. Set it to NaN, or {remedy}."
        return int(outside.argmax()), message

    def forward(self, values: Floats) -> Floats:
        """The transformed values. A negative value gives NaN, and zero the transform's limit."""
        if self.power is None:
            return values
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            logs = np.log(values / self.scale)
            return np.expm1(self.power * logs) / self.power if self.power else logs

    def inverse(self, values: Floats) -> Floats:
        """Undo `forward`. Below its range the result is 0, and above it the ``ceiling``."""
        if self.power is None:
            return values
        with np.errstate(divide="ignore", over="ignore"):
            if self.power:
                values = np.log1p(np.maximum(self.power * values, -1)) / self.power
            return np.minimum(self.scale * np.exp(values), self.ceiling)

    def moments(self, means: Floats, variances: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance of the inverse of a normal, for a power of 0 or more."""
        if not (power := self.power):
            found = self.inverse(means + variances / 2)
            return found, found**2 * np.expm1(variances)
        sds = np.sqrt(variances)
        values = self.inverse(means[..., None] + sds[..., None] * _NODES)
        found = values @ _WEIGHTS
        spreads = (values - found[..., None]) ** 2 @ _WEIGHTS
        # Quadrature needs a smooth integrand, and the inverse has a kink where it reaches zero.
        if (near := means + 1 / power < _SMOOTH * sds).any():
            scores, units = (means[near] + 1 / power) / sds[near], power * sds[near]
            first, second = (
                (self.scale * units ** (1 / power)) ** k * _partial_moment(scores, k / power)
                for k in (1, 2)
            )
            found[near], spreads[near] = first, np.maximum(second - first**2, 0.0)
        return found, spreads

    def log_slope(self, values: Floats) -> Floats:
        """The logarithm of the derivative of `forward`, at positive values."""
        if self.power is None:
            return np.zeros(values.shape)
        with np.errstate(divide="ignore", invalid="ignore"):
            return (self.power - 1) * np.log(values / self.scale) - math.log(self.scale)

    def log_jacobian(self, values: Floats) -> Floats:
        """What each value adds to a log-likelihood of the transformed series.

        The slope at zero is zero or infinite. A zero is therefore taken to be rounded, and has the
        mean slope up to half the smallest positive value.
        """
        slopes = self.log_slope(values)
        if self.power and self.power > 0 and (values == 0).any():
            positive = values[values > 0]
            half = positive.min(keepdims=True) / 2 if positive.size else np.ones(1)
            slopes[values == 0] = self.log_slope(half) - math.log(self.power)
        return slopes


def _partial_moment(scores: Floats, order: float) -> Floats:
    """The mean of ``max(score + z, 0) ** order`` for a standard normal z."""
    squares = scores**2 / 2
    even = gamma((order + 1) / 2) * hyp1f1(-order / 2, 0.5, -squares)
    odd = math.sqrt(2) * gamma(order / 2 + 1) * scores * hyp1f1((1 - order) / 2, 1.5, -squares)
    found = 2 ** (order / 2 - 1) / math.sqrt(math.pi) * (even + odd)
    if (far := scores < -2).any():  # there the two terms cancel
        cylinder = np.exp(-squares[far] / 2) * pbdv(-order - 1, np.minimum(-scores[far], 40))[0]
        found[far] = gamma(order + 1) / math.sqrt(2 * math.pi) * cylinder
    return found


def check_power(power: object) -> float | Literal["auto"] | None:
    """The ``power`` that a user gives."""
    if isinstance(power, str):
        check_choice("power, if it is not a number or None,", power, "auto")
        return "auto"
    if power is None:
        return None
    message = f'power must be None, "auto" or a number from -1 to 2; got {power!r}.'
    if isinstance(power, bool) or not isinstance(power, Real):
        raise TypeError(message)
    if not -1 <= float(power) <= 2:
        raise ValueError(message)
    return float(power)


def choose_power(values: Floats, periods: Sequence[float] = ()) -> float | None:
    """The power in 0, 0.1, ..., 1 under which an autoregression has the greatest likelihood.

    The autoregression has two lags, and a constant for each position in each seasonal period.
    The power is 1 unless a likelihood-ratio test rejects that at 5%. It is at least twice the share
    of zeros, whose likelihood would always favour the least power. A series that is constant or has
    a negative value gets None. So does one that is mostly zeros, since moving all the probability
    below zero up to zero would inflate its mean.
    """
    seen = values[~np.isnan(values)]
    if not seen.size or seen.min() < 0 or seen.min() == seen.max() or np.median(seen) == 0:
        return None
    steps = np.arange(3 if seen.size >= 20 else 2)[:, None]
    complete = ~np.isnan(lag_columns(values[:, None], tuple(steps[:, 0])).sum(axis=1))
    rows = np.flatnonzero(complete)
    if rows.size < steps.size + 3:
        return 1.0
    bins = [
        (rows % period).astype(np.int64)
        for period in periods
        if 2 <= period <= (rows.size - 4) / 1.5
    ]
    groups = [(places, np.maximum(np.bincount(places), 1)) for places in bins]
    powers = _POWERS[math.ceil(20 * np.mean(seen == 0)) :]
    scale, logliks = BoxCox.relative(0, seen).scale, []
    for power in powers.tolist():
        box_cox = BoxCox(power, scale)
        table = box_cox.forward(values)[rows - steps]
        table -= table.mean(axis=1, keepdims=True)
        for (places, counts), column in itertools.product(groups, table):
            column -= (np.bincount(places, column) / counts)[places]
        gram = table @ table.T
        errors = table[0] - np.linalg.lstsq(gram[1:, 1:], gram[0, 1:], rcond=1e-13)[0] @ table[1:]
        squares = max(errors @ errors, 1e-18 * gram[0, 0], 1e-300)
        logliks.append(box_cox.log_jacobian(values)[rows].sum() - rows.size * math.log(squares) / 2)
    best = int(np.argmax(logliks))
    return float(powers[best]) if logliks[best] - logliks[-1] > _SIGNIFICANT else 1.0

"""The prior against explosive models. native/search/prior.cpp evaluates it.

Let G be the variance of a forecast 80 steps ahead over that of one 40 steps ahead. It is about 1
for a stationary model and 2 for a random walk. A search subtracts from the log-likelihood::

    weight * log(1 + (max(log(G / 4), 0) / 0.8) ** 2)
    + sum(max(abs(coef) - 3, 0) ** 2) + sum((max(coef_var - 1.1, 0) / 0.07) ** 2)

The first term grows slowly and its weight falls with the rows, so that clear evidence of growth or
of an infinite variance outweighs it. The second applies only to the coefficients of regimes. A
regime that holds two rows can gain any amount from a huge one, however long the series. The third
keeps noise that has become louder from passing for a coefficient of huge variance.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from skrca import _core
from skrca.parts.parameters import Affine, Parameters
from skrca.utils.arrays import Bools, Floats, Ints

#: The weight for a series of up to so many terms. It then falls in inverse proportion.
_WEIGHT, _FULL_ROWS = 2.5, 100
#: Beyond this lag, the lags in use count as consecutive. Beyond this many, there is no prior.
_LONGEST_LAG, _MOST_LAGS = 13, 100
#: A drifting coefficient stands as a random one in two regimes, this many standard deviations from
#: its mean. With the regimes alone, a coefficient of zero in one would hide growth in the other.
_DRIFT_SDS = 1.0
#: How much faster than the estimate, in log G, a draw of the parameters may spread.
_SPARE_GROWTH = 0.3

#: A parameter's name, a number, or an affine function of parameters in the user's units.
Entry = str | float | Affine
#: The `Dynamics` of prior.hpp.
KernelDynamics = tuple[int, int, int, Floats, Ints, Floats, float]


class Dynamics(NamedTuple):
    """How a model's parameters carry its past values forward."""

    lags: Sequence[int] = ()
    #: A row for each regime, and a column for each lag.
    coef: Sequence[Sequence[Entry]] = ()
    #: The transition matrix, or one row of weights.
    transition: Sequence[Sequence[Entry]] = ((1.0,),)
    #: The covariance of random coefficients, with a row and a column for each lag.
    coef_cov: Sequence[Sequence[Entry]] = ()
    #: The variance of each coefficient, if it drifts. There are then two equal rows in ``coef``.
    drift: Sequence[str] = ()
    #: The variance of noise that multiplies the mean, if there is one lag and one regime.
    dispersion: str | None = None

    @property
    def coef_names(self) -> set[str]:
        """The parameters on which ``coef`` depends."""
        return {name for row in self.coef for entry in row for name in _affine(entry).slopes}

    def in_working_units(self, parameters: Parameters, n_obs: int) -> KernelDynamics:
        """As a function of the working parameters, in which the entries must be affine."""
        zeros = np.zeros(len(parameters.names))
        origin = np.array(list(parameters.to_user(zeros).values()))
        weight = _WEIGHT * min(_FULL_ROWS / max(n_obs, 1), 1)
        return self._for_kernel(parameters.names, (origin, parameters.slopes(zeros)), weight)

    def log_growths(self, names: Sequence[str], params: Floats) -> Floats:
        """The logarithm of G for each row of parameters, or 0 where it is plainly small."""
        return _core.log_growths(self._for_kernel(names, None, 0.0), params)

    def are_penalised(self, names: Sequence[str], params: Floats) -> Bools:
        """Which rows of parameters the first term of the prior applies to."""
        return ~(self.log_growths(names, params) <= math.log(_core.TOLERATED_GROWTH))

    def admits(self, names: Sequence[str], draws: Floats, estimate: Floats) -> Bools:
        """Which draws spread little faster than the estimate does, or than a random walk.

        The others would decide the moments of a forecast far ahead.
        """
        growths = self.log_growths(names, np.vstack([estimate, draws]))
        return growths[1:] <= max(growths[0], math.log(2)) + _SPARE_GROWTH

    def _for_kernel(
        self, names: Sequence[str], to_user: tuple[Floats, Floats] | None, weight: float
    ) -> KernelDynamics:
        if not 0 < len(self.lags) <= _MOST_LAGS:
            return 0, 0, 0, np.empty(0), np.empty((0, 3), dtype=np.int64), np.empty(0), 0.0
        columns = [lag - 1 for lag in self.lags]
        if columns[-1] >= _LONGEST_LAG:
            columns = list(range(len(columns)))
        n_regimes, order = len(self.coef), columns[-1] + 1
        first_cov = n_regimes * (order + len(self.transition))
        tables: tuple[tuple[Sequence[Sequence[Entry]], Iterable[int], Iterable[int]], ...] = (
            (self.coef, order * np.arange(n_regimes), columns),
            (self.transition, range(n_regimes * order, first_cov, n_regimes), range(n_regimes)),
            (self.coef_cov, [first_cov + order * column for column in columns], columns),
        )
        constants = np.zeros(first_cov + (order**2 if self.coef_cov or self.dispersion else 0))
        places, listed = {name: place for place, name in enumerate(names)}, []
        for table, starts, offsets in tables:
            for row, start in zip(table, starts, strict=False):
                for entry, offset in zip(row, offsets, strict=True):
                    constants[start + offset], slopes = _affine(entry)
                    listed += [(start + offset, places[n], 0, slope) for n, slope in slopes.items()]
        for name, column in zip(self.drift, columns, strict=False):
            listed += [
                (k * order + column, places[name], 1, _DRIFT_SDS * (-1) ** k) for k in (0, 1)
            ]
        if self.dispersion:
            listed.append((first_cov, places[self.dispersion], 2, 1.0))
        found = np.reshape(listed, (-1, 4))
        terms, factors = found[:, :3].astype(np.int64), found[:, 3].copy()
        if to_user is not None:
            origins, matrix = (part[terms[:, 1]] for part in to_user)
            np.add.at(constants, terms[:, 0], factors * origins)
            which, terms_of = np.nonzero(matrix)
            terms, slopes_of = terms[which], matrix[which, terms_of]
            terms[:, 1] = terms_of
            factors = factors[which] * np.where(
                terms[:, 2] == 1, np.abs(slopes_of) ** 0.5, slopes_of
            )
        return n_regimes, len(self.transition), order, constants, terms, factors, weight


def _affine(entry: Entry) -> Affine:
    if isinstance(entry, Affine):
        return entry
    return Affine(0.0, {entry: 1.0}) if isinstance(entry, str) else Affine(entry)

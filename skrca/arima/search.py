"""The choice of starts for the ARMA coefficients."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from skrca import _core
from skrca.arima.moments import is_white
from skrca.arima.polynomials import Factors, Orders, is_complete
from skrca.arima.sample import Sample
from skrca.base.estimation.restarts import Optimum, best, maximise
from skrca.base.utils.arrays import Floats

#: A smaller ``n_init`` asks for a quick fit, which does not start from the nested models.
DEFAULT_STARTS = 12
SEASONAL_STARTS = 32
#: The most nested models that a seasonal and a plain fit start from, counting their own.
MAX_NESTED_SEASONAL, MAX_NESTED_PLAIN = 150, 9
#: From this many terms on, white errors are good evidence that no other optimum matters.
_LONG = 500
#: From this many on, white errors spare a seasonal fit even its nested models.
_VERY_LONG = 5_000


class Fit(NamedTuple):
    """A fit in the units of the sample."""

    params: Floats  # the coefficients, the regression and the noise variance
    loglik: float
    converged: bool = True
    n_iter: int = 1


@dataclass
class Search:
    """Fits of one sample.

    A model starts from the optimum of each model that has one lag fewer, and a search never goes
    downhill. Those optima are found just as in fits of their own, so by induction a model fits no
    worse than any that is nested in it. The constants above limit that to where it is affordable.
    """

    sample: Sample
    n_obs: int
    n_init: int | None
    max_iter: int
    tol: float
    _points: dict[Factors, Floats] = field(default_factory=dict)

    def fit(self, orders: Orders, start: Floats | None = None) -> Fit:
        """The best fit from all the starts, of which ``start`` is the first."""
        likelihood = self.sample.likelihood(orders.factors)
        loglik, params = likelihood.profile(np.zeros(likelihood.size))
        if not likelihood.size or params[-1] <= self.sample.floor_var:
            return Fit(params, loglik)
        return _fit_at(
            likelihood, self._optimum(orders, likelihood, [] if start is None else [start])
        )

    def refine(self, orders: Orders, start: Floats) -> Fit:
        """The fit from one start."""
        likelihood = self.sample.likelihood(orders.factors)
        return _fit_at(likelihood, self._maximise(likelihood, [start]))

    def _optimum(
        self, orders: Orders, likelihood: _core.ArimaLikelihood, starts: list[Floats]
    ) -> Optimum:
        factors = orders.factors
        starts = [*starts, likelihood.first_start()]
        nests_first = factors.is_seasonal and self.n_obs < _VERY_LONG
        optimum = self._maximise(
            likelihood, [*starts, *self._nested_optima(orders)] if nests_first else starts
        )
        if self.n_init is None and self.n_obs >= _LONG and optimum.converged:
            errors = likelihood.whitened(optimum.point, len(self.sample.columns) - 1)[0]
            if is_white(errors, factors.size):
                return optimum
        n_starts = self.n_init or (SEASONAL_STARTS if factors.is_seasonal else DEFAULT_STARTS)
        rivals = likelihood.rival_starts(optimum.point, n_starts - 1)
        optimum = self._improve(likelihood, optimum, rivals)
        if nests_first:
            return optimum
        higher = [
            at for at in self._nested_optima(orders) if likelihood.profile(at)[0] > optimum.loglik
        ]
        return self._improve(likelihood, optimum, higher)

    def _improve(
        self, likelihood: _core.ArimaLikelihood, optimum: Optimum, starts: list[Floats] | Floats
    ) -> Optimum:
        if not len(starts):
            return optimum
        return best([optimum, maximise(likelihood, starts, self.max_iter, self.tol)])

    def _maximise(self, likelihood: _core.ArimaLikelihood, starts: list[Floats]) -> Optimum:
        optimum = maximise(likelihood, starts, self.max_iter, self.tol)
        if optimum.score > -math.inf:
            return optimum
        # No start was feasible, but white noise always is.
        return maximise(likelihood, [np.zeros(likelihood.size)], self.max_iter, self.tol)

    def _nested_optima(self, orders: Orders) -> Iterator[Floats]:
        """The optima of the models that lack one factor's last lag, as points of this one."""
        factors = orders.factors
        for index in self._nested_factors(factors):
            lags, place = factors.lags[index], factors.places[index]
            own = orders[index]
            parts: list[Any] = list(orders)
            parts[index] = own - 1 if isinstance(own, int) else lags[:-1]
            smaller = Orders(*parts)
            inner = smaller.factors
            if inner not in self._points:
                self._points[inner] = self._optimum(
                    smaller, self.sample.likelihood(inner), []
                ).point
            point = self._points[inner]
            # A last angle of zero is a last coefficient of zero.
            source = point if is_complete(lags) else inner.coordinates.to_params(point)
            yield np.concatenate(
                [point[: place.start], source[inner.places[index]], [0.0], point[place.stop - 1 :]]
            )

    def _nested_factors(self, factors: Factors) -> list[int]:
        """The factors to shorten. A model with too many nested ones shortens fewer."""
        is_quick = self.n_init is not None and self.n_init < DEFAULT_STARTS
        # A plain autoregression has one optimum, and a plain fit with gaps would be too slow.
        needs_none = not factors.is_seasonal and (not factors.n_ma or self.sample.gaps.slot.size)
        if is_quick or needs_none or factors.size == 1:
            return []
        limit = MAX_NESTED_SEASONAL if factors.is_seasonal else MAX_NESTED_PLAIN
        for indices in (0, 1, 2, 3), (2, 3):
            if math.prod(len(factors.lags[index]) + 1 for index in indices) <= limit:
                return [index for index in indices if factors.lags[index]]
        return []


def _fit_at(likelihood: _core.ArimaLikelihood, optimum: Optimum) -> Fit:
    loglik, params = likelihood.profile(optimum.point)
    return Fit(params, loglik, optimum.converged, optimum.n_iter)

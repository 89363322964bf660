"""The lags of the four factors of the AR and MA polynomials, and their coefficients.

Vectors hold the ordinary AR and MA factors, then the seasonal ones.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from skrca import _core
from skrca.inputs.design import lag_name
from skrca.parts.parameters import Block, Parameters, autoregression, moving_average, real
from skrca.utils.arrays import Floats, Ints
from skrca.utils.checks import check_integer, check_lags, check_size

MAX_ORDER = 100
MAX_DEGREE = 200
Lags = tuple[int, ...]


class Orders(NamedTuple):
    """Each factor's order or its increasing lags, and the seasonal period.

    Seasonal lags count in seasons.
    """

    p: int | Lags = 0
    q: int | Lags = 0
    P: int | Lags = 0
    Q: int | Lags = 0
    sp: int = 1

    @property
    def factors(self) -> "Factors":
        """All that follows from the orders."""
        return _factors(self)


@dataclass(frozen=True, eq=False)
class Factors:
    """The statement of the ARMA coefficients. For their coordinates, see likelihood.hpp."""

    lags: tuple[Lags, ...]
    places: list[slice]  # of each factor among the coefficients
    blocks: list[Block]
    names: list[str]
    coordinates: _core.Coordinates
    #: The degrees of the whole AR and MA polynomials.
    n_ar: int
    n_ma: int
    for_kernel: tuple[Ints, Ints, Ints, Ints, int]

    @property
    def size(self) -> int:
        """The number of coefficients."""
        return len(self.names)

    def dense(self, coef: Floats, index: int) -> Floats:
        """One factor as the coefficients of an autoregression, with zeros for the lags left out."""
        lags, own = self.lags[index], coef[self.places[index]] * (-1 if index % 2 else 1)
        if not lags or lags[-1] == len(lags):
            return own
        dense = np.zeros(lags[-1])
        dense[np.subtract(lags, 1)] = own
        return dense

    def ar_at_one(self, coef: Floats) -> tuple[float, float]:
        """The two AR factors at 1. The intercept is their product times the mean."""
        return 1 - sum(coef[self.places[0]].tolist()), 1 - sum(coef[self.places[2]].tolist())

    def whole_ar(self, coef: Floats) -> Floats:
        """The whole AR polynomial's coefficients (n, n_ar), from a row of ``coef`` for each."""
        whole, sp = np.zeros((len(coef), self.n_ar + 1)), self.for_kernel[-1]
        whole[:, list(self.lags[0])] = ordinary = coef[:, self.places[0]]
        for lag, seasonal in zip(self.lags[2], coef[:, self.places[2]].T, strict=True):
            whole[:, lag * sp] += seasonal
            whole[:, [lag * sp + own for own in self.lags[0]]] -= seasonal[:, None] * ordinary
        return whole[:, 1:]

    def multiply(self, coef: Floats) -> tuple[Floats, Floats]:
        """The coefficients of the whole AR and MA polynomials."""
        ar, ma = _core.arima_polynomials(self.for_kernel, coef)
        return ar, ma[1:]


def check_orders(order: Any, P: Any, Q: Any, sp: Any) -> tuple[int, Orders]:
    """The number of differences and the orders, from a user's settings."""
    message = (
        "order must be three integers (p, d, q), such as (1, 0, 0), of which p and q may also be "
        f"lists of lags, as in (1, 1, (1, 4)); got {order!r}."
    )
    if isinstance(order, str | set | dict) or not isinstance(order, Iterable):
        raise TypeError(message)
    if len(parts := tuple(order)) != 3:
        raise ValueError(message)
    orders = Orders(
        _check_factor("p in order=(p, d, q)", parts[0], MAX_ORDER),
        _check_factor("q in order=(p, d, q)", parts[2], MAX_ORDER),
        _check_factor("P", P, None),
        _check_factor("Q", Q, None),
        check_integer("sp", sp, minimum=1),
    )
    if (orders.P or orders.Q) and orders.sp == 1:
        raise ValueError("P and Q need a seasonal period: set sp to 2 or more; got sp=1.")
    p, q, P, Q = (own[-1] if isinstance(own, tuple) else own for own in orders[:4])
    check_size(
        "The largest lag, p + P * sp or q + Q * sp,",
        max(p + P * orders.sp, q + Q * orders.sp),
        limit=MAX_DEGREE,
        remedy="Aggregate the series, or give its seasons as columns of X. Lags in P and Q count "
        "in seasons.",
    )
    return check_integer("d in order=(p, d, q)", parts[1], minimum=0, maximum=5), orders


def _check_factor(name: str, value: Any, largest: int | None) -> int | Lags:
    """An order, or the lags if they are not all of 1 to some order."""
    if isinstance(value, str) or not isinstance(value, Iterable):
        return check_integer(name, value, minimum=0, maximum=largest)
    lags = check_lags(name, value)
    if lags and largest is not None:
        check_integer(f"Each lag in {name}", lags[-1], minimum=1, maximum=largest)
    return lags if lags and lags[-1] > len(lags) else len(lags)


def _is_complete(lags: Lags) -> bool:
    """Whether the lags are k, 2k, 3k and so on."""
    return all(lag == place * lags[0] for place, lag in enumerate(lags, start=1))


@lru_cache(maxsize=1024)
def _factors(orders: Orders) -> Factors:
    lags = tuple(own if isinstance(own, tuple) else tuple(range(1, own + 1)) for own in orders[:4])
    sp = orders.sp if lags[2] or lags[3] else 1
    stems, steps = ("ar", "ma", "seasonal_ar", "seasonal_ma"), (1, 1, sp, sp)
    blocks = []
    for stem, step, own in zip(stems, steps, lags, strict=True):
        names = [lag_name(stem, step * lag) for lag in own]
        polynomial = autoregression if stem.endswith("ar") else moving_average
        blocks.append(polynomial(names, _core.ARIMA_RADIUS) if _is_complete(own) else real(names))
    p, q, P, Q = (max(own, default=0) for own in lags)
    ar, ma, seasonal_ar, seasonal_ma = (np.array(own, dtype=np.int64) for own in lags)
    parameters = Parameters(blocks)
    return Factors(
        lags,
        [slice(*ends) for ends in pairwise(accumulate(map(len, lags), initial=0))],
        blocks,
        parameters.names,
        parameters.coordinates(),
        p + P * sp,
        q + Q * sp,
        (ar, ma, seasonal_ar, seasonal_ma, sp),
    )

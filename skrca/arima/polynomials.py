"""The lags of the four factors of the AR and MA polynomials, and their coefficients.

Vectors hold the ordinary AR and MA factors, then the seasonal ones.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from skrca import _core
from skrca.inputs.design import lag_name
from skrca.parts.parameters import Block, autoregression, moving_average, real
from skrca.utils.arrays import Floats
from skrca.utils.checks import check_integer, check_lags, check_size
from skrca.utils.lazy import lazy
from skrca.utils.saving import Saved

MAX_ORDER = 100
MAX_DEGREE = 200
Lags = tuple[int, ...]
_STEMS = "ar", "ma", "seasonal_ar", "seasonal_ma"


@dataclass(frozen=True)
class Orders(Saved, saved_as="orders"):
    """Each factor's order or its increasing lags, and the seasonal period.

    Seasonal lags count in seasons.
    """

    p: int | Lags = 0
    q: int | Lags = 0
    P: int | Lags = 0
    Q: int | Lags = 0
    sp: int = 1

    @property
    def counts(self) -> tuple[int, int, int, int]:
        """The number of lags in each of p, q, P and Q."""
        p, q, P, Q = (
            len(n) if isinstance(n, tuple) else n for n in (self.p, self.q, self.P, self.Q)
        )
        return p, q, P, Q

    @lazy
    def factors(self) -> "Factors":
        """All that follows from the orders."""
        orders = self.p, self.q, self.P, self.Q
        lags = [
            order if isinstance(order, tuple) else tuple(range(1, order + 1)) for order in orders
        ]
        return Factors(lags, self.sp if self.P or self.Q else 1)


class Factors:
    """The ARMA coefficients, given the lags of the four factors and the seasonal period."""

    def __init__(self, lags: list[Lags], sp: int) -> None:
        self.lags = lags
        #: Of each factor among the coefficients.
        self.places = [slice(*ends) for ends in pairwise(accumulate(map(len, lags), initial=0))]
        self.blocks = [*map(_block, _STEMS, lags, (1, 1, sp, sp))]
        self.names = [name for block in self.blocks for name in block.names]
        self.size = len(self.names)
        p, q, P, Q = (max(factor, default=0) for factor in lags)
        #: The degrees of the whole AR and MA polynomials.
        self.n_ar, self.n_ma = p + P * sp, q + Q * sp
        ar, ma, seasonal_ar, seasonal_ma = (np.array(factor, dtype=np.int64) for factor in lags)
        self.for_kernel = ar, ma, seasonal_ar, seasonal_ma, sp

    def dense(self, coef: Floats, index: int) -> Floats:
        """One factor as the coefficients of an autoregression, with zeros for the lags left out."""
        lags = np.array(self.lags[index], dtype=np.int64)
        dense = np.zeros(max(self.lags[index], default=0))
        dense[lags - 1] = coef[self.places[index]] * (-1 if index % 2 else 1)
        return dense

    def multiply(self, coef: Floats) -> tuple[Floats, Floats]:
        """The coefficients of the whole AR and MA polynomials, for a vector or for each row."""
        whole = _core.arima_polynomials(self.for_kernel, np.atleast_2d(coef))
        whole = whole if coef.ndim == 2 else whole[0]
        return whole[..., : self.n_ar], whole[..., self.n_ar :]


def check_orders(order: object, P: object, Q: object, sp: object) -> tuple[int, Orders]:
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
    factors = orders.p, orders.q, orders.P, orders.Q
    degrees = [factor[-1] if isinstance(factor, tuple) else factor for factor in factors]
    check_size(
        "The largest lag, p + P * sp or q + Q * sp,",
        max(degrees[side] + degrees[side + 2] * orders.sp for side in (0, 1)),
        limit=MAX_DEGREE,
        remedy="Aggregate the series, or give its seasons as columns of X. Lags in P and Q count "
        "in seasons.",
    )
    return check_integer("d in order=(p, d, q)", parts[1], minimum=0, maximum=5), orders


def _check_factor(name: str, value: object, largest: int | None) -> int | Lags:
    """An order, or the lags if they are not all of 1 to some order."""
    if isinstance(value, str) or not isinstance(value, Iterable):
        return check_integer(name, value, minimum=0, maximum=largest)
    lags = check_lags(name, value)
    if lags and largest is not None:
        check_integer(f"Each lag in {name}", lags[-1], minimum=1, maximum=largest)
    return lags if lags and lags[-1] > len(lags) else len(lags)


def _block(stem: str, lags: Lags, step: int) -> Block:
    """Only lags k, 2k, 3k and so on have partial autocorrelations. The kernel checks any others."""
    names = [lag_name(stem, step * lag) for lag in lags]
    if any(lag != place * lags[0] for place, lag in enumerate(lags, start=1)):
        return real(names)
    return (autoregression if stem.endswith("ar") else moving_average)(names, _core.ARIMA_RADIUS)

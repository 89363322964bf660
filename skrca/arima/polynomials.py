"""The AR and MA polynomials as products of factors, and the angles that those are searched as.

The sines of a factor's angles are its partial autocorrelations. So every point is stationary and
invertible, the curvature is about n in each direction, and an optimum on the boundary is an
ordinary peak. Vectors hold the ordinary AR and MA factors, then the seasonal ones.
"""

import math
from typing import NamedTuple

import numpy as np

from skrca.base.design import lag_name
from skrca.base.native.compiled import assign, keep_compact, lean
from skrca.base.utils.arrays import Floats

#: No inverse root of a fitted factor is larger than this.
RADIUS = 1 - 1e-7


class Orders(NamedTuple):
    """The orders of the four factors, and the seasonal period."""

    p: int = 0
    q: int = 0
    P: int = 0
    Q: int = 0
    sp: int = 1

    @property
    def size(self) -> int:
        """The number of coefficients."""
        return sum(self[:4])

    @property
    def n_ar(self) -> int:
        """The degree of the whole AR polynomial."""
        return self.p + self.P * self.sp

    @property
    def n_ma(self) -> int:
        """The degree of the whole MA polynomial."""
        return self.q + self.Q * self.sp

    def names(self) -> list[str]:
        """A name for each coefficient."""
        stems, steps = ("ar", "ma", "seasonal_ar", "seasonal_ma"), (1, 1, self.sp, self.sp)
        return [
            lag_name(stem, step * (lag + 1))
            for stem, step, order in zip(stems, steps, self[:4], strict=True)
            for lag in range(order)
        ]

    def split(self, coef: Floats) -> list[Floats]:
        """Views of each factor's coefficients."""
        p, q, P, Q, _ = self
        return [coef[:p], coef[p : p + q], coef[p + q :][:P], coef[p + q + P :][:Q]]

    def multiply(self, coef: Floats) -> tuple[Floats, Floats]:
        """The coefficients of the whole AR and MA polynomials."""
        ar, ma, seasonal_ar, seasonal_ma = self.split(coef)
        return -self._product(-ar, -seasonal_ar), self._product(ma, seasonal_ma)

    def angles(self, coef: Floats, *, largest: float = 1.0) -> Floats:
        """The angles of all the factors: see `to_angles`."""
        factors = self.split(coef)
        pairs = factors[:2], factors[2:]
        return np.concatenate([to_angles(*pair, largest=largest) for pair in pairs])

    def _product(self, ordinary: Floats, seasonal: Floats) -> Floats:
        if not seasonal.size:
            return ordinary
        spread = np.zeros(seasonal.size * self.sp + 1)
        spread[:: self.sp] = np.append(1.0, seasonal)
        return np.convolve(np.append(1.0, ordinary), spread)[1:]


def to_angles(ar: Floats, ma: Floats, *, largest: float = 1.0) -> Floats:
    """The angles of two factors, with partial autocorrelations held within ``largest``."""
    angles = []
    for polynomial in (-ma, ar):
        coef = [value / RADIUS**lag for lag, value in enumerate(polynomial.tolist(), start=1)]
        while coef:
            last = min(max(coef.pop(), -largest), largest)
            angles.append(math.asin(last))
            shrink = max(1 - last**2, 1e-12)
            coef = [(a + last * b) / shrink for a, b in zip(coef, coef[::-1], strict=True)]
    return np.array(angles[::-1])


@lean
def expand(
    orders: Orders, side: int, angles: Floats, stages: Floats, coef: Floats, whole: Floats
) -> float:
    """From angles to the AR (``side`` 0) or MA (1) entries of ``coef``, and their product.

    ``whole`` starts as zeros. Row ``i`` of ``stages`` gets the step of Durbin's recursion that
    brings in angle ``i``. Returns the share of its variance that such an AR leaves unexplained.
    """
    keep_compact()
    sign, unexplained = 1.0 - 2 * side, 1.0
    first, order, seasonal, n_seasons = _places(orders, side)
    for start, count in ((first, order), (seasonal, n_seasons)):
        for m in range(count):
            row = start + m
            stages[row, m] = math.sin(angles[row])
            unexplained *= 1 - (RADIUS * stages[row, m]) ** 2
            for j in range(m):
                stages[row, j] = stages[row - 1, j] - stages[row, m] * stages[row - 1, m - 1 - j]
        factor = sign
        for j in range(count):
            factor *= RADIUS
            coef[start + j] = factor * stages[start + count - 1, j]
    assign(whole[:order], coef[first:])
    for season in range(n_seasons):
        lag = (season + 1) * orders.sp
        whole[lag - 1] += coef[seasonal + season]
        for j in range(order):
            whole[lag + j] -= sign * coef[seasonal + season] * coef[first + j]
    return unexplained


@lean
def pull_back(
    orders: Orders,
    side: int,
    angles: Floats,
    stages: Floats,
    coef: Floats,
    by_whole: Floats,
    out: Floats,
) -> None:
    """Turn derivatives by the product of `expand` into derivatives by its angles."""
    keep_compact()
    sign = 1.0 - 2 * side
    first, order, seasonal, n_seasons = _places(orders, side)
    assign(out[first:][:order], by_whole)
    for season in range(n_seasons):
        lag = (season + 1) * orders.sp
        out[seasonal + season] = by_whole[lag - 1]
        for j in range(order):
            out[seasonal + season] -= sign * coef[first + j] * by_whole[lag + j]
            out[first + j] -= sign * coef[seasonal + season] * by_whole[lag + j]
    for start, count in ((first, order), (seasonal, n_seasons)):
        by_coef, factor = out[start:], sign
        for j in range(count):
            factor *= RADIUS
            by_coef[j] *= factor
        for m in range(count - 1, -1, -1):
            partial = stages[start + m, m]
            for j in range(m):
                by_coef[m] -= by_coef[j] * stages[start + m - 1, m - 1 - j]
            by_coef[m] *= math.cos(angles[start + m])
            for j in range((m + 1) // 2):
                low, high = by_coef[j], by_coef[m - 1 - j]
                by_coef[j], by_coef[m - 1 - j] = low - partial * high, high - partial * low


@lean
def _places(orders: Orders, side: int) -> tuple[int, int, int, int]:
    """Where one side's ordinary factor starts and its order, then the same of its seasonal one."""
    p, q, P, Q, _ = orders
    return (p, q, p + q + P, Q) if side else (0, p, p + q, P)

"""Roots of autoregressions, and the ways of sharing them between the lags and the errors."""

from itertools import combinations, islice

import numpy as np

from skrca import _core
from skrca.parts.statespace.autoregression import companion, companion_radius
from skrca.utils.arrays import Floats

#: How close to 1 a partial autocorrelation of the errors may come.
MAX_PARTIAL = 0.9999
_MAX_EXCHANGES = 10


def to_partials(coef: Floats, largest: float = MAX_PARTIAL) -> Floats:
    """The partial autocorrelations of an autoregression, each held within ``largest``."""
    return _core.coef_to_partials(coef, largest)


def to_stationary(coef: Floats) -> Floats:
    """An autoregression as it is if it is stationary, and otherwise one near it that is."""
    return coef if companion_radius(coef) < 1 else _core.partials_to_coef(to_partials(coef))


def exchanges(coef: Floats, error_coef: Floats) -> list[Floats]:
    """Other error coefficients that leave the product of the two polynomials as it is.

    Those that leave the most persistent roots to the lags come first. A complex root stays with
    its conjugate, and one that is not stationary is pulled just inside the unit circle.
    """
    roots = np.concatenate([np.linalg.eigvals(companion(part)) for part in (coef, error_coef)])
    roots = roots[np.argsort(np.abs(roots))]
    roots = roots / np.maximum(np.abs(roots) / 0.99, 1.0)
    found: list[Floats] = []
    for chosen in islice(combinations(roots, error_coef.size), 50 * _MAX_EXCHANGES):
        other = -np.asarray(np.poly(chosen), dtype=np.complex128)[1:]
        if np.abs(other.imag).max() < 1e-9 and np.abs(other - error_coef).max() > 0.02:
            found.append(other.real)
    return found[:_MAX_EXCHANGES]

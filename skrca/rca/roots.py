"""Roots of autoregressions, and the ways of sharing them between the lags and the errors.

The rule is:

- If a likelihood-ratio test at the 2% level finds ``coef_cov`` above zero, the global maximum is
  taken.
- Otherwise the best local maximum is taken among those whose most persistent root belongs to
  ``coef``, unless it is far below the highest. ``loglik_`` can then be slightly below the maximum.

The rule does not apply to a list of lags with gaps, which cannot exchange roots.
"""

from itertools import combinations, islice

import numpy as np

from skrca import _core
from skrca.parts.autoregression import companion, companion_radius
from skrca.utils.arrays import Floats

#: How close to 1 an inverse root of the errors, or a persistence, may come.
MAX_ROOT = 0.9999
_MAX_EXCHANGES = 10


def to_stationary(coef: Floats) -> Floats:
    """An autoregression as it is if it is stationary, and otherwise one near it that is."""
    if companion_radius(coef) < 1:
        return coef
    return _core.partials_to_coef(_core.coef_to_partials(coef, MAX_ROOT))


def is_at_edge(coef: Floats) -> bool:
    """Whether an autoregression has been held at the edge of stationarity."""
    return bool(coef.size and companion_radius(coef) > 0.9998)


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

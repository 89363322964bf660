"""Autoregressions: companion matrices, growth, and the Yule-Walker equations."""

import numpy as np

from skrca import _core
from skrca.utils.arrays import Floats


def companion(coef: Floats) -> Floats:
    """The matrices (..., p, p) that advance the last p values of autoregressions by one step."""
    order = coef.shape[-1]
    matrix = np.zeros((*coef.shape, order))
    matrix.reshape(*coef.shape[:-1], order * order)[..., order :: order + 1] = 1.0
    matrix[..., :1, :] = coef[..., None, :]
    return matrix


def spectral_radius(matrix: Floats) -> Floats:
    """The largest modulus of an eigenvalue, for matrices (..., n, n)."""
    if matrix.shape[-1] <= 1:
        return np.abs(matrix).sum(axis=(-2, -1))
    return np.abs(np.linalg.eigvals(matrix)).max(axis=-1, initial=0.0)


def companion_radius(coef: Floats) -> Floats:
    """The factor by which autoregressions (..., p) grow in a step: below 1 if stationary."""
    if coef.ndim > 1 and len(coef) > 1 and coef.size * coef.shape[-1] > 1_000_000:
        return np.concatenate([companion_radius(half) for half in np.array_split(coef, 2)])
    return spectral_radius(companion(coef))


def durbin_levinson(covariances: Floats) -> tuple[Floats, Floats, float]:
    """Solve the Yule-Walker equations for the autocovariances at lags 0 to p.

    Returns
    -------
    coef : (p,)
    partials : (p,)
        The partial autocorrelations at lags 1 to p.
    variance : float
        Of the error of the predictor ``coef``.
    """
    coef, partials, variance = _core.durbin_levinson(covariances)
    if not variance > 0:
        raise ValueError(
            "The autocovariances must form a positive definite sequence that starts at lag 0; "
            f"got {np.array2string(covariances, threshold=8)}."
        )
    return coef, partials, variance

"""Where the search for ARMA coefficients begins, as the angles of the ordinary factors."""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from skrca.arima.moments import sample_autocovariance
from skrca.arima.polynomials import to_angles
from skrca.base.utils.arrays import Floats


def hannan_rissanen(centred: Floats, p: int, q: int) -> Floats:
    """Regress on the lags and on a long autoregression's errors, all by way of moments."""
    n_long = p + q + min(math.isqrt(centred.size) // 2, 20) if q else p
    covariances = sample_autocovariance(centred, n_long)
    covariances[0] = covariances[0] * (1 + 1e-9) + 1e-300
    lags = np.arange(n_long + 1)
    toeplitz = covariances[np.abs(lags[:, None] - lags)]
    long_ar = np.linalg.solve(toeplitz[1:, 1:], covariances[1:])
    if not q:
        return to_angles(long_ar, long_ar[:0], largest=0.99)
    noise_var = covariances[0] - long_ar @ covariances[1:]
    psi = np.eye(1, p + q + 1)[0]  # its trailing zeros serve for negative lags
    for lag in range(1, q + 1):
        psi[lag] = long_ar[:lag] @ psi[lag - 1 :: -1]
    moments = noise_var * (1 + 1e-6) * np.eye(p + q)
    moments[:p, :p] = toeplitz[:p, :p]
    moments[p:, :p] = noise_var * psi[lags[:q, None] - lags[:p]]
    moments[:p, p:] = moments[p:, :p].T
    coef = np.linalg.solve(moments, np.append(covariances[1 : p + 1], noise_var * psi[1 : q + 1]))
    return to_angles(coef[:p], coef[p:], largest=0.99)


def rival_starts(p: int, q: int) -> Iterator[Floats]:
    """Further starts, the most promising first. A pure autoregression needs none.

    Rival optima have an AR and an MA factor that nearly cancel, near the unit circle. So after
    white noise come such common factors: at frequency 0, at pi, and then spread evenly between.
    """
    if not q:
        return
    yield np.zeros(p + q)
    for sign in (1, -1):
        start = np.zeros(p + q)
        start[[0, p]] = sign * math.asin(0.9)
        yield start
    if min(p, q) < 2:
        return
    for turn in count(1):
        start = np.zeros(p + q)
        start[[0, p]] = math.pi * (turn * 0.6180339887 % 1 - 0.5)
        start[[1, p + 1]] = -math.asin(0.8)
        yield start

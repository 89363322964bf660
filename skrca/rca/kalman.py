"""The Kalman filter for autoregressive errors that are seen through noise of changing variance.

Given the past, ``y[t] - intercept - coef @ x`` is the error plus independent noise of variance
``x @ coef_cov @ x``. The errors' autoregression is described by its partial autocorrelations,
which range over (-1, 1) exactly when it is stationary.

Both kernels take complex arrays as well as real ones. A tiny imaginary step in the input comes
out as the derivative, exact to rounding, so the recursions are written only once.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from skrca.base.native.compiled import keep_compact, kernel, lean
from skrca.base.utils.arrays import Bools

Numbers = NDArray[Any]


@kernel
def expand_partials(partials: Numbers) -> Numbers:
    """An autoregression's coefficients (row 0) and autocovariances under unit noise (row 1)."""
    size = partials.size
    result = np.empty((2, size), dtype=partials.dtype)
    unexplained = 1 + 0 * partials[0]
    for k in range(size):
        unexplained /= 1 - partials[k] * partials[k]
    result[1, 0] = unexplained
    for k in range(size):  # Durbin's recursion
        if k + 1 < size:
            result[1, k + 1] = partials[k] * unexplained
            for j in range(k):
                result[1, k + 1] += result[0, j] * result[1, k - j]
        for j in range((k + 1) // 2):
            near, far = result[0, j], result[0, k - 1 - j]
            result[0, j], result[0, k - 1 - j] = near - partials[k] * far, far - partials[k] * near
        result[0, k] = partials[k]
        unexplained *= 1 - partials[k] * partials[k]
    return result


@kernel
def filter_errors(
    series: Numbers, variances: Numbers, complete: Bools, noise_var: Any, partials: Numbers
) -> None:
    """Turn series into their innovations, starting from the errors' stationary law.

    Parameters
    ----------
    series : (k, n)
        Each row is overwritten. The filter is linear, so regressors can go through it too.
    variances : (n,)
        On entry the added noise's, on exit the innovations'.
    complete : (n,)
        The state is carried across the other steps, which get innovation 0 and variance 1.
    noise_var
        Of the white noise that drives the errors.
    partials : (q,)
    """
    size = partials.size
    # Index 0 of the state is the present error, and 1 to q are the earlier ones.
    mean = np.empty((series.shape[0], size + 1), dtype=partials.dtype)
    if size == 1:
        _filter_first_order(series, variances, complete, noise_var, partials[0], mean)
        return
    cov, expanded = np.empty((size + 1, size + 1), dtype=partials.dtype), expand_partials(partials)
    for i in range(size):
        for row in range(series.shape[0]):
            mean[row, i + 1] = 0.0
        for j in range(i + 1):
            cov[i + 1, j + 1] = cov[j + 1, i + 1] = noise_var * expanded[1, i - j]

    for t in range(variances.size):
        own = noise_var
        for i in range(size):
            shared = expanded[0, 0] * cov[i + 1, 1]
            for j in range(1, size):
                shared += expanded[0, j] * cov[i + 1, j + 1]
            cov[0, i + 1] = cov[i + 1, 0] = shared
            own += expanded[0, i] * shared
        cov[0, 0] = own
        variances[t] = variances[t] + own if complete[t] else 1.0
        precision = complete[t] / variances[t]

        for row in range(series.shape[0]):
            expected = expanded[0, 0] * mean[row, 1]
            for j in range(1, size):
                expected += expanded[0, j] * mean[row, j + 1]
            mean[row, 0] = expected
            surprise = series[row, t] = (series[row, t] - expected) * complete[t]
            for i in range(size - 1, -1, -1):
                mean[row, i + 1] = mean[row, i] + cov[0, i] * precision * surprise
        for i in range(size - 1, -1, -1):
            for j in range(size - 1, -1, -1):
                cov[i + 1, j + 1] = cov[i, j] - cov[0, i] * cov[0, j] * precision


@lean
def _filter_first_order(
    series: Numbers, variances: Numbers, complete: Bools, noise_var: Any, coef: Any, mean: Numbers
) -> None:
    """The usual case, in which the state's variance is one number.

    That is kept as a fraction, ``top / bottom``, so that no step has to wait for a division.
    """
    keep_compact()
    square = coef * coef
    top, bottom = noise_var, 1 - square
    for row in range(series.shape[0]):
        mean[row, 0] = 0.0
    for t in range(variances.size):
        if not complete[t]:
            top, variances[t] = noise_var * bottom + square * top, 1.0
            for row in range(series.shape[0]):
                series[row, t], mean[row, 0] = 0.0, coef * mean[row, 0]
            continue
        added = variances[t]
        total = top + added * bottom
        variances[t], gain = total / bottom, coef * top / total
        top, bottom = (noise_var + square * added) * top + noise_var * added * bottom, total
        if not 1e-20 < bottom.real < 1e20:
            top, bottom = top / bottom, 1.0
        for row in range(series.shape[0]):
            value, expected = series[row, t], mean[row, 0]
            series[row, t], mean[row, 0] = value - expected, gain * value + (coef - gain) * expected

"""Sample autocovariances, and the Yule-Walker fit that rests on them."""

from contextlib import suppress

import numpy as np

from skrca import _core
from skrca.arima.sample import DifferencedSample
from skrca.parts.autoregression import durbin_levinson
from skrca.utils.arrays import Bools, Floats


def sample_autocovariance(centred: Floats, n_lags: int) -> Floats:
    """At lags 0 to ``n_lags``, over n at every lag so that the sequence is positive definite."""
    return _core.arima_autocovariance(centred, n_lags)


def fit_yule_walker(sample: DifferencedSample, order: int) -> Floats:
    """The parameters from least squares for the regression, and then the Yule-Walker equations."""
    rows, first = sample.clear & (sample.counted > 0), int(sample.has_intercept)
    if np.count_nonzero(rows) < order + len(sample.columns):
        raise ValueError(
            f"method='yule_walker' needs {order + len(sample.columns)} differences that no gap "
            f"touches; the series has {np.count_nonzero(rows)}. Use method='ml'."
        )
    regressors, series = sample.columns[:-1], sample.columns[-1]
    regression = np.linalg.lstsq(regressors[:, rows].T, series[rows])[0]
    errors, start = series - regression @ regressors, rows.argmax()
    ar, noise_var = np.zeros(order), 0.0
    if np.mean(errors[rows] ** 2) > sample.floor_var:
        ar, _, noise_var = _solve_across_gaps(errors[start:], rows[start:], order)
    intercept = regression[:first] * (1 - ar.sum())
    return np.concatenate([intercept, ar, regression[first:], [max(noise_var, sample.floor_var)]])


def _solve_across_gaps(errors: Floats, rows: Bools, order: int) -> tuple[Floats, Floats, float]:
    """Make up at each lag for the pairs that gaps remove, unless no process fits the result."""
    covariances = sample_autocovariance(errors * rows, order)
    pairs = sample_autocovariance(rows.astype(np.float64), order)
    if pairs.all():
        with suppress(ValueError):
            return durbin_levinson(covariances / pairs * (1 - np.arange(order + 1) / rows.size))
    return durbin_levinson(covariances / pairs[0])

"""Sample autocovariances, and the Yule-Walker fit that rests on them."""

from contextlib import suppress

import numpy as np

from skrca import _core
from skrca.arima.polynomials import Factors
from skrca.arima.sample import Sample
from skrca.parts.statespace.autoregression import durbin_levinson
from skrca.utils.arrays import Bools, Floats


def sample_autocovariance(centred: Floats, n_lags: int) -> Floats:
    """At lags 0 to ``n_lags``, over n at every lag so that the sequence is positive definite."""
    return _core.arima_autocovariance(centred, n_lags)


def fit_yule_walker(sample: Sample, factors: Factors) -> tuple[Floats, float]:
    """Least squares for the regression, then the Yule-Walker equations for its errors.

    Returns
    -------
    params
        The coefficients, the regression and the noise variance.
    loglik : float
        The exact log-likelihood at them.
    """
    rows, order = sample.clear & (sample.counted > 0), factors.n_ar
    if np.count_nonzero(rows) < order + len(sample.columns):
        raise ValueError(
            f"method='yule_walker' needs {order + len(sample.columns)} differences that no gap "
            f"touches; the series has {np.count_nonzero(rows)}. Use method='ml'."
        )
    regressors, series = sample.columns[:-1], sample.columns[-1]
    regression = np.linalg.lstsq(regressors[:, rows].T, series[rows])[0]
    errors, first = series - regression @ regressors, rows.argmax()
    ar, noise_var = np.zeros(order), 0.0
    if np.mean(errors[rows] ** 2) > sample.floor_var:
        ar, _, noise_var = _solve_across_gaps(errors[first:], rows[first:], order)
    noise_var = max(noise_var, sample.floor_var)

    loglik = sample.likelihood(factors).loglik_at(ar, regression, noise_var)
    if loglik == -np.inf:
        raise ValueError(
            f"The Yule-Walker fit leaves less than 1 part in {_core.ARIMA_MAX_VARIANCE:.0e} of the "
            "variance unexplained, so it has a unit root in effect. Difference the series."
        )
    return np.concatenate([ar, regression, [noise_var]]), loglik


def _solve_across_gaps(errors: Floats, rows: Bools, order: int) -> tuple[Floats, Floats, float]:
    """Make up at each lag for the pairs that gaps remove, unless no process fits the result."""
    covariances = sample_autocovariance(errors * rows, order)
    pairs = sample_autocovariance(rows.astype(np.float64), order)
    if pairs.all():
        with suppress(ValueError):
            return durbin_levinson(covariances / pairs * (1 - np.arange(order + 1) / rows.size))
    return durbin_levinson(covariances / pairs[0])

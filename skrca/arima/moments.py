"""Sample autocovariances, and the Yule-Walker fit and the test of whiteness that rest on them."""

from contextlib import suppress

import numpy as np

from skrca.arima.kernels import MAX_VARIANCE, Problem, make_work, profile_loglik
from skrca.arima.polynomials import to_angles
from skrca.base.statespace.autoregression import durbin_levinson
from skrca.base.utils.arrays import Bools, Floats


def sample_autocovariance(centred: Floats, n_lags: int) -> Floats:
    """At lags 0 to ``n_lags``, over n at every lag so that the sequence is positive definite."""
    return np.correlate(np.concatenate([centred, np.zeros(n_lags)]), centred) / centred.size


def is_white(errors: Floats, n_fitted: int) -> bool:
    """Whether a fit's errors pass Box and Pierce's (1970) test at the 1% level."""
    covariances = sample_autocovariance(errors, n_fitted + 20)
    critical = 37.57  # of chi-squared with 20 degrees of freedom
    squares = np.count_nonzero(errors) * covariances[1:] @ covariances[1:]
    return bool(squares <= critical * covariances[0] ** 2)


def fit_yule_walker(problem: Problem) -> tuple[Floats, float]:
    """Least squares for the regression, then the Yule-Walker equations for its errors.

    Returns
    -------
    params
        As in `skrca.arima.kernels.Work`.
    loglik : float
        The exact log-likelihood at them.
    """
    rows, order = problem.gaps.clear & (problem.counted > 0), problem.orders.p
    if np.count_nonzero(rows) < order + len(problem.columns):
        raise ValueError(
            f"method='yule_walker' needs {order + len(problem.columns)} differences that no gap "
            f"touches; the series has {np.count_nonzero(rows)}. Use method='ml'."
        )
    regressors, series = problem.columns[:-1], problem.columns[-1]
    regression = np.linalg.lstsq(regressors[:, rows].T, series[rows])[0]
    errors, first = series - regression @ regressors, rows.argmax()
    ar, noise_var = np.zeros(order), 0.0
    if np.mean(errors[rows] ** 2) > problem.floor_var:
        ar, _, noise_var = _solve_across_gaps(errors[first:], rows[first:], order)
    noise_var = max(noise_var, problem.floor_var)

    fixed = problem._replace(columns=errors[None])
    work = make_work(fixed)
    if profile_loglik(to_angles(ar, ar[:0]), np.empty(order), (fixed, work)) == -np.inf:
        raise ValueError(
            f"The Yule-Walker fit leaves less than 1 part in {MAX_VARIANCE:.0e} of the variance "
            "unexplained, so it has a unit root in effect. Difference the series."
        )
    variances = noise_var * work.gains.variance
    terms = np.log(2 * np.pi * variances) + work.innovations[0] ** 2 / variances
    return np.concatenate([ar, regression, [noise_var]]), float(-0.5 * terms @ problem.counted)


def _solve_across_gaps(errors: Floats, rows: Bools, order: int) -> tuple[Floats, Floats, float]:
    """Make up at each lag for the pairs that gaps remove, unless no process fits the result."""
    covariances = sample_autocovariance(errors * rows, order)
    pairs = sample_autocovariance(rows.astype(np.float64), order)
    if pairs.all():
        with suppress(ValueError):
            return durbin_levinson(covariances / pairs * (1 - np.arange(order + 1) / rows.size))
    return durbin_levinson(covariances / pairs[0])

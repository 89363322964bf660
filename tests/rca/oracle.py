"""RCA from its definition, with no recursion, estimator or simulator shared with the package."""

import numpy as np
from scipy.linalg import solve_triangular, toeplitz
from scipy.optimize import minimize
from scipy.signal import lfilter
from scipy.stats import multivariate_normal, norm
from scipy.stats import t as students_t


def lagged(y, order):
    """Each value after the first ``order``, and the rows of its lags, newest first."""
    y = np.asarray(y, dtype=float)
    lags = [y[order - lag : len(y) - lag] for lag in range(1, order + 1)]
    return y[order:], np.reshape(lags, (order, len(y) - order)).T


def error_covariance(error_coef, noise_var, n):
    psi = lfilter([1], np.r_[1, -np.asarray(error_coef)], np.eye(1, n + 1000)[0])
    return noise_var * toeplitz(np.correlate(psi, psi[:-n], "valid")[:n])


def _regression(y, model, X):
    """The residuals, and the variance that the lags add."""
    target, lags = lagged(y, len(model.coef))
    means = model.intercept + lags @ model.coef
    if X is not None:
        means = means + np.asarray(X)[len(model.coef) :] @ model.exog_coef
    added = np.einsum("ti,ij,tj->t", lags, model.coef_cov, lags)
    noise_cov = getattr(model, "noise_cov", None)
    return target - means, added if noise_cov is None else added + 2 * lags @ noise_cov


def log_densities(y, model, X=None):
    """Each term of the likelihood. Only with independent errors may y have gaps."""
    residuals, added = _regression(y, model, X)
    if (dof := getattr(model, "dof", np.inf)) < np.inf:
        scales = np.sqrt((model.noise_var + added) * (1 - 2 / dof))
        return students_t.logpdf(residuals, dof, scale=scales)
    if not len(model.error_coef):
        return norm.logpdf(residuals, scale=np.sqrt(model.noise_var + added))
    cov = error_covariance(model.error_coef, model.noise_var, residuals.size)
    root = np.linalg.cholesky(cov + np.diag(added))
    return norm.logpdf(solve_triangular(root, residuals, lower=True)) - np.log(np.diag(root))


def loglik(y, model, X=None):
    """The likelihood as one dense normal density.

    Each residual is its error plus noise whose variance the past has fixed. So the chain rule
    gives the same factors as it does for a normal vector with those variances on the diagonal.
    """
    if not len(model.error_coef):
        return np.nansum(log_densities(y, model, X))
    residuals, added = _regression(y, model, X)
    seen = ~np.isnan(residuals)
    cov = error_covariance(model.error_coef, model.noise_var, seen.size)[np.ix_(seen, seen)]
    return multivariate_normal(cov=cov + np.diag(added[seen])).logpdf(residuals[seen])


def last_errors(y, model, X=None):
    """The mean and covariance of the last q errors, newest first, given the series."""
    residuals, added = _regression(y, model, X)
    cov = error_covariance(model.error_coef, model.noise_var, residuals.size)
    last = residuals.size - 1 - np.arange(len(model.error_coef))
    weights = np.linalg.solve(cov + np.diag(added), cov[:, last]).T
    return weights @ residuals, cov[np.ix_(last, last)] - weights @ cov[:, last]


def next_value(y, model):
    """The mean and variance of the value that follows a series."""
    lags, (errors, cov) = np.asarray(y)[::-1][: len(model.coef)], last_errors(y, model)
    mean = model.intercept + model.coef @ lags + model.error_coef @ errors
    unknown = model.error_coef @ cov @ model.error_coef
    return mean, model.noise_var + lags @ model.coef_cov @ lags + unknown


def walk(model, lags, errors, n_steps, rng, X=None, noise=None):
    """Paths (n_steps, n_paths) from each row of ``lags`` and ``errors``, drawing coefficients."""
    shape = n_steps, len(lags)
    coefs = np.empty((*shape, 0))
    if len(model.coef):
        coefs = rng.multivariate_normal(model.coef, model.coef_cov, shape)
    shocks = np.sqrt(model.noise_var) * (noise or rng.standard_normal)(shape)
    if model.noise_cov is not None:  # the noise, given the coefficients
        slopes = np.linalg.solve(model.coef_cov, model.noise_cov)
        shocks *= np.sqrt(1 - slopes @ model.noise_cov / model.noise_var)
        shocks += (coefs - model.coef) @ slopes
    if model.dof < np.inf:
        scales = np.sqrt((model.dof - 2) / rng.chisquare(model.dof, shape))
        coefs, shocks = model.coef + scales[..., None] * (coefs - model.coef), scales * shocks
    drive = np.zeros(n_steps) if X is None else np.asarray(X) @ model.exog_coef
    values = np.empty(shape)
    for t in range(n_steps):
        error = errors @ model.error_coef + shocks[t]
        values[t] = model.intercept + (coefs[t] * lags).sum(axis=1) + drive[t] + error
        lags = np.column_stack([values[t], lags])[:, :-1]
        errors = np.column_stack([error, errors])[:, :-1]
    return values


def simulate(model, n, n_series=None, *, seed=0, X=None, noise=None):
    """One series, or rows of them, after a burn-in. ``noise`` maps a generator and a shape."""
    rng, count, burn_in = np.random.default_rng(seed), n_series or 1, 100
    if X is not None:
        X = np.vstack([np.zeros((burn_in, X.shape[1])), X])
    start = np.zeros((count, len(model.coef))), np.zeros((count, len(model.error_coef)))
    draw = noise and (lambda shape: noise(rng, shape))
    values = walk(model, *start, burn_in + n, rng, X, draw)[burn_in:].T.copy()
    return values if n_series else values[0]


def student(df):
    """Noise of unit variance for `simulate`."""
    return lambda rng, shape: rng.standard_t(df, shape) * np.sqrt(1 - 2 / df)


def futures(y, model, n_steps, n_paths, *, X=None):
    """Paths that follow a series. ``X`` has rows for the series and then for the paths."""
    rng, (past, future) = np.random.default_rng(1), (None, None)
    if X is not None:
        past, future = np.split(X, [len(y)])
    errors = np.empty((n_paths, 0))
    if len(model.error_coef):
        errors = rng.multivariate_normal(*last_errors(y, model, past), n_paths)
    lags = np.tile(np.asarray(y)[::-1][: len(model.coef)], (n_paths, 1))
    return walk(model, lags, errors, n_steps, rng, future)


def maximum(function, start):
    """The highest value that a general optimiser finds from a start."""
    return -minimize(lambda point: -function(point), start, method="BFGS").fun


def derivatives(function, point, step=1e-5):
    """Central differences, with the axis of ``point`` first."""
    moves = step * np.eye(len(point))
    return np.array([function(point + move) - function(point - move) for move in moves]) / (
        2 * step
    )


def log_growth(coef, coef_var):
    """For one lag, the log of a forecast's variance at 80 steps over that at 40."""
    return np.logaddexp(0, 40 * np.log(coef**2 + coef_var))

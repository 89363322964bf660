"""Switching models worked out the slow way, from their definitions."""

import itertools

import numpy as np
from arch.univariate import SkewStudent
from scipy.optimize import brentq
from scipy.special import ndtr, softmax
from scipy.stats import norm
from scipy.stats import t as student

from skrca import SwitchingARProcess

GUYTON = SwitchingARProcess([[0.2], [0.8]], 1.2, transition=[[0.9, 0.1], [0.1, 0.9]])
THREE = SwitchingARProcess(
    [[0.5, -0.3], [0.9, 0.0], [-0.4, 0.2]],
    [0.3, 1.0, 4.0],
    transition=[[0.8, 0.15, 0.05], [0.1, 0.7, 0.2], [0.3, 0.1, 0.6]],
    intercept=[1.0, -0.5, 2.0],
)
HAMILTON = SwitchingARProcess(
    [[0.5, -0.3], [0.2, 0.1]],
    [0.5, 1.5],
    transition=[[0.85, 0.15], [0.3, 0.7]],
    intercept=[-1.0, 3.0],
    form="mean",
)
#: Table 1 of Le, Martin and Raftery (1996), and their Example 3.
TABLE_1 = SwitchingARProcess(
    [[0.9, -0.6], [-0.7, 0], [0, 0.8]], [1, 1, 25], weights=[0.4, 0.3, 0.3]
)
BURSTS = SwitchingARProcess(np.diag([0.3, 0.3, -2.5]), [1, 1, 25], weights=[0.4, 0.4, 0.2])


class SkewT:
    """Hansen's skew t from arch, with the methods of a scipy distribution."""

    def __init__(self, shape, mean, variance):
        self.shape, self.mean, self.variance = shape, mean, variance

    def pdf(self, values):
        errors, variances = np.broadcast_arrays(values - self.mean, self.variance)
        logs = SkewStudent().loglikelihood(self.shape, errors.ravel(), variances.ravel(), True)
        return np.exp(logs).reshape(errors.shape)

    def cdf(self, values):
        scores = (values - self.mean) / np.sqrt(self.variance)
        return SkewStudent().cdf(scores.ravel(), self.shape).reshape(scores.shape)

    def rvs(self, size, rng):
        return self.mean + np.sqrt(self.variance) * SkewStudent().ppf(rng.random(size), self.shape)


def noise(process, mean, variance):
    """The distribution of a value, from scipy or arch."""
    if process.skew:
        return SkewT([process.dof, process.skew], mean, variance)
    if process.dof == np.inf:
        return norm(mean, np.sqrt(variance))
    return student(process.dof, mean, np.sqrt(variance * (process.dof - 2) / process.dof))


def matrices(process, X):
    """The transitions into each row of X."""
    shifts = np.einsum("ijc,tc->tij", process.transition_coef, X - process.transition_origin)
    return softmax(np.log(process.transition) + shifts, axis=2)


def chain(process, X=None):
    """The first transition matrix, and its stationary law as a high power's first row."""
    matrix = process.transition if X is None else matrices(process, X)[0]
    if matrix is None:
        matrix = np.tile(process.weights, (len(process.weights), 1))
    law = np.linalg.matrix_power(matrix, 4096)[0]
    return matrix, law / law.sum()


def every_path(process, y, X=None):
    """Each sequence of regimes (n_paths, n), and its joint density with the values of y.

    A value counts only if it and all its lags are present.
    """
    (matrix, law), (n_regimes, order) = chain(process, X), process.coef.shape
    paths = np.array(list(itertools.product(range(n_regimes), repeat=len(y))))
    each = np.array([matrix] * len(y)) if X is None else matrices(process, X)
    joint = law[paths[:, 0]] * each[range(1, len(y)), paths[:, :-1], paths[:, 1:]].prod(axis=1)
    for t in range(order, len(y)):
        if np.isnan(y[t - order : t + 1]).any():
            continue
        now, lags = paths[:, t], y[t - order : t][::-1]
        if process.form == "mean":
            lags = lags - process.intercept[paths[:, t - order : t][:, ::-1]]
        mean = process.intercept[now] + (process.coef[now] * lags).sum(axis=1)
        if process.exog_coef is not None:
            mean += process.exog_coef[now] @ X[t]
        joint = joint * noise(process, mean, process.noise_var[now]).pdf(y[t])
    return paths, joint


def component_means(process, y):
    order = process.coef.shape[1]
    lags = np.column_stack([y[order - lag : len(y) - lag] for lag in range(1, order + 1)])
    return process.intercept + lags @ process.coef.T


def component_densities(process, y):
    means = component_means(process, y)
    return noise(process, means, process.noise_var).pdf(y[-len(means) :, None])


def forward_loglik(process, y):
    """The textbook filter, for the intercept form and a series with no gap."""
    densities = component_densities(process, y)
    if process.transition is None:
        return np.log(densities @ process.weights).sum()
    (matrix, state), loglik = chain(process), 0.0
    for row in densities:
        loglik += np.log(state @ row)
        state = state * row / (state @ row) @ matrix
    return loglik


def mean_squared_widths(process, y, levels):
    """Of an independent mixture's central one-step intervals, by root finding on each row."""
    sd = np.sqrt(process.noise_var)

    def quantile(means, share):
        reach = means.min() - 9 * sd.max(), means.max() + 9 * sd.max()
        return brentq(lambda x: ndtr((x - means) / sd) @ process.weights - share, *reach)

    widths = [
        [quantile(means, 0.5 + level / 2) - quantile(means, 0.5 - level / 2) for level in levels]
        for means in component_means(process, y)
    ]
    return np.mean(np.square(widths), axis=0)


def simulate(process, n, rng, X=None):
    """A plain loop, which shares nothing with the library's simulation."""
    (matrix, _), order = chain(process), process.coef.shape[1]
    y, regimes = np.zeros(n + 200), np.zeros(n + 200, dtype=int)
    uniform, shocks = rng.random(y.size), noise(process, 0, 1).rvs(y.size, rng)
    driven = None if X is None else matrices(process, X)
    for t in range(order, y.size):
        matrix = matrix if X is None or t < 200 else driven[t - 200]
        k = regimes[t] = np.searchsorted(np.cumsum(matrix[regimes[t - 1]])[:-1], uniform[t])
        lags = y[t - order : t][::-1]
        if process.form == "mean":
            lags = lags - process.intercept[regimes[t - order : t][::-1]]
        y[t] = (
            process.intercept[k]
            + process.coef[k] @ lags
            + np.sqrt(process.noise_var[k]) * shocks[t]
        )
    return y[200:]

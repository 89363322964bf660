"""ARIMA as one dense multivariate normal, with no recursion shared with the package."""

import numpy as np
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from scipy.stats import multivariate_normal


def autocovariance(ar, ma, noise_var, n):
    psi = lfilter(np.r_[1, ma], np.r_[1, -np.asarray(ar)], np.eye(1, 20_000)[0])
    return noise_var * np.array([psi[lag:] @ psi[: psi.size - lag] for lag in range(n)])


def differencing(d=0, D=0, sp=1):
    polynomial = np.poly1d([1.0]) * np.poly1d([1, -1]) ** d
    return (polynomial * np.poly1d([1, *[0] * (sp - 1), -1]) ** D).coeffs


class Dense:
    """The law of y, given the first observed rows that pin down what differencing removes."""

    def __init__(self, y, process, polynomial=(1.0,)):
        n, n_lost = len(y), len(polynomial) - 1
        operator = np.eye(n)
        for t in range(n_lost, n):
            operator[t, t - n_lost : t + 1] = polynomial[::-1]
        free, driven = np.split(np.linalg.inv(operator), [n_lost], axis=1)
        self.y, anchors = np.asarray(y), []
        observed = np.flatnonzero(~np.isnan(self.y))
        for t in observed:
            if len(anchors) < n_lost and np.linalg.matrix_rank(free[[*anchors, t]]) > len(anchors):
                anchors.append(t)
        self.rows = np.setdiff1d(observed, anchors)
        through = free @ np.linalg.inv(free[anchors])
        driven = driven - through @ driven[anchors]
        drift = process.intercept / (1 - process.ar.sum())
        self.mean = through @ self.y[anchors] + drift * driven.sum(axis=1)
        covariances = autocovariance(process.ar, process.ma, process.noise_var, n - n_lost)
        self.cov = driven @ toeplitz(covariances) @ driven.T

    def loglik(self, first=0):
        """Of the rows from ``first`` on, given the earlier ones."""
        return self._joint(self.rows) - self._joint(self.rows[self.rows < first])

    def forecast(self, targets):
        """The mean and covariance of some rows, given all the observed ones before them."""
        given = self.rows[self.rows < targets[0]]
        cross = self.cov[np.ix_(given, targets)]
        weights = np.linalg.solve(self.cov[np.ix_(given, given)], cross).T
        mean = self.mean[targets] + weights @ (self.y - self.mean)[given]
        return mean, self.cov[np.ix_(targets, targets)] - weights @ cross

    def _joint(self, rows):
        if not rows.size:
            return 0.0
        return multivariate_normal(self.mean[rows], self.cov[np.ix_(rows, rows)]).logpdf(
            self.y[rows]
        )


def simulate(n, ar=(), ma=(), *, polynomial=(1.0,), missing=(), seed=0):
    noise = np.random.default_rng(seed).normal(size=n + 200)
    values = lfilter([1], polynomial, lfilter(np.r_[1, ma], np.r_[1, -np.asarray(ar)], noise)[200:])
    values[list(missing)] = np.nan
    return values

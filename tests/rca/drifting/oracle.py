"""Drifting coefficients by dense Gaussian algebra, with no filter."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

#: The variance that stands for an unknown start.
VAGUE = 1e6


class Dense:
    """Given its lags, a series is a regression on all the coefficients, stacked row after row."""

    def __init__(self, y, process):
        y, lags = np.asarray(y, dtype=float), np.array(process.lags)
        times = np.arange(y.size)
        rows = np.where(times[:, None] >= lags, y[(times[:, None] - lags).clip(0)], np.nan)
        if process.persistence == 1:
            self.cov = np.kron(np.minimum.outer(times, times), np.diag(process.coef_var))
            self.cov += np.kron(np.full((y.size, y.size), VAGUE), np.eye(lags.size))
        else:
            gaps = np.abs(np.subtract.outer(times, times))
            self.cov = np.kron(process.persistence**gaps, np.diag(process.coef_var))
        self.process, self.times = process, times[~np.isnan(y + rows.sum(axis=1))]
        self.design = (np.eye(y.size)[:, :, None] * rows).reshape(y.size, -1)
        self.design = np.nan_to_num(self.design)[self.times]
        self.residuals = (y - process.intercept - rows @ process.coef)[self.times]

    def _factor(self, count):
        design = self.design[:count]
        return cho_factor(design @ self.cov @ design.T + self.process.noise_var * np.eye(count))

    def log_density(self, count):
        """Of the first ``count`` complete rows."""
        factor, own = self._factor(count), self.residuals[:count]
        squares = own @ cho_solve(factor, own)
        return -0.5 * (count * np.log(2 * np.pi) + squares) - np.log(np.diag(factor[0])).sum()

    def loglik(self):
        """A random walk's is given as many rows as it has lags."""
        start = self.log_density(len(self.process.lags)) if self.process.persistence == 1 else 0
        return self.log_density(self.times.size) - start

    def coefficients(self, row, through):
        """The mean and covariance of a row's coefficients, given the rows up to ``through``."""
        count, size = np.count_nonzero(self.times <= through), len(self.process.lags)
        own = slice(row * size, (row + 1) * size)
        across = self.design[:count] @ self.cov[:, own]
        weights = cho_solve(self._factor(count), across).T
        mean = self.process.coef + weights @ self.residuals[:count]
        return mean, self.cov[own, own] - weights @ across


def futures(y, process, n_steps, n_paths):
    """Paths (n_steps, n_paths) that follow a series with no gap near its end."""
    rng, last = np.random.default_rng(1), len(y) - 1
    coefs = rng.multivariate_normal(*Dense(y, process).coefficients(last, last), n_paths)
    step_var = process.coef_var * (1 - process.persistence**2 if process.persistence < 1 else 1)
    values = [np.full(n_paths, value) for value in np.asarray(y)[-max(process.lags) :]]
    for _ in range(n_steps):
        coefs = process.coef + process.persistence * (coefs - process.coef)
        coefs += rng.normal(0, np.sqrt(step_var), coefs.shape)
        mean = sum(own * values[-lag] for own, lag in zip(coefs.T, process.lags, strict=True))
        values.append(rng.normal(process.intercept + mean, np.sqrt(process.noise_var)))
    return np.array(values[-n_steps:])

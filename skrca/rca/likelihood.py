"""The likelihood of any RCA model, and its derivatives.

Parameters are one vector: the mean's coefficients, the noise variance, the free entries of the
coefficients' covariance, then the errors' coefficients. A `Problem` holds them in working units,
with partial autocorrelations in place of the errors' coefficients.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from skrca.base.design import Design
from skrca.base.native.compiled import LOG_2PI
from skrca.base.utils.arrays import Bools, Floats, Ints
from skrca.base.utils.checks import check_size
from skrca.base.utils.lazy import lazy
from skrca.base.utils.scale import typical_size
from skrca.rca.kalman import Numbers, expand_partials, filter_errors
from skrca.rca.kernels import NEAR_FLOOR
from skrca.rca.projection import gram_root, regress
from skrca.rca.roots import MAX_PARTIAL, to_partials

_COMPLEX_STEP = 1e-30


def free_entries(n_lags: int, covariance: str) -> Ints:
    """The rows and columns (2, k) of the covariance's free entries, the diagonal first."""
    diagonal = np.tile(np.arange(0 if covariance == "none" else n_lags), (2, 1))
    return np.hstack([diagonal, np.triu_indices(n_lags if covariance == "full" else 0, 1)])


def symmetric(values: Floats, entries: Ints, size: int) -> Floats:
    """The symmetric matrix that has the given values at `free_entries`, and zeros elsewhere."""
    matrix = np.zeros((size, size))
    matrix[entries[0], entries[1]] = matrix[entries[1], entries[0]] = values
    return matrix


class Slopes(NamedTuple):
    """Each step's innovation, and how its mean and variance move with each of k parameters."""

    innovations: Floats  # (n,)
    variances: Floats  # (n,)
    of_means: Floats  # (k, n)
    of_variances: Floats  # (k, n)

    def scores(self) -> Floats:
        """The gradient (k, n) of each step's term of the log-likelihood."""
        pull = self.innovations / self.variances
        return self.of_means * pull + self.of_variances * (0.5 * (pull**2 - 1 / self.variances))

    def information_root(self) -> Floats:
        """A matrix (k, k) whose columns' inner products are the expected information."""
        rows = self.of_means / np.sqrt(self.variances), self.of_variances / self.variances / 2**0.5
        return gram_root(np.hstack(rows))


@dataclass(frozen=True, eq=False)
class Problem:
    """A design in units of its typical size, measured from an origin inside the data."""

    target: Floats  # (n,)
    regressors: Floats  # (m, n): ones if there is an intercept, the lags, the exogenous terms
    lags: Floats  # (p, n), not centred
    complete: Bools  # (n,)
    entries: Ints
    n_errors: int
    floor_var: float
    unit: float
    #: The coefficients in the user's units are ``offset + to_user @ coef``.
    offset: Floats
    to_user: Floats
    has_intercept: bool

    @classmethod
    def of(cls, design: Design, has_intercept: bool, covariance: str, n_errors: int) -> "Problem":
        """Scale a design."""
        design = design if n_errors else design.compact()
        entries, n_lags = free_entries(len(design.lags), covariance), len(design.lags)
        rows = np.vstack([design.target, design.lags, design.exog])
        check_size(
            "Rows times parameters",
            rows.shape[1] * (len(rows) + entries.shape[1] + n_errors),
            remedy="Use a smaller model or a shorter series.",
        )
        unit = typical_size(design.target)
        units = np.array([unit] * (1 + n_lags) + [typical_size(row) for row in design.exog])
        origins = np.zeros(len(rows))
        if has_intercept:  # see `nearest_to_zero`
            present = rows[:, design.complete]
            origins = present[np.arange(len(rows)), np.abs(present).argmin(axis=1)]
        target, *others = (rows - origins[:, None]) / units[:, None] * design.complete
        regressors = np.array([design.complete] * has_intercept + others, dtype=np.float64)

        to_user = np.diag([unit] * has_intercept + list(unit / units[1:]))
        offset = np.zeros(len(to_user))
        if has_intercept:
            offset[0], to_user[0, 1:] = origins[0], -origins[1:] * unit / units[1:]
        return cls(
            target,
            regressors.reshape(len(to_user), target.size),
            design.lags / unit,
            design.complete,
            entries,
            n_errors,
            (design.floor_sd / unit) ** 2,
            unit,
            offset,
            to_user,
            has_intercept,
        )

    @lazy
    def n_coef(self) -> int:
        """The number of coefficients in the mean, which is also the noise variance's position."""
        return len(self.regressors)

    @lazy
    def n_obs(self) -> int:
        """The number of terms in the likelihood."""
        return int(np.count_nonzero(self.complete))

    @lazy
    def features(self) -> Floats:
        """What the variance parameters multiply: ones, then the products of the lags."""
        rows, columns = self.entries
        products = self.lags[rows] * self.lags[columns] * np.where(rows == columns, 1, 2)[:, None]
        return np.vstack([np.ones(self.target.size), products])

    def split(self, params: Floats) -> tuple[Floats, Floats, Floats]:
        """The mean's, the variance's and the errors' parameters, as views."""
        first_error = params.size - self.n_errors
        return params[: self.n_coef], params[self.n_coef : first_error], params[first_error:]

    def lag_coef(self, params: Floats) -> Floats:
        """The coefficients of the lags, which are the same in any units."""
        return params[self.has_intercept :][: len(self.lags)]

    def coef_cov(self, spread: Floats) -> Floats:
        """The coefficients' covariance matrix, from the variance's parameters."""
        return symmetric(spread[1:], self.entries, len(self.lags))

    def unscale(self, params: Floats) -> Floats:
        """Parameters in the user's units."""
        coef, spread, partials = self.split(params)
        error_coef = expand_partials(partials)[0] if self.n_errors else partials
        noise_var = spread[:1] * self.unit**2
        return np.concatenate(
            [self.offset + self.to_user @ coef, noise_var, spread[1:], error_coef]
        )

    def scale(self, params: Floats) -> Floats:
        """Undo `unscale`."""
        coef, spread, error_coef = self.split(params)
        scaled = np.linalg.solve(self.to_user, coef - self.offset)
        noise_var = spread[:1] / self.unit**2
        return np.concatenate([scaled, noise_var, spread[1:], to_partials(error_coef)])

    def unscaling(self, params: Floats) -> Floats:
        """The derivatives of `unscale`."""
        matrix, partials = np.eye(params.size), self.split(params)[2]
        matrix[: self.n_coef, : self.n_coef] = self.to_user
        matrix[self.n_coef, self.n_coef] = self.unit**2
        for column, step in enumerate(np.eye(self.n_errors), -self.n_errors):
            moved = expand_partials(partials + 1j * _COMPLEX_STEP * step)[0]
            matrix[-self.n_errors :, column] = moved.imag / _COMPLEX_STEP
        return matrix

    def around(self, params: Floats) -> tuple["Problem", Floats]:
        """The same point, with the residuals as the target and so with coefficients of zero.

        On an explosive path, a step worth taking would be lost in a coefficient's rounding.
        """
        coef, moved = params[: self.n_coef], params.copy()
        moved[: self.n_coef] = 0.0
        shifted = replace(
            self,
            target=self.target - coef @ self.regressors,
            offset=self.offset + self.to_user @ coef,
        )
        return shifted, moved

    def whiten(self, series: Numbers, spread: Numbers, partials: Numbers) -> Numbers:
        """Overwrite each row of ``series`` with its innovations, and return their variances."""
        variances = spread[1:] @ self.features[1:]
        np.maximum(variances.real, 0.0, out=variances.real)  # negative only by rounding
        if not self.n_errors:
            return spread[0] + variances
        filter_errors(series, variances, self.complete, spread[0], partials)
        return variances

    def loglik(self, params: Floats) -> float:
        """The log-likelihood, in the user's units."""
        coef, spread, partials = self.split(params)
        residuals = (self.target - coef @ self.regressors)[None]
        variances = self.whiten(residuals, spread, partials)
        return self.log_density(residuals[0], variances)

    def log_density(self, innovations: Floats, variances: Floats) -> float:
        """The log-likelihood of some innovations."""
        terms = np.log(variances).sum() + innovations @ (innovations / variances)
        return float(-0.5 * terms - self.n_obs * (0.5 * LOG_2PI + math.log(self.unit)))

    def slopes(self, params: Floats) -> Slopes:
        """The innovations and their exact derivatives."""
        coef, spread, partials = self.split(params)
        residuals = self.target - coef @ self.regressors
        series = np.concatenate([residuals[None], self.regressors])
        variances = self.whiten(series, spread, partials)
        of_means, of_variances = np.zeros((2, params.size, residuals.size))
        of_means[: self.n_coef] = series[1:]
        if not self.n_errors:
            of_variances[self.n_coef :] = self.features
        for index in range(self.n_coef, params.size) if self.n_errors else ():
            moved, innovations = params.astype(complex), residuals[None].astype(complex)
            step = _COMPLEX_STEP * min(spread[0], 1.0)
            moved[index] += 1j * step
            of_variances[index] = self.whiten(innovations, *self.split(moved)[1:]).imag / step
            of_means[index] = innovations[0].imag / -step
        return Slopes(series[0], variances, of_means, of_variances)

    def best_coef(self, spread: Floats, partials: Floats) -> Floats:
        """Generalised least squares: the best coefficients, given the other parameters."""
        series = np.concatenate([self.target[None], self.regressors])
        variances = self.whiten(series, spread, partials)
        series /= np.sqrt(variances)
        return regress(series[0], series[1:])

    def is_exact(self, params: Floats) -> bool:
        """Whether the parameters leave no randomness at all."""
        spread = self.split(params)[1]
        return bool(spread[0] <= NEAR_FLOOR * self.floor_var and not spread[1:].any())

    def is_free(self, params: Floats) -> Bools:
        """Which parameters are off their bounds. A covariance is not if either variance is zero."""
        _, spread, partials = self.split(params)
        random = np.diag(self.coef_cov(spread)) > 0
        return np.concatenate(
            [
                np.ones(self.n_coef, dtype=np.bool_),
                spread[:1] > NEAR_FLOOR * self.floor_var,
                random[self.entries].all(axis=0),
                np.abs(partials) < MAX_PARTIAL - 1e-6,
            ]
        )

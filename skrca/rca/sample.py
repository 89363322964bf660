"""A design in working units, and the likelihood of any RCA model on it.

In working units, partial autocorrelations stand for the errors' coefficients.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from skrca import _core
from skrca.base.design import Design
from skrca.base.utils.arrays import Bools, Floats, Ints
from skrca.base.utils.checks import check_size
from skrca.base.utils.lazy import lazy
from skrca.rca.parameters import free_entries, state_parameters, symmetric
from skrca.rca.projection import regress, whitening
from skrca.rca.roots import MAX_PARTIAL, to_partials


def kernel_design(
    design: Design, has_intercept: bool
) -> tuple[Floats, Floats, Floats, Bools, bool, float]:
    """A design as the kernels take it."""
    return design.target, design.lags, design.exog, design.complete, has_intercept, design.floor_sd


@dataclass(frozen=True, eq=False)
class Sample:
    """A design in units of its typical size, measured from an origin inside the data."""

    target: Floats  # (n,)
    #: (m, n): ones if there is an intercept, the first lag, the later lags net of the first, and
    #: the exogenous terms.
    regressors: Floats
    unit: float
    floor_var: float
    #: The coefficients in the user's units are ``offset + to_user @ coef``.
    offset: Floats
    to_user: Floats
    lags: Floats  # (p, n), not centred: what the random part of the coefficients multiplies
    complete: Bools  # (n,)
    has_intercept: bool
    covariance: str
    n_errors: int

    @classmethod
    def of(cls, design: Design, has_intercept: bool, covariance: str, n_errors: int) -> "Sample":
        """Scale a design."""
        design = design if n_errors else design.compact()
        n_entries = free_entries(len(design.lags), covariance).shape[1]
        check_size(
            "Rows times parameters",
            design.target.size * (1 + len(design.lags) + len(design.exog) + n_entries + n_errors),
            remedy="Use a smaller model or a shorter series.",
        )
        scaled = _core.rca_scale(kernel_design(design, has_intercept))
        lags = design.lags / scaled[2]
        return cls(*scaled, lags, design.complete, has_intercept, covariance, n_errors)

    @property
    def n_coef(self) -> int:
        """The number of coefficients in the mean, which is also the noise variance's position."""
        return len(self.regressors)

    @lazy
    def n_obs(self) -> int:
        """The number of terms in the likelihood."""
        return int(np.count_nonzero(self.complete))

    @lazy
    def entries(self) -> Ints:
        """The rows and columns of the covariance's free entries."""
        return free_entries(len(self.lags), self.covariance)

    @lazy
    def features(self) -> Floats:
        """What the variance parameters multiply: ones, then the products of the lags."""
        features = np.ones((1 + self.entries.shape[1], self.target.size))
        for row, (i, j) in zip(features[1:], self.entries.T.tolist(), strict=True):
            np.multiply(self.lags[i], self.lags[j] if i == j else 2 * self.lags[j], out=row)
        return features

    @lazy
    def likelihood(self) -> _core.RcaLikelihood:
        """The likelihood of parameters in working units. Its values are in the user's units."""
        parameters = state_parameters(
            [f"coef{index}" for index in range(self.n_coef)],
            range(len(self.lags)),
            self.covariance,
            self.n_errors,
            self.floor_var,
            as_partials=True,
        )
        has_covariances = self.entries.shape[1] > len(self.lags)
        rows = self.target, self.regressors, self.features, self.complete, has_covariances
        return _core.RcaLikelihood(parameters.coordinates(), rows, self.unit)

    def loglik(self, params: Floats) -> float:
        """The log-likelihood, in the user's units."""
        return float(self.likelihood.terms(params).sum())

    def split(self, params: Floats) -> tuple[Floats, Floats, Floats]:
        """The mean's, the variance's and the errors' parameters, as views."""
        first_error = params.size - self.n_errors
        return params[: self.n_coef], params[self.n_coef : first_error], params[first_error:]

    def coef_cov(self, variances: Floats) -> Floats:
        """The coefficients' covariance matrix, from the variance parameters."""
        return symmetric(variances[1:], self.entries, len(self.lags))

    def unscale(self, params: Floats) -> Floats:
        """Parameters in the user's units."""
        coef, variances, partials = self.split(params)
        coef, noise_var = self.offset + self.to_user @ coef, variances[:1] * self.unit**2
        return np.concatenate([coef, noise_var, variances[1:], _core.partials_to_coef(partials)])

    def scale(self, params: Floats, max_partial: float = MAX_PARTIAL) -> Floats:
        """Undo `unscale`."""
        coef, variances, error_coef = self.split(params)
        scaled = np.linalg.solve(self.to_user, coef - self.offset)
        noise_var, partials = variances[:1] / self.unit**2, to_partials(error_coef, max_partial)
        return np.concatenate([scaled, noise_var, variances[1:], partials])

    def around(self, coef: Floats) -> "Sample":
        """The sample whose target is the residuals, and so whose coefficients start from ``coef``.

        On an explosive path, a step worth taking would be lost in a coefficient's rounding.
        """
        target, offset = self.target - coef @ self.regressors, self.offset + self.to_user @ coef
        return replace(self, target=target, offset=offset)

    def whiten(self, series: Floats, variances: Floats, partials: Floats) -> Floats:
        """The innovations of each row of ``series``, over their standard deviations."""
        added = np.maximum(variances[1:] @ self.features[1:], 0.0)  # negative only by rounding
        series, totals = _core.rca_whiten(series, added, self.complete, variances[0], partials)
        series /= np.sqrt(totals)
        return series

    def best_coef(self, variances: Floats, partials: Floats) -> Floats:
        """Generalised least squares: the best coefficients, given the other parameters."""
        series = self.whiten(np.vstack([self.target, self.regressors]), variances, partials)
        return regress(series[0], series[1:])

    def is_exact(self, params: Floats) -> bool:
        """Whether the parameters leave no randomness at all."""
        variances = self.split(params)[1]
        on_floor = variances[0] <= _core.rca_near_floor() * self.floor_var
        return bool(on_floor and not variances[1:].any())

    def is_free(self, params: Floats) -> Bools:
        """Which parameters are off their bounds. A covariance is not if either variance is zero."""
        _, variances, partials = self.split(params)
        random = np.diag(self.coef_cov(variances)) > 0
        return np.concatenate(
            [
                np.ones(self.n_coef, dtype=np.bool_),
                variances[:1] > _core.rca_near_floor() * self.floor_var,
                random[self.entries].all(axis=0),
                np.abs(partials) < MAX_PARTIAL - 1e-6,
            ]
        )


class Standardised(NamedTuple):
    """A sample in which, near some parameters, each has about the same effect on the likelihood.

    The regressors are orthogonal, and the noise and each lag have unit size, all under the
    weights of those parameters. Without this, the curvature for an explosive path or a price
    spans more orders of magnitude than differences of the gradient can measure.
    """

    sample: Sample
    #: The given parameters, as those of ``sample``.
    params: Floats
    #: Parameters of ``sample`` are ``origin + to_original @ params`` in the original sample.
    origin: Floats
    to_original: Floats


def standardise(sample: Sample, params: Floats) -> Standardised:
    """Standardise a sample near some parameters."""
    coef, variances, partials = sample.split(params)
    weights = sample.complete / np.maximum(variances @ sample.features, variances[0])
    size = float(weights.sum() / sample.n_obs) ** -0.5
    change = whitening(sample.whiten(sample.regressors, variances, partials)) * sample.n_obs**0.5
    directions, lengths = _lag_axes(sample, weights / sample.n_obs)
    axes = (directions / lengths).T
    shifted = sample.around(coef)
    own = replace(
        shifted,
        target=shifted.target / size,
        regressors=change.T @ sample.regressors / size,
        unit=sample.unit * size,
        floor_var=sample.floor_var / size**2,
        to_user=sample.to_user @ change,
        lags=axes @ sample.lags / size,
    )
    inverse = directions * lengths
    cov = (inverse.T @ sample.coef_cov(variances) @ inverse)[tuple(own.entries)]
    own_params = np.concatenate([np.zeros(coef.size), variances[:1] / size**2, cov, partials])

    # The original covariance is ``axes.T @ cov @ axes``, which is linear in the entries of ``cov``.
    (i, j), (first, second) = sample.entries, axes[own.entries]
    products = first[:, i] * second[:, j] + first[:, j] * second[:, i]
    products[own.entries[0] == own.entries[1]] /= 2
    noise, matrix = coef.size, np.zeros((params.size, own_params.size))
    matrix[:noise, :noise], matrix[noise, noise] = change, size**2
    matrix[noise + 1 :, noise + 1 :][: i.size, : cov.size] = products.T
    matrix[noise + 1 + i.size :, noise + 1 + cov.size :] = np.eye(partials.size)
    origin = np.concatenate([coef, np.zeros(params.size - noise)])
    return Standardised(own, own_params, origin, matrix)


def _lag_axes(sample: Sample, weights: Floats) -> tuple[Floats, Floats]:
    """Orthonormal combinations of the lags, as columns, and their weighted lengths.

    For a full covariance they are also uncorrelated, which the lags of a price are far from.
    One that is lost in the rounding of the others is left out.
    """
    weighted, n_entries = sample.lags * np.sqrt(weights), sample.entries.shape[1]
    if n_entries > len(weighted):
        directions, lengths, _ = np.linalg.svd(weighted, full_matrices=False)
        kept = lengths > 1e-5 * lengths[0]
    else:
        directions, lengths = np.eye(len(weighted)), np.linalg.norm(weighted, axis=1)
        kept = (lengths > 0) & (n_entries > 0)
    return directions[:, kept], lengths[kept]

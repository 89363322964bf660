"""A design in working units, and the likelihood of any RCA model on it.

In working units, partial autocorrelations stand for the errors' coefficients, the degrees of
freedom are replaced by their reciprocal, and the steps' weights have mean 1.
"""

from dataclasses import dataclass, replace

import numpy as np

from skrca import _core
from skrca.inputs.design import Design
from skrca.parts.noise import MAX_DOF, MIN_DOF
from skrca.rca.parameters import (
    Randomness,
    free_entries,
    state_parameters,
    symmetric,
)
from skrca.rca.projection import regress
from skrca.rca.roots import MAX_PARTIAL, to_partials
from skrca.utils.arrays import Bools, Floats, Ints
from skrca.utils.checks import check_size
from skrca.utils.lazy import lazy

_EQUAL_WEIGHTS = np.empty(0)


def mean_weight(design: Design) -> float:
    """What a log-likelihood in working units must be multiplied by."""
    return 1.0 if design.weights is None else design.total_weight / design.n_obs


def kernel_design(
    design: Design, has_intercept: bool
) -> tuple[Floats, Floats, Floats, Bools, bool, float, Floats]:
    """A design as the kernels take it."""
    weights = _EQUAL_WEIGHTS if design.weights is None else design.weights / mean_weight(design)
    rows = design.target, design.lags, design.exog, design.complete
    return *rows, has_intercept, design.floor_sd, weights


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
    weights: Floats  # (n,), or empty if they are equal
    has_intercept: bool
    randomness: Randomness

    @classmethod
    def of(cls, design: Design, has_intercept: bool, randomness: Randomness) -> "Sample":
        """Scale a design."""
        design, n_lags = design if randomness.n_errors else design.compact(), len(design.lags)
        check_size(
            "Rows times parameters",
            design.target.size * (n_lags + len(design.exog) + randomness.n_params(n_lags)),
            remedy="Use a smaller model or a shorter series.",
        )
        rows = kernel_design(design, has_intercept)
        scaled = _core.rca_scale(rows)
        lags = design.lags / scaled[2]
        return cls(*scaled, lags, design.complete, rows[-1], has_intercept, randomness)

    def having(self, **settings: str | int) -> "Sample":
        """The same rows, with some fields of `randomness` changed."""
        return replace(self, randomness=self.randomness._replace(**settings))  # type: ignore[arg-type]

    @property
    def n_coef(self) -> int:
        """The number of coefficients in the mean, which is also the noise variance's position."""
        return len(self.regressors)

    @property
    def n_errors(self) -> int:
        """The order of the errors' autoregression."""
        return self.randomness.n_errors

    @property
    def is_joint(self) -> bool:
        """Whether some coefficient may be correlated with the noise."""
        return self.randomness.covariance == "joint" and len(self.lags) > 0

    @property
    def has_covariances(self) -> bool:
        """Whether any of the variance parameters is a covariance."""
        return self.entries.shape[1] > 1 + len(self.lags)

    @lazy
    def n_obs(self) -> int:
        """The number of terms in the likelihood."""
        return int(np.count_nonzero(self.complete))

    @lazy
    def entries(self) -> Ints:
        """The rows and columns of the variance parameters in `joint_cov`."""
        return free_entries(len(self.lags), self.randomness.covariance)

    @lazy
    def variance_units(self) -> Floats:
        """What takes each variance parameter to the user's units."""
        return self.unit ** np.sum(self.entries == 0, axis=0)

    @lazy
    def features(self) -> Floats:
        """What the variance parameters multiply: the products of pairs among 1 and the lags."""
        features = np.empty((self.entries.shape[1], self.target.size))
        factors: list[Floats | float] = [1.0, *self.lags]
        for row, (i, j) in zip(features, self.entries.T.tolist(), strict=True):
            np.multiply(factors[i], factors[j] if i == j else 2 * factors[j], out=row)
        return features

    def coordinates(self) -> _core.Coordinates:
        """The coordinates of a search over parameters in working units."""
        mean = [f"coef{index}" for index in range(self.n_coef)]
        parameters = state_parameters(
            mean, range(len(self.lags)), self.randomness, self.floor_var, working=True
        )
        return parameters.coordinates()

    @lazy
    def likelihood(self) -> _core.RcaLikelihood:
        """The likelihood of parameters in working units. Its values are in the user's units."""
        rows = self.target, self.regressors, self.features, self.complete, self.weights
        return _core.RcaLikelihood(
            self.coordinates(),
            (*rows, self.has_covariances, self.is_joint),
            self.unit,
            self.randomness.is_student,
        )

    def loglik(self, params: Floats) -> float:
        """The log-likelihood, in the user's units."""
        terms = self.likelihood.terms(params)
        return float(terms @ self.weights if self.weights.size else terms.sum())

    def weighted(self, rows: Floats) -> Floats:
        """Rows times the roots of the weights, so that their sums of squares are weighted."""
        return rows * np.sqrt(self.weights) if self.weights.size else rows

    def average(self, values: Floats) -> float:
        """The weighted mean of a value for each step."""
        return float((values * self.weights if self.weights.size else values).mean())

    def split(self, params: Floats) -> tuple[Floats, Floats, Floats]:
        """The mean's, the variance's and the errors' parameters, as views."""
        first_error = self.n_coef + self.entries.shape[1]
        errors = params[first_error:][: self.n_errors]
        return params[: self.n_coef], params[self.n_coef : first_error], errors

    def joint_cov(self, variances: Floats) -> Floats:
        """The covariance matrix of the noise and the coefficients, from the variance parameters."""
        return symmetric(variances, self.entries, 1 + len(self.lags))

    def step_variances(self, variances: Floats) -> Floats:
        """Each step's variance, if its error is independent. Rounding cannot take it to zero."""
        least = max(self.floor_var, 1e-15 * variances[0]) if self.is_joint else variances[0]
        return np.maximum(variances @ self.features, least)

    def unscale(self, params: Floats) -> Floats:
        """Parameters in the user's units."""
        coef, variances, partials = self.split(params)
        shape = _core.partials_to_coef(partials)
        if self.randomness.is_student:
            shape = (1 / params[-1:]).clip(MIN_DOF, MAX_DOF)
        coef = self.offset + self.to_user @ coef
        return np.concatenate([coef, variances * self.variance_units, shape])

    def scale(self, params: Floats, max_partial: float = MAX_PARTIAL) -> Floats:
        """Undo `unscale`."""
        coef, variances, error_coef = self.split(params)
        scaled = np.linalg.solve(self.to_user, coef - self.offset)
        shape = (
            1 / params[-1:] if self.randomness.is_student else to_partials(error_coef, max_partial)
        )
        return np.concatenate([scaled, variances / self.variance_units, shape])

    def around(self, coef: Floats) -> "Sample":
        """The sample whose target is the residuals, and so whose coefficients start from ``coef``.

        On an explosive path, a step worth taking would be lost in a coefficient's rounding.
        """
        target, offset = self.target - coef @ self.regressors, self.offset + self.to_user @ coef
        return replace(self, target=target, offset=offset)

    def whiten(self, series: Floats, variances: Floats, partials: Floats) -> Floats:
        """The innovations of each row of ``series``, over their standard deviations, `weighted`."""
        if not partials.size:
            return self.weighted(series / np.sqrt(self.step_variances(variances)))
        added = np.maximum(variances[1:] @ self.features[1:], 0.0)  # negative only by rounding
        series, totals = _core.rca_whiten(series, added, self.complete, variances[0], partials)
        series /= np.sqrt(totals)
        return series

    def squared_scores(self, params: Floats) -> Floats:
        """Each step's squared residual over its variance, if the errors are independent."""
        coef, variances, _ = self.split(params)
        return (self.target - coef @ self.regressors) ** 2 / self.step_variances(variances)

    def precisions(self, params: Floats) -> Floats | float:
        """Student's t is a normal whose precision is random. These are its means at the steps."""
        if not self.randomness.is_student:
            return 1.0
        dof = 1 / params[-1]
        return (dof + 1) / (dof - 2 + self.squared_scores(params))

    def best_coef(self, params: Floats) -> Floats:
        """Generalised least squares, given the other parameters and their `precisions`."""
        series = self.whiten(np.vstack([self.target, self.regressors]), *self.split(params)[1:])
        if self.randomness.is_student:
            series *= np.sqrt(self.precisions(params))
        return regress(series[0], series[1:])

    def is_exact(self, params: Floats) -> bool:
        """Whether the parameters leave no randomness at all."""
        variances = self.split(params)[1]
        on_floor = variances[0] <= _core.rca_near_floor() * self.floor_var
        return bool(on_floor and not variances[1:].any())

    def is_free(self, params: Floats) -> Bools:
        """Which parameters are off their bounds. A covariance is not if either variance is zero."""
        _, variances, partials = self.split(params)
        random = np.diag(self.joint_cov(variances)) > 0
        random[0] = variances[0] > _core.rca_near_floor() * self.floor_var
        shape = np.abs(partials) < MAX_PARTIAL - 1e-6
        if self.randomness.is_student:
            shape = np.array([1.001 * MIN_DOF < 1 / params[-1] < 0.999 * MAX_DOF])
        mean = np.ones(self.n_coef, dtype=np.bool_)
        return np.concatenate([mean, random[self.entries].all(axis=0), shape])

"""RCA's rows in working units, in which each parameter has about the same effect on the likelihood.

The regressors are orthonormal, and the noise and each lag have unit size, all under the weights of
a pilot fit. Without this, the curvature for an explosive path or a price spans more orders of
magnitude than differences of the gradient can measure.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from skrca import _core
from skrca.inputs.design import Design
from skrca.parts.parameters import Affine, Parameters
from skrca.rca.form import RCAForm, mean_weight
from skrca.utils.arrays import Bools, Floats

#: A joint covariance is lost in rounding unless the lags vary by this share of their level.
LEAST_VARIATION = 1e-6
#: Under heavy tails, the pilot leaves out steps whose scores are this many times the typical one.
_OUTLYING = 12.0
_MOST_TRIMMINGS = 20


def orthonormalise(
    rows: Floats, weights: Floats, tolerance: float = 1e-12
) -> tuple[Floats, Floats]:
    """Rows that are orthonormal under some weights, and the lower triangle that gives them.

    A row becomes zero if the earlier ones leave less than a share ``tolerance`` of its length.
    """
    sizes = np.abs(rows).max(axis=1, initial=0.0)
    sizes[sizes < np.finfo(np.float64).tiny] = 1.0
    basis, triangle = rows / sizes[:, None], np.diag(1 / sizes)
    for index, row in enumerate(basis):
        length = np.sqrt(weights * row @ row)
        for _ in range(2 if index else 0):  # the second pass removes the first's rounding error
            shares = basis[:index] @ (weights * row)
            row -= shares @ basis[:index]
            triangle[index] -= shares @ triangle[:index]
        if (rest := np.sqrt(weights * row @ row)) > tolerance * length:
            row /= rest
            triangle[index] /= rest
        else:
            row[:] = 0.0
    return basis, triangle


def regress(target: Floats, rows: Floats, weights: Floats, tolerance: float = 1e-12) -> Floats:
    """Weighted least squares. A row that depends on earlier ones gets a zero."""
    basis, triangle = orthonormalise(rows, weights, tolerance)
    return basis @ (weights * target) @ triangle


def without_end_gaps(design: Design) -> Design:
    """The steps from the first complete one to the last. A filter learns nothing from the rest."""
    if not design.n_obs:
        return design
    first, last = np.flatnonzero(design.complete)[[0, -1]]
    steps, arrays = slice(first, last + 1), (design.target, design.lags, design.exog)
    target, lags, exog = (array[..., steps].copy() for array in arrays)
    return replace(design, target=target, lags=lags, exog=exog, complete=design.complete[steps])


def step_weights(design: Design) -> Floats:
    """Each step's weight. Those of the complete steps have mean 1, and the others are 0."""
    if design.weights is None:
        return design.complete.astype(np.float64)
    return design.weights / mean_weight(design)


class Pilot(NamedTuple):
    """A fit with independent normal errors and no covariances, in the user's units."""

    coef: Floats
    variances: Floats
    #: The standard deviation of each step (n,). That of an outlier is as large as its residual.
    sds: Floats

    @classmethod
    def of(
        cls, form: RCAForm, design: Design, stopping: tuple[int, float], fixed: Mapping[str, float]
    ) -> "Pilot":
        """Fit, leave out outliers if the noise has heavy tails, and impose fixed coefficients."""
        regressors, kept = form.regressors(design), design.complete
        coef, variances = np.zeros(len(regressors)), np.ones(1)
        residuals, sds = design.target, np.ones(kept.size)
        for _ in range(_MOST_TRIMMINGS if design.n_obs else 0):
            found = form.fit_independent(replace(design, complete=kept), stopping).working
            coef, variances = found[: coef.size], found[coef.size :]
            residuals = design.target - coef @ regressors
            parts = np.sqrt(variances[1:, None]) * design.lags[: variances.size - 1]
            sds = np.hypot.reduce(parts, initial=np.sqrt(variances[0]))
            if not form.noise.n_shapes:
                break
            scores = np.abs(residuals) / sds
            usual = kept & (scores <= _OUTLYING * _core.typical_size(scores[kept]))
            if not found.size < np.count_nonzero(usual) < np.count_nonzero(kept):
                break
            kept = usual
        sds = np.where(kept, sds, np.maximum(sds, np.abs(residuals)))

        names = form.mean_names(design)
        if design.n_obs and not (free := _is_free(names, fixed)).all():
            coef[~free] = [fixed[name] for name in names if name in fixed]
            weights = step_weights(design) * (sds.min() / sds) ** 2
            coef[free] += regress(design.target - coef @ regressors, regressors[free], weights)
            scores = (design.target - coef @ regressors) / sds
            factor = max(float(step_weights(design) @ scores**2) / design.n_obs, 1.0)
            variances, sds = factor * variances, np.sqrt(factor) * sds
        return cls(coef, variances, sds)


@dataclass(frozen=True, eq=False)
class Regression:
    """The rows that a kernel sees, and the map from its parameters to the user's."""

    form: RCAForm
    design: Design
    #: The pilot's residuals. On an explosive path, a step worth taking would otherwise be lost in a
    #: coefficient's rounding.
    target: Floats  # (n,)
    regressors: Floats  # (n_coef, n)
    features: Floats  # (n_variances, n)
    unit: float
    #: The user's coefficients are ``origin + to_coef @ coef``.
    origin: Floats
    to_coef: Floats
    #: The user's variance parameters are ``to_variances @ variances``.
    to_variances: Floats

    @classmethod
    def of(
        cls,
        form: RCAForm,
        design: Design,
        pilot: Pilot,
        fixed: Mapping[str, float],
        *,
        lags_first: bool = False,
    ) -> Self:
        """A fixed parameter is mixed with no other. The intercept is first, unless `lags_first`."""
        weights, unit = step_weights(design), 1.0
        if design.n_obs:
            least = pilot.sds[design.complete].min()
            weights *= (least / np.maximum(pilot.sds, least)) ** 2 / design.n_obs
            unit, weights = float(least / np.sqrt(weights.sum())), weights / weights.sum()

        regressors = form.regressors(design)
        target = (design.target - pilot.coef @ regressors) / unit
        free = np.flatnonzero(_is_free(form.mean_names(design), fixed))
        if lags_first:
            is_lag = form.is_lag(design)
            free = np.concatenate([free[is_lag[free]][::-1], free[~is_lag[free]]])
        to_coef = np.eye(len(regressors))
        regressors /= unit
        regressors[free], triangle = orthonormalise(regressors[free], weights)
        to_coef[np.ix_(free, free)] = triangle.T

        # The variance is a quadratic form in ``factors``, which are ``change @ (1, lags / unit)``.
        factors = np.vstack([np.ones(target.size), design.lags / unit])
        factors[np.abs(factors) < 1e-100] = 0.0  # their coefficients' variances would overflow
        change, first = np.eye(len(factors)), 0 if form.is_joint else 1
        groups = [slice(row, row + 1) for row in range(1, len(factors))]
        if form.has_covariances and _is_free(form.variance_names[first:], fixed).all():
            groups = [slice(first, None)]
        tolerance = LEAST_VARIATION if form.is_joint else 1e-5
        for rows in groups:
            factors[rows], change[rows, rows] = orthonormalise(factors[rows], weights, tolerance)
        change[:, 0] *= unit
        axes = np.eye(len(form.entries))
        to_variances = np.array([form.pack(change.T @ form.unpack(a) @ change) for a in axes]).T
        features = form.features(factors[1:])
        return cls(
            form, design, target, regressors, features, unit, pilot.coef, to_coef, to_variances
        )

    @property
    def floor_var(self) -> float:
        """The least noise variance."""
        return (self.design.floor_sd / self.unit) ** 2

    def for_kernel(self) -> tuple[Floats, Floats, Floats, Bools, Floats, float, bool, bool]:
        """The `Sample` of sample.hpp."""
        rows = self.target, self.regressors, self.features, self.design.complete
        flags = self.form.has_covariances, self.form.is_joint
        return *rows, step_weights(self.design), self.floor_var, *flags

    def split(self, working: Floats) -> tuple[Floats, Floats, Floats]:
        """The mean's, the variance's and the errors' parameters, as views."""
        return self.form.split(working, len(self.regressors))

    def with_units(self, parameters: Parameters) -> Parameters:
        """Some parameters that begin with these, given their scales and offsets."""
        coef, variances = parameters.names[: self.origin.size], self.form.variance_names
        # An offset may involve only those before it: later coefficients, and entries further down.
        rows = [(coef, self.to_coef, j, self.origin[j]) for j in reversed(range(len(coef)))]
        depths = np.sum(self.form.entries, axis=1)
        rows += [(variances, self.to_variances, j, 0.0) for j in np.argsort(-depths)]
        scales, offsets = {}, {}
        for names, matrix, index, origin in rows:
            name, row = names[index], matrix[index].tolist()
            scales[name] = scale = row[index]
            slopes = {
                other: row[j] / scale for j, other in enumerate(names) if row[j] and j != index
            }
            if slopes or origin:
                offsets[name] = [Affine(float(origin) / scale, slopes)]
        return replace(parameters, scales=scales, offsets=offsets)


def _is_free(names: list[str], fixed: Mapping[str, float]) -> Bools:
    return np.array([name not in fixed for name in names], dtype=np.bool_)

"""RCA's likelihood in the user's units, and the covariance of its maximiser."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from skrca import _core
from skrca.base.estimation.covariance import Covariance, jacobian
from skrca.base.legacy.family import Estimate
from skrca.base.legacy.likelihood import Likelihood
from skrca.base.legacy.process import BaseProcess
from skrca.inputs.design import Design
from skrca.parts.parameters import Parameters
from skrca.rca.projection import regress
from skrca.rca.sample import Sample
from skrca.rca.standardised import standardise
from skrca.utils.arrays import Bools, Floats

#: The scale of the degrees of freedom: see `Likelihood.scales`.
_DOF_SCALE = 10.0


def user_likelihood(
    design: Design, sample: Sample, parameters: Parameters, process: Callable[[Floats], BaseProcess]
) -> Likelihood:
    """The likelihood of a design, given its sample and the process that parameters describe."""
    names, weights = parameters.names, design.compact().weights

    def terms(params: Floats) -> Floats:
        working = sample.scale(params, max_partial=1.0)
        _, variances, partials = sample.split(working)
        if not (variances[0] > 0 and (np.abs(partials) < 1).all()):
            return np.full(max(design.n_obs, 1), -math.inf)
        return sample.likelihood.terms(working)[sample.complete]

    def loglik(params: Floats) -> float:
        total = float(terms(params).sum() if weights is None else terms(params) @ weights)
        return total if math.isfinite(total) else -math.inf

    def estimate(params: Floats) -> Estimate:
        named = dict(zip(names, params.tolist(), strict=True))
        return Estimate(process(params), named, loglik(params), design.n_obs, len(names))

    # The intercept of a model whose line goes through the sample's origins.
    slopes = np.linalg.solve(sample.to_user[1:, 1:].T, sample.to_user[:1, 1:].sum(axis=0))

    def offsets(params: Floats) -> Floats:
        out = np.zeros(params.size)
        if sample.has_intercept:
            out[0] = sample.offset[0] + slopes @ (params[1 : sample.n_coef] - sample.offset[1:])
        return out

    scales = _scales(design, sample)
    return Likelihood(
        parameters, loglik, estimate, scales, offsets=offsets, terms=terms, weights=weights
    )


def _scales(design: Design, sample: Sample) -> Floats:
    """The parameters' sizes, in terms of what least squares leaves unexplained."""
    residuals = sample.target
    if design.n_obs > sample.n_coef:
        residuals = residuals - regress(residuals, sample.regressors) @ sample.regressors
    size = max(sample.unit * _core.typical_size(residuals), design.floor_sd)
    n_lags = sample.n_coef - sample.has_intercept - len(design.exog)
    scales = [*[size] * sample.has_intercept, *[1.0] * n_lags]
    scales += [size / _core.typical_size(row) for row in design.exog]
    scales += (size ** np.sum(sample.entries == 0, axis=0)).tolist()
    return np.array(scales + [1.0] * sample.n_errors + [_DOF_SCALE] * sample.randomness.is_student)


def sandwich_covariance(sample: Sample, params: Floats) -> Covariance:
    """The covariance of the likelihood's maximiser, which holds for other noise too.

    It is found in the coordinates of the search, so it takes any boundary that the estimate is on
    as given: a zero variance, or the rank of the covariance.
    """
    reduced, kept = _without_zeros(sample, params)
    own, own_params, _, to_original = standardise(reduced, params[kept])
    likelihood, coordinates = own.likelihood, own.likelihood.coordinates
    point = coordinates.to_point(own_params)
    steps = 1e-5 * np.abs(point).clip(1e-3, 1.0)
    steps[: own.n_coef] = 1e-5
    hessian = jacobian(lambda moved: likelihood.evaluate(moved)[1], point, steps)
    to_own = np.array([coordinates.pull_back(point, row) for row in np.eye(point.size)])

    to_user, partials = np.eye(params.size), sample.split(params)[2]
    noise, first_error = sample.n_coef, sample.n_coef + sample.variance_units.size
    to_user[:noise, :noise] = sample.to_user
    to_user[noise:first_error, noise:first_error] = np.diag(sample.variance_units)
    if sample.randomness.is_student:
        to_user[-1, -1] = -1 / params[-1] ** 2
    else:  # the coefficients are linear in each partial autocorrelation, so any step is exact
        to_user[first_error:, first_error:] = jacobian(
            _core.partials_to_coef, partials, np.ones(partials.size)
        )
    scores = own.weighted(to_own.T @ likelihood.scores(own_params))
    found = Covariance.of_information(-hessian, to_user[:, kept] @ to_original @ to_own, scores)
    return found.only(sample.is_free(params))


def _without_zeros(sample: Sample, params: Floats) -> tuple[Sample, Bools]:
    """The smaller model that an estimate with exact zeros belongs to, and its parameters.

    Where every fit with covariances collapsed, the estimate is a maximum of this model only.
    """
    variances, kept = sample.split(params)[1], np.ones(params.size, dtype=np.bool_)
    (i, j), random = sample.entries, np.diag(sample.joint_cov(variances)) > 0
    is_joint = variances[(i == 0) & (j > 0)].any()
    is_full = variances[i != j].any()
    in_form = (i == j) | (is_full & (i > 0)) | is_joint
    kept[sample.n_coef :][: i.size] = random[i] & random[j] & in_form
    form = "joint" if is_joint else "full" if is_full else "diagonal"
    return replace(sample.having(covariance=form), lags=sample.lags[random[1:]]), kept

"""Least squares in stages (Nicholls and Quinn, 1982), and the estimating-function estimator."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from skrca.base.estimation.covariance import Covariance
from skrca.exceptions import BoundaryWarning
from skrca.inputs.design import lag_columns
from skrca.rca.projection import projector, regress
from skrca.rca.roots import to_partials, to_stationary
from skrca.rca.sample import Sample
from skrca.utils.arrays import Bools, Floats
from skrca.utils.messages import DeferredWarning


class Stages(NamedTuple):
    """The three regressions, before anything is moved to a boundary."""

    coef: Floats
    error_coef: Floats
    variances: Floats
    residuals: Floats  # (n,) of the first stage
    #: The steps that have all their lagged residuals, and what the second stage leaves of them.
    rows: Bools
    remainder: Floats


def run_stages(sample: Sample) -> Stages:
    """Regress the target on the lags, residuals on their lags, and squares on products of lags."""
    coef = regress(sample.weighted(sample.target), sample.weighted(sample.regressors))
    residuals = sample.target - coef @ sample.regressors
    earlier = _earlier(sample, residuals)
    rows = sample.complete & ~np.isnan(earlier).any(axis=0)
    error_coef = to_stationary(regress(residuals[rows], earlier[:, rows]))
    remainder = residuals[rows] - error_coef @ earlier[:, rows]
    # Far from zero, the squared lags hardly differ from a constant and can explain nothing.
    features = sample.weighted(sample.features[:, rows])
    variances = regress(sample.weighted(remainder**2), features, tolerance=1e-6)
    return Stages(coef, error_coef, variances, residuals, rows, remainder)


def fit_least_squares(sample: Sample, *, weighted: bool) -> tuple[Floats, list[DeferredWarning]]:
    """The staged estimates. ``weighted`` refits the mean with the inverse variances as weights."""
    stages = run_stages(sample)
    if not stages.rows.any():
        raise ValueError(
            f"method='ls' needs {sample.n_errors + 1} residuals in a row, and the gaps in this "
            "series leave none. Use method='ml', or a smaller error_order."
        )
    variances, deferred = _admissible(sample, stages)
    params = np.concatenate([stages.coef, variances, to_partials(stages.error_coef)])
    if weighted:
        params[: sample.n_coef] = sample.best_coef(params)
    return params, deferred


def least_squares_covariance(
    sample: Sample, params: Floats, likeliest: Floats, *, weighted: bool
) -> Covariance:
    """The sandwich covariance, from each step's influence on each stage's estimates.

    The variance parameters get the larger of that error and their `_model_errors`, for which
    ``likeliest`` is the maximum-likelihood estimate.
    """
    stages, (coef, variances, _) = run_stages(sample), sample.split(params)
    free, rows = sample.is_free(params), stages.rows
    influence = np.zeros((params.size, sample.target.size))
    on_coef, on_variances, on_errors = np.split(influence, [coef.size, coef.size + variances.size])

    sd = np.sqrt(variances @ sample.features) if weighted else 1.0
    residuals = sample.target - coef @ sample.regressors
    on_coef[:] = projector(sample.weighted(sample.regressors / sd)) * (residuals / sd)

    # To first order the variance regression does not feel the error in the earlier stages.
    in_use = sample.split(free)[1] | (np.arange(variances.size) == 0)  # type: ignore[arg-type]
    features = sample.features[in_use][:, rows]
    excess = stages.remainder**2 - variances @ sample.features[:, rows]
    on_variances[np.ix_(in_use, rows)] = projector(sample.weighted(features)) * excess

    if sample.n_errors:  # but the errors' regression feels the error in the first (Durbin, 1970)
        earlier = _earlier(sample, stages.residuals)[:, rows]
        weights = projector(earlier)
        on_errors[:, rows] = weights * stages.remainder
        for regressor, own in zip(sample.regressors, on_coef, strict=True):
            lagged = _earlier(sample, regressor)[:, rows]
            slope = weights @ (regressor[rows] - stages.error_coef @ lagged)
            slope += weights @ weights.T @ lagged @ stages.remainder
            on_errors -= np.outer(slope, own)

    on_coef[:], on_variances[0] = sample.to_user @ on_coef, sample.unit**2 * on_variances[0]
    found = Covariance.of_root(influence).only(free)
    errors = sample.split(found.std_errors)[1]
    np.maximum(errors, _model_errors(sample, stages, sample.split(likeliest)[1]), out=errors)
    return found


def _model_errors(sample: Sample, stages: Stages, variances: Floats) -> Floats:
    """The variance regression's standard errors, if the noise has the same kurtosis at each step.

    A few steps with large lags decide that regression. It fits them closely, so their residuals
    understate their variance, and the more so the lower the estimate is. The likelihood's
    ``variances`` do not depend on those few steps.
    """
    features = sample.features[:, stages.rows]
    fitted = np.maximum(variances @ features, variances[0])
    relative_sd = np.sqrt(sample.average((stages.remainder**2 / fitted - 1) ** 2))
    errors = relative_sd * np.hypot.reduce(projector(sample.weighted(features)) * fitted, axis=1)
    errors[0] *= sample.unit**2
    return errors


def _earlier(sample: Sample, values: Floats) -> Floats:
    """Lags 1 to q of a series, with NaN where they fall in a gap."""
    column = np.where(sample.complete, values, np.nan)[:, None]
    return lag_columns(column, tuple(range(1, sample.n_errors + 1))).T


def _admissible(sample: Sample, stages: Stages) -> tuple[Floats, list[DeferredWarning]]:
    """The variance regression's result, moved to the boundary if it lies outside."""
    variances, squares = stages.variances.copy(), stages.remainder**2
    if (mean_square := sample.average(squares)) <= sample.floor_var:
        return np.r_[sample.floor_var, np.zeros(variances.size - 1)], []
    findings = []
    spectrum, axes = np.linalg.eigh(sample.joint_cov(variances)[1:, 1:])
    if (spectrum < 0).any():
        variances[1:] = (axes * spectrum.clip(0) @ axes.T)[tuple(sample.entries[:, 1:] - 1)]
        findings.append(
            f"a coefficient covariance with a negative variance ({spectrum[0]:.3g}), which was "
            "moved to the boundary; noise_var was estimated again"
        )
    added = (variances[1:] @ sample.features[1:, stages.rows]).clip(0)
    variances[0] = mean_square - sample.average(added)
    if variances[0] <= sample.floor_var:
        findings.append(
            f"a noise variance that is not positive ({variances[0] * sample.unit**2:.3g}), so the "
            "coefficient covariance was scaled down to the residuals' size and noise_var set to "
            "its likeliest value"
        )
        shrink = mean_square / sample.average(added)
        variances[1:] *= shrink
        variances[0] = _likeliest_noise(sample, squares, shrink * added)
    if not findings:
        return variances, []
    message = f"Least squares gave {'; and '.join(findings)}. method='ml' respects the bounds."
    return variances, [(BoundaryWarning, message)]


def _likeliest_noise(sample: Sample, squares: Floats, added: Floats) -> float:
    """The noise variance of highest likelihood. At zero, a lag near zero would ruin the fit."""

    def deviance(log_noise: float) -> float:
        totals = added + math.exp(log_noise)
        return sample.average(np.log(totals) + squares / totals)

    grid = np.linspace(math.log(sample.floor_var), math.log(squares.max()), 60)
    best = int(np.argmin([deviance(point) for point in grid]))
    if best == 0:
        return sample.floor_var
    bounds = grid[best - 1], grid[min(best + 1, grid.size - 1)]
    return math.exp(minimize_scalar(deviance, bounds=bounds, options={"xatol": 1e-9}).x)

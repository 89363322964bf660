"""Warnings about an estimate that a bound has held back."""

import numpy as np

from skrca import _core
from skrca.base.estimation.warnings import exact_fit_warning, floor_warning
from skrca.exceptions import BoundaryWarning, DataWarning
from skrca.inputs.design import Design
from skrca.rca.process import RCAProcess
from skrca.rca.regression import LEAST_VARIATION
from skrca.rca.roots import MAX_ROOT, is_at_edge
from skrca.utils.arrays import Floats
from skrca.utils.messages import DeferredWarning


def boundary_warnings(
    process: RCAProcess, design: Design, used: list[int]
) -> list[DeferredWarning]:
    """Every such warning about a process that was fitted to the lags at positions ``used``."""
    deferred = floor_warnings(process.noise_var, process.coef_cov, design.floor_sd)
    deferred += _error_warnings(process)
    return deferred + _joint_warnings(process, design, used)


def floor_warnings(noise_var: float, coef_cov: Floats, floor_sd: float) -> list[DeferredWarning]:
    """A warning if the noise is on its floor."""
    if noise_var > _core.RCA_NEAR_FLOOR * floor_sd**2:
        return []
    if not coef_cov.any():
        return [exact_fit_warning(floor_sd)]
    remedy = (
        "All the randomness is in the coefficients, as suits a series that moves in proportion "
        "to its level; intervals will be too narrow if it comes near zero."
    )
    return [floor_warning("the noise", floor_sd, remedy)]


def _error_warnings(process: RCAProcess) -> list[DeferredWarning]:
    if not is_at_edge(process.error_coef):
        return []
    message = (
        f"The errors were held at the edge of stationarity, an inverse root of {MAX_ROOT}. "
        "Difference the series (d=1), or raise order."
    )
    return [(BoundaryWarning, message)]


def _joint_warnings(process: RCAProcess, design: Design, used: list[int]) -> list[DeferredWarning]:
    if process.noise_cov is None or not len(design.lags):
        return []
    if deferred := level_warnings(design, "a joint covariance", LEAST_VARIATION):
        return deferred
    lags = design.compact().lags
    apart = process.noise_var + (process.coef_cov[np.ix_(used, used)] @ lags * lags).sum(axis=0)
    variances = apart + 2 * process.noise_cov[used] @ lags
    if not (variances < np.minimum(1e-3 * np.median(variances), 0.1 * apart)).any():
        return []
    message = (
        "The coefficients all but cancel the noise at some of the observed lags, where intervals "
        "will be too narrow. Outliers or a short series can cause this. Use noise='t', or "
        "covariance='diagonal'."
    )
    return [(BoundaryWarning, message)]


def level_warnings(design: Design, what: str, least_share: float) -> list[DeferredWarning]:
    """A warning if a series varies by less than a share of its level, so that ``what`` is lost."""
    lag = design.compact().lags[0]
    if not 0 < lag.std() <= least_share * abs(lag.mean()):
        return []
    message = (
        f"The series varies by only {lag.std():.3g} about a level of {lag.mean():.3g}, so {what} "
        "would be lost in rounding, and the fit is unreliable. Subtract the level first."
    )
    return [(DataWarning, message)]

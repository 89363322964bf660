"""The mean and the standard deviation of each coefficient along a series."""

import numpy as np

from skrca.inputs.design import Data
from skrca.rca.drifting.process import TimeVaryingARProcess
from skrca.rca.drifting.state import DriftState
from skrca.utils.arrays import Floats
from skrca.utils.checks import check_size


def coefficient_moments(
    process: TimeVaryingARProcess, start: DriftState, rows: Data, kind: str
) -> Floats:
    """The means, then the standard deviations (n, 2 * p). NaN for a coefficient still diffuse."""
    order = process.coef.size
    n_cells = 8 * rows.values.size * order**2
    check_size("8 times rows times squared lags", n_cells, remedy="Use fewer lags or rows.")
    path = process._run(start, rows, with_path=True)[1]
    means, (covs, diffuse) = (
        path[:, :order],
        path[:, order:].reshape(-1, 2, order, order).swapaxes(0, 1),
    )
    if kind == "smoothed":
        means, covs = _smooth(process, means, covs, diffuse)
        diffuse = np.broadcast_to(diffuse[-1], diffuse.shape)
    elif kind == "predicted":
        means, covs, diffuse = (
            np.concatenate([first[None], later[:-1]])
            for first, later in zip(start.known[-3:], (means, covs, diffuse), strict=True)
        )
        means, covs = _predict(process, means, covs)
    sds = np.sqrt(covs.diagonal(axis1=1, axis2=2).clip(0))
    unknown = diffuse.diagonal(axis1=1, axis2=2) > 1e-9
    return np.where(np.hstack([unknown, unknown]), np.nan, np.hstack([means, sds]))


def _predict(process: TimeVaryingARProcess, means: Floats, covs: Floats) -> tuple[Floats, Floats]:
    means = process.coef + process.persistence * (means - process.coef)
    return means, process.persistence**2 * covs + np.diag(process._step_sd**2)


def _smooth(
    process: TimeVaryingARProcess, means: Floats, covs: Floats, diffuse: Floats
) -> tuple[Floats, Floats]:
    """The smoother of Rauch, Tung and Striebel (1965), from the filtered moments."""
    ahead, ahead_covs = _predict(process, means, covs)
    known = np.eye(process.coef.size) - diffuse
    # What rounding leaves in a diffuse direction must not be inverted.
    size = np.abs(ahead_covs).max(axis=(1, 2), keepdims=True)
    precisions = (
        known @ np.linalg.pinv(known @ ahead_covs @ known + size * diffuse, hermitian=True) @ known
    )
    # `rest` is the coefficients' covariance given those of the next row.
    if process.persistence == 1:  # in a form that stays finite while they are diffuse
        step_cov = np.diag(process.coef_var)
        gains = np.eye(len(step_cov)) - step_cov @ precisions
        rest = gains @ step_cov
    else:
        gains = process.persistence * covs @ precisions
        rest = covs - process.persistence * gains @ covs
    means, covs = means.copy(), covs.copy()
    for row in range(len(means) - 2, -1, -1):
        means[row] += gains[row] @ (means[row + 1] - ahead[row])
        covs[row] = rest[row] + gains[row] @ covs[row + 1] @ gains[row].T
    return means, covs

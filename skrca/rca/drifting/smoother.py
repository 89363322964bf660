"""The mean and the standard deviation of each coefficient along a series."""

import numpy as np

from skrca.rca.drifting.state import Drift, DriftState
from skrca.utils.arrays import Floats


def path_moments(drift: Drift, start: DriftState, path: Floats, kind: str) -> Floats:
    """The means, then the standard deviations (n, 2 * p), from the ``path`` of forecast.hpp.

    They are NaN for a coefficient that is still diffuse.
    """
    order = drift.coef.size
    means, (covs, diffuse) = (
        path[:, :order],
        path[:, order:].reshape(-1, 2, order, order).swapaxes(0, 1),
    )
    if kind == "smoothed":
        means, covs = _smooth(drift, means, covs, diffuse)
        diffuse = np.broadcast_to(diffuse[-1], diffuse.shape)
    elif kind == "predicted":
        means, covs, diffuse = (
            np.concatenate([first[None], later[:-1]])
            for first, later in zip(start.known[-3:], (means, covs, diffuse), strict=True)
        )
        means, covs = _predict(drift, means, covs)
    sds = np.sqrt(covs.diagonal(axis1=1, axis2=2).clip(0))
    unknown = diffuse.diagonal(axis1=1, axis2=2) > 1e-9
    return np.where(np.hstack([unknown, unknown]), np.nan, np.hstack([means, sds]))


def _predict(drift: Drift, means: Floats, covs: Floats) -> tuple[Floats, Floats]:
    means = drift.coef + drift.persistence * (means - drift.coef)
    return means, drift.persistence**2 * covs + np.diag(drift.step_sd**2)


def _smooth(drift: Drift, means: Floats, covs: Floats, diffuse: Floats) -> tuple[Floats, Floats]:
    """The smoother of Rauch, Tung and Striebel (1965), from the filtered moments."""
    ahead, ahead_covs = _predict(drift, means, covs)
    known = np.eye(drift.coef.size) - diffuse
    # What rounding leaves in a diffuse direction must not be inverted.
    size = np.abs(ahead_covs).max(axis=(1, 2), keepdims=True)
    precisions = (
        known @ np.linalg.pinv(known @ ahead_covs @ known + size * diffuse, hermitian=True) @ known
    )
    # `rest` is the coefficients' covariance given those of the next row.
    if drift.persistence == 1:  # in a form that stays finite while they are diffuse
        step_cov = np.diag(drift.coef_var)
        gains = np.eye(len(step_cov)) - step_cov @ precisions
        rest = gains @ step_cov
    else:
        gains = drift.persistence * covs @ precisions
        rest = covs - drift.persistence * gains @ covs
    means, covs = means.copy(), covs.copy()
    for row in range(len(means) - 2, -1, -1):
        means[row] += gains[row] @ (means[row + 1] - ahead[row])
        covs[row] = rest[row] + gains[row] @ covs[row + 1] @ gains[row].T
    return means, covs

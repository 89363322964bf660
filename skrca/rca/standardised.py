"""A sample in which, near some parameters, each has about the same effect on the likelihood.

The regressors are orthogonal, and the noise and each lag have unit size, all under the weights of
those parameters. Without this, the curvature for an explosive path or a price spans more orders of
magnitude than differences of the gradient can measure.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skrca.rca.projection import whitening
from skrca.rca.sample import Sample
from skrca.utils.arrays import Floats

#: A joint covariance is lost in rounding unless the lags vary by this share of their level.
LEAST_VARIATION = 1e-6


class Standardised(NamedTuple):
    """The result of `standardise`."""

    sample: Sample
    #: The given parameters, as those of ``sample``.
    params: Floats
    #: Parameters of ``sample`` are ``origin + to_original @ params`` in the original sample.
    origin: Floats
    to_original: Floats


def standardise(sample: Sample, params: Floats) -> Standardised:
    """Standardise a sample near some parameters."""
    coef, variances, partials = sample.split(params)
    shape = params[coef.size + variances.size :]
    weights = sample.weighted(sample.complete / np.sqrt(sample.step_variances(variances))) ** 2
    size = float(weights.sum() / sample.n_obs) ** -0.5
    regressors = sample.whiten(sample.regressors, variances, partials)
    change = whitening(regressors * np.sqrt(sample.precisions(params))) * sample.n_obs**0.5
    centre, directions, lengths = _lag_axes(sample, weights / sample.n_obs)
    axes = (directions / lengths).T
    shifted = sample.around(coef)
    own = replace(
        shifted,
        target=shifted.target / size,
        regressors=change.T @ sample.regressors / size,
        unit=sample.unit * size,
        floor_var=sample.floor_var / size**2,
        to_user=sample.to_user @ change,
        lags=axes @ (sample.lags - centre[:, None]) / size,
    )
    # The original joint covariance is ``forward.T @ cov @ forward``, and ``inverse`` undoes that.
    forward = _bordered(size, -axes @ centre, axes)
    inverse = _bordered(1 / size, centre / size, directions * lengths)
    cov = (inverse.T @ sample.joint_cov(variances) @ inverse)[tuple(own.entries)]
    (i, j), (first, second) = sample.entries, forward[own.entries]
    products = first[:, i] * second[:, j] + first[:, j] * second[:, i]
    products[own.entries[0] == own.entries[1]] /= 2

    matrix = np.zeros((params.size, coef.size + cov.size + shape.size))
    matrix[: coef.size, : coef.size] = change
    matrix[coef.size :, coef.size :][: i.size, : cov.size] = products.T
    matrix[coef.size + i.size :, coef.size + cov.size :] = np.eye(shape.size)
    origin = np.concatenate([coef, np.zeros(params.size - coef.size)])
    return Standardised(own, np.concatenate([np.zeros(coef.size), cov, shape]), origin, matrix)


def _bordered(corner: float, column: Floats, block: Floats) -> Floats:
    """The matrix ``[[corner, 0], [column, block]]``."""
    matrix = np.zeros((len(block) + 1, block.shape[1] + 1))
    matrix[0, 0], matrix[1:, 0], matrix[1:, 1:] = corner, column, block
    return matrix


def _lag_axes(sample: Sample, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """An origin of the lags, orthonormal combinations of them as columns, and weighted lengths.

    With covariances they are also uncorrelated, which the lags of a price are far from. One that
    is lost in the rounding of the others is left out. Only a joint covariance can move the origin.
    """
    centre = (
        sample.lags @ weights / weights.sum() if sample.is_joint else np.zeros(len(sample.lags))
    )
    weighted = (sample.lags - centre[:, None]) * np.sqrt(weights)
    if sample.has_covariances:
        directions, lengths, _ = np.linalg.svd(weighted, full_matrices=False)
        level = np.abs(centre).max() * np.sqrt(weights.sum())
        kept = lengths > max(1e-5 * lengths[0], LEAST_VARIATION * level)
    else:
        directions, lengths = np.eye(len(weighted)), np.linalg.norm(weighted, axis=1)
        kept = (lengths > 0) & (sample.entries.shape[1] > 1)
    return centre, directions[:, kept], lengths[kept]

"""Standard errors from the curvature of a log-likelihood."""

from collections.abc import Callable

import numpy as np

from skrca.base.utils.arrays import Floats


def jacobian(function: Callable[[Floats], Floats], point: Floats, steps: Floats) -> Floats:
    """Central differences (n_outputs, n_inputs). A zero step gives a zero column."""
    columns = np.zeros((point.size, function(point).size))
    for index in np.flatnonzero(steps):
        move = np.zeros(point.size)
        move[index] = steps[index]
        columns[index] = (function(point + move) - function(point - move)) / (2 * steps[index])
    return columns.T


def std_errors(information: Floats, to_params: Floats, meat: Floats | None = None) -> Floats:
    """Standard errors of parameters that are smooth functions of some free coordinates.

    Parameters
    ----------
    information : (k, k)
        Minus the log-likelihood's Hessian in the coordinates.
    to_params : (n_params, k)
        The parameters' derivatives with respect to the coordinates.
    meat : (k, k), optional
        The scores' summed outer products, for sandwich errors.

    Returns
    -------
    (n_params,)
        NaN for a parameter that is held fixed, or that the data does not determine.
    """
    scale = np.sqrt(np.abs(np.diag(information)))
    if not scale.size or not np.isfinite(information).all():
        return np.full(len(to_params), np.nan)
    scale[scale == 0] = 1.0
    unit = information / np.outer(scale, scale)
    curvature, axes = np.linalg.eigh(0.5 * (unit + unit.T))
    determined = curvature > 1e-10
    exposure = (to_params / scale) @ axes
    root = exposure[:, determined] / curvature[determined]
    if meat is None:
        variance = (root * exposure[:, determined]).sum(axis=1)
    else:
        influence = root @ axes[:, determined].T / scale
        variance = (influence @ meat * influence).sum(axis=1)
    loose = (exposure[:, ~determined] ** 2).sum(axis=1) > 1e-8 * (exposure**2).sum(axis=1)
    return np.sqrt(np.where(loose | (variance <= 0), np.nan, variance))

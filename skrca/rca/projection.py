"""Least squares by QR, on regressors that are rows and may depend on each other."""

import numpy as np

from skrca.inputs.design import independent_rows
from skrca.utils.arrays import Bools, Floats

#: A row depends on earlier ones if they leave less than this share of its length unexplained.
_DEPENDENT = 1e-12


def regress(target: Floats, regressors: Floats, tolerance: float = _DEPENDENT) -> Floats:
    """Least squares on rows of any size. A row that depends on earlier ones gets a zero."""
    root, coef = gram_root(np.vstack([regressors, target])), np.zeros(len(regressors))
    used = independent(root[:, :-1], tolerance)
    if not used.all():
        root = gram_root(root.T[np.append(used, True)])
    rank = np.count_nonzero(used)
    coef[used] = np.linalg.solve(root[:rank, :rank], root[:rank, -1])
    return coef


def projector(regressors: Floats) -> Floats:
    """The matrix (k, n) that takes a target to its least-squares coefficients."""
    matrix, used = np.zeros(regressors.shape), independent(gram_root(regressors))
    basis, triangle = np.linalg.qr(regressors[used].T)
    matrix[used] = np.linalg.solve(triangle, basis.T)
    return matrix


def whitening(rows: Floats) -> Floats:
    """An invertible matrix whose columns combine the rows into orthonormal ones.

    The column of a row that depends on earlier ones combines them into zero.
    """
    root = gram_root(rows)
    used = independent(root)
    if used.all():
        return np.asarray(np.linalg.inv(root), dtype=np.float64)
    matrix, (basis, triangle) = np.eye(len(rows)), np.linalg.qr(root[:, used])
    matrix[np.ix_(used, used)] = inverse = np.linalg.inv(triangle)
    matrix[np.ix_(used, ~used)] = -inverse @ basis.T @ root[:, ~used]
    return matrix


def gram_root(rows: Floats) -> Floats:
    """An upper triangle whose columns have the same inner products as the rows."""
    return np.asarray(np.linalg.qr(rows.T, mode="r"))


def independent(root: Floats, tolerance: float = _DEPENDENT) -> Bools:
    """Which rows do not depend on earlier ones, given their `gram_root`."""
    negligible = tolerance * np.sqrt((root * root).sum(axis=0))
    # Until the first row that is dependent, the diagonal is what the earlier rows leave of each.
    if len(root) >= negligible.size and (np.abs(root.diagonal()) > negligible).all():
        return np.ones(negligible.size, dtype=np.bool_)
    return independent_rows(root.T, negligible)

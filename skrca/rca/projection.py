"""Least squares by QR, on regressors that are rows and may depend on each other."""

import numpy as np

from skrca.base.utils.arrays import Bools, Floats

#: A row depends on earlier ones if they leave less than this share of its length unexplained.
_DEPENDENT = 1e-12


def regress(target: Floats, regressors: Floats, tolerance: float = _DEPENDENT) -> Floats:
    """Least squares on rows of any size. A row that depends on earlier ones gets a zero."""
    coef, (basis, triangle, used) = np.zeros(len(regressors)), orthogonalise(regressors, tolerance)
    coef[used] = np.linalg.solve(triangle, basis @ target)
    return coef


def projector(regressors: Floats) -> Floats:
    """The matrix (k, n) that takes a target to its least-squares coefficients."""
    matrix, (basis, triangle, used) = np.zeros(regressors.shape), orthogonalise(regressors)
    matrix[used] = np.linalg.solve(triangle, basis)
    return matrix


def gram_root(rows: Floats) -> Floats:
    """An upper triangle whose columns have the same inner products as the rows."""
    return np.asarray(np.linalg.qr(rows.T, mode="r"))


def orthogonalise(rows: Floats, tolerance: float = _DEPENDENT) -> tuple[Floats, Floats, Bools]:
    """The QR factors of the rows that do not depend on earlier rows, and which rows those are."""
    used = np.ones(len(rows), dtype=np.bool_)
    while True:
        basis, triangle = np.linalg.qr(rows[used].T)
        own = np.zeros(triangle.shape[1])
        own[: len(triangle)] = np.abs(np.diag(triangle))
        dependent = np.flatnonzero(own <= tolerance * np.linalg.norm(triangle, axis=0))
        if not dependent.size:
            return basis.T, triangle, used
        used[np.flatnonzero(used)[dependent[0]]] = False

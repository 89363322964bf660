"""The covariance of estimates, from the curvature of a log-likelihood."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skrca.utils.arrays import Bools, Floats


class Covariance(NamedTuple):
    """A covariance matrix in two factors, since a variance of a variance can overflow."""

    #: NaN for a parameter that is held, or that the data does not determine.
    std_errors: Floats
    #: NaN in the rows and columns of those parameters.
    correlation: Floats

    @classmethod
    def of_root(cls, root: Floats) -> "Covariance":
        """The covariance ``root @ root.T``. A row that is zero or NaN gives NaN."""
        errors = np.hypot.reduce(root, axis=1, initial=0.0)
        errors[~((errors > 0) & (errors < np.inf))] = np.nan
        unit = root / errors[:, None]
        known = np.isfinite(errors)
        return cls(errors, np.where(known & known[:, None], unit @ unit.T, np.nan))

    @classmethod
    def of_errors(cls, std_errors: Floats) -> "Covariance":
        """Standard errors whose correlations are unknown."""
        diagonal = np.eye(std_errors.size, dtype=np.bool_) & np.isfinite(std_errors)
        return cls(std_errors, np.where(diagonal, 1.0, np.nan))

    @classmethod
    def of_information(
        cls, information: Floats, to_params: Floats, scores: Floats | None = None
    ) -> "Covariance":
        """The covariance of parameters that are smooth functions of some free coordinates.

        Parameters
        ----------
        information : (k, k)
            Minus the log-likelihood's Hessian in the coordinates.
        to_params : (n_params, k)
            The parameters' derivatives with respect to the coordinates.
        scores : (k, n), optional
            The gradient of each row's term, for the sandwich form.
        """
        scale = np.sqrt(np.abs(np.diag(information)))
        if not scale.size or not np.isfinite(information).all():
            return cls.of_errors(np.full(len(to_params), np.nan))
        scale[scale == 0] = 1.0
        unit = information / np.outer(scale, scale)
        curvature, axes = np.linalg.eigh(0.5 * (unit + unit.T))
        determined = curvature > 1e-10
        exposure = (to_params / scale) @ axes
        root = exposure[:, determined] / np.sqrt(curvature[determined])
        if scores is not None:
            whitened = (axes[:, determined] / np.sqrt(curvature[determined])).T / scale @ scores
            root = root @ np.asarray(np.linalg.qr(whitened.T, mode="r")).T
        undetermined = np.hypot.reduce(exposure[:, ~determined], axis=1, initial=0.0)
        root[undetermined > 1e-4 * np.hypot.reduce(exposure, axis=1)] = np.nan
        return cls.of_root(root)

    def only(self, kept: Bools) -> "Covariance":
        """The same, with NaN for the parameters that are not kept."""
        correlation = np.where(kept & kept[:, None], self.correlation, np.nan)
        return Covariance(np.where(kept, self.std_errors, np.nan), correlation)

    def padded(self, size: int) -> "Covariance":
        """The same, followed by parameters that have no standard error."""
        extra = 0, size - self.std_errors.size
        return Covariance(*(np.pad(part, extra, constant_values=np.nan) for part in self))

    def matrix(self) -> Floats:
        """The covariance matrix."""
        with np.errstate(over="ignore"):
            return self.correlation * self.std_errors * self.std_errors[:, None]


def jacobian(function: Callable[[Floats], Floats], point: Floats, steps: Floats) -> Floats:
    """Central differences (n_outputs, n_inputs). A zero step gives a zero column."""
    columns = np.zeros((point.size, function(point).size))
    for index in np.flatnonzero(steps):
        move = np.zeros(point.size)
        move[index] = steps[index]
        columns[index] = (function(point + move) - function(point - move)) / (2 * steps[index])
    return columns.T

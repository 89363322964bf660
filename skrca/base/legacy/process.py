"""The earlier names of the base classes of processes."""

import numpy as np
from numpy.typing import ArrayLike

from skrca.base.processes.parametric import ParametricProcess
from skrca.base.processes.statespace import StateSpaceProcess as Process
from skrca.parts.statespace.form import StateSpace
from skrca.utils.arrays import Floats
from skrca.utils.checks import check_array

__all__ = ["BaseProcess", "Process", "check_exog"]


class BaseProcess(ParametricProcess):
    """A process whose family has components."""

    def start(self, training, layout):  # noqa: ANN001, ANN201
        raise NotImplementedError

    def filter(self, state, rows):  # noqa: ANN001, ANN201
        raise NotImplementedError


def check_exog(system: StateSpace, X: ArrayLike | None, n_rows: int) -> Floats:
    """Validate the exogenous rows that a user gives to a process."""
    shape = n_rows, system.mean.exog_coef.shape[1]
    if X is None:
        if shape[1]:
            raise ValueError(f"The process has inputs, so it needs X of shape {shape}.")
        return np.empty(shape)
    exog = np.array(check_array("X", np.transpose(X), ndim=2).T, order="C")
    if exog.shape != shape:
        raise ValueError(f"X must have shape {shape} to match the coefficients; got {exog.shape}.")
    return exog

"""The base class of the processes that users build, compare, save and simulate."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skrca.base.processes.process import Paths, Process, State
from skrca.inputs.design import Data, Layout
from skrca.parts.shocks import Draws
from skrca.utils.arrays import Floats, Seed
from skrca.utils.checks import MAX_CELLS, check_array, check_integer, make_generator
from skrca.utils.saving import Saved


class ParametricProcess(Process[State, Paths], Saved):
    """A stochastic process with known parameters. A subclass is a frozen dataclass of them."""

    def simulate(self, n: int, random_state: Seed = None, *, X: ArrayLike | None = None) -> Floats:
        """Draw a series.

        A burn-in is dropped, unless the mean has no stationary value: such a process starts
        from zero.

        Parameters
        ----------
        n : int
            Its length.
        random_state : int, numpy.random.Generator or None
            None gives a different series each time.
        X : array of shape (n, n_exog), optional
            Row t is multiplied by ``exog_coef`` at time t, so lag it first where it should lag.

        Returns
        -------
        ndarray of shape (n,)
        """
        n = check_integer("n", n, minimum=1, maximum=MAX_CELLS // self._cells_per_step)
        with np.errstate(over="ignore", invalid="ignore"):
            values = self._simulate(self._checked_exog(X, n), make_generator(random_state))
        if not np.isfinite(values).all():
            raise ValueError(
                f"The process is explosive and overflows within {n:,} steps. Simulate fewer."
            )
        return values

    def _simulate(self, exog: Floats, rng: np.random.Generator) -> Floats:
        """A value for each row of ``exog``. By default, they follow the state of `start`."""
        state = self.start(Data(np.zeros(len(exog)), exog), Layout())
        return self.sample(state, Data.future(exog), Draws(1, rng))[..., 0]

    @property
    def _cells_per_step(self) -> int:
        """How many numbers `_simulate` holds for each value, for the limit on memory."""
        return 6

    @property
    def _n_exog(self) -> int:
        """The number of exogenous terms."""
        return 0

    def _checked_exog(self, X: ArrayLike | None, n_rows: int) -> Floats:
        """The exogenous rows that a user gives."""
        shape = n_rows, self._n_exog
        if X is None:
            if self._n_exog:
                raise ValueError(f"The process has inputs, so it needs X of shape {shape}.")
            return np.empty(shape)
        exog = np.array(check_array("X", np.transpose(X), ndim=2).T, order="C")
        if exog.shape != shape:
            raise ValueError(
                f"X must have shape {shape} to match the coefficients; got {exog.shape}."
            )
        return exog

    def _set(self, **fields: Any) -> None:
        """Store validated fields from ``__post_init__`` on the frozen dataclass."""
        self.__dict__.update(fields)

    def __eq__(self, other: object) -> bool:
        return type(self) is type(other) and all(
            np.array_equal(getattr(self, field.name), getattr(other, field.name))
            for field in dataclasses.fields(self)  # type: ignore[arg-type]
        )

    __hash__ = None  # type: ignore[assignment]

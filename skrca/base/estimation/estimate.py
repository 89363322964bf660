"""The result of a fit."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Self

import numpy as np

from skrca.base.processes.process import Process
from skrca.utils.arrays import Floats
from skrca.utils.messages import DeferredWarning
from skrca.utils.saving import Saved


class FitStatistics:
    """The estimates and criteria of a fit."""

    params: dict[str, float]
    loglik: float
    n_obs: int
    n_params: int
    converged: bool
    n_iter: int

    @property
    def aic(self) -> float:
        """Akaike's criterion. Smaller is better."""
        return 2 * (self.n_params - self.loglik)

    @property
    def bic(self) -> float:
        """Schwarz's criterion. Smaller is better."""
        return self.n_params * math.log(self.n_obs) - 2 * self.loglik


@dataclass(frozen=True, eq=False)
class Estimate(FitStatistics, Saved, saved_as="estimate"):
    """The result of a fit, in the user's units."""

    process: Process[Any, Any]
    params: dict[str, float]
    loglik: float
    n_obs: int
    n_params: int
    converged: bool = True
    #: Iterations from the best start; 1 for a closed form.
    n_iter: int = 1
    _: KW_ONLY
    #: The names of the parameters that were given and not estimated.
    fixed: tuple[str, ...] = ()
    #: If forecasts allow for the error of the estimates, draws (n_draws, len(params)) of them.
    param_draws: Floats | None = None
    #: They are values, so that they survive a worker process. A saved model does not keep them.
    warnings: Sequence[DeferredWarning] = field(default=(), metadata={"saved": False})

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        state["fields"]["warnings"] = self.warnings
        return state

    @property
    def vector(self) -> Floats:
        """The values of ``params``."""
        return np.array(list(self.params.values()))

    def with_warnings(self, warnings: Sequence[DeferredWarning]) -> Self:
        """The estimate with further warnings."""
        return replace(self, warnings=[*self.warnings, *warnings]) if warnings else self

    def why_unconverged(self) -> str:
        """What to tell the user if ``converged`` is false."""
        return (
            "The fit reached its iteration limit before it converged. Raise max_iter, or "
            "loosen tol."
        )

"""The settings that every fit by maximum likelihood has."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from skrca.utils.arrays import Seed
from skrca.utils.checks import check_flag, check_integer, check_number, check_seed


@dataclass(frozen=True)
class FitOptions:
    """When a search stops, what it holds fixed, and whether draws of the parameters follow."""

    max_iter: int
    tol: float
    seed: Seed = 0
    fixed: Mapping[str, float] = field(default_factory=dict, hash=False)
    parameter_uncertainty: bool = False

    @classmethod
    def checked(
        cls, *, max_iter: Any, tol: Any, seed: Any, fixed: Any, parameter_uncertainty: Any
    ) -> "FitOptions":
        """From a user's settings. The names in ``fixed`` are checked once the model is known."""
        fixed = {} if fixed is None else fixed
        if not hasattr(fixed, "items"):
            raise TypeError(f"fixed must be a dict from names in params_ to values; got {fixed!r}.")
        return cls(
            check_integer("max_iter", max_iter, minimum=1),
            check_number("tol", tol, above=0),
            check_seed(seed),
            {k: check_number(f"fixed[{k!r}]", v, above=-math.inf) for k, v in fixed.items()},
            check_flag("parameter_uncertainty", parameter_uncertainty),
        )

    @property
    def stopping(self) -> tuple[int, float]:
        """The `Stopping` of optimiser.hpp."""
        return min(self.max_iter, 2**62), self.tol

    def refuse_without_likelihood(self, method: str) -> None:
        """Refuse the options that an estimator other than maximum likelihood cannot honour."""
        if self.fixed or self.parameter_uncertainty:
            setting = "fixed" if self.fixed else "parameter_uncertainty=True"
            raise ValueError(
                f"{setting} needs a fit by maximum likelihood; got method={method!r}. Use "
                "method='ml'."
            )

"""The settings that every fit by maximum likelihood has."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, Protocol

from skrca.utils.arrays import Seed
from skrca.utils.checks import check_choice, check_flag, check_integer, check_number, check_seed


class FitSettings(Protocol):
    """The arguments that every estimator with a likelihood has."""

    max_iter: int
    tol: float
    fixed: Mapping[str, float] | None
    parameter_uncertainty: bool | str
    cov_type: str


@dataclass(frozen=True)
class FitOptions:
    """When a search stops, what it holds fixed, and whether draws of the parameters follow."""

    max_iter: int
    tol: float
    seed: Seed = 0
    fixed: Mapping[str, float] = field(default_factory=dict, hash=False)
    parameter_uncertainty: bool | Literal["auto"] = False
    #: Whether standard errors are of the sandwich form.
    is_robust: bool = False

    @classmethod
    def checked(cls, settings: FitSettings, seed: Seed) -> "FitOptions":
        """From a user's settings. The names in ``fixed`` are checked once the model is known."""
        fixed, uncertain = (
            {} if settings.fixed is None else settings.fixed,
            settings.parameter_uncertainty,
        )
        if not hasattr(fixed, "items"):
            raise TypeError(f"fixed must be a dict from names in params_ to values; got {fixed!r}.")
        if isinstance(uncertain, str):
            check_choice("parameter_uncertainty, unless it is True or False,", uncertain, "auto")
        return cls(
            check_integer("max_iter", settings.max_iter, minimum=1),
            check_number("tol", settings.tol, above=0),
            check_seed(seed),
            {k: check_number(f"fixed[{k!r}]", v, above=-math.inf) for k, v in fixed.items()},
            "auto"
            if isinstance(uncertain, str)
            else check_flag("parameter_uncertainty", uncertain),
            check_choice("cov_type", settings.cov_type, "hessian", "robust") == "robust",
        )

    @property
    def stopping(self) -> tuple[int, float]:
        """The `Stopping` of optimiser.hpp."""
        return min(self.max_iter, 2**62), self.tol

    def for_method(self, method: str) -> "FitOptions":
        """The options of an estimator. One that has no likelihood refuses those that need it."""
        if method in ("ml", "css"):
            return self
        if self.fixed or self.parameter_uncertainty is True:
            setting = "fixed" if self.fixed else "parameter_uncertainty=True"
            raise ValueError(
                f"{setting} needs a fit by maximum likelihood; got method={method!r}. Use "
                "method='ml'."
            )
        return replace(self, parameter_uncertainty=False)

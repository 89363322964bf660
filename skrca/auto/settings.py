"""The validated arguments of a search."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Literal

from skrca.auto.candidates import FAMILIES
from skrca.inputs.design import Layout
from skrca.utils.arrays import Seed
from skrca.utils.checks import (
    MAX_HORIZON,
    check_choice,
    check_integer,
    check_number,
    check_seed,
    check_size,
)

MAX_ORDER = 100
MAX_PERIODS = 10
SELECTIONS = "pool", "bic", "aic", "holdout"


@dataclass(frozen=True)
class Settings:
    """None stands for whatever is left to the search."""

    #: The differences that were given, or zeros, and the shortest whole period that was given.
    layout: Layout
    chooses_d: bool
    chooses_D: bool
    families: tuple[str, ...] | None
    max_order: int
    selection: str
    periods: tuple[float, ...] | None
    power: float | Literal["auto"] | None
    horizon: int | None
    random_state: Seed

    @classmethod
    def checked(cls, given: Any) -> "Settings":
        """Validate the attributes of a forecaster."""
        d, D = (0 if own is None else own for own in (given.d, given.D))
        periods = _check_periods(given.sp)
        if periods is None and check_integer("D", D, minimum=0, maximum=5):
            raise ValueError(f"D={D} needs a seasonal period: set sp to 2 or more; got sp='auto'.")
        sp = next((int(own) for own in periods or () if own % 1 == 0), 1)
        if (horizon := given.horizon) is not None:
            horizon = check_integer("horizon", horizon, minimum=1, maximum=MAX_HORIZON)
        return cls(
            Layout.checked(d=d, D=D, sp=sp, hold_back=given.hold_back),
            given.d is None,
            given.D is None,
            _check_families(given.families),
            check_integer("max_order", given.max_order, minimum=1, maximum=MAX_ORDER),
            check_choice("selection", given.selection, *SELECTIONS),
            periods,
            _check_power(given.power),
            horizon,
            check_seed(given.random_state),
        )


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _check_families(families: Any) -> tuple[str, ...] | None:
    if families is None:
        return None
    if not (names := _listed(families)):
        raise ValueError(f"families must name at least one of {FAMILIES}; got none.")
    return tuple(dict.fromkeys(check_choice("Each of families", n, *FAMILIES) for n in names))


def _check_periods(sp: Any) -> tuple[float, ...] | None:
    if isinstance(sp, str):
        check_choice("sp, if it is not a number or a sequence of numbers,", sp, "auto")
        return None
    if isinstance(sp, Integral):
        check_integer("sp", sp, minimum=1)
    check_size(
        "The number of periods", len(given := _listed(sp)), limit=MAX_PERIODS, remedy="Use fewer."
    )
    periods = {check_number("Each period in sp", own, above=0) for own in given} - {1.0}
    if min(periods, default=2) < 2:
        raise ValueError(f"A period in sp must be at least 2, or 1 for no season; got {sp!r}.")
    return tuple(sorted(periods))


def _check_power(power: Any) -> Any:
    if isinstance(power, str):
        return check_choice("power, if it is not a number or None,", power, "auto")
    if power is not None and not -1 <= check_number("power", power, above=-math.inf) <= 2:
        raise ValueError(f"power must be from -1 to 2; got {power!r}.")
    return None if power is None else float(power)

"""The parameters of GARCH: their names and bounds, and their forms for the user and the kernel.

The kernel's are in the units of a scaled sample. It always has an intercept, and has
``alpha + gamma`` in place of gamma and ``1 / dof`` in place of dof.
"""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from skrca.inputs.design import lag_name
from skrca.parts.noise import MAX_DOF, MIN_DOF
from skrca.parts.parameters import Block, bounded, real, simplex
from skrca.utils.arrays import Floats, Ints
from skrca.utils.checks import check_choice, check_flag, check_integer
from skrca.utils.lazy import lazy
from skrca.volatility.garch.process import MAX_LEVELS, MAX_REGIMES, check_orders

NOISES = ("normal", "t", "skew_t")
#: Bounds of the estimates. That of alpha holds for alpha + gamma too.
MAX_ALPHA, MAX_SKEW, MIN_TRANSITION = 2.0, 0.99, 1e-6


class Places(NamedTuple):
    """Where each kind stands among the parameters of the variance. Matrices have a row a regime."""

    omega: Ints
    alpha: Ints
    gamma: Ints
    beta: Ints
    transition: Ints
    dof: Ints
    skew: Ints


@dataclass(frozen=True)
class Volatility:
    """The settings of the variance, the noise and the regimes."""

    p: int = 1
    q: int = 1
    asymmetric: bool = True
    power: int = 2
    noise: str = "t"
    n_regimes: int = 1

    @classmethod
    def checked(cls, settings: Any) -> "Volatility":
        """Validate the attributes of a forecaster."""
        order = settings.garch_order
        message = f"garch_order must be two integers (p, q), such as (1, 1); got {order!r}."
        if not isinstance(order, tuple | list | np.ndarray):
            raise TypeError(message)
        if np.ndim(np.array(order, dtype=object)) != 1 or len(order) != 2:
            raise ValueError(message)
        p = check_integer("p in garch_order=(p, q)", order[0], minimum=1, maximum=MAX_LEVELS)
        q = check_integer("q in garch_order=(p, q)", order[1], minimum=0, maximum=MAX_LEVELS)
        n_regimes = check_integer("n_regimes", settings.n_regimes, minimum=1, maximum=MAX_REGIMES)
        check_orders(n_regimes, max(p, q))
        return _shared(
            p,
            q,
            check_flag("asymmetric", settings.asymmetric),
            check_integer("power", settings.power, minimum=1, maximum=2),
            check_choice("noise", settings.noise, *NOISES),
            n_regimes,
        )

    @property
    def n_shapes(self) -> int:
        """The noise's parameters."""
        return NOISES.index(self.noise)

    @lazy
    def names(self) -> list[str]:
        """The parameters, in order."""
        each, regimes = ["omega"], range(self.n_regimes)
        for stem, order in (
            ("alpha", self.p),
            ("gamma", self.p * self.asymmetric),
            ("beta", self.q),
        ):
            each += [lag_name(stem, lag + 1) for lag in range(order)]
        if self.n_regimes > 1:
            each = [f"{name}[{regime}]" for regime in regimes for name in each]
            each += [f"transition[{i},{j}]" for i in regimes for j in regimes]
        return [*each, *["dof", "skew"][: self.n_shapes]]

    @lazy
    def places(self) -> Places:
        """Where each kind of parameter is among `names`."""

        def find(stem: str, *shape: int) -> Ints:
            found = [place for place, name in enumerate(self.names) if name.startswith(stem)]
            return np.array(found, dtype=np.int64).reshape(*shape, len(found) // (*shape, 1)[0])

        by_regime = (
            find(stem, self.n_regimes) for stem in ("alpha", "gamma", "beta", "transition")
        )
        return Places(find("omega"), *by_regime, find("dof"), find("skew"))  # type: ignore[call-arg]

    def blocks(self, floor: float, fixed: Mapping[str, float] | None = None) -> list[Block]:
        """The bounds of the kernel's parameters or, given ``fixed``, of the user's.

        Those of a gamma that is not fixed are for ``alpha + gamma``.
        """
        places = self.places

        def named(at: Ints) -> list[str]:
            return [self.names[place] for place in at.flat]

        dof = (1 / MAX_DOF, 1 / MIN_DOF) if fixed is None else (MIN_DOF, MAX_DOF)
        blocks = [
            bounded(named(places.omega), floor),
            bounded(named(places.beta), 0.0, 1.0),
            *(simplex(named(row), MIN_TRANSITION) for row in places.transition if row.size),
            bounded(named(places.dof), *dof),
            bounded(named(places.skew), -MAX_SKEW, MAX_SKEW),
        ]
        for alpha, gamma in itertools.zip_longest(named(places.alpha), named(places.gamma)):
            if fixed and gamma in fixed:
                least = max(-fixed[gamma], 0.0)
                blocks += [bounded([alpha], least, least + MAX_ALPHA), real([gamma])]
            else:
                blocks.append(bounded([alpha, gamma] if gamma else [alpha], 0.0, MAX_ALPHA))
        return [block for block in blocks if block.names]

    def to_kernel(self, own: Floats, unit: float) -> Floats:
        """The kernel's parameters from the user's, for a series that is divided by ``unit``."""
        return self._converted(own, unit**-self.power, 1.0)

    def to_user(self, own: Floats, unit: float) -> Floats:
        """Undo `to_kernel`."""
        return self._converted(own, unit**self.power, -1.0)

    def renumbered(self, own: Floats, order: Any) -> Floats:
        """The parameters of the model whose regime k is regime ``order[k]`` of this one."""
        out, order = own.copy(), np.array(order)
        for places in self.places[:4]:
            out[places] = own[places[order]]
        if self.n_regimes > 1:
            out[self.places.transition] = own[self.places.transition[np.ix_(order, order)]]
        return out

    def process_arguments(self, own: Floats) -> dict[str, Any]:
        """The arguments of `GARCHProcess` from the user's parameters."""
        found = {name: own[at] for name, at in self.places._asdict().items() if at.size}
        shapes: dict[str, float] = {
            name: float(found[name][0]) for name in ("dof", "skew") if name in found
        }
        return {"beta": own[self.places.beta], **found, **shapes, "power": self.power}

    def _converted(self, own: Floats, factor: float, sign: float) -> Floats:
        out, places = own.copy(), self.places
        out[places.omega] *= factor
        if self.asymmetric:
            out[places.gamma] += sign * own[places.alpha]
        out[places.dof] = 1 / own[places.dof]
        return out


#: Equal settings share one object, which finds its names and places once.
_shared = lru_cache(maxsize=64)(Volatility)

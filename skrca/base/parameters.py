"""A family's statement of its parameters: their names, and the values that they may take.

From it come the coordinates of a search, the checks of ``fixed``, and intervals that respect the
bounds.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum

import numpy as np

from skrca import _core
from skrca.base.utils.arrays import Floats


class Kind(IntEnum):
    """How the parameters of a block are constrained. The numbers are those of coordinates.hpp."""

    SCALARS = 0
    SIMPLEX = 1
    UNIT_SUM = 2
    AUTOREGRESSION = 3
    MOVING_AVERAGE = 4
    COVARIANCE = 5


@dataclass(frozen=True)
class Block:
    """Parameters that are constrained together. Make one with the functions below."""

    kind: Kind
    names: Sequence[str]
    lower: float = -math.inf
    upper: float = math.inf

    @property
    def diagonal(self) -> list[str]:
        """The variances of a covariance block."""
        side = math.isqrt(2 * len(self.names))
        return [self.names[row * (row + 3) // 2] for row in range(side)]


def real(names: Sequence[str]) -> Block:
    """Parameters that may take any value."""
    return Block(Kind.SCALARS, names)


def bounded(names: Sequence[str], lower: float = 0.0, upper: float = math.inf) -> Block:
    """Parameters that each lie between two bounds, which they may reach."""
    return Block(Kind.SCALARS, names, lower, upper)


def simplex(names: Sequence[str], least: float = 0.0) -> Block:
    """Probabilities that sum to 1. An estimate is at least ``least``."""
    return Block(Kind.SIMPLEX, names, least, 1.0)


def unit_sum(names: Sequence[str]) -> Block:
    """Coefficients of any sign that sum to 1."""
    return Block(Kind.UNIT_SUM, names, upper=1.0)


def autoregression(names: Sequence[str], radius: float = 1.0) -> Block:
    """The coefficients of lags 1 to p of a stationary autoregression.

    No inverse root of an estimate is larger than ``radius``.
    """
    return Block(Kind.AUTOREGRESSION, names, upper=radius)


def moving_average(names: Sequence[str], radius: float = 1.0) -> Block:
    """The coefficients of lags 1 to q of an invertible moving average: see `autoregression`."""
    return Block(Kind.MOVING_AVERAGE, names, upper=radius)


def covariance(names: Sequence[str], floor: float = 0.0) -> Block:
    """The lower triangle of a positive semi-definite matrix, row after row.

    The matrix stays positive semi-definite when ``floor`` is taken from its first entry.
    """
    return Block(Kind.COVARIANCE, names, floor)


@dataclass(frozen=True)
class Parameters:
    """All the parameters of a model.

    Parameters
    ----------
    blocks
        Each parameter is in exactly one.
    order
        The names as in ``params_``, if that is not block after block.
    held
        The values of scalars that the model's own settings fix, such as a given transition matrix.
    """

    blocks: Sequence[Block]
    order: Sequence[str] | None = None
    held: Mapping[str, float] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        """The names, in the order of the parameter vector."""
        if self.order is not None:
            return list(self.order)
        return [name for block in self.blocks for name in block.names]

    @property
    def n_free(self) -> int:
        """The number of free parameters. One of a block with a fixed sum is not free."""
        sums = sum(block.kind in _SUMS and len(block.names) > 0 for block in self.blocks)
        return len(self.names) - sums - len(self.held)

    def coordinates(self, fixed: Mapping[str, float] | None = None) -> _core.Coordinates:
        """The coordinates of a search over the parameters that are not ``fixed``.

        Without ``fixed`` there is one coordinate for each parameter, block after block.
        """
        fixed, names = {**self.held, **(fixed or {})}, self.names
        places = {name: place for place, name in enumerate(names)}
        parts = [part for block in self.blocks for part in _restrict(block, fixed)]
        blocks = [
            (
                int(block.kind),
                np.array([places[name] for name in block.names], dtype=np.int64),
                block.lower,
                block.upper,
                only_checked,
            )
            for block, only_checked in parts
        ]
        return _core.Coordinates(np.array([fixed.get(name, 0.0) for name in names]), blocks)

    def bounds(self) -> tuple[Floats, Floats]:
        """The least and the greatest value that each parameter can have, whatever the others."""
        found = {name: pair for block in self.blocks for name, pair in _bounds(block).items()}
        lower, upper = np.reshape([found[name] for name in self.names], (-1, 2)).T
        return lower, upper


_SUMS = Kind.SIMPLEX, Kind.UNIT_SUM


def _restrict(block: Block, fixed: Mapping[str, float]) -> list[tuple[Block, bool]]:
    """Blocks for the free parameters of one, each with whether it is only checked."""
    free = [name for name in block.names if name not in fixed]
    if len(free) == len(block.names) or not free or block.kind is Kind.SCALARS:
        return [(replace(block, names=free), False)]
    if block.kind in _SUMS:
        rest = block.upper - math.fsum(fixed.get(name, 0.0) for name in block.names)
        return [(replace(block, names=free, upper=rest), False)]
    variances = [n for n in free if block.kind is Kind.COVARIANCE and n in block.diagonal]
    others = [name for name in free if name not in variances]
    return [(bounded(variances), False), (real(others), False), (block, True)]


def _bounds(block: Block) -> dict[str, tuple[float, float]]:
    anywhere = dict.fromkeys(block.names, (-math.inf, math.inf))
    match block.kind:
        case Kind.SCALARS:
            return dict.fromkeys(block.names, (block.lower, block.upper))
        case Kind.SIMPLEX:
            return dict.fromkeys(block.names, (0.0, 1.0))
        case Kind.UNIT_SUM:
            return anywhere
        case Kind.COVARIANCE:
            return anywhere | dict.fromkeys(block.diagonal, (0.0, math.inf))
    # A coefficient is a sum of so many products of inverse roots.
    counts = [math.comb(len(block.names), lag + 1) for lag in range(len(block.names))]
    return {name: (-count, count) for name, count in zip(block.names, counts, strict=True)}

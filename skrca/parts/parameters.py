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
from skrca.parts.statespace.autoregression import companion_radius
from skrca.utils.arrays import Bools, Floats
from skrca.utils.messages import list_some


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

    @property
    def floored(self) -> Sequence[str]:
        """The parameters that must be positive, and that only a fit holds above ``lower``."""
        if not (self.lower > 0 and self.upper == math.inf):
            return ()
        return self.names if self.kind is Kind.SCALARS else self.names[:1]


def real(names: Sequence[str]) -> Block:
    """Parameters that may take any value."""
    return Block(Kind.SCALARS, names)


def bounded(names: Sequence[str], lower: float = 0.0, upper: float = math.inf) -> Block:
    """Parameters that each lie between two bounds, which they may reach.

    With no upper bound, a positive lower one is a floor: any positive value may be fixed.
    """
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
        """The number of free parameters. One of a block with a given sum is not free."""
        return self.n_free_given({})

    def n_free_given(self, fixed: Mapping[str, float]) -> int:
        """The number of parameters that are free when some are fixed."""
        fixed = {**self.held, **fixed}
        counts = [sum(name not in fixed for name in block.names) for block in self.blocks]
        pairs = zip(self.blocks, counts, strict=True)
        return sum(count - (block.kind in _SUMS and count > 0) for block, count in pairs)

    def check(self, fixed: Mapping[str, float]) -> None:
        """Refuse a fixed parameter that does not exist, or a value that it cannot have."""
        if unknown := [name for name in fixed if name not in self.names]:
            raise ValueError(
                f"fixed names {list_some(unknown)}, which this model does not have. Its parameters "
                f"are {list_some(self.names, limit=30)}."
            )
        for name, value in self.held.items():
            if not math.isclose(fixed.get(name, value), value):
                raise ValueError(
                    f"fixed gives {name} as {fixed[name]}, but other settings make it {value}."
                )
        for block in self.blocks:
            own = {name: fixed[name] for name in block.names if name in fixed}
            if own and (rule := _broken_rule(block, own)):
                raise ValueError(f"fixed has an impossible value: {rule}; got {own}.")

    def divided_by(self, scales: Floats) -> "Parameters":
        """The statement of the parameters over their scales."""
        scale, blocks = dict(zip(self.names, scales.tolist(), strict=True)), []
        for block in self.blocks:
            groups = [[n] for n in block.names] if block.kind is Kind.SCALARS else [block.names]
            blocks += [
                Block(block.kind, own, block.lower / scale[own[0]], block.upper / scale[own[0]])
                for own in groups
                if own
            ]
        return Parameters(blocks, self.names, {n: v / scale[n] for n, v in self.held.items()})

    def independent(self, fixed: Mapping[str, float], point: Floats) -> Bools:
        """All of a point's coordinates but the largest of each block with a given sum."""
        fixed = {**self.held, **fixed}
        kept, first = np.ones(point.size, dtype=np.bool_), 0
        for block, only_checked in (p for own in self.blocks for p in _restrict(own, fixed)):
            size = 0 if only_checked else len(block.names)
            if size and block.kind in _SUMS:
                kept[first + np.abs(point[first : first + size]).argmax()] = False
            first += size
        return kept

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

    def ranges(self) -> dict[str, tuple[float, float]]:
        """The least and the greatest value of each parameter, whatever the others are."""
        return {name: pair for block in self.blocks for name, pair in _ranges(block).items()}

    def bounds(self) -> tuple[Floats, Floats]:
        """As `ranges`, in arrays, and with the floors that a fit keeps to."""
        found = self.ranges()
        for block in self.blocks:
            for name in block.floored:
                found[name] = block.lower, math.inf
        lower, upper = np.reshape([found[name] for name in self.names], (-1, 2)).T
        return lower, upper


_SUMS = Kind.SIMPLEX, Kind.UNIT_SUM


def _restrict(block: Block, fixed: Mapping[str, float]) -> list[tuple[Block, bool]]:
    """Blocks for the free parameters of one, each with whether it is only checked."""
    free = [name for name in block.names if name not in fixed]
    if len(free) == len(block.names):
        return [(block, False)]
    if not free or block.kind is Kind.SCALARS:
        return [(replace(block, names=free), False)]
    if block.kind in _SUMS:
        rest = block.upper - math.fsum(fixed.get(name, 0.0) for name in block.names)
        lower = block.lower
        if block.kind is Kind.SIMPLEX:  # the fixed ones may leave less than the others' least
            rest = max(rest, 1e-300)
            lower = min(lower, 0.5 * rest / len(free))
        return [(Block(block.kind, free, lower, rest), False)]
    variances = [n for n in free if block.kind is Kind.COVARIANCE and n in block.diagonal]
    others = [name for name in free if name not in variances]
    return [(bounded(variances), False), (real(others), False), (block, True)]


def _ranges(block: Block) -> dict[str, tuple[float, float]]:
    anywhere = dict.fromkeys(block.names, (-math.inf, math.inf))
    match block.kind:
        case Kind.SCALARS:
            return dict.fromkeys(block.names, (0.0 if block.floored else block.lower, block.upper))
        case Kind.SIMPLEX:
            return dict.fromkeys(block.names, (0.0, 1.0))
        case Kind.UNIT_SUM:
            return anywhere
        case Kind.COVARIANCE:
            return anywhere | dict.fromkeys(block.diagonal, (0.0, math.inf))
    # A coefficient is a sum of so many products of inverse roots.
    counts = [math.comb(len(block.names), lag + 1) for lag in range(len(block.names))]
    return {name: (-count, count) for name, count in zip(block.names, counts, strict=True)}


def _broken_rule(block: Block, fixed: dict[str, float]) -> str:
    """What some fixed values of a block fail to meet; nothing if they are possible."""
    ranges, is_whole = _ranges(block), len(fixed) == len(block.names)
    for name, value in fixed.items():
        lower, upper = ranges[name]
        if name in block.floored and not value > 0:
            return f"{name} must be positive"
        if not lower <= value <= upper:
            most = f" and at most {upper:g}" if upper < math.inf else ""
            return f"{name} must be at least {lower:g}{most}"
    values, names = np.array(list(fixed.values())), list_some(block.names)
    excess = math.fsum(values) - 1
    if block.kind in _SUMS and abs(excess) > 1e-8:
        if is_whole or (block.kind is Kind.SIMPLEX and excess > 0):
            return f"{names} must sum to 1"
    elif is_whole and block.kind is Kind.AUTOREGRESSION and companion_radius(values) >= 1:
        return f"the autoregression {names} must be stationary"
    elif is_whole and block.kind is Kind.MOVING_AVERAGE and companion_radius(-values) > 1 + 1e-6:
        return f"the moving average {names} must be invertible"
    elif is_whole and block.kind is Kind.COVARIANCE:
        matrix = np.zeros((len(block.diagonal),) * 2)
        matrix[np.tril_indices(len(matrix))] = values
        if np.linalg.eigvalsh(matrix)[0] < -1e-10 * matrix.max():
            return f"{names} must form a positive semi-definite matrix"
    return ""

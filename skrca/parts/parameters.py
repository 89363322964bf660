"""A model's parameters: their names, their bounds, and how they change with the data's units.

From these come the coordinates of a search, the checks of ``fixed``, and intervals that respect the
bounds.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from skrca import _core
from skrca.parts.autoregression import companion_radius
from skrca.utils.arrays import Bools, Floats
from skrca.utils.lazy import lazy
from skrca.utils.messages import list_some


class Kind(IntEnum):
    """How the parameters of a block are constrained. The numbers are those of coordinates.hpp."""

    SCALARS = 0
    SIMPLEX = 1
    UNIT_SUM = 2
    AUTOREGRESSION = 3
    MOVING_AVERAGE = 4
    COVARIANCE = 5
    RECIPROCALS = 6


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


def reciprocal(names: Sequence[str], lower: float, upper: float) -> Block:
    """As `bounded`, for positive parameters whose reciprocals the likelihood is smoother in."""
    return Block(Kind.RECIPROCALS, names, lower, upper)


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


class Affine(NamedTuple):
    """A constant, plus some working parameters times their slopes."""

    constant: float
    slopes: Mapping[str, float] = {}

    def at(self, working: Mapping[str, float]) -> float:
        """Its value."""
        return self.constant + sum(slope * working[name] for name, slope in self.slopes.items())


@dataclass(frozen=True)
class Parameters:
    """All the parameters of a model.

    A kernel sees centred and scaled data, and so parameters in working units, in which a change of
    1 is large. The user's value is ``scale * (working value + offset)``.

    Parameters
    ----------
    blocks
        Each parameter is in exactly one. The bounds are in working units.
    order
        The names as in ``params_``, if that is not block after block.
    held
        The values of scalars that the model's own settings fix, such as a given transition matrix.
    scales
        By default 1, as they must be for a simplex, a unit sum or a polynomial. Entry (i, j) of a
        covariance has the product of two scales i and j.
    offsets
        By default 0. Each is a product of factors, whose parameters have no offset or an earlier
        one. An intercept's is what centring takes out of it, such as ``level * (1 - sum(coef))``.
    """

    blocks: Sequence[Block]
    order: Sequence[str] | None = None
    held: Mapping[str, float] = field(default_factory=dict)
    scales: Mapping[str, float] = field(default_factory=dict)
    offsets: Mapping[str, Sequence[Affine]] = field(default_factory=dict)

    @lazy
    def names(self) -> list[str]:
        """The names, in the order of the parameter vector."""
        if self.order is not None:
            return list(self.order)
        return [name for block in self.blocks for name in block.names]

    def to_user(self, working: Floats) -> dict[str, float]:
        """Working parameters in the user's units."""
        params = self._moved(dict(zip(self.names, working.tolist(), strict=True)), 1)
        for name, scale in self.scales.items():
            params[name] *= scale
        return params

    def to_working(self, params: Mapping[str, float]) -> Floats:
        """Undo `to_user`."""
        scaled = self._scaled({name: params[name] for name in self.names})
        return np.array(list(self._moved(scaled, -1).values()))

    def slopes(self, working: Floats) -> Floats:
        """The derivatives of the user's parameters, in rows, by the working ones."""
        slopes = np.eye(len(self.names))
        for position, factors in self._offset_tables(self.offsets):
            values = factors @ np.append(1.0, working)
            for row, factor in enumerate(factors):
                slopes[position] += np.delete(values, row).prod() * factor[1:]
        return np.array([self.scales.get(name, 1.0) for name in self.names])[:, None] * slopes

    def fixed_offsets(self, fixed: Mapping[str, float]) -> list[tuple[int, Floats]]:
        """The `FixedOffset` of optimiser.hpp for each fixed parameter that has an offset."""
        return self._offset_tables({name: f for name, f in self.offsets.items() if name in fixed})

    def n_free(self, fixed: Mapping[str, float] = {}) -> int:
        """The number of free parameters. One of a block with a given sum is not free."""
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
        for block in self._user_blocks() if fixed else ():
            given = {name: fixed[name] for name in block.names if name in fixed}
            if given and (rule := _broken_rule(block, given)):
                raise ValueError(f"fixed has an impossible value: {rule}; got {given}.")

    def independent(self, fixed: Mapping[str, float], point: Floats) -> Bools:
        """All of a point's coordinates but the largest of each block with a given sum."""
        fixed = self._scaled({**self.held, **fixed})
        kept, first = np.ones(point.size, dtype=np.bool_), 0
        for block, only_checked in (p for whole in self.blocks for p in _restrict(whole, fixed)):
            size = 0 if only_checked else len(block.names)
            if size and block.kind in _SUMS:
                kept[first + np.abs(point[first : first + size]).argmax()] = False
            first += size
        return kept

    def coordinates(self, fixed: Mapping[str, float] | None = None) -> _core.Coordinates:
        """The coordinates of a search over the parameters that are not ``fixed``.

        Without ``fixed`` there is one coordinate for each parameter, block after block.
        """
        fixed, names = self._scaled({**self.held, **(fixed or {})}), self.names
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
        """The least and the greatest value of each parameter, in the user's units."""
        return {
            name: pair for block in self._user_blocks() for name, pair in _ranges(block).items()
        }

    def bounds(self) -> tuple[Floats, Floats]:
        """The bounds that a fit keeps to, in working units."""
        found = {name: pair for block in self.blocks for name, pair in _ranges(block).items()}
        for block in self.blocks:
            for name in block.floored:
                found[name] = block.lower, math.inf
        lower, upper = np.reshape([found[name] for name in self.names], (-1, 2)).T
        return lower, upper

    def _scaled(self, params: Mapping[str, float]) -> dict[str, float]:
        return {name: value / self.scales.get(name, 1.0) for name, value in params.items()}

    def _moved(self, params: dict[str, float], sign: int) -> dict[str, float]:
        """Add or subtract the offsets, in place, in the order that reads only working values."""
        for name, factors in list(self.offsets.items())[::-sign]:
            params[name] += sign * math.prod(factor.at(params) for factor in factors)
        return params

    def _offset_tables(self, offsets: Mapping[str, Sequence[Affine]]) -> list[tuple[int, Floats]]:
        def row(factor: Affine) -> list[float]:
            return [factor.constant, *(factor.slopes.get(name, 0.0) for name in self.names)]

        return [(self.names.index(name), np.array([*map(row, f)])) for name, f in offsets.items()]

    def _user_blocks(self) -> list[Block]:
        """The blocks in the user's units, in which a parameter with an offset has no bounds."""
        blocks = []
        for block in self.blocks:
            for names in [[n] for n in block.names] if block.kind in _EACH_ALONE else [block.names]:
                if names and names[0] in self.offsets:
                    blocks.append(real(names))
                elif names:
                    scale = self.scales.get(names[0], 1.0)
                    blocks.append(
                        Block(block.kind, names, block.lower * scale, block.upper * scale)
                    )
        return blocks


_EACH_ALONE = Kind.SCALARS, Kind.RECIPROCALS
_SUMS = Kind.SIMPLEX, Kind.UNIT_SUM


def _restrict(block: Block, fixed: Mapping[str, float]) -> list[tuple[Block, bool]]:
    """Blocks for the free parameters of one, each with whether it is only checked."""
    free = [name for name in block.names if name not in fixed]
    if len(free) == len(block.names):
        return [(block, False)]
    if not free or block.kind in _EACH_ALONE:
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
        case Kind.SCALARS | Kind.RECIPROCALS:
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

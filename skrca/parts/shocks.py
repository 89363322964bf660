"""The random numbers that move simulated paths on, and the steps that they lead to."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from scipy.special import ndtri

from skrca.utils.arrays import Bools, Floats

Paths = TypeVar("Paths")

_NORMAL, _UNIFORM, _SECOND_NORMAL = range(3)


@dataclass(frozen=True)
class Shocks:
    """Independent random numbers for some steps of some paths. Each kind is (n_steps, n_paths)."""

    _source: Callable[[int], Floats]
    #: For any other random numbers.
    rng: np.random.Generator
    #: Whether the normals depend on those of other series. The noise must then rise with them.
    is_coupled: bool = False

    @classmethod
    def independent(cls, rng: np.random.Generator, n_steps: int, n_paths: int) -> "Shocks":
        """Shocks for independent paths."""
        shape = n_steps, n_paths
        kinds = rng.standard_normal(shape), rng.random(shape), rng.standard_normal(shape)
        return cls(kinds.__getitem__, rng)

    @property
    def normal(self) -> Floats:
        """Standard normals, from which the noise is made."""
        return self._source(_NORMAL)

    @property
    def uniform(self) -> Floats:
        """Uniforms between 0 and 1, which choose the regimes."""
        return self._source(_UNIFORM)

    @property
    def second_normal(self) -> Floats:
        """Further standard normals."""
        return self._source(_SECOND_NORMAL)

    def of_paths(self, paths: slice, rng: np.random.Generator) -> "Shocks":
        """The shocks of some of the paths, with a generator of their own."""
        return Shocks(lambda kind: self._source(kind)[:, paths], rng)


class Draws(NamedTuple):
    """A request for independent paths."""

    n_paths: int
    rng: np.random.Generator
    #: Standard normals (n_steps, ..., n_paths) for the noise, if it depends on other series'.
    normal: Floats | None = None

    def shocks(self, first: int, n_steps: int) -> Shocks:
        """The shocks of some of the steps."""
        own = Shocks.independent(self.rng, n_steps, self.n_paths)
        if (normal := self.normal) is None:
            return own
        kinds = (
            np.ascontiguousarray(normal[first : first + n_steps]),
            own.uniform,
            own.second_normal,
        )
        return Shocks(kinds.__getitem__, self.rng, is_coupled=True)

    def normals(self, *shape: int) -> Floats:
        """The standard normals (*shape, n_paths) of all the steps."""
        full = *shape, self.n_paths
        return self.rng.standard_normal(full) if self.normal is None else self.normal.reshape(full)

    def of_paths(self, chosen: Bools) -> "Draws":
        """The request for some of the paths."""
        normal = None if self.normal is None else self.normal[..., chosen]
        return Draws(int(chosen.sum()), self.rng, normal)


class Steps(NamedTuple, Generic[Paths]):
    """Some steps of simulated paths. Each array is (n_steps, n_paths)."""

    #: After the last step.
    paths: Paths
    values: Floats
    #: Those of the distribution that each value was drawn from.
    means: Floats
    variances: Floats


class StratifiedShocks:
    """A source of shocks that at every step are a fresh shuffle of evenly spaced quantiles.

    Such a Latin hypercube takes most of the simulation error out of a forecast distribution.
    Each kind of shock has its own stream, so a step's shocks do not depend on the horizon. A kind
    is drawn only if it is read.
    """

    def __init__(self, rng: np.random.Generator, n_paths: int) -> None:
        uniform = (np.arange(n_paths) + 0.5) / n_paths
        normal = ndtri(uniform)
        normal /= normal.std() or 1.0
        self._grids = normal, uniform, normal
        self._rng = rng
        self._streams = [np.random.default_rng(seed) for seed in rng.integers(2**63, size=3)]

    def draw(self, n_steps: int) -> Shocks:
        """The shocks of the next steps."""

        @cache
        def shuffled(kind: int) -> Floats:
            rows = np.tile(self._grids[kind], (n_steps, 1))
            for row in rows:
                self._streams[kind].shuffle(row)
            return rows

        return Shocks(shuffled, self._rng)

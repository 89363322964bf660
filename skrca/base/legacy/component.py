"""What `base` asks of a fitted model. A pool and a posterior are weighted lists of such models."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from skrca.inputs.design import Data
from skrca.parts.marginals.combined import pool
from skrca.parts.marginals.interface import Marginals
from skrca.utils.arrays import Bools, Floats, Ints, Seed
from skrca.utils.checks import make_generator


class PathSettings(NamedTuple):
    """How to simulate whatever has no formula."""

    n_paths: int
    seed: Seed


class Component(ABC):
    """One model with known parameters, applied to a series in the user's units.

    It answers three questions: `one_step`, `simulate` and `moments`. Each starts from an origin,
    which holds what the model knows after some rows, in any form. ``values`` (n,) and ``exog``
    (n, n_columns) are the rows after the origin, with NaN for what is missing.

    A subclass is a frozen dataclass that has the two fields below.
    """

    #: The data that it was fitted to.
    training: Data
    #: Its share of a weighted list.
    weight: float
    #: Whether a few paths can explode, and take the mean far from the bulk of the distribution.
    has_explosive_paths = False

    @abstractmethod
    def start(self) -> Any:
        """The origin before the first row."""

    @abstractmethod
    def advance(self, origin: Any, values: Floats, exog: Floats) -> Any:
        """The origin after some more rows. The old one is not changed."""

    @abstractmethod
    def one_step(self, origin: Any, values: Floats, exog: Floats) -> Marginals:
        """Each row's distribution, given the rows before it."""

    @abstractmethod
    def simulate(self, origin: Any, exog: Floats, n_paths: int, rng: np.random.Generator) -> Floats:
        """Independent joint draws (n, n_paths) of the next ``len(exog)`` values."""

    def moments(self, origin: Any, exog: Floats) -> tuple[Floats, Floats] | None:
        """The exact means and variances of the next ``len(exog)`` values, if there is a formula."""
        return None

    def joint_moments(self, origin: Any, exog: Floats) -> tuple[Floats, Floats] | None:
        """As `moments`, with the whole covariance matrix."""
        return None

    def at_times(self, origin: Any, times: Floats) -> Any:
        """The origin, told the times of the rows after it, if the family `follows_calendar`."""
        return origin

    def reach(self, data: Data) -> Any:
        """The origin after all of ``data``."""
        return self.advance(self.start(), data.values, data.exog)

    def counted(self, data: Data) -> Bools:
        """Which rows of a series are terms of its likelihood."""
        return ~np.isnan(data.values)

    @classmethod
    def ahead(
        cls,
        components: Sequence[Self],
        origins: Sequence[Any],
        exog: Floats,
        steps: Ints,
        paths: PathSettings,
    ) -> Marginals:
        """The distribution at ascending future steps of a list whose weights sum to 1.

        It is the mixture of the one-step distributions along simulated paths. That takes a call
        for each path, so a subclass that can should do the same in arrays.
        """
        share = math.ceil(paths.n_paths / len(components)) if steps[-1] > 1 else 1
        rng, parts, weights = make_generator(paths.seed), [], []
        for own, origin in zip(components, origins, strict=True):
            for path in own.simulate(origin, exog, share, rng).T:
                parts.append(own.one_step(origin, path, exog).rows(steps - 1))
                weights.append(own.weight / share)
        return pool(parts, weights)

    @property
    def width(self) -> int:
        """The components of its one-step mixtures, for the limits on memory."""
        return 1

    @property
    def input_lags(self) -> tuple[int, ...]:
        """The lags at which X enters. Lag 0 is the same row."""
        return ()

    def exog_needed(self, n_steps: int, wanted: Ints | None = None) -> Bools:
        """Which future exogenous values (n_steps, n_columns) a forecast depends on.

        ``wanted`` lists the steps that are forecast, from 1; by default, all of them.
        """
        needed = np.zeros((n_steps, self.training.exog.shape[1]), dtype=np.bool_)
        needed[: max(n_steps - min(self.input_lags, default=n_steps), 0)] = True
        return needed

    def exog_fitted(self) -> Bools:
        """Which training rows of X are part of some term of the likelihood."""
        fitted = np.zeros(self.training.values.size, dtype=np.bool_)
        counted = np.flatnonzero(self.counted(self.training))
        for lag in self.input_lags:
            fitted[counted[counted >= lag] - lag] = True
        return fitted

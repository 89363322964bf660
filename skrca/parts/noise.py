"""The distribution of a value about its conditional mean, scaled to unit variance.

kernels/noise.hpp has the densities that likelihoods use.
"""

import math
from collections.abc import Mapping
from enum import Enum
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, stdtr

from skrca.exceptions import BoundaryWarning
from skrca.parts.marginals import student
from skrca.parts.marginals.mixture import FiniteMixture
from skrca.parts.marginals.normal import NormalMixture
from skrca.parts.marginals.skewed import Halves, SkewStudentMixture
from skrca.parts.parameters import Block, bounded, reciprocal
from skrca.parts.shocks import Shocks
from skrca.utils.arrays import Floats
from skrca.utils.checks import check_choice, check_number
from skrca.utils.messages import DeferredWarning

#: The range of an estimate. At 2 the t's variance is infinite; at the most it is all but normal.
MIN_DOF, MAX_DOF = 2.05, 1_000.0
MAX_SKEW = 0.99


class NoiseKind(Enum):
    """The ``noise`` setting. A kind's shape parameters come last among a model's."""

    NORMAL = "normal"
    T = "t"
    SKEW_T = "skew_t"

    @classmethod
    def checked(cls, value: object) -> "NoiseKind":
        """The kind that a user names."""
        return cls(check_choice("noise", value, *(kind.value for kind in cls)))

    @property
    def n_shapes(self) -> int:
        """The number of shape parameters."""
        return ("normal", "t", "skew_t").index(self.value)

    @property
    def names(self) -> list[str]:
        """Those of the shape parameters."""
        return ["dof", "skew"][: self.n_shapes]

    @property
    def blocks(self) -> list[Block]:
        """The shape parameters and their bounds."""
        blocks = [reciprocal(["dof"], MIN_DOF, MAX_DOF), bounded(["skew"], -MAX_SKEW, MAX_SKEW)]
        return blocks[: self.n_shapes]

    def shape(self, noise: "Noise") -> Floats:
        """The shape parameters of this kind that come nearest to some noise."""
        return np.array([min(noise.dof, MAX_DOF), noise.skew][: self.n_shapes])


class Noise(NamedTuple):
    """The normal, Student's t or Hansen's (1994) skew t, with mean 0 and variance 1."""

    #: Infinite for the normal.
    dof: float = math.inf
    skew: float = 0.0

    @classmethod
    def checked(cls, dof: float | None, skew: float) -> "Noise":
        """The noise that a user gives to a process."""
        skew = check_number("skew", skew, above=-1, below=1)
        if dof is not None and dof != math.inf:
            return cls(check_number("dof", dof, above=2), skew)
        if skew:
            raise ValueError(f"skew={skew} is that of a skew t, so it needs dof.")
        return cls()

    @classmethod
    def of(cls, params: Mapping[str, float]) -> "Noise":
        """The noise of a model that has these parameters."""
        return cls(params.get("dof", math.inf), params.get("skew", 0.0))

    @property
    def is_normal(self) -> bool:
        """Whether it is the normal."""
        return self.dof == math.inf

    def marginals(self, weights: Floats, means: Floats, variances: Floats) -> FiniteMixture:
        """Mixtures (n_rows, n_components) of this distribution."""
        if self.is_normal:
            return NormalMixture(weights, means, variances)
        dof = np.full(means.shape, self.dof)
        if not self.skew:
            return student.StudentMixture(weights, means, variances, dof)
        return SkewStudentMixture(weights, means, variances, dof, np.full(means.shape, self.skew))

    def draw(self, shocks: Shocks) -> Floats:
        """Draws (n_steps, n_paths). The second normal picks the half of a skew t."""
        normal = shocks.normal
        if self.is_normal:
            return normal
        if shocks.is_coupled:
            return np.sinh(_quantile_curve(self)(normal))
        symmetric = normal * np.sqrt((self.dof - 2) / shocks.rng.chisquare(self.dof, normal.shape))
        if not self.skew:
            return symmetric
        mode, scale = Halves.of(self.dof, self.skew)
        side = self.skew + np.where(shocks.second_normal < ndtri((1 - self.skew) / 2), -1.0, 1.0)
        return mode + scale / math.sqrt(1 - 2 / self.dof) * side * np.abs(symmetric)

    def half_moments(self, power: int) -> tuple[float, float]:
        """The expectations of ``max(z, 0)`` and ``max(-z, 0)``, each to the power 1 or 2."""
        if power == 2 and not self.skew:
            return 0.5, 0.5
        if self.is_normal:
            return 2 * (1 / math.sqrt(2 * math.pi),)
        # With a skew to the right, every value below zero but not below the mode is in the right
        # half. So take the moments above zero, which need that half alone, and mirror the other.
        skew, dof = abs(self.skew), np.array(self.dof)
        mode, scale = Halves.of(dof, skew)
        width = scale * (1 + skew)
        edge = -mode / width
        mass, first = stdtr(dof, -edge), student.tail_mean(edge, dof)
        if power == 1:
            return 2 * (float((1 + skew) * width * (first - edge * mass)),)
        second = (dof * mass + (dof - 1) * edge * first) / (dof - 2)
        longer = float((1 + skew) * width**2 * (second - 2 * edge * first + edge**2 * mass))
        return (longer, 1 - longer) if self.skew > 0 else (1 - longer, longer)

    def warnings(self) -> list[DeferredWarning]:
        """A warning if a fit has held the degrees of freedom at their least."""
        if self.dof > 1.001 * MIN_DOF:
            return []
        message = (
            f"The degrees of freedom were held at their least, {MIN_DOF}. The noise may have no "
            "finite variance, so rely on quantiles, and not on variances or on noise_var."
        )
        return [(BoundaryWarning, message)]


@lru_cache(maxsize=256)
def _quantile_curve(noise: Noise) -> Any:
    """The asinh of a noise's quantiles, as a spline in the normal's. The exact ones are slow."""
    from scipy.interpolate import CubicSpline  # slow to import

    scores, ones = np.linspace(-7, 7, 141), np.ones((1, 1))
    return CubicSpline(
        scores, np.arcsinh(noise.marginals(ones, 0 * ones, ones).quantiles(ndtr(scores))[0])
    )


NORMAL = Noise()

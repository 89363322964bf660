"""Mixtures of Hansen's (1994) skew t distributions."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtr

from skrca.parts.marginals import student
from skrca.parts.marginals.mixture import LocationMixture
from skrca.utils.arrays import Floats


class Halves(NamedTuple):
    """The skew t with mean 0 and variance 1, as two halves of Student's t that meet at the mode.

    The left half has the scale ``scale * (1 - skew)`` and the probability ``(1 - skew) / 2``. The
    right one has ``1 + skew`` in both.
    """

    mode: Floats
    scale: Floats

    @classmethod
    def of(cls, dof: ArrayLike, skew: ArrayLike) -> "Halves":
        """The halves of the distributions with these shapes."""
        dof, skew = np.asarray(dof), np.asarray(skew)
        unit = np.sqrt(1 - 2 / dof)
        shift = 4 * skew * unit * student.tail_mean(np.zeros(()), dof)
        spread = np.sqrt(1 + 3 * skew**2 - shift**2)
        return cls(-shift / spread, unit / spread)


@dataclass(frozen=True, eq=False)
class SkewStudentMixture(LocationMixture):
    """A mixture for each row. A component's ``dof`` is above 2, and its ``skew`` within 1 of 0."""

    dof: Floats
    skew: Floats

    def _modes_and_scales(self) -> tuple[Floats, Floats]:
        mode, scale = Halves.of(self.dof, self.skew)
        deviations = np.sqrt(self.variances)
        return self.means + deviations * mode, deviations * scale

    def _place(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        """Each value's t score in its own half, that half's ``1 +- skew``, and the scale."""
        modes, scales = self._modes_and_scales()
        side = 1 + np.where(values < modes, -self.skew, self.skew)
        return (values - modes) / (scales * side), side, scales

    def _log_densities(self, values: Floats) -> Floats:
        scores, _, scales = self._place(values)
        return student.log_density(scores, self.dof) - np.log(scales)

    def _log_tails(self, values: Floats, direction: int) -> Floats:
        scores, side, _ = self._place(values)
        outer = student.log_cdf(-np.abs(scores), self.dof) + np.log(side)
        is_outer = (scores < 0) == (direction < 0)
        return np.where(is_outer, outer, np.log1p(-np.exp(outer)))

    def _log_cdfs(self, values: Floats) -> Floats:
        return self._log_tails(values, -1)

    def _log_survivals(self, values: Floats) -> Floats:
        return self._log_tails(values, 1)

    def _quantiles(self, levels: Floats) -> Floats:
        modes, scales = self._modes_and_scales()
        is_left = levels < (1 - self.skew) / 2
        side = np.where(is_left, 1 - self.skew, 1 + self.skew)
        scores = student.quantiles(np.where(is_left, levels, 1 - levels) / side, self.dof)
        return modes + scales * side * np.where(is_left, scores, -scores)

    def cdf(self, values: Floats) -> Floats:
        scores, side, _ = self._place(values[..., None])
        outer = side * stdtr(self.dof, -np.abs(scores))
        return (self.weights * np.where(scores < 0, outer, 1 - outer)).sum(axis=-1)

    def mean_deficit(self, values: Floats) -> Floats:
        scores, side, scales = self._place(values[..., None])
        outer = scales * side**2 * student.mean_deficit(-np.abs(scores), self.dof)
        deficits = np.where(scores < 0, outer, outer + (values[..., None] - self.means))
        return (self.weights * deficits).sum(axis=-1)

    def mean_distance(self, values: Floats) -> Floats:
        return 2 * self.mean_deficit(values) - (
            self.weights * (values[..., None] - self.means)
        ).sum(-1)

    def mean_spread(self) -> Floats:
        """For a lone component, from the distances within a half and between the two."""
        if self.means.shape[1] > 1:
            return super().mean_spread()
        magnitude, square = 2 * student.tail_mean(np.zeros(()), self.dof), self.skew**2
        within = (student.mean_spread(self.dof) - magnitude) * (1 + 3 * square)
        return (self._modes_and_scales()[1] * (within + magnitude * (1 - square)))[:, 0]

    def rescaled(self, offset: float, slope: float) -> Self:
        return replace(
            self,
            means=offset + slope * self.means,
            variances=slope**2 * self.variances,
            skew=self.skew if slope > 0 else -self.skew,
        )

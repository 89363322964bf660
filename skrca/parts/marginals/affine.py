"""Distributions of any kind, moved and scaled by amounts that differ from row to row."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skrca.parts.marginals.interface import Marginals
from skrca.utils.arrays import Floats


def affine(inner: Marginals, offsets: Floats, slopes: Floats) -> Marginals:
    """The distributions of ``offset + slope * value``, for positive slopes."""
    return (
        AffineMarginals(inner, offsets, slopes) if offsets.any() or np.any(slopes != 1) else inner
    )


@dataclass(frozen=True, eq=False)
class AffineMarginals(Marginals):
    """See `affine`."""

    inner: Marginals
    offsets: Floats
    slopes: Floats

    def __len__(self) -> int:
        return len(self.inner)

    def rows(self, selection: Any) -> "AffineMarginals":
        offsets, slopes = self.offsets[selection], self.slopes[selection]
        return AffineMarginals(self.inner.rows(selection), offsets, slopes)

    def mean(self) -> Floats:
        return self.offsets + self.slopes * self.inner.mean()

    def variance(self) -> Floats:
        return self.slopes**2 * self.inner.variance()

    def log_density(self, values: Floats) -> Floats:
        is_atom = self.log_mass(values) > -np.inf
        return self.inner.log_density(self._points(values)) - ~is_atom * np.log(self.slopes)

    def log_mass(self, values: Floats) -> Floats:
        return self.inner.log_mass(self._points(values))

    def log_cdf(self, values: Floats) -> Floats:
        return self.inner.log_cdf(self._points(values))

    def log_survival(self, values: Floats) -> Floats:
        return self.inner.log_survival(self._points(values))

    def quantiles(self, levels: Floats) -> Floats:
        return self.offsets[:, None] + self.slopes[:, None] * self.inner.quantiles(levels)

    def _points(self, values: Floats) -> Floats:
        return (values - self.offsets) / self.slopes

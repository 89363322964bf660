"""Centring and scaling a regression, so that a kernel sees numbers of about 1."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import norm

from skrca.inputs.design import Design
from skrca.parts.parameters import Affine
from skrca.utils.arrays import Floats


class Scaling(NamedTuple):
    """A kernel sees ``(value - origin) / unit`` of y and its lags, and likewise of each input.

    The methods give the scales and offsets that `Parameters` needs to undo this.
    """

    origin: float
    unit: float
    exog_origins: Floats
    exog_units: Floats

    @classmethod
    def of(cls, values: Floats, exog: Floats, *, centred: bool, floor_sd: float) -> "Scaling":
        """By means and standard deviations, for values (n,) and inputs (k, n) with no NaN.

        Only a model that has an intercept can be ``centred``.
        """
        rows = np.vstack([values, exog])
        origins = rows.sum(axis=1) / max(values.size, 1) if centred else np.zeros(len(rows))
        units = np.array([norm(row, check_finite=False) for row in rows - origins[:, None]])
        units /= max(values.size, 1) ** 0.5
        exog_units = np.where(units[1:] > 0, units[1:], 1.0)
        return cls(float(origins[0]), max(float(units[0]), floor_sd), origins[1:], exog_units)

    def values(self, values: Floats) -> Floats:
        """Values or lags of y in working units."""
        return (values - self.origin) / self.unit

    def exog(self, exog: Floats) -> Floats:
        """Inputs (k, n) in working units."""
        return (exog - self.exog_origins[:, None]) / self.exog_units[:, None]

    def exog_scales(self, names: Sequence[str]) -> dict[str, float]:
        """The scales of the inputs' coefficients, which have these names."""
        return dict(zip(names, (self.unit / self.exog_units).tolist(), strict=True))

    def lag_offset(self, lags: Sequence[str], exog: Sequence[str]) -> list[Affine]:
        """The offset of the intercept of a regression on lags and inputs."""
        level, slopes = self._level(exog)
        return [Affine(level, {**dict.fromkeys(lags, -level), **slopes})]

    def error_offset(self, factors: Sequence[Sequence[str]], exog: Sequence[str]) -> list[Affine]:
        """The offset of the intercept of a regression's errors, which have these AR factors."""
        return [self._level(exog), *(Affine(1.0, dict.fromkeys(lags, -1.0)) for lags in factors)]

    def _level(self, exog: Sequence[str]) -> Affine:
        slopes = (-self.exog_origins / self.exog_units).tolist()
        return Affine(self.origin / self.unit, dict(zip(exog, slopes, strict=True)))


def exog_centres(design: Design, fixed: Mapping[str, float]) -> dict[str, float]:
    """The value that each term of X is measured from: its mean, unless ``fixed`` gives another."""
    weights = design.complete if design.weights is None else design.weights
    means = design.exog @ weights / (design.total_weight or 1)
    pairs = zip((f"center.{term}" for term in design.used_terms), means.tolist(), strict=True)
    return {name: fixed.get(name, mean) for name, mean in pairs}

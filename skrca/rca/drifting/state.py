"""What is known of drifting coefficients after a row, and the paths that are drawn from it."""

from typing import NamedTuple

import numpy as np

from skrca.utils.arrays import Bools, Floats

#: Antithetic paths come in fours, which have each sign of the coefficients' shocks and the others'.
#: Given the coefficients, a value is linear in the other shocks, which so cancel in the mean.
COEF_SIGNS, OTHER_SIGNS = np.array([[1.0, 1, -1, -1], [1, -1, 1, -1]])


class Lags(NamedTuple):
    """How a row depends on the last D values of the undifferenced series, for p coefficients."""

    #: (p, D): from those values to the lags of the differenced series.
    to_lags: Floats
    #: (p,): added to those lags. An intercept that drifts is the first coefficient, of a constant.
    constants: Floats
    #: (D,): what undoes the differencing.
    carried: Floats
    #: (D,): a row that lacks one of these says nothing of the coefficients.
    needed: Bools


class Drift(NamedTuple):
    """The fixed intercept, and how the coefficients of `Lags` move."""

    intercept: float
    coef: Floats
    coef_var: Floats
    noise_var: float
    persistence: float

    @property
    def step_sd(self) -> Floats:
        """The standard deviations of the coefficients' steps."""
        return np.sqrt(self.coef_var * (1 - self.persistence**2 or 1.0))


class DriftMoments(NamedTuple):
    """The moments of the last D values and of the p coefficients."""

    values: Floats  # (D,) their means, newest first
    value_cov: Floats  # (D, D)
    seen: Bools  # (D,)
    coef: Floats  # (p,)
    coef_cov: Floats  # (p, p)
    #: (p, p): the projection on the directions in which a random walk is still unknown.
    diffuse: Floats


class DriftState(NamedTuple):
    """The state of a `TimeVaryingARProcess` along one series."""

    lags: Lags
    known: DriftMoments
    #: The coming rows that only fill the lags.
    n_conditioning: int
    #: Each term of X stands at its training mean where it is missing.
    exog_means: Floats


class DriftPaths(NamedTuple):
    """Simulated paths, with a column for each."""

    lags: Lags
    values: Floats  # (D, n_paths) newest first
    coef: Floats  # (p, n_paths)
    is_antithetic: bool
    exog_means: Floats

    @classmethod
    def drawn(
        cls, state: DriftState, n_paths: int, rng: np.random.Generator, is_antithetic: bool
    ) -> "DriftPaths":
        """Draw the starts of paths. A coefficient that is still diffuse has variance 1."""
        known = state.known
        paths = cls(
            state.lags,
            np.empty((0, n_paths)),
            np.empty((0, n_paths)),
            is_antithetic,
            state.exog_means,
        )
        values = _scatter(known.value_cov, paths.normals(rng, known.values.size, OTHER_SIGNS))
        coef = _scatter(
            known.coef_cov + known.diffuse, paths.normals(rng, known.coef.size, COEF_SIGNS)
        )
        return paths._replace(
            values=known.values[:, None] + values, coef=known.coef[:, None] + coef
        )

    def normals(self, rng: np.random.Generator, count: int, signs: Floats) -> Floats:
        """Standard normals (count, n_paths). Antithetic ones have these signs."""
        n_paths = self.values.shape[1]
        if not self.is_antithetic:
            return rng.standard_normal((count, n_paths))
        quarter = rng.standard_normal((count, 1, (n_paths + 3) // 4))
        return (quarter * signs[:, None]).reshape(count, -1)[:, :n_paths]


def _scatter(cov: Floats, normals: Floats) -> Floats:
    """Columns that have a covariance. The symmetric root makes them scale with the units."""
    spectrum, axes = np.linalg.eigh(cov)
    return np.dot((axes * np.sqrt(spectrum.clip(0))) @ axes.T, normals)

"""Guyton's (1979) method of moments: order 1, two regimes, one switch probability.

- With ``switch_prob=None``, a third autocorrelation gives the switch probability. It is only weakly
  informative, so expect a poor estimate or no solution, even from thousands of rows.
- Of several solutions, the one with the closest coefficients is taken. If there is none, the fit
  warns, has no standard errors, and takes the nearest model with coefficients from -1 to 1. With
  ``switch_prob=None`` it prefers a plain AR(1), and then a switch probability of at most 1/2, if
  that misses the autocorrelations by less than ``1 / sqrt(n)`` more.
- Standard errors come from the sample moments' long-run covariance (Newey and West, 1987).
- ``conf_int()`` does not use them, since they mislead where the coefficients are close. Its
  intervals span the models whose autocorrelations a test cannot tell from the nearest model's
  (compare Stock and Wright, 2000), so they exist even where the equations have no solution. They
  hold for all the coefficients at once: on a long series with a given ``switch_prob``, they are a
  quarter wider than 1.96 standard errors. On 300 series of 200 values from her process, 95%
  intervals covered each parameter 94 to 99% of the time. Near a unit root they fall short: with
  coefficients 0.5 and 0.95 and ``switch_prob=0.05``, the larger was covered in 83% of 150 series.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.fft import dct
from scipy.optimize import least_squares
from scipy.special import fdtri, stdtrit

from skrca.base.estimation.covariance import jacobian
from skrca.utils.arrays import Floats

#: Autocorrelations that agree to within this are matched.
_EXACT = 1e-7


class Solution(NamedTuple):
    """The model whose autocorrelations are nearest to a sample's."""

    coef: Floats  # (2,), ascending
    noise_var: float
    switch_prob: float
    misfit: float  # 0 if they are equal


def autocovariances(coef: Floats, switch_prob: Any, n_lags: int, terms: int | None) -> Floats:
    """Autocovariances (n_lags + 1, ...) under unit noise, for coefficients (2, ...).

    With D the coefficients and P the transition matrix, the regimes' second moments are the
    series m = sum of (D D P)**j / 2, and lag k has 1'(D P)**k m. Guyton cuts the series after
    the power ``terms`` - k. The result is NaN where the process is not stationary.
    """

    def step(factors: Floats, vector: Floats) -> Floats:
        return factors * ((1 - switch_prob) * vector + switch_prob * vector[::-1])

    squares = coef**2
    diagonal = 1 - squares * (1 - switch_prob)
    determinant = diagonal.prod(axis=0) - squares.prod(axis=0) * switch_prob**2
    determinant = np.where((determinant > 0) & (diagonal > 0).all(axis=0), determinant, np.nan)
    if terms is None:
        moments = [0.5 * (diagonal[::-1] + squares * switch_prob) / determinant] * (n_lags + 1)
    else:
        moments = [np.full(coef.shape, 0.5) + 0 * determinant]
        for _ in range(terms):
            moments.insert(0, 0.5 + step(squares, moments[0]))
    covariances = []
    for lag, vector in enumerate(moments[: n_lags + 1]):
        for _ in range(lag):
            vector = step(coef, vector)
        covariances.append(vector.sum(axis=0))
    return np.array(covariances)


def _plain_autoregression(sample: Floats) -> Solution:
    """The AR(1) with a sample's variance and first autocorrelation, as two equal regimes."""
    coef = float(np.clip(sample[1] / sample[0], -1, 1))
    misfit = np.linalg.norm(coef ** np.arange(sample.size) - sample / sample[0])
    return Solution(np.full(2, coef), sample[0] * (1 - coef**2), 0.5, float(misfit))


def _cov_of_means(rows: Floats, count: int) -> Floats:
    """The covariance of the means of some series, from their ``count`` slowest cosines."""
    slow: Floats = dct(rows, norm="ortho")[:, 1 : count + 1]
    return slow @ slow.T / (count * len(rows.T))


@dataclass(frozen=True, eq=False)
class Moments:
    """The moment equations of a series whose mean is taken to be zero."""

    series: Floats
    switch_prob: float | None
    terms: int | None

    def solve(self) -> Solution:
        """Solve the equations. Of several solutions, the one with the closest coefficients.

        Where there is none, the very nearest model often has an explosive regime and next to no
        noise, or alternates at every step. So the choice is among coefficients from -1 to 1. An
        unknown switch probability leaves many models about as near: of those within sampling
        error, equal coefficients come first, and then regimes that last.
        """
        sample = self._products().mean(axis=1)
        if sample[0] == 0:
            return Solution(np.zeros(2), 0.0, self.switch_prob or 0.5, 0.0)
        nearest = self._nearest(sample)
        if not nearest.misfit:
            return nearest
        if np.abs(nearest.coef).max() > 1:
            nearest = self._nearest_stable(sample, most_switching=1.0)
        if self.switch_prob is not None:
            return nearest
        plainer = _plain_autoregression(sample), self._nearest_stable(sample, most_switching=0.5)
        near_enough = nearest.misfit + 1 / np.sqrt(self.series.size)
        return next((found for found in plainer if found.misfit < near_enough), nearest)

    def _nearest(self, sample: Floats) -> Solution:
        """Search outwards from equal coefficients, and stop at the first exact solution."""

        # The equations are even in the coefficients' half gap, so the unknown is its square.
        def to_coef(unknowns: Floats) -> Floats:
            middle, half_gap = unknowns[0], np.sqrt(unknowns[1])
            return np.array([middle - half_gap, middle + half_gap])

        found = []
        for band in np.array_split(np.linspace(0.01, 1.3, 27) ** 2, 4):
            axes = [np.linspace(-0.99, 0.99, 67), band, np.linspace(0.025, 0.975, 20)]
            found.append(self._descend(sample, to_coef, axes, [(-2, 2), (0, 4), (0, 1)]))
            if not found[-1].misfit:
                break
        return min(found, key=lambda solution: solution.misfit)

    def _nearest_stable(self, sample: Floats, *, most_switching: float) -> Solution:
        """The nearest model with no explosive regime."""
        coef = np.linspace(-0.97, 0.99, 50)
        axes = [coef, coef - 0.02, most_switching * np.linspace(0.025, 0.975, 20)]
        bounds = [(-1, 1), (-1, 1), (0, most_switching)]
        return self._descend(sample, lambda unknowns: np.sort(unknowns[:2], axis=0), axes, bounds)

    def _descend(
        self,
        sample: Floats,
        to_coef: Callable[[Floats], Floats],
        axes: Sequence[Floats],
        bounds: Sequence[tuple[float, float]],
    ) -> Solution:
        """Least squares on the autocorrelations, from the best point of a grid.

        Two unknowns give the coefficients. The third is the switch probability, unless it is known.
        """
        size = sample.size - 1

        def model(unknowns: Floats) -> Floats:
            switch_prob = self.switch_prob or unknowns[2]
            return autocovariances(to_coef(unknowns), switch_prob, size, self.terms)

        def residuals(unknowns: Floats) -> Floats:
            covariances = model(unknowns)
            misses = (covariances[1:] / covariances[0]).T - sample[1:] / sample[0]
            return np.nan_to_num(misses, nan=1e3)

        grid = np.array(np.meshgrid(*axes[:size], indexing="ij")).reshape(size, -1)
        start = grid[:, (residuals(grid) ** 2).sum(axis=1).argmin()]
        # The chain must be able both to switch and to stay.
        inside = np.array(bounds) + np.outer([0, 0, 1], [1e-6, -1e-6])
        fit = least_squares(
            residuals, start, bounds=inside[:size].T, xtol=1e-13, ftol=1e-13, gtol=1e-14
        )
        misfit = float(np.linalg.norm(fit.fun))
        return Solution(
            to_coef(fit.x),
            float(sample[0] / model(fit.x)[0]),
            self.switch_prob or float(fit.x[2]),
            misfit * (misfit >= _EXACT),
        )

    def covariance_root(self, solution: Solution) -> Floats:
        """A root of the covariance of the coefficients, noise variance and switch probability.

        The likelihood's curvature says nothing of this estimator. This comes by the delta
        method from the sample moments' long-run covariance (Newey and West, 1987).
        """
        root, products = np.zeros((4, 4)), self._products()
        if solution.misfit or not solution.noise_var:
            return root
        size, n = len(products), products.shape[1]
        products = (products - products.mean(axis=1, keepdims=True)) / solution.noise_var
        cov, reach = products @ products.T, int(np.sqrt(n))
        for lag in range(1, reach):
            lagged = products[:, lag:] @ products[:, :-lag].T
            cov += (1 - lag / reach) * (lagged + lagged.T)
        slopes = jacobian(
            lambda at: at[2] * autocovariances(at[:2], at[3], size - 1, self.terms),
            np.r_[solution.coef, 1.0, solution.switch_prob],
            np.where(np.arange(4) < size, 1e-6, 0.0),
        )[:, :size]
        if np.isfinite(slopes).all():
            spectrum, axes = np.linalg.eigh(cov)
            root[:size, :size] = np.linalg.pinv(slopes) @ (axes * np.sqrt(spectrum.clip(0))) / n
        root[2] *= solution.noise_var
        return root

    def intervals(self, solution: Solution, alpha: float) -> Floats:
        """Intervals (4, 2) for the coefficients, the noise variance and the switch probability.

        Each spans the models whose autocorrelations Hotelling's test cannot tell from the nearest
        one's. Unlike the delta method, this holds where the coefficients are close, and where the
        equations have no solution (compare Stock and Wright, 2000).
        """
        products, bounds = self._products(), np.full((4, 2), np.nan)
        sample, size = products.mean(axis=1), len(products) - 1
        count = max(self._n_cosines, size + 2)
        if not (count < self.series.size and (np.abs(sample[1:]) < sample[0]).all()):
            return bounds
        # The moments are the log variance and Fisher's z of each autocorrelation.
        products, correlations = products / sample[0], sample[1:, None] / sample[0]
        products[1:] = (products[1:] - correlations * products[0]) / (1 - correlations**2)
        cov = _cov_of_means(products, count)
        models, cells = self._models_around(solution)
        covariances = autocovariances(models[:2], models[2], size, self.terms)
        with np.errstate(invalid="ignore", divide="ignore"):
            misses = np.arctanh(correlations) - np.arctanh(covariances[1:] / covariances[0])
            precision = np.linalg.pinv(cov[1:, 1:])
            distances = np.sum(misses * (precision @ misses), axis=0)
        n_free = count - size + 1
        slack = size * count / n_free * fdtri(size, n_free, 1 - alpha) - distances
        slack += distances.min(initial=np.inf, where=np.isfinite(distances))
        if not (kept := slack >= 0).any():
            return bounds
        slopes = precision @ cov[1:, 0]  # of the log variance on the others
        log_var = np.log(sample[0] / covariances[0, kept]) - slopes @ misses[:, kept]
        spread = np.sqrt(slack[kept] * max(cov[0, 0] - slopes @ cov[1:, 0], 0.0))
        middles = np.insert(models[:, kept], 2, log_var, axis=0)
        reaches = np.insert(0.5 * cells[:, kept], 2, spread, axis=0)
        bounds = np.column_stack([(middles - reaches).min(axis=1), (middles + reaches).max(axis=1)])
        bounds[2] = np.exp(bounds[2])
        bounds[3] = np.nan if self.switch_prob else bounds[3].clip(0, 1)
        return bounds

    def mean_error(self, alpha: float) -> float:
        """Half the width of an interval for the series' mean."""
        # A series is more persistent than its products are, so fewer frequencies count as low.
        count, seen = max(self._n_cosines // 3, 1), ~np.isnan(self.series)
        values = np.where(seen, self.series, 0.0) / seen.mean()
        unit = np.abs(values).max() or np.nan
        error = unit * np.sqrt(_cov_of_means(values[None] / unit, count)[0, 0])
        return float(error * stdtrit(count, 1 - alpha / 2))

    @property
    def _n_cosines(self) -> int:
        """The rule of Lazarus, Lewis, Stock and Watson (2018)."""
        return round(0.4 * float(self.series.size ** (2 / 3)))

    def _models_around(self, solution: Solution) -> tuple[Floats, Floats]:
        """Coefficients and switch probabilities (3, G) on ever finer grids, and their spacings."""
        steps = np.arange(-20.0, 21.0)
        axes = steps, steps, np.zeros(1) if self.switch_prob else steps[::2] / 2
        offsets = np.array(np.meshgrid(*axes)).reshape(3, 1, -1)
        cells = np.broadcast_to(0.1 / 2.0 ** np.arange(12)[:, None], (3, 12, offsets.shape[2]))
        models = np.r_[solution.coef, solution.switch_prob][:, None, None] + cells * offsets
        # Each grid leaves its middle to the next.
        is_outer = (np.abs(offsets).T > [10, 10, 5]).T.any(axis=0) | (cells[0] == cells.min())
        valid = is_outer & (models[0] <= models[1]) & (models[2] > 0) & (models[2] < 1)
        return models[:, valid], cells[:, valid]

    def _products(self) -> Floats:
        """Rows (n_lags + 1, n) whose means are the sample autocovariances."""
        seen, n = ~np.isnan(self.series), self.series.size
        values = np.where(seen, self.series, 0.0)
        products = np.zeros((3 if self.switch_prob else 4, n))
        for lag, row in enumerate(products):
            n_pairs = np.count_nonzero(seen[lag:] & seen[: n - lag])
            row[lag:] = values[lag:] * values[: n - lag] * (n - lag) / max(n_pairs, 1)
        return products

"""Every kind of forecast of a weighted list of components, on arrays."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from skrca.base.design import Data, Layout
from skrca.base.estimation.model import Model, Origins
from skrca.base.marginals.normal import Mixture, condense, stack
from skrca.base.statespace.path_mixtures import path_normals
from skrca.base.statespace.paths import independent_shocks, start_paths
from skrca.base.utils.arrays import Floats, Ints, Seed
from skrca.base.utils.checks import MAX_COVARIANCE_HORIZON, check_size


class PathSettings(NamedTuple):
    """How to simulate whatever has no formula."""

    n_paths: int
    seed: Seed


@dataclass(frozen=True, eq=False)
class Forecast:
    """A model's forecast of one series at some steps."""

    model: Model
    origins: Origins
    #: Ascending, from the end of the series. Those up to 0 are in-sample, one step ahead.
    steps: Ints
    #: The exogenous rows of every future step up to the furthest.
    exog: Floats
    paths: PathSettings
    #: The series so far. Only in-sample steps, and point forecasts other than means, need it.
    data: Data | None = None

    def points(self) -> Floats:
        """Point forecasts."""
        with np.errstate(over="ignore", invalid="ignore"):
            points = self._moments().mean() if self.model.family.predicts_mean else self._points()
        require_finite(points)
        return points

    def variances(self) -> Floats:
        """Forecast variances."""
        with np.errstate(over="ignore", invalid="ignore"):
            variances = self._moments().variance()
        require_finite(variances)
        return variances

    def covariance(self) -> Floats:
        """The forecast errors' covariance matrix. In-sample errors are uncorrelated."""
        n_past = self.steps.size - self._ahead.size
        check_size(
            "With cov=True, the horizon",
            max(len(self.exog), n_past),
            limit=MAX_COVARIANCE_HORIZON,
            remedy="Use cov=False, or estimate the covariances from simulate().",
        )
        cov = np.diag(self.variances())
        if self._ahead.size:
            pairs = zip(self.model.components, self.origins, strict=True)
            parts = [(own.weight, *own.joint_moments(at, self.exog)) for own, at in pairs]
            mean = sum(weight * own_mean for weight, own_mean, _ in parts)
            whole = np.sum([w * (c + np.outer(own - mean, own - mean)) for w, own, c in parts], 0)
            cov[n_past:, n_past:] = whole[self._ahead - 1][:, self._ahead - 1]
        return cov

    def distribution(self) -> Mixture:
        """The forecast distribution at each step."""
        parts, steps = self._in_sample(), self._ahead
        if steps.size:
            exact = self._future_moments()
            settled = all(at.n_pending == 0 and at.state.seen.all() for at in self.origins)
            n_exact = int(settled and steps[0] == 1)
            if all(own.is_gaussian for own in self.model.components):
                n_exact = steps.size
            parts.append(exact.rows(steps[:n_exact] - 1))
            if steps.size > n_exact:
                parts += self._simulated(steps[n_exact:])
        mixture = stack(parts)
        require_finite(*mixture)
        return mixture

    def quantiles(self, levels: Floats) -> Floats:
        """Quantiles (n_steps, n_levels) of the forecast distribution."""
        return self.distribution().quantiles(levels)

    def simulate(self, n_paths: int, rng: np.random.Generator) -> Floats:
        """Independent joint draws (n_steps, n_paths) at future steps."""
        components, exog = self.model.components, self.exog
        self._check_paths(n_paths, limit=50_000_000)
        weights = np.array([own.weight for own in components])
        owner = rng.choice(weights.size, size=n_paths, p=weights / weights.sum())
        values = np.empty((len(exog), n_paths))
        for index in np.unique(owner):
            own, origin, columns = components[index], self.origins[index], owner == index
            count, terms = int(columns.sum()), own.terms(origin, exog)
            paths = start_paths(origin.state, count, rng, even=False)
            blocks = np.array_split(terms, min(math.ceil(len(terms) * count / 1e6), len(terms)))
            drawn = []
            for block in blocks:
                steps = own.step(paths, independent_shocks(rng, len(block), count), block)
                paths = steps.paths
                drawn.append(steps.values)
            effect = own.regression_effect(exog)[:, None]
            values[:, columns] = np.vstack(drawn)[origin.n_pending :] + effect
        require_finite(values)
        return values if self.steps.size == len(values) else values[self.steps - 1]

    @property
    def _ahead(self) -> Ints:
        return self.steps[self.steps > 0]

    def _in_sample(self) -> list[Mixture]:
        past = self.steps[self.steps <= 0]
        return [self.model.in_sample(self.data).rows(past - 1)] if past.size else []

    def _future_moments(self) -> Mixture:
        return self.model.one_step(self.origins, np.full(len(self.exog), np.nan), self.exog)

    def _moments(self) -> Mixture:
        """Mixtures that have the exact mean and variance at each step."""
        parts = self._in_sample()
        if len(self.exog):
            parts.append(self._future_moments().rows(self._ahead - 1))
        return stack(parts)

    def _simulated(self, steps: Ints) -> list[Mixture]:
        """Mixtures of the normals that simulated paths draw from at the given steps."""
        components, (n_paths, seed) = self.model.components, self.paths
        share = math.ceil(n_paths / len(components))
        self._check_paths(share * len(components), limit=2_000_000_000)
        weights = np.repeat([own.weight / share for own in components], share)
        wanted, mixtures = set(steps.tolist()), []
        normals = path_normals(components, self.origins, self.exog[: steps[-1]], share, seed)
        for step, (means, variances) in enumerate(normals, start=1):
            if step in wanted:
                require_finite(means, variances)
                mixtures.append(condense(weights, means, variances))
        return mixtures

    def _points(self) -> Floats:
        """The family's own point forecasts, which it makes for the differenced series."""
        assert self.data is not None
        model, layout, n_rows = self.model, self.model.family.layout, self.data.values.size
        values = np.concatenate([self.data.values, np.full(len(self.exog), np.nan)])
        exog = np.vstack([self.data.exog, self.exog])
        level_means = model.in_sample(Data(values, exog)).mean()

        plain = replace(model.family, layout=Layout(layout.lags, layout.exog_lags))  # type: ignore[type-var]
        training = replace(model.training, values=layout.difference(model.training.values))
        series = layout.difference(values)
        moments = Model(plain, model.estimate, training).in_sample(Data(series, exog))
        means = moments.mean()
        shift = model.family.predict_points(
            model.estimate, series[:n_rows], means, moments.variance()
        )
        shift -= means
        if len(self.exog):  # beyond the data, departures from the mean add up
            from scipy.signal import lfilter  # slow to import, and seldom needed

            shift[n_rows:] = lfilter([1.0], layout.differencing, shift[n_rows:])
        return (level_means + shift)[n_rows - 1 + self.steps]

    def _check_paths(self, n_paths: int, *, limit: int) -> None:
        remedy = "Ask for fewer paths or a shorter horizon."
        check_size("Steps times paths", len(self.exog) * n_paths, limit=limit, remedy=remedy)
        width = 10 + max(own.system.mean.coef.shape[1] for own in self.model.components)
        check_size("Paths times (lags + 10)", n_paths * width, remedy=remedy)


def require_finite(*arrays: Floats) -> None:
    """Refuse to hand back a forecast that has overflowed."""
    if not all(np.isfinite(array).all() for array in arrays):
        raise ValueError(
            "The forecasts diverge beyond the range of floating point: the fitted model is "
            "explosive. Shorten the horizon, or difference the series (d=1) or take its logarithm."
        )

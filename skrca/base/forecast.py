"""Every kind of forecast of a weighted list of components, on arrays."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skrca.base.legacy.component import Component, PathSettings
from skrca.base.model import Model, Origins
from skrca.inputs.design import Data, Layout
from skrca.parts.marginals.combined import pool, pooled_moments, stack
from skrca.parts.marginals.interface import Marginals
from skrca.utils.arrays import Floats, Ints
from skrca.utils.checks import (
    MAX_COVARIANCE_HORIZON,
    check_paths,
    check_size,
    make_generator,
    require_finite,
)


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
            points = self._moments()[0] if self.model.family.predicts_mean else self._points()
        require_finite(np.isfinite(points).all())
        return points

    def screened_points(self) -> tuple[Floats, Ints]:
        """Point forecasts, and which of them explosive paths have taken outside the quartiles."""
        if not any(own.has_explosive_paths for own in self.model.components):
            return self.points(), np.empty(0, dtype=np.int64)
        marginals = self.distribution()
        points = marginals.mean() if len(self.origins) == 1 else self.points()
        low, high = marginals.quantiles(np.array([0.25, 0.75])).T
        return points, np.flatnonzero((points < low) | (points > high))

    def variances(self) -> Floats:
        """Forecast variances."""
        with np.errstate(over="ignore", invalid="ignore"):
            variances = self._moments()[1]
        require_finite(np.isfinite(variances).all())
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
        variances = self.variances()
        cov = np.diag(variances)
        if self._ahead.size:
            cov[n_past:, n_past:] = self._future_covariance(variances[n_past:])
        return cov

    def distribution(self) -> Marginals:
        """The forecast distribution at each step."""
        parts = self._in_sample()
        if self._ahead.size:
            parts.append(self._future_distribution())
        marginals = stack(parts)
        require_finite(marginals.is_finite())
        return marginals

    def quantiles(self, levels: Floats) -> Floats:
        """Quantiles (n_steps, n_levels) of the forecast distribution."""
        return self.distribution().quantiles(levels)

    def simulate(self, n_paths: int, rng: np.random.Generator) -> Floats:
        """Independent joint draws (n_steps, n_paths) at the future steps."""
        check_paths(len(self.exog), n_paths, limit=50_000_000)
        weights = self.model.weights
        owner = rng.choice(weights.size, size=n_paths, p=weights / weights.sum())
        values = np.empty((len(self.exog), n_paths))
        for index in np.unique(owner):
            own, columns = self.model.components[index], owner == index
            count = int(columns.sum())
            values[:, columns] = own.simulate(self.origins[index], self.exog, count, rng)
        require_finite(np.isfinite(values).all())
        return values if self._ahead.size == len(values) else values[self._ahead - 1]

    @property
    def _ahead(self) -> Ints:
        return self.steps[self.steps > 0]

    @property
    def _pairs(self) -> list[tuple[Component, Any]]:
        return list(zip(self.model.components, self.origins, strict=True))

    def _in_sample(self) -> list[Marginals]:
        past = self.steps[self.steps <= 0]
        return [self.model.in_sample(self.data).rows(past - 1)] if past.size else []

    def _moments(self) -> tuple[Floats, Floats]:
        """The mean and the variance at each step."""
        parts = [(own.mean(), own.variance()) for own in self._in_sample()]
        if len(self.exog):
            self.model.check_rows(len(self.exog))
            each = [self._own_moments(own, origin) for own, origin in self._pairs]
            parts.append(pooled_moments(each, self.model.weights))
        if len(parts) == 1:
            return parts[0]
        means, variances = np.hstack(parts)
        return means, variances

    def _own_moments(self, own: Component, origin: Any) -> tuple[Floats, Floats]:
        if (exact := own.moments(origin, self.exog)) is not None:
            rows = self._ahead - 1
            return exact[0][rows], exact[1][rows]
        paths = self.paths._replace(n_paths=-(-self.paths.n_paths // len(self.origins)))
        alone = replace(own, weight=1.0)  # type: ignore[type-var]
        simulated = alone.ahead([alone], [origin], self.exog, self._ahead, paths)
        return simulated.mean(), simulated.variance()

    def _future_distribution(self) -> Marginals:
        """Components of one class are forecast together, so that they can share their paths."""
        self.model.check_rows(len(self.exog))
        groups: dict[type[Component], list[tuple[Component, Any]]] = {}
        for own, origin in self._pairs:
            groups.setdefault(type(own), []).append((own, origin))
        parts, weights = [], []
        for kind, pairs in groups.items():
            components, origins = zip(*pairs, strict=True)
            weights.append(sum(own.weight for own in components))
            if len(groups) > 1:
                components = tuple(replace(c, weight=c.weight / weights[-1]) for c in components)
            parts.append(kind.ahead(components, origins, self.exog, self._ahead, self.paths))
        return pool(parts, weights)

    def _future_covariance(self, variances: Floats) -> Floats:
        exact = [own.joint_moments(origin, self.exog) for own, origin in self._pairs]
        parts = [part for part in exact if part is not None]
        if len(parts) < len(exact):  # the correlations of simulated paths
            paths = self.simulate(max(self.paths.n_paths, 2), make_generator(self.paths.seed))
            with np.errstate(invalid="ignore", divide="ignore"):
                correlation = np.nan_to_num(np.atleast_2d(np.corrcoef(paths)))
            np.fill_diagonal(correlation, 1.0)
            return correlation * np.outer(np.sqrt(variances), np.sqrt(variances))
        rows, weights = self._ahead - 1, self.model.weights
        means = np.array([mean[rows] for mean, _ in parts])
        gaps = means - weights @ means
        within = sum(
            w * cov[np.ix_(rows, rows)] for w, (_, cov) in zip(weights, parts, strict=True)
        )
        return within + (weights * gaps.T) @ gaps

    def _points(self) -> Floats:
        """The family's own point forecasts, which it makes for the differenced series."""
        assert self.data is not None
        model, layout, n_rows = self.model, self.model.family.layout, self.data.values.size
        values = np.concatenate([self.data.values, np.full(len(self.exog), np.nan)])
        exog = np.vstack([self.data.exog, self.exog])
        level_means = model.in_sample(Data(values, exog)).mean()

        plain = replace(model.family, layout=Layout(layout.lags, layout.exog_lags))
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

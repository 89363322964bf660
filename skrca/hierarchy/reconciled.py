"""The forecasts of all the series of a hierarchy, once they add up."""

from dataclasses import dataclass, field, fields

import numpy as np
import pandas as pd

from skrca.base.forecast import Forecast
from skrca.base.joint.paths import Asked, draw_paths
from skrca.hierarchy.projection import Projection
from skrca.parts.marginals.affine import affine
from skrca.parts.marginals.combined import stack
from skrca.parts.marginals.empirical import from_draws
from skrca.parts.marginals.interface import Marginals
from skrca.utils.arrays import Floats
from skrca.utils.checks import check_size, make_generator
from skrca.utils.lazy import lazy


def adjustments(
    projection: Projection, labels: list[pd.Index], values: list[Floats]
) -> list[Floats]:
    """What the projection adds to each series' values. One that has none at a time counts as 0."""
    times = labels[0].append(labels[1:]).unique()
    places, table = [times.get_indexer(own) for own in labels], np.zeros((len(labels), len(times)))
    for row, at, own in zip(table, places, values, strict=True):
        row[at] = np.nan_to_num(own)
    return [row[at] for row, at in zip(projection(table) - table, places, strict=True)]


@dataclass(eq=False)
class Reconciliation:
    """The forecasts of one column of every series, at one horizon."""

    projection: Projection
    asked: list[Asked]
    #: Whether no series has had a negative value.
    is_nonnegative: bool

    def __post_init__(self) -> None:
        future = self.asked[0].horizon.future
        if late := [one.key for one in self.asked if not one.horizon.future.equals(future)]:
            raise ValueError(
                f"Series {late[0]!r} has another calendar than {self.asked[0].key!r}, so their "
                "forecasts cannot add up. Give all the series the same times."
            )

    def draws(self, n_paths: int, rng: np.random.Generator, *, independent: bool = False) -> Floats:
        """Paths (n_series, n_steps, n_paths) that add up."""
        return self._clipped(self.projection(self._base_draws(n_paths, rng, independent)))

    @lazy
    def paths(self) -> Floats:
        """The paths behind the distributions. They are first moved to the base models' means."""
        n_paths, seed, _ = self.asked[0].forecast.simulation
        draws = self._base_draws(n_paths, make_generator(seed), independent=False)
        draws += (self._base_means - draws.mean(axis=2))[..., None]
        return self._clipped(self.projection(draws))

    @lazy
    def means(self) -> Floats:
        """Those of the future steps. They are exact unless some path is held at zero."""
        if self.is_nonnegative and self._base_means.size:
            return self.paths.mean(axis=2)
        return self.projection(self._base_means)

    @lazy
    def past(self) -> list[Floats]:
        """What each series' in-sample forecasts are moved by."""
        labels = [one.horizon.labels[: one.horizon.n_past] for one in self.asked]
        means = [means[: len(own)] for means, own in zip(self._means, labels, strict=True)]
        return adjustments(self.projection, labels, means)

    @lazy
    def _means(self) -> list[Floats]:
        return [one.forecast.means() for one in self.asked]

    @lazy
    def _base_means(self) -> Floats:
        pairs = zip(self._means, self.asked, strict=True)
        return np.array([means[one.horizon.n_past :] for means, one in pairs])

    def _base_draws(self, n_paths: int, rng: np.random.Generator, independent: bool) -> Floats:
        n_cells = len(self.asked) * len(self.asked[0].horizon.future) * n_paths
        check_size("Series times steps times paths", n_cells, remedy="Use fewer paths or steps.")
        return np.array(
            [x[:, 0] for x in draw_paths(self.asked, n_paths, rng, independent=independent)]
        )

    def _clipped(self, paths: Floats) -> Floats:
        return self.projection.added_up(paths.clip(0)) if self.is_nonnegative else paths


@dataclass(frozen=True, eq=False)
class ReconciledForecast(Forecast):
    """One series' part of a `Reconciliation`."""

    whole: Reconciliation = field(kw_only=True)
    position: int = field(kw_only=True)

    @classmethod
    def of(cls, whole: Reconciliation, position: int) -> "ReconciledForecast":
        """In place of the base model's forecast."""
        base = whole.asked[position].forecast
        return cls(*(getattr(base, f.name) for f in fields(base)), whole=whole, position=position)

    def points(self) -> Floats:
        return self.means()

    def means(self) -> Floats:
        past = [part.mean() for part in self._in_sample()]
        return np.concatenate([*past, self.whole.means[self.position]])

    def moments(self) -> tuple[Floats, Floats]:
        return self.means(), self.distribution().variance()

    def distribution(self) -> Marginals:
        parts, whole = self._in_sample(), self.whole
        if self._ahead.size:
            parts.append(from_draws(whole.paths[self.position], whole.means[self.position]))
        return stack(parts)

    def normal_moments(self) -> None:
        return None

    def _future_covariance(self, variances: Floats) -> Floats:
        return np.atleast_2d(np.cov(self.whole.paths[self.position], bias=True))

    def _in_sample(self) -> list[Marginals]:
        parts = super()._in_sample()
        return [affine(part, self.whole.past[self.position], np.ones(len(part))) for part in parts]

"""One fitted series: its history, its model, and forecasts by time label."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skrca.base.arrays import Floats, Ints, Seed
from skrca.base.checks import MAX_COVARIANCE_HORIZON, check_size
from skrca.base.design import Data
from skrca.base.exogenous import future_exog, label_rows
from skrca.base.family import Estimate, Family, Note
from skrca.base.filtering import Trace
from skrca.base.history import History, Rows
from skrca.base.horizon import Horizon, Request, resolve
from skrca.base.inputs import Table
from skrca.base.labels import conform, index_from_plain, index_to_plain
from skrca.base.lazy import lazy
from skrca.base.mixture import Mixture, stack
from skrca.base.model import Model, Origins, require_finite, strays
from skrca.base.saving import from_plain, to_plain
from skrca.exceptions import DivergenceWarning


class Query(NamedTuple):
    """A horizon, and the exogenous rows of every step up to its furthest."""

    horizon: Horizon
    exog: Floats


@dataclass(frozen=True, eq=False)
class Track:
    """A model that has been run along a history. Updating gives a new track."""

    history: History
    model: Model

    @lazy
    def data(self) -> Data:
        """The whole history as arrays."""
        return self.history.data(self.model.training.exog_names)

    @lazy
    def origins(self) -> Origins:
        """The model's state at the end of the history."""
        return self.model.reach(self.data)

    @property
    def last_label(self) -> Any:
        """The label of the history's last row."""
        return self.history.blocks[-1].labels[-1]

    def absorb(self, y: Table, X: Table | None) -> "Track":
        """Take in more rows, with the parameters as they are."""
        history, appended = self.history.absorb(*label_rows(self.history, self.model, y, X))
        if history is self.history:
            return self
        track = Track(history, self.model)
        if appended is not None:
            origins = self.model.advance(self.origins, appended.values, appended.exog)
            track.__dict__["origins"] = origins
        return track

    def query(self, request: Request, X: Table | None, horizon: Horizon | None = None) -> Query:
        """Place a request on the calendar, unless that is done, and gather its future input."""
        horizon = horizon or resolve(self.history, request, X)
        return Query(horizon, future_exog(self.history, self.model, horizon, X))

    def traces(self) -> list[Trace]:
        """Each member's filter along the whole history."""
        return self.model.traces(self.model.start(), self.data.values, self.data.exog)

    def moments(self, query: Query) -> Mixture:
        """Mixtures that have the exact mean and variance at each step."""
        horizon, parts = query.horizon, self._in_sample(query.horizon)
        if len(query.exog):
            future = self.model.moments(self.origins, query.exog)
            parts.append(future.rows(horizon.steps[horizon.n_past :] - 1))
        return stack(parts)

    def points(self, query: Query) -> Floats:
        """Point forecasts."""
        with np.errstate(over="ignore", invalid="ignore"):
            if self.model.family.predicts_mean:
                points = self.moments(query).mean()
            else:
                rows = len(self.history) - 1 + query.horizon.steps
                points = self.model.points(self.data, query.exog)[rows]
        require_finite(points)
        return points

    def variances(self, query: Query) -> Floats:
        """Forecast variances."""
        with np.errstate(over="ignore", invalid="ignore"):
            variances = self.moments(query).variance()
        require_finite(variances)
        return variances

    def covariance(self, query: Query) -> Floats:
        """The forecast errors' covariance matrix. In-sample errors are uncorrelated."""
        horizon, n_past = query.horizon, query.horizon.n_past
        check_size(
            "With cov=True, the horizon",
            max(len(query.exog), n_past),
            limit=MAX_COVARIANCE_HORIZON,
            remedy="Use cov=False, or estimate the covariances from simulate().",
        )
        cov = np.diag(self.variances(query))
        if len(query.exog):
            rows = horizon.steps[n_past:] - 1
            cov[n_past:, n_past:] = self.model.covariance(self.origins, query.exog)[rows][:, rows]
        return cov

    def distribution(self, query: Query, n_paths: int, seed: Seed) -> Mixture:
        """The forecast distribution at each step."""
        parts = self._in_sample(query.horizon)
        if len(query.exog):
            steps = query.horizon.steps[query.horizon.n_past :]
            parts.append(self.model.distribution(self.origins, query.exog, steps, n_paths, seed))
        mixture = stack(parts)
        require_finite(*mixture)
        return mixture

    def quantiles(self, query: Query, levels: Floats, n_paths: int, seed: Seed) -> Floats:
        """Quantiles (n_steps, n_levels) of the forecast distribution."""
        return self.distribution(query, n_paths, seed).quantiles(levels)

    def simulate(self, query: Query, n_paths: int, rng: np.random.Generator) -> Floats:
        """Joint draws (n_steps, n_paths) at some future steps."""
        paths = self.model.simulate(self.origins, query.exog, n_paths, rng)
        return paths if query.horizon.steps.size == len(paths) else paths[query.horizon.steps - 1]

    def following(self, y: Table, X: Table | None, *, remedy: str) -> tuple[Rows, Ints, Mixture]:
        """Later rows with their gaps filled, the given rows' places, and each one's forecast.

        ``remedy`` is for a user who gave earlier rows.
        """
        rows, X = label_rows(self.history, self.model, y, X)
        if rows.labels[0] <= self.history.last[0]:
            raise ValueError(
                f"y must follow the data that the forecaster has seen, which ends at "
                f"{self.history.last[0]}; got a row at {rows.labels[0]}. {remedy}"
            )
        filled, positions = self.history.continuation(rows, X)
        return filled, positions, self.model.one_step(self.origins, filled.values, filled.exog)

    def one_step(self, y: Table, X: Table | None) -> tuple[pd.Index, Mixture]:
        """The distribution of each of some later rows, given all that comes before it."""
        remedy = "For earlier rows, call predict_proba with an in-sample fh."
        filled, positions, mixture = self.following(y, X, remedy=remedy)
        require_finite(*mixture.rows(positions))
        return filled.labels[positions], mixture.rows(positions)

    def residuals(self, y: Table | None, X: Table | None) -> tuple[pd.Index, Floats]:
        """Observed values less their point forecasts, by default at every row of the history."""
        rows = self.history.open_rows
        values = self.data.values[rows] if y is None else y.values[:, 0]
        request = Request(pd.RangeIndex(values.size) + 1 - rows.size, relative=True)
        if y is not None and y.labelled:
            request = Request(y.times, relative=False)
        query = self.query(request, X)
        return query.horizon.labels, values - self.points(query)

    def divergence_notes(self, forecasts: Floats) -> list[Note]:
        """A warning if forecasts come from an explosive model, or leave the data far behind."""
        if self.model.explosion_notes:
            return self.model.explosion_notes
        low, high = self.model.training_range
        if not strays(forecasts, low, high).any():
            return []
        furthest = forecasts.flat[np.abs(forecasts - high).argmax()]
        message = (
            f"The forecasts diverge: they reach {furthest:.3g}, from training data between "
            f"{low:.3g} and {high:.3g}. Look for a recent outlier, or shorten the horizon."
        )
        return [(DivergenceWarning, message)]

    def _in_sample(self, horizon: Horizon) -> list[Mixture]:
        if not horizon.n_past:
            return []
        return [self.model.in_sample(self.data).rows(horizon.steps[: horizon.n_past] - 1)]

    def to_plain(self) -> dict[str, Any]:
        """The track as plain data. The filter's state is not kept: it follows from the rest."""
        labels, values, exog = self.history.rows
        return {
            "calendar": to_plain(self.history.calendar),
            "labels": index_to_plain(labels),
            "values": values,
            "exog": exog,
            "estimate": to_plain(self.model.estimate),
            "training": to_plain(self.model.training),
        }

    @classmethod
    def from_plain(cls, state: dict[str, Any], family: Family) -> "Track":
        """Undo `to_plain`."""
        rows = Rows(index_from_plain(state["labels"]), state["values"], state["exog"])
        estimate: Estimate = from_plain(state["estimate"])
        model = Model(family, estimate, from_plain(state["training"]))
        return cls(History(from_plain(state["calendar"]), (rows,)), model)

    def before(self, label: Any) -> "Track":
        """The track as it stood before a label, with the present parameters.

        A history cannot be empty, so if no row is earlier it holds a missing value at the label.
        """
        labels, _, exog = self.history.rows
        if label <= labels[0]:
            first = conform(pd.Index([label], name=labels.name), labels, "y")
            missing = Rows(first, np.full(1, np.nan), np.full_like(exog[:1], np.nan))
            return replace(self, history=replace(self.history, blocks=(missing,)))
        history = self.history.before(label)
        return self if history is self.history else replace(self, history=history)

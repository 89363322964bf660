"""One fitted series: its history, its model, and its state at the end."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from skrca.base.estimation.estimate import Estimate
from skrca.base.family import Family
from skrca.base.forecast import Forecast
from skrca.base.model import Model, Origin
from skrca.base.panels.exogenous import dropped_column_warnings, future_exog, label_rows
from skrca.base.processes.process import Simulation
from skrca.inputs.calendars.clock import row_times
from skrca.inputs.calendars.history import History, Rows
from skrca.inputs.calendars.horizon import Horizon, Request, resolve
from skrca.inputs.design import Data
from skrca.inputs.tables.labels import conform
from skrca.inputs.tables.plain import index_from_plain, index_to_plain
from skrca.inputs.tables.reading import Table
from skrca.parts.marginals.interface import Marginals
from skrca.utils.arrays import Floats, Ints
from skrca.utils.checks import require_finite
from skrca.utils.lazy import lazy
from skrca.utils.messages import DeferredWarning
from skrca.utils.reporting import warn_of
from skrca.utils.saving import from_plain, to_plain


def check_values(family: Family, rows: Rows, estimate: Estimate | None = None) -> None:
    """Refuse a value that the family cannot take, and name its row."""
    if (invalid := family.invalid_value(rows.values, estimate)) is not None:
        row, rule = invalid
        raise ValueError(f"y is {rows.values[row]:.15g} at {rows.labels[row]}. {rule}")


@dataclass(frozen=True, eq=False)
class FittedSeries:
    """A model that has been run along a history. Updating gives a new object."""

    history: History
    model: Model

    @lazy
    def data(self) -> Data:
        """The whole history as arrays."""
        timed = self.model.family.follows_calendar
        return self.history.data(self.model.training.exog_names, timed=timed)

    @lazy
    def origin(self) -> Origin:
        """The model's state at the end of the history."""
        return self.model.reach(self.data)

    @property
    def last_label(self) -> Any:
        """The label of the history's last row."""
        return self.history.blocks[-1].labels[-1]

    def _times(self, labels: pd.Index) -> Floats | None:
        return row_times(labels) if self.model.family.follows_calendar else None

    def _as_data(self, rows: Rows) -> Data:
        return Data(rows.values, rows.exog, times=self._times(rows.labels))

    def absorb(self, y: Table, X: Table | None, *, refits: bool = False) -> "FittedSeries":
        """Take in more rows, with the parameters as they are. With ``refits``, a fit follows."""
        rows, X = label_rows(self.history, self.model, y, X)
        check_values(self.model.family, rows, None if refits else self.model.estimate)
        history, appended = self.history.absorb(rows, X)
        if history is self.history:
            return self
        longer = FittedSeries(history, self.model)
        if appended is not None:
            longer.__dict__["origin"] = self.model.advance(self.origin, self._as_data(appended))
        return longer

    def future(self, horizon: Horizon, exog: Floats) -> Data:
        """The rows at every step up to the furthest of a horizon."""
        return Data.future(exog, self._times(horizon.future), self.model.value_shape)

    def forecast(
        self, horizon: Horizon, X: Table | None, simulation: Simulation, *, is_sent: bool = False
    ) -> Forecast:
        """The forecast at a horizon, with the future input that it needs.

        One that ``is_sent`` to another process leaves all the work to it.
        """
        exog = future_exog(self.history, self.model, horizon, X)
        looks_back = horizon.n_past or not self.model.family.predicts_mean
        data = self.data if looks_back else None
        future = self.future(horizon, exog)
        model, origin = (replace(self.model), self.data) if is_sent else (self.model, self.origin)
        return Forecast(model, origin, horizon.steps, future, simulation, data)

    def points(
        self, horizon: Horizon, X: Table | None, simulation: Simulation
    ) -> tuple[Floats, list[DeferredWarning]]:
        """Point forecasts, and any warnings about them."""
        forecast = self.forecast(horizon, X, simulation)
        points = forecast.points()
        deferred = dropped_column_warnings(self.model, forecast.future.exog)
        return points, self.model.divergence_warnings(points) + deferred

    def following(self, y: Table, X: Table | None, *, remedy: str) -> tuple[Rows, Ints, Marginals]:
        """Later rows with their gaps filled, the given rows' places, and each one's forecast.

        ``remedy`` ends the error for rows that are not later.
        """
        rows, X = label_rows(self.history, self.model, y, X)
        if rows.labels[0] <= self.history.last[0]:
            raise ValueError(
                f"y must follow the data that the forecaster has seen, which ends at "
                f"{self.history.last[0]}; got a row at {rows.labels[0]}. {remedy}"
            )
        check_values(self.model.family, rows, self.model.estimate)
        filled, positions = self.history.continuation(rows, X)
        warn_of({None: dropped_column_warnings(self.model, filled.exog)})
        return filled, positions, self.model.one_step(self.origin, self._as_data(filled))

    def one_step(self, y: Table, X: Table | None) -> tuple[pd.Index, Marginals]:
        """The distribution of each of some later rows, given all that comes before it."""
        remedy = "For earlier rows, call predict_proba with an in-sample fh."
        filled, positions, marginals = self.following(y, X, remedy=remedy)
        require_finite(marginals.rows(positions).is_finite())
        return filled.labels[positions], marginals.rows(positions)

    def residuals(
        self, y: Table | None, X: Table | None, simulation: Simulation
    ) -> tuple[pd.Index, Floats]:
        """Observed values less their point forecasts, by default at every row of the history."""
        rows = self.history.open_rows
        values = self.data.values[rows] if y is None else y.series_values
        request = Request(pd.RangeIndex(len(values)) + 1 - rows.size, relative=True)
        if y is not None and y.labelled:
            request = Request(y.times, relative=False)
        horizon = resolve(self.history, request, X)
        return horizon.labels, values - self.forecast(horizon, X, simulation).points()

    def to_plain(self) -> dict[str, Any]:
        """The series and its fit as plain data. The filter's state follows from those."""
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
    def from_plain(cls, state: dict[str, Any], family: Family) -> "FittedSeries":
        """Undo `to_plain`."""
        rows = Rows(index_from_plain(state["labels"]), state["values"], state["exog"])
        estimate: Estimate = from_plain(state["estimate"])
        model = Model(family, estimate, from_plain(state["training"]))
        return cls(History(from_plain(state["calendar"]), (rows,)), model)

    def before(self, label: Any) -> "FittedSeries":
        """The series as it stood before a label, with the present parameters.

        A history cannot be empty, so if no row is earlier it holds a missing value at the label.
        """
        labels, values, exog = self.history.rows
        if label <= labels[0]:
            first = conform(pd.Index([label], name=labels.name), labels, "y")
            missing = Rows(first, np.full_like(values[:1], np.nan), np.full_like(exog[:1], np.nan))
            return replace(self, history=replace(self.history, blocks=(missing,)))
        history = self.history.before(label)
        return self if history is self.history else replace(self, history=history)

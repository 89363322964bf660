"""The series of a backtest, and the windows that it cuts from them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skrca.base.panels.shared_calendars import SharedCalendars
from skrca.inputs.calendars.history import History
from skrca.inputs.calendars.seasonal import SeasonalCalendar
from skrca.inputs.tables.categories import decode, encode, indicators, learn_categories
from skrca.inputs.tables.panel_rows import exog_finder
from skrca.inputs.tables.reading import Table, read_table
from skrca.utils.arrays import Floats, Ints
from skrca.utils.reporting import Failures, naming, none_left_error


class Window(NamedTuple):
    """One origin. Each series counts it back from its own end."""

    n_after: int
    steps: Ints
    #: The most rows to fit. By default all those up to the origin.
    n_fitted: int | None = None


@dataclass(frozen=True, eq=False)
class Series:
    """Series end to end, each on consecutive steps with NaN in its gaps."""

    keys: pd.Index | None
    #: The rows at which the series start, and then the number of rows.
    bounds: Ints
    #: The distinct time labels, and each row's place among them.
    times: pd.Index
    codes: Ints
    values: Floats
    exog: Floats
    name: Any
    #: For its columns and categories.
    X: Table | None
    #: The series that could not be read, which are left out.
    failures: Failures
    #: Whether the series are the columns of one table.
    are_columns: bool = False

    @classmethod
    def read(cls, y: Any, X: Any, models: Mapping[Any, Any]) -> "Series":
        """On calendars that keep every model's season on its weekday or hour."""
        table = read_table(y, "y", keep_faults=True)
        inputs = None if X is None else read_table(X, "X", keep_faults=True)
        if len(table.columns) == 1:
            return cls._of_column(table, inputs, models)
        if table.keys is not None or not table.columns:
            raise ValueError(
                f"A backtest needs a panel with one column, or one table; y has "
                f"{len(table.columns)} columns. Stack them into the panel's index."
            )
        each = [cls._of_column(table.select([name]), inputs, models) for name in table.columns]
        first, count = each[0], len(each)
        return replace(
            first,
            keys=pd.Index(table.columns, name="column", tupleize_cols=False),
            bounds=np.arange(count + 1) * first.values.size,
            codes=np.tile(first.codes, count),
            values=np.concatenate([one.values for one in each]),
            exog=np.tile(first.exog, (count, 1)),
            name="y",
            are_columns=True,
        )

    @classmethod
    def _of_column(cls, table: Table, inputs: Table | None, models: Mapping[Any, Any]) -> "Series":
        settings = [item for model in models.values() for item in model.get_params().items()]
        periods = {v for k, v in settings if k.split("__")[-1] == "sp" and isinstance(v, Integral)}
        calendars = [SharedCalendars.of(table, int(period)) for period in periods | {1}]
        exog, failures, histories = exog_finder(inputs, table.keys), Failures(), {}
        for at, key in enumerate([None] if table.keys is None else table.keys):
            with naming(key, failures):
                if inputs is not None and inputs.columns and exog(at) is None:
                    raise ValueError("X has no rows for this series. Add them.")
                histories[at] = _longest([each.history(at, exog(at)) for each in calendars]).rows
        if not histories:
            raise none_left_error(failures, "read")
        labels, values, columns = zip(*histories.values(), strict=True)
        codes, times = np.arange(len(labels[0])), labels[0]
        if table.keys is not None:
            codes, times = labels[0].append(list(labels[1:])).factorize(sort=True)
        keys = None if table.keys is None else table.keys[list(histories)]
        arrays = times.rename(labels[0].name), codes, np.concatenate(values), np.vstack(columns)
        bounds = np.cumsum([0, *map(len, values)])
        return cls(keys, bounds, *arrays, table.columns[0], inputs, failures)

    @property
    def lengths(self) -> Ints:
        """The number of rows in each series."""
        return np.diff(self.bounds)

    def key(self, position: int) -> Any:
        """That of one series; None if it is the only one."""
        return None if self.keys is None else self.keys[position]

    def fitted_rows(self, series: Any, window: Window) -> tuple[Ints, Ints]:
        """Where the rows that some series are fitted to start and stop."""
        stops = self.bounds[series + 1] - window.n_after
        return np.maximum(self.bounds[series], stops - (window.n_fitted or stops)), stops

    def tables(self, series: Ints, starts: Ints, stops: Ints) -> tuple[Table, Table | None]:
        """Some rows of y and X, for a skrca forecaster."""
        bounds = np.append(0, np.cumsum(stops - starts))
        rows = np.arange(bounds[-1]) + np.repeat(starts - bounds[:-1], stops - starts)
        y = Table(self.values[rows, None], [self.name], self.times[starts[0] : stops[0]])
        if self.keys is not None:
            y = Table(y.values, y.columns, self.times, self.codes[rows], self.keys[series], bounds)
        if self.X is None or not self.X.columns:
            return y, None
        X = self.X
        return y, replace(y, values=self.exog[rows], columns=X.columns, categories=X.categories)

    def frames(
        self, position: int, n_columns: int = 1
    ) -> tuple[pd.Series | pd.DataFrame, pd.DataFrame | None]:
        """One series, or all ``n_columns`` of a table, and X. They are for sktime's interface.

        Dates that skip holidays become numbers, since most of sktime's forecasters refuse them.
        Categories become indicators with one left out, since its tags claim that all take them.
        """
        rows = slice(self.bounds[position], self.bounds[position + 1])
        is_whole = self.keys is None or self.are_columns
        index = labels = self.times if is_whole else self.times[self.codes[rows]]
        if isinstance(labels, pd.DatetimeIndex) and not labels.freq:
            index = pd.DatetimeIndex(labels, freq="infer")
        if not (getattr(index, "freq", None) and getattr(index, "is_full", True)):
            index = pd.RangeIndex(len(labels))
        y = pd.Series(self.values[rows], index, name=None if self.name == 0 else self.name)
        if n_columns > 1:
            y = pd.DataFrame(self.values.reshape(n_columns, -1).T, index, self.keys)
        if self.X is None:
            return y, None
        X = decode(pd.DataFrame(self.exog[rows], index, self.X.columns), self.X.categories)
        categories = learn_categories(X)
        baselines = indicators({name: labels[-1:] for name, labels in categories.items()})
        return y, encode(X, categories).drop(columns=list(baselines))


def _longest(histories: list[History]) -> History:
    seasonal = [history for history in histories if isinstance(history.calendar, SeasonalCalendar)]
    if len(set(map(len, seasonal))) > 1:
        raise ValueError(
            "Of the models' seasonal periods, some count the times at which y is closed and some "
            "do not. Test those models in separate calls."
        )
    return max(histories, key=len)

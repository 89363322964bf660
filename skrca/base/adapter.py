"""Where skrca meets sktime's machinery: reading input, fitting, updating and saving.

sktime's own input checks refuse some ordinary series (unsorted, text dates, holidays) and cost
more than one of our fits. All of its public methods pass their data through ``_check_X_y``, so
that one hook is replaced, and the rest of sktime's base class runs as it is.
"""

import copy
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any, Self

import pandas as pd
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon
from sktime.forecasting.base._base import _format_moving_cutoff_predictions

from skrca.base.checks import MAX_CELLS, check_flag, check_integer, check_seed
from skrca.base.family import Family
from skrca.base.horizon import read_horizon
from skrca.base.inputs import PANDAS_MTYPES, Table, read_container, read_table
from skrca.base.labels import index_from_plain, index_to_plain, list_some
from skrca.base.panel import Panel
from skrca.base.progress import showing_progress
from skrca.base.reporting import Report, naming
from skrca.base.saving import FORMAT, check_format
from skrca.base.workers import CONFIG, Workers


class SktimeAdapter(BaseForecaster):
    """The life cycle of a forecaster. A subclass supplies `_family` and the predictions."""

    _tags = {
        "authors": "skrca developers",
        "maintainers": "skrca developers",
        "y_inner_mtype": PANDAS_MTYPES,
        "X_inner_mtype": PANDAS_MTYPES[1:],
        "requires-fh-in-fit": False,
        "X-y-must-have-same-index": False,
        "capability:exogenous": False,
        "capability:categorical_in_X": False,
        "capability:non_contiguous_X": False,
        "capability:missing_values": True,
        "capability:pred_int": True,
        "capability:update": True,
        "capability:random_state": True,
        "property:randomness": "derandomized",
    }
    _config = CONFIG

    n_paths: int
    random_state: Any
    #: One panel for each column of y.
    _panels: dict[Any, Panel]
    _fh: Any
    _exog_columns: list[Any]
    _converter_store_y: dict[str, Any]

    def _store(self, arguments: dict[str, Any]) -> None:
        """Finish a constructor: keep its ``locals()`` as attributes, unchanged."""
        self.__dict__.update({name: v for name, v in arguments.items() if name != "self"})
        super().__init__()

    def _family(self) -> Family:
        """Validate the settings, and return them as a family."""
        raise NotImplementedError

    def _check_X_y(self, X: Any = None, y: Any = None, **_: Any) -> tuple[Any, Any, None, None]:
        if y is not None and not self.is_fitted:
            is_series = isinstance(y, pd.Series)  # sktime has no name for a panel in a Series
            y, mtype = read_container(y, "y", store=self._converter_store_y)
            mtype = "pd.Series" if is_series else mtype
            self._y_metadata = {"mtype": mtype, "feature_names": y.columns}
        elif y is not None:
            y = self._read_y(y)
        return self._read_X(X), y, None, None

    def _check_fh(self, fh: Any, pred_int: bool = False) -> Any:
        if fh is None:
            return super()._check_fh(fh, pred_int)
        self._fh = read_horizon(fh)
        return self._fh

    def _read_y(self, y: Any) -> Table:
        """Read further rows of the fitted series."""
        table, columns = read_table(y, "y"), list(self._panels)
        if len(table.columns) == len(columns) and (len(columns) == 1 or not table.labelled):
            return replace(table, columns=columns)
        return _match_columns(table, columns, "y")

    def _read_X(self, X: Any) -> Table | None:
        if X is None:
            return None
        if not self.get_tag("capability:exogenous"):
            return _labels_of(X)
        table = read_table(X, "X")
        if not self.is_fitted:
            return table
        if not table.labelled and table.columns == list(range(len(self._exog_columns))):
            return replace(table, columns=self._exog_columns)
        return _match_columns(table, self._exog_columns, "X")

    def _update_y_X(self, y: Table, X: Table | None = None, **_: Any) -> None:
        if self.get_config()["remember_data"]:
            exog = X.to_frame() if X is not None and X.columns else None
            frame = y.to_frame()
            super()._update_y_X(frame.squeeze("columns") if y.keys is None else frame, exog)

    def _workers(self) -> Workers:
        return Workers.checked(self.get_config())

    def _progress(self) -> AbstractContextManager[None]:
        """Inside this, long runs show a bar unless the settings say not to."""
        return showing_progress(check_flag("progress", self.get_config()["progress"]))

    def _fit(self, y: Table, X: Table | None, fh: Any) -> Self:
        family, workers, report = self._family(), self._workers(), Report()
        check_integer("n_paths", self.n_paths, minimum=1, maximum=MAX_CELLS // 10)
        check_seed(self.random_state)
        if not y.columns:
            raise ValueError("y has no columns.")
        self._exog_columns = [] if X is None else X.columns
        panels = self._each_column(y, lambda _, own: Panel.fit(family, own, X, workers, report))
        # The columns share one index, so a series that fails in one is left out of all.
        failures = {key: why for panel in panels.values() for key, why in panel.failures.items()}
        if y.keys is not None:
            report.add_failures(failures, n_fitted=len(y.keys) - len(failures))
        self._keep({column: panel.without(failures) for column, panel in panels.items()})
        report.warn()
        return self

    def _update(self, y: Table, X: Table | None = None, update_params: bool = True) -> Self:
        workers, report = self._workers() if update_params else None, Report()
        self._keep(
            self._each_column(y, lambda c, own: self._panels[c].update(own, X, workers, report))
        )
        report.warn()
        return self

    def _each_column(self, y: Table, build: Callable[[Any, Table], Panel]) -> dict[Any, Panel]:
        """Build a panel from each column of y. If there are several, an error names its own."""
        panels = {}
        with self._progress():
            for column in y.columns:
                with naming(column if len(y.columns) > 1 else None, noun="Column"):
                    panels[column] = build(column, y.select([column]))
        return panels

    def _keep(self, panels: dict[Any, Panel]) -> None:
        self._panels = panels
        self._cutoff = next(iter(panels.values())).cutoff

    def update(self, y: Any, X: Any = None, update_params: bool = True) -> Self:
        """Take in more rows. If this fails, the forecaster stays as it was.

        Parameters
        ----------
        y : series or panel
            New rows, rows seen before, or revised ones. An array or a list follows the cutoff.
        X : DataFrame, optional
            Their exogenous rows, if the model was fitted with X.
        update_params : bool, default True
            True refits on all the data, starting from the present estimates. False only
            advances the lags and the filter, in time proportional to the new rows.

        Returns
        -------
        self
        """
        before = dict(self.__dict__)
        try:
            return super().update(y, X, update_params)
        except BaseException:
            self.__dict__ = before
            raise

    def _update_predict_single(
        self, y: Table, fh: Any, X: Table | None = None, update_params: bool = True
    ) -> Any:
        return self._update(y, X, update_params)._predict(fh, X)

    def fit_predict(self, y: Any, X: Any = None, fh: Any = None, X_pred: Any = None) -> Any:
        """Fit, then forecast at ``fh`` with ``X_pred``, or with ``X`` if that is not given."""
        return self.fit(y, X, fh).predict(X=X if X_pred is None else X_pred)

    def _predict_moving_cutoff(
        self,
        y: Table,
        cv: Any,
        X: Any = None,
        update_params: bool = True,
        reset_forecaster: bool = True,
    ) -> Any:
        """Run ``update_predict`` from just before the first row of y, which may have been seen."""
        forecaster = copy.copy(self) if reset_forecaster else self
        forecaster._keep({column: panel.before(y) for column, panel in self._panels.items()})
        frame, forecasts, cutoffs = y.to_frame(), [], []
        if not y.labelled and y.keys is None:
            frame.index = next(iter(self._panels.values())).tracks[0].history.label(y, None).labels
        for window, _ in cv.split(frame.index):
            if len(window):
                forecaster.update(frame.iloc[window], X, update_params)
            forecasts.append(forecaster._predict(forecaster._check_fh(cv.get_fh()), X))
            cutoffs.append(forecaster.cutoff)
        return _format_moving_cutoff_predictions(forecasts, cutoffs)

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        return twin

    def __getstate__(self) -> dict[str, Any]:
        state = {
            "format": FORMAT,
            "params": self.get_params(deep=False),
            "config": self._config_dynamic,
            "tags": {k: v for k, v in self._tags_dynamic.items() if k != "sktime_version"},
        }
        if self.is_fitted:
            fh = self._fh
            state["fitted"] = {
                "panels": [(column, panel.to_plain()) for column, panel in self._panels.items()],
                "exog_columns": self._exog_columns,
                "mtype": self._y_metadata["mtype"],
                "converter": self._converter_store_y,
                "fh": None if fh is None else (index_to_plain(fh.to_pandas()), fh.is_relative),
                "remembered": (getattr(self, "_y", None), getattr(self, "_X", None)),
            }
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state)
        self.__init__(**state["params"])  # type: ignore[misc]
        self.set_config(**state["config"]).set_tags(**state["tags"])
        if (fitted := state.get("fitted")) is None:
            return
        family = self._family()
        self._keep({column: Panel.from_plain(panel, family) for column, panel in fitted["panels"]})
        self._exog_columns = fitted["exog_columns"]
        self._y_metadata = {"mtype": fitted["mtype"], "feature_names": list(self._panels)}
        self._converter_store_y = fitted["converter"]
        if fitted["fh"] is not None:
            self._fh = ForecastingHorizon(index_from_plain(fitted["fh"][0]), fitted["fh"][1])
        if self.get_config()["remember_data"]:
            self._y, self._X = fitted["remembered"]
        self._is_vectorized, self._state = False, "fitted"


def _match_columns(table: Table, columns: list[Any], owner: str) -> Table:
    unknown = [column for column in table.columns if column not in columns]
    missing = [column for column in columns if column not in table.columns]
    if unknown or missing:
        found = [("lacks", missing), ("has the unknown", unknown)]
        problems = [f"{what} column(s) {list_some(names)}" for what, names in found if names]
        raise ValueError(
            f"{owner} {' and '.join(problems)}. The model was fitted with {columns}: pass those."
            + (" sktime's ForecastX can forecast the ones you lack." if owner == "X" else "")
        )
    return table.select(columns)


def _labels_of(X: Any) -> Table | None:
    """An X that the model ignores may still tell which future days are holidays."""
    if isinstance(X, Table):
        return X
    if not isinstance(X, pd.Series | pd.DataFrame):
        read_table(X, "X")  # only to refuse what is not data at all
        return None
    dated = isinstance(X.index.get_level_values(-1), pd.DatetimeIndex | pd.PeriodIndex)
    return read_table(X, "X", labels_only=True) if dated and X.index.is_unique else None

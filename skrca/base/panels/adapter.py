"""The sktime interface: reading input, fitting, updating and saving.

sktime's own input checks refuse some ordinary series (unsorted, text dates, holidays) and cost
more than one of our fits. So its private ``_check_X_y``, ``_check_fh`` and ``_update_y_X`` are
replaced, and the rest of its base class runs as it is. Loading a model sets its private state.
No other module uses a private name of sktime's, beyond those that it documents for authors.
"""

import copy
import os
import shutil
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self, TypeVar
from zipfile import ZipFile

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon
from sktime.split import ExpandingWindowSplitter
from sktime.utils.validation.forecasting import check_cv

from skrca.base.family import Family
from skrca.base.panels.array_labels import label_arrays
from skrca.base.panels.batched import BatchedPanel
from skrca.base.panels.panel import Panel
from skrca.base.panels.workers import CONFIG, Workers
from skrca.exceptions import DataWarning
from skrca.inputs.calendars.horizon import read_horizon
from skrca.inputs.tables.categories import Categories, decoded_names
from skrca.inputs.tables.plain import index_from_plain, index_to_plain
from skrca.inputs.tables.reading import PANDAS_MTYPES, Table, read_container, read_table, to_pandas
from skrca.inputs.tables.stray_rows import header_may_be_data
from skrca.utils.checks import MAX_CELLS, check_flag, check_integer, check_seed, make_generator
from skrca.utils.messages import list_some
from skrca.utils.migrations import FORMAT, upgrade
from skrca.utils.progress import showing_progress
from skrca.utils.reporting import Failures, Report, naming, none_left_error, warn_of_failures
from skrca.utils.saving import copy_params

Result = TypeVar("Result")

_NOT_FITTED = "could not be fitted and will have no forecasts (see failures_)"
_NOT_UPDATED = "could not take their new rows and stay as they were"


class SktimeAdapter(BaseForecaster):
    """Fitting, updating and saving. A subclass supplies `_family` and the predictions."""

    _tags = {
        "authors": "skrca developers",
        "maintainers": "skrca developers",
        "y_inner_mtype": PANDAS_MTYPES,
        "X_inner_mtype": PANDAS_MTYPES[1:],
        "requires-fh-in-fit": False,
        "X-y-must-have-same-index": False,
        "capability:exogenous": False,
        "capability:categorical_in_X": True,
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
    #: An unfitted copy with the parameters as they were at ``fit``. Read them here after a fit.
    _settings: Self
    #: The values that ``fit`` gave to parameters that the user left open: see `_resolve`.
    _resolved: dict[str, Any]
    #: One panel for each column of y. If `_resolve` gives "_joint_columns", one for them all.
    _panels: dict[Any, Panel]
    _fh: Any
    #: The columns of X, with indicators in place of those that have `_categories`.
    _exog_columns: list[Any]
    _categories: Categories
    #: sktime's name for the kind of container that y was, and what it needs to make one again.
    _mtype: str
    _converter: dict[str, Any]

    def _store(self, arguments: dict[str, Any]) -> None:
        """Finish a constructor: keep its ``locals()`` as attributes, unchanged."""
        self.__dict__.update({name: v for name, v in arguments.items() if name != "self"})
        super().__init__()
        lags = arguments.get("exog_lags")
        if isinstance(lags, Sequence) and not lags and arguments.get("transition_inputs") is None:
            self.set_tags(**{"capability:exogenous": False})

    def reset(self) -> Self:
        """Forget the fit, and keep the parameters and the configuration.

        Returns
        -------
        self
        """
        # As sktime's, whose search of the class's attributes takes a sixth of a short fit.
        params, config = self.get_params(deep=False), self.get_config()
        for name in [name for name in vars(self) if "__" not in name]:
            if not hasattr(type(self), name):
                delattr(self, name)
        self.__init__(**params)  # type: ignore[misc]
        return self.set_config(**config)

    def _family(self) -> Family:
        """Validate the settings, and return them as a family."""
        raise NotImplementedError

    def _family_with(self, **changes: Any) -> Family:
        """`_family` with some parameters changed."""
        return self._with_params(changes)._family()

    def _with_params(self, params: dict[str, Any]) -> Self:
        """A shallow copy with other parameters. It is much quicker to make than a clone."""
        twin = copy.copy(self)
        twin.__dict__.update(params)
        return twin

    def _resolve(self, y: Table, fh: Any) -> dict[str, Any]:
        """Values for the parameters that a fit settles for all series, and for later updates.

        A generator in ``random_state`` gives a seed, so that the order in which workers take the
        series does not matter.
        """
        if isinstance(self.random_state, np.random.Generator | np.random.RandomState):
            return {"random_state": int(make_generator(self.random_state).integers(2**63))}
        return {}

    def _keep_settings(self, resolved: dict[str, Any]) -> None:
        self._settings, self._resolved = self._with_params(copy_params(self)), resolved

    def _check_X_y(self, X: Any = None, y: Any = None, **_: Any) -> tuple[Any, Any, None, None]:
        if y is not None and not self.is_fitted:
            is_series = isinstance(y, pd.Series)  # sktime has no name for a panel in a Series
            self._converter = {}
            y, mtype = read_container(y, "y", keep_faults=self._skips, store=self._converter)
            self._mtype = "pd.Series" if is_series else mtype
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
        table, columns = read_table(y, "y", keep_faults=self._skips), self._columns
        keys = self._first_panel.keys
        if not table.labelled and table.keys is not None and keys is not None:
            table = replace(table, keys=keys if len(keys) == len(table.keys) else table.keys)
        if len(table.columns) == len(columns) and (len(columns) == 1 or not table.labelled):
            return replace(table, columns=columns)
        _require_columns(table.columns, columns, "y")
        return table.select(columns)

    def _read_X(self, X: Any) -> Table | None:
        """Read X. After ``fit`` it has the fitted columns, then any for unseen categories."""
        if X is None or isinstance(X, Table):
            return X
        if not self.get_tag("capability:exogenous"):
            return _labels_of(X, keep_faults=self._skips)
        if not self.is_fitted:
            return read_table(X, "X", keep_faults=self._skips)
        fitted = self._exog_columns
        names = decoded_names(fitted, self._categories)
        table = read_container(X, "X", keep_faults=self._skips, fitted=(names, self._categories))[0]
        _require_columns(decoded_names(table.columns, table.categories), names, "X")
        return table.select(list(dict.fromkeys(fitted + table.columns)))

    @property
    def _columns(self) -> list[Any]:
        """The columns of y."""
        return self._resolved.get("_joint_columns") or list(self._panels)

    def _columns_of(self, panel_name: Any) -> list[Any]:
        """The columns of y that one of `_panels` describes."""
        return self._resolved.get("_joint_columns") or [panel_name]

    @property
    def _first_panel(self) -> Panel:
        return next(iter(self._panels.values()))

    def _update_y_X(self, y: Table, X: Table | None = None, **_: Any) -> None:
        if self.get_config()["remember_data"]:
            exog = X.to_frame() if X is not None and X.columns else None
            frame = y.to_frame()
            super()._update_y_X(frame.squeeze("columns") if y.keys is None else frame, exog)

    def _workers(self) -> Workers:
        return Workers.checked(self.get_config())

    @property
    def _skips(self) -> bool:
        """Whether a series that fails is skipped, so that the others go on."""
        return bool(self.get_config()["on_error"] == "skip")

    def _progress(self) -> AbstractContextManager[None]:
        """Inside this, long runs show a bar unless the settings say not to."""
        return showing_progress(check_flag("progress", self.get_config()["progress"]))

    def _fit(self, y: Table, X: Table | None, fh: Any) -> Self:
        self._keep_settings(self._resolve(y, fh))
        family, workers = self._settings._family_with(**self._resolved), self._workers()
        report = Report()
        check_integer("n_paths", self.n_paths, minimum=1, maximum=MAX_CELLS // 10)
        check_seed(self.random_state)
        if not y.columns:
            raise ValueError("y has no columns.")
        report.add(None, header_may_be_data(y.columns, y.times))
        self._exog_columns, self._categories = ([], {}) if X is None else (X.columns, X.categories)

        def fit(_: Any, rows: Table) -> Panel:
            kind = BatchedPanel if BatchedPanel.suits(rows, X) else Panel
            return kind.fit(family, rows, X, workers, report)

        panels = self._each_column(y, fit)
        # The columns share one index, so a series that fails in one is left out of all.
        failures = {key: why for panel in panels.values() for key, why in panel.failures.items()}
        if y.keys is not None and len(failures) == len(y.keys):
            raise none_left_error(failures, "fitted")
        report.add_failures(failures, _NOT_FITTED)
        self._keep({column: panel.without(failures) for column, panel in panels.items()})
        report.warn()
        return self

    def _update(self, y: Table, X: Table | None = None, update_params: bool = True) -> Self:
        if X is None and self._exog_columns:
            raise ValueError("The model was fitted with X, so the new rows need their X too.")
        workers, report, n_series = self._workers(), Report(), len(self._first_panel.series)

        def update(column: Any, rows: Table) -> tuple[Panel, Failures]:
            return self._panels[column].update(rows, X, workers, report, refits=update_params)

        updates = self._each_column(y, update)
        refused = {key: why for _, failures in updates.values() for key, why in failures.items()}
        if refused and len(updates) > 1 and y.keys is not None:
            # The columns share one index, so rows that one of them refuses go into none.
            faults = {y.keys.get_loc(key): why for key, why in refused.items()}
            updates = self._each_column(replace(y, faults=faults), update)
        self._keep({column: panel for column, (panel, _) in updates.items()})
        if X is not None and len(self._first_panel.series) > n_series:
            self._exog_columns, self._categories = X.columns, X.categories  # with any new category
        if (keys := self._first_panel.keys) is not None:
            left_out = {key: refused.pop(key) for key in list(refused) if key not in keys}
            report.add_failures(left_out, _NOT_FITTED)
            report.add_failures(refused, f"{_NOT_UPDATED} (see failures_)")
        report.warn()
        return self

    def _each_column(self, y: Table, build: Callable[[Any, Table], Result]) -> dict[Any, Result]:
        """Apply a function to each column of y. If there are several, an error names its column."""
        results, names = {}, y.columns[:1] if "_joint_columns" in self._resolved else y.columns
        with self._progress():
            for name in names:
                with naming(name if len(names) > 1 else None, noun="Column"):
                    results[name] = build(name, y.select(self._columns_of(name)))
        return results

    def _keep(self, panels: dict[Any, Panel]) -> None:
        self._panels = panels
        self._cutoff = self._first_panel.cutoff

    def update(self, y: Any, X: Any = None, update_params: bool = True) -> Self:
        """Take in more rows. If this fails, the forecaster stays as it was.

        Parameters
        ----------
        y : series or panel
            New rows, rows seen before, or revised ones. An array or a list follows the cutoff. A
            series that the panel does not have is fitted to its rows here, and added.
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

    def update_predict_single(
        self, y: Any = None, fh: Any = None, X: Any = None, update_params: bool = True
    ) -> Any:
        """`update`, then ``predict``. X holds the rows of y and then the future ones."""
        self.check_is_fitted(method_name="update_predict_single")
        if y is not None and not (hasattr(y, "__len__") and len(y) == 0):
            y, X = self._labelled(self._read_y(y), self._read_X(X))
        return self.update(y, X, update_params).predict(fh, X)

    def _labelled(self, y: Table, X: Table | None) -> tuple[Table, Table | None]:
        """`label_arrays`, with a warning about the series that it skips."""
        skipped = Failures()
        labelled = label_arrays(self._first_panel, y, X, skipped if self._skips else None)
        warn_of_failures(skipped, _NOT_UPDATED)
        return labelled

    def fit_predict(self, y: Any, X: Any = None, fh: Any = None, X_pred: Any = None) -> Any:
        """Fit, then forecast at ``fh`` with ``X_pred``, or with ``X`` if that is not given."""
        return self.fit(y, X, fh).predict(X=X if X_pred is None else X_pred)

    def update_predict(
        self,
        y: Any,
        cv: Any = None,
        X: Any = None,
        update_params: bool = True,
        reset_forecaster: bool = True,
    ) -> pd.Series | pd.DataFrame:
        """Update with each window of y, and forecast from its end.

        Parameters
        ----------
        y : series or panel
            The first window follows the row before y, which may lie in the data seen so far.
        cv : sktime splitter, optional
            The windows and the horizon. By default, one step ahead from every row.
        X : DataFrame, optional
            The rows of y and then the future ones, if the model was fitted with X.
        update_params : bool, default True
            As for `update`.
        reset_forecaster : bool, default True
            Whether this forecaster stays as it was.

        Returns
        -------
        Series or DataFrame
            With several steps or series, it has a column for each cutoff.
        """
        self.check_is_fitted(method_name="update_predict")
        cv = ExpandingWindowSplitter(initial_window=1) if cv is None else check_cv(cv)
        y, X = self._labelled(self._read_y(y), self._read_X(X))
        frame, fh, seen_until = y.to_frame(), cv.get_fh(), self.cutoff[0]
        warn_of_failures(y.faults_by_key, _NOT_UPDATED)
        if (keys := self._first_panel.keys) is not None:
            left_out = [key for key in self._first_panel.failures if key not in keys]
            frame = frame[~frame.index.droplevel(-1).isin(left_out)] if left_out else frame
        windows = [window for window, _ in cv.split(frame.index)]
        start = self._read_y(frame.iloc[windows[0]] if windows and len(windows[0]) else frame)
        forecaster = copy.copy(self) if reset_forecaster else self
        forecaster._keep({column: panel.before(start) for column, panel in self._panels.items()})
        forecasts, cutoffs, stale = [], [], ""
        for window in windows:
            if len(window):
                rows = frame.iloc[window]
                try:
                    forecaster.update(rows, X, update_params)
                except ValueError as error:
                    if not update_params or rows.index.get_level_values(-1).max() >= seen_until:
                        raise
                    forecaster.update(rows, X, update_params=False)
                    stale = stale or str(error)
            elif any(np.isnan(one.data.values).all() for one in forecaster._first_panel.series):
                continue  # there is no row to forecast from
            forecasts.append(forecaster._predict(forecaster._check_fh(fh), X))
            cutoffs.append(forecaster.cutoff[0])
        if stale:
            message = f"At some cutoffs inside the training data, the estimates stay. {stale}"
            report = Report()
            report.add(None, [(DataWarning, message)])
            report.warn()
        return _by_cutoff(forecasts, cutoffs)

    def save(self, path: str | Path | None = None, serialization_format: str = "pickle") -> Any:
        """Save the forecaster for sktime's ``load``. If this fails, an earlier file stays whole.

        Parameters
        ----------
        path : str or Path, optional
            The file's name, to which ".zip" is added, as ``load`` adds it to a string. A Path that
            ends in ".zip" is used as it is. By default nothing is written.
        serialization_format : {"pickle", "cloudpickle"}, default "pickle"

        Returns
        -------
        The open ZipFile, or without ``path`` the saved forecaster in memory.
        """
        if not isinstance(path, str | Path):
            return super().save(path, serialization_format)
        is_whole_name = isinstance(path, Path) and path.suffix == ".zip"
        target = Path(path if is_whole_name else f"{path}.zip").resolve()
        with TemporaryDirectory(dir=target.parent) as folder:
            super().save(Path(folder, "model"), serialization_format).close()
            written = Path(folder, "model.zip")
            with written.open("rb+") as file:
                os.fsync(file)
            if target.exists():
                shutil.copymode(target, written)
            written.replace(target)
        return ZipFile(target)

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        return twin

    def __getstate__(self) -> dict[str, Any]:
        state = {
            "format": FORMAT,
            "params": (self._settings if self.is_fitted else self).get_params(deep=False),
            "config": self._config_dynamic,
            "tags": {k: v for k, v in self._tags_dynamic.items() if k != "sktime_version"},
        }
        if self.is_fitted:
            fh = self._fh
            state["fitted"] = {
                "panels": [(column, panel.to_plain()) for column, panel in self._panels.items()],
                "resolved": self._resolved,
                "exog_columns": self._exog_columns,
                "categories": self._categories,
                "mtype": self._mtype,
                "converter": self._converter,
                "fh": None if fh is None else (index_to_plain(fh.to_pandas()), fh.is_relative),
                "remembered": (getattr(self, "_y", None), getattr(self, "_X", None)),
            }
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = upgrade(state, type(self))
        self.__init__(**state["params"])  # type: ignore[misc]
        self.set_config(**state["config"]).set_tags(**state["tags"])
        if (fitted := state.get("fitted")) is None:
            return
        self._keep_settings(fitted["resolved"])
        family = self._settings._family_with(**self._resolved)
        self._keep({column: Panel.from_plain(panel, family) for column, panel in fitted["panels"]})
        self._exog_columns = fitted["exog_columns"]
        if self._exog_columns and not self.get_tag(
            "capability:exogenous"
        ):  # it has no lags of them
            self.set_tags(**{"capability:exogenous": True})
        self._categories = fitted["categories"]
        self._mtype, self._converter = fitted["mtype"], fitted["converter"]
        if fitted["fh"] is not None:
            self._fh = ForecastingHorizon(index_from_plain(fitted["fh"][0]), fitted["fh"][1])
        if self.get_config()["remember_data"]:
            self._y, self._X = fitted["remembered"]
        self._is_vectorized, self._state = False, "fitted"


def _by_cutoff(forecasts: list[Any], cutoffs: list[Any]) -> pd.Series | pd.DataFrame:
    """Arrange forecasts as sktime's ``update_predict`` does."""
    if not forecasts:
        return pd.DataFrame()
    if all(len(forecast) == 1 for forecast in forecasts):
        return pd.concat(forecasts).sort_index(kind="stable")
    return pd.concat(forecasts, axis=1, keys=cutoffs, sort=True)


def _require_columns(given: list[Any], columns: list[Any], owner: str) -> None:
    if given == columns:
        return
    unknown = [column for column in given if column not in columns]
    missing = [column for column in columns if column not in given]
    if unknown or missing:
        found = [("lacks", missing), ("has the unknown", unknown)]
        problems = [f"{what} column(s) {list_some(names)}" for what, names in found if names]
        raise ValueError(
            f"{owner} {' and '.join(problems)}. The model was fitted with {columns}: pass those."
            + (" sktime's ForecastX can forecast the ones you lack." if owner == "X" else "")
        )


def _labels_of(X: Any, *, keep_faults: bool) -> Table | None:
    """An X that the model ignores may still tell which future days are holidays."""
    if not isinstance(X, pd.Series | pd.DataFrame):
        # Only to validate its type. A plain list is data only if it holds numbers.
        (read_table if isinstance(X, list | tuple) else to_pandas)(X, "X")
        return None
    if X.index.get_level_values(-1).dtype.kind in "iufm":
        return None
    with suppress(TypeError, ValueError):
        return read_table(X, "X", labels_only=True, keep_faults=keep_faults)
    return None

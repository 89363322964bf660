"""Whether X holds what a fitted series needs: every row, and no category that it has not seen.

After ``fit``, a table of X has the fitted columns and then an indicator for each new category.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from skrca.base.model import Model
from skrca.inputs.calendars.history import History, Rows
from skrca.inputs.calendars.horizon import Horizon
from skrca.inputs.design import has_value
from skrca.inputs.tables.categories import unseen_error
from skrca.inputs.tables.dropped_columns import departure_warnings
from skrca.inputs.tables.indicators import source_names
from skrca.inputs.tables.reading import Table
from skrca.utils.arrays import Bools, Floats
from skrca.utils.messages import FILL_BLANKS, DeferredWarning, list_some


def label_rows(
    history: History, model: Model, y: Table, X: Table | None
) -> tuple[Rows, Table | None]:
    """Further rows of a series with their labels and their X, and X in the fitted columns."""
    if X is None and model.training.exog_names:
        raise ValueError("The model was fitted with X, so the new rows need their X too.")
    rows = history.label(y, X)
    if X is None or not (unseen := _unseen_columns(model, X)):
        return rows, X
    n_fitted = len(model.training.exog_names)
    if model.process.exog_lags:
        needed = has_value(rows.values) | (model.process.exog_lags[-1] > 0)
        # A row that is already in the history is checked only for categories that are new.
        needed &= (rows.labels > history.last[0]) | (rows.exog[:, n_fitted:] == 1).any(axis=1)
        _refuse_unseen(X.columns, unseen, rows.exog[needed], rows.labels[needed])
    known = replace(X, values=_fitted_columns(X.values, n_fitted), columns=X.columns[:n_fitted])
    return rows._replace(exog=_fitted_columns(rows.exog, n_fitted)), known


def future_exog(history: History, model: Model, horizon: Horizon, X: Table | None) -> Floats:
    """The rows of X at every step up to the furthest. Those that no forecast needs may be NaN."""
    names = list(model.training.exog_names)
    columns = names if X is None else X.columns
    exog = horizon.future_exog(X, len(columns))
    if not (names and len(exog)):
        return exog
    wanted = horizon.steps[horizon.n_past :]
    needed = model.exog_needed(wanted) & ~horizon.closed[:, None]
    if unseen := _unseen_columns(model, X):
        # A column with one category in the fit has no coefficient, but its rows still matter.
        rows = np.count_nonzero(needed, axis=1) > 0
        for lag in model.process.exog_lags:
            rows[wanted[wanted > lag] - lag - 1] = True
        _refuse_unseen(columns, unseen, exog[rows], horizon.future[rows])
        if model.unseen and (n_lagged := max(model.process.exog_lags, default=0)):
            past = history.rows.take(slice(-n_lagged, None))
            _refuse_unseen(names, model.unseen, past.exog, past.labels)
        exog = _fitted_columns(exog, len(names))
    if (lacking := np.isnan(exog) & needed).any():
        zeros = None if X is None else replace(X, values=np.zeros_like(X.values))
        has_row = horizon.future_exog(zeros, len(columns))[:, :1] == 0
        is_blank = (lacking & has_row).any()
        skips = np.delete(needed, wanted - 1, axis=0).any()
        raise _lacking_error(names, lacking, horizon, skips=bool(skips), is_blank=bool(is_blank))
    return exog


def dropped_column_warnings(model: Model, exog: Floats) -> list[DeferredWarning]:
    """A warning if later rows of X vary in a column that the fit dropped."""
    if not exog.size:
        return []
    training = model.training
    steps = np.arange(max(model.process.exog_lags, default=0) + 1) + 1
    used = np.count_nonzero(model.exog_needed(steps), axis=0) > 0
    if used.all():
        return []
    rows = model.exog_fitted
    fitted = training.exog[rows if rows.any() else has_value(training.values)]
    return departure_warnings(training.exog_names, fitted, used, exog)


def _unseen_columns(model: Model, X: Table | None) -> list[int]:
    n_fitted = len(model.training.exog_names)
    return model.unseen + list(range(n_fitted, n_fitted if X is None else len(X.columns)))


def _fitted_columns(exog: Floats, n_fitted: int) -> Floats:
    """The fitted columns, with NaN in the rows that have a new category."""
    return np.where((exog[:, n_fitted:] == 1).any(axis=1)[:, None], np.nan, exog[:, :n_fitted])


def _refuse_unseen(names: list[str], unseen: list[int], exog: Floats, labels: pd.Index) -> None:
    for row, column in np.argwhere(exog[:, unseen] == 1)[:1]:
        name, _, category = names[unseen[column]].partition("=")
        raise unseen_error(name, category, labels[row])


def _lacking_error(
    names: list[str], lacking: Bools, horizon: Horizon, *, skips: bool, is_blank: bool
) -> ValueError:
    columns = source_names([names[column] for column in np.flatnonzero(lacking.any(axis=0))])
    remedy = "Pass those rows as X, or wrap the forecaster in sktime's ForecastX to forecast them."
    if skips:
        steps = f"range(1, {np.count_nonzero(~horizon.closed) + 1})"
        remedy = (
            "The model carries the effect of X forward, so it needs X at every step up to the "
            "last, those that fh skips included. Pass those rows as X. With sktime's ForecastX, "
            f"forecast fh={steps}, or set fh_X={steps} and behaviour='refit'."
        )
    if is_blank:
        remedy = f"X is blank (NaN) there. {FILL_BLANKS} {remedy}"
    return ValueError(
        f"This forecast needs future X ({list_some(columns)}) at "
        f"{list_some(horizon.future[lacking.any(axis=1)])}. {remedy}"
    )

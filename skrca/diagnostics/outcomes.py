"""Observed values beside their one-step distributions, from a forecaster or a regressor."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster

from skrca.base.forecaster import Forecaster
from skrca.base.panels.series import FittedSeries
from skrca.base.regressors.wrappers import marginals_of, targets_of
from skrca.inputs.lags.inputs import labels_of
from skrca.inputs.tables.panel_rows import row_index
from skrca.inputs.tables.reading import Table
from skrca.parts.marginals.combined import stack
from skrca.parts.marginals.interface import Marginals
from skrca.utils.arrays import Floats


class Outcomes(NamedTuple):
    """Rows in time order. One that cannot be judged keeps its place, with the value NaN."""

    labels: pd.Index
    values: Floats
    marginals: Marginals


def skrca_forecaster(model: Any) -> Forecaster:
    """A skrca forecaster: the model itself, or the winner of a search."""
    while not isinstance(model, Forecaster) and isinstance(model, BaseForecaster):
        model.check_is_fitted()
        if not hasattr(model, "best_forecaster_"):
            break
        model = model.best_forecaster_
    if not isinstance(model, Forecaster):
        raise TypeError(f"This needs a fitted skrca forecaster; got {type(model).__name__}.")
    model.check_is_fitted()
    return model


def find_outcomes(model: Any, y: Any, X: Any) -> Outcomes:
    """A forecaster's training rows or the later rows ``y``, or a regressor's rows ``X``."""
    if not isinstance(model, BaseForecaster):
        if not hasattr(model, "predict"):
            raise TypeError(
                f"model must be a fitted forecaster or regressor; got {type(model).__name__}."
            )
        if y is None or X is None or np.shape(y)[1:] not in ((), (1,)):
            raise ValueError("A regressor needs the rows to judge: pass y=target and X=features.")
        values, labels = targets_of(X, y), labels_of(y)
        index = pd.RangeIndex(values.size) if labels is None else labels
        return Outcomes(index, values, marginals_of(model, X))

    forecaster = skrca_forecaster(model)
    _, panel = forecaster._only_panel("A diagnostic")
    if len(forecaster._columns) > 1:
        raise NotImplementedError(
            "A diagnostic needs a y with one column. A joint model's predict_one_step has "
            "joint_log_pdf."
        )
    if y is None:
        keys, parts = panel.keys, panel.map(lambda fitted, _: _in_sample(fitted))
    else:
        table, exog = forecaster._read_y(y), forecaster._read_X(X)
        if not len(table):
            raise ValueError("y has no rows to judge.")
        keys, parts = panel.map_rows(_following, table, exog)
    times, observed, marginals = zip(*parts, strict=True)
    return Outcomes(row_index(keys, times), np.concatenate(observed), stack(marginals))


def _in_sample(fitted: FittedSeries) -> Outcomes:
    """The rows from the first term of the likelihood on. The earlier ones only serve as lags."""
    labels, values, _ = fitted.history.rows
    _, marginals, counted = fitted.model.filter(fitted.data)
    rows = slice(int(counted.argmax()), None)
    return Outcomes(labels[rows], np.where(counted, values, np.nan)[rows], marginals.rows(rows))


def _following(fitted: FittedSeries, y: Table, X: Table | None) -> Outcomes:
    remedy = "To judge the rows that it has seen, leave y out."
    (labels, values, _), positions, marginals = fitted.following(y, X, remedy=remedy)
    rows = slice(positions[0], None)
    return Outcomes(labels[rows], values[rows], marginals.rows(rows))

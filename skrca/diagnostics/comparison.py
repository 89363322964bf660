"""One table of out-of-sample scores for several forecasters."""

import math
import time
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster
from sktime.split import ExpandingWindowSplitter
from sktime.split.base import BaseSplitter

from skrca.diagnostics.backtest import Backtest, Fold, Scores
from skrca.inputs.calendars.history import History
from skrca.inputs.calendars.seasonal import SeasonalCalendar
from skrca.inputs.tables.categories import decode
from skrca.inputs.tables.reading import Table, read_table
from skrca.utils.checks import check_flag, check_integer, check_number
from skrca.utils.progress import progress


def compare(
    models: Mapping[Any, Any] | Sequence[Any],
    y: Any,
    X: Any = None,
    *,
    fh: int | Sequence[int] | None = None,
    test_size: float | int | None = None,
    cv: Any = None,
    refit: bool | None = None,
    coverage: float = 0.9,
) -> pd.DataFrame:
    """Score forecasters out of sample, on the same forecasts of one series.

    By default each is fitted to the first three quarters of ``y``. With its parameters frozen, it
    then forecasts every later row from the rows before it.

    Parameters
    ----------
    models : dict of name to forecaster, or list of forecasters
        Any sktime forecasters. They are cloned, not changed.
    y : series
        If its dates skip holidays, every model is given numbered rows, since most of sktime's
        refuse such dates. A season then counts rows, and none is found from the dates.
    X : DataFrame, optional
        Exogenous columns. Their true future values are given to the models that use them.
    fh : int or sequence of int, default 1
        The steps ahead that are scored from each origin. As in sktime, an integer is that step.
    test_size : float or int, default 0.25
        The share or the number of rows that are held out.
    cv : sktime splitter, optional
        Sets the origins and the horizon, in place of ``fh`` and ``test_size``.
    refit : bool, optional
        Whether to fit afresh at every origin. By default, only if ``cv`` is given. A forecaster
        that ignores ``update(update_params=False)`` is always refitted, with a warning.
    coverage : float, default 0.9
        The nominal level of the central intervals.

    Returns
    -------
    DataFrame
        A row for each model, in the order given: ``rmse``, ``mae``, ``crps`` (smaller is better),
        ``log_score`` (the mean log density; larger is better), the ``coverage`` and mean
        ``width`` of the intervals, ``n_forecasts`` and ``seconds``. A score is NaN if the model
        cannot give what it needs. Missing values of ``y`` are not scored. Between a model of counts
        and a continuous one, compare ``crps``: their log scores are not on one scale.

    Examples
    --------
    >>> from skrca import RCAForecaster, RCAProcess
    >>> from skrca.diagnostics import compare
    >>> y = RCAProcess([0.5], [[0.25]], 1.0).simulate(2000, random_state=1)
    >>> table = compare({"RCA": RCAForecaster(), "AR": RCAForecaster(covariance="none")}, y)
    >>> table["log_score"].idxmax()
    'RCA'
    """
    named = _name(models)
    series, exog = _read(y, X, named)
    backtest = Backtest(
        series,
        exog,
        _folds(series, _splitter(len(series), fh, test_size, cv)),
        check_number("coverage", coverage, above=0, below=1),
        cv is not None if refit is None else check_flag("refit", refit),
    )
    rows = []
    with progress(len(named) * len(backtest.folds), "Comparing", "origin") as advance:
        for name, model in named.items():
            started = time.perf_counter()
            try:
                scores = backtest.suited_to(model).run(model, name, advance)
            except Exception as error:
                error.add_note(f"This happened in the model {name!r}.")
                raise
            rows.append(_summarise(scores) | {"seconds": time.perf_counter() - started})
    return pd.DataFrame(rows, pd.Index(list(named), name="model", tupleize_cols=False))


def _summarise(scores: Scores) -> dict[str, float]:
    return {
        "rmse": math.sqrt(np.mean(scores.error**2)),
        "mae": np.abs(scores.error).mean(),
        "crps": scores.crps.mean(),
        "log_score": scores.log_score.mean(),
        "coverage": scores.covered.mean(),
        "width": scores.width.mean(),
        "n_forecasts": scores.error.size,
    }


def _name(models: Any) -> dict[Any, Any]:
    if not isinstance(models, Mapping):
        listed = list(models) if isinstance(models, Sequence) else [models]
        models = {" ".join(repr(model).split()): model for model in listed}
        if len(models) < len(listed):
            raise ValueError("Two models have the same repr. Pass a dict, to give each a name.")
    if not models:
        raise ValueError("models is empty. Pass a dict or a list of forecasters.")
    for name, model in models.items():
        if not isinstance(model, BaseForecaster):
            raise TypeError(
                f"The model {name!r} must be an sktime forecaster; got {type(model).__name__}. "
                "Compare regressors with scikit-learn's cross_validate and skrca.metrics."
            )
    return dict(models)


def _read(y: Any, X: Any, models: dict[Any, Any]) -> tuple[pd.Series, pd.DataFrame | None]:
    """The data in time order with its gaps as NaN, under labels that any forecaster takes."""
    table, exog = read_table(y, "y"), None if X is None else read_table(X, "X")
    if table.keys is not None or len(table.columns) != 1:
        raise ValueError(
            "compare takes one series, since scores in different units cannot be averaged. Call "
            "it for each series, or use sktime's evaluate."
        )
    labels, values, columns = _history(table, exog, models).rows
    index: pd.Index = pd.RangeIndex(len(labels))
    if isinstance(labels, pd.DatetimeIndex):
        dates = labels if labels.freq else pd.DatetimeIndex(labels, freq="infer")
        index = dates if dates.freq else index
    elif isinstance(labels, pd.PeriodIndex) and labels.is_full:
        index = labels
    series = pd.Series(values, index, name=None if table.columns == [0] else table.columns[0])
    if exog is None:
        return series, None
    return series, decode(pd.DataFrame(columns, index, exog.columns), exog.categories)


def _history(y: Table, X: Table | None, models: dict[Any, Any]) -> History:
    """The series on a calendar that keeps every model's season on its weekday or hour."""
    settings = [item for model in models.values() for item in model.get_params().items()]
    periods = {
        v for name, v in settings if name.split("__")[-1] == "sp" and isinstance(v, Integral)
    }
    histories = [History.read(y, X, period=int(period)) for period in periods | {1}]
    if (
        len(
            {
                len(history)
                for history in histories
                if isinstance(history.calendar, SeasonalCalendar)
            }
        )
        > 1
    ):
        raise ValueError(
            f"Of the seasonal periods {sorted(periods)}, some count the times at which y is closed "
            "and some do not. Compare those models in separate calls."
        )
    return max(histories, key=len)


def _splitter(n_rows: int, fh: Any, test_size: Any, cv: Any) -> BaseSplitter:
    if cv is not None:
        if not isinstance(cv, BaseSplitter):
            raise TypeError(f"cv must be a splitter from sktime.split; got {type(cv).__name__}.")
        if fh is not None or test_size is not None:
            raise ValueError(
                "cv sets the horizon and the test rows, so leave fh and test_size out."
            )
        return cv
    given = [1] if fh is None else list(fh) if np.ndim(fh) else [fh]
    steps = sorted({check_integer("Each step of fh", step, minimum=1) for step in given})
    if isinstance(test_size, Integral):
        n_test = check_integer("test_size", test_size, minimum=1)
    else:
        share = 0.25 if test_size is None else test_size
        n_test = math.ceil(n_rows * check_number("test_size", share, above=0, below=1))
    if not steps or not steps[-1] <= n_test < n_rows:
        raise ValueError(
            f"test_size holds out {n_test} of the {n_rows} rows. It must reach every step of "
            f"fh={steps}, and leave rows to fit."
        )
    return ExpandingWindowSplitter(steps, initial_window=n_rows - n_test)


def _folds(y: pd.Series, cv: BaseSplitter) -> list[Fold]:
    folds: list[Fold] = []
    for train, test in cv.split(y.index):
        unbroken = train.size and train[-1] - train[0] + 1 == train.size
        earliest = folds[-1].stop if folds else 0
        if not (unbroken and test.size and earliest <= train[-1] + 1 <= test[0]):
            raise ValueError(
                "cv must move forward in time, with each training window unbroken and before its "
                "test rows, as ExpandingWindowSplitter and SlidingWindowSplitter do."
            )
        folds.append(Fold(int(train[0]), int(train[-1]) + 1, test))
    seen = y.notna().to_numpy()
    if not any(seen[fold.test].any() for fold in folds):
        raise ValueError("The test rows hold no observed value of y, so there is nothing to score.")
    return folds

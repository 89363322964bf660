"""A backtest of several forecasters, as one table."""

import time
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster

from skrca.base.distribution import ExactDistribution, as_distribution
from skrca.diagnostics.backtests.forecasts import Backtest, Forecasts, Run
from skrca.diagnostics.backtests.scores import SCORES, as_marginals, row_scores
from skrca.diagnostics.backtests.windows import Series, Window
from skrca.exceptions import DataWarning
from skrca.inputs.calendars.horizon import read_horizon
from skrca.parts.marginals.combined import stack
from skrca.utils.arrays import Ints
from skrca.utils.checks import check_flag, check_integer, check_number, check_size
from skrca.utils.messages import list_some
from skrca.utils.progress import progress
from skrca.utils.reporting import Failures, none_left_error, warn_of_failures

_COLUMNS = "model", "cutoff", "step", "time", "y", "mean", *SCORES


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """The result of `cross_validate`.

    Attributes
    ----------
    table : DataFrame
        A row for each model, series, cutoff and step. Its columns are ``model``, the index levels
        that name a panel's series, ``cutoff`` (the last time that was known), ``step``, ``time``,
        ``y``, ``mean`` (the point forecast), the interval's ``lower`` and ``upper``, ``error``,
        ``crps``, ``log_score`` and ``covered``. An entry is NaN if y is missing there, if the
        series failed, or if the model cannot give what it needs.
    failures : dict
        For each model, a dict from the key of each series that failed to the reason.
    seconds : dict
        The time that each model took.
    coverage : float
        The nominal level of the intervals.
    """

    table: pd.DataFrame = field(repr=False)
    failures: dict[Any, Failures]
    seconds: dict[Any, float]
    coverage: float
    _backtest: Backtest = field(repr=False)
    _forecasts: dict[Any, list[Forecasts]] = field(repr=False)

    def distribution(self, model: Any, step: int | None = None) -> ExactDistribution:
        """One model's forecasts as a distribution, such as `skrca.risk.backtest` takes.

        Parameters
        ----------
        model : name of a model
        step : int, optional
            Keep only the forecasts so many steps ahead.

        Returns
        -------
        skpro distribution
            In the order of `table`, and labelled as y is. If some time was forecast more than once,
            the index also has the level ``step``, before the time. Another library's distributions
            are rebuilt from their quantiles.
        """
        if model not in self._forecasts:
            raise ValueError(
                f"model must be one of {list_some(list(self._forecasts))}; got {model!r}."
            )
        parts = [part for part in self._forecasts[model] if part.distribution is not None]
        if not parts:
            raise ValueError(f"The model {model!r} gives no distributions.")
        places, series = np.concatenate([part.places for part in parts]), self._backtest.series
        order = np.argsort(places)
        labels = _labels(self._backtest, places[order])
        if step is not None:
            order, labels = order[(kept := labels["step"].to_numpy() == step)], labels[kept]
            if not order.size:
                raise ValueError(f"No forecast is {step!r} steps ahead. Choose a step of fh.")
        keys = list(labels.columns[:-4])
        keys += ["step"] if labels.duplicated([*keys, "time"]).any() else []
        index = labels.set_index([*keys, "time"]).index.set_names(
            series.times.name, level=-1 if keys else None
        )
        marginals = stack([as_marginals(part.distribution) for part in parts]).rows(order)
        return as_distribution(marginals, index, [series.name])


def cross_validate(
    models: Mapping[Any, Any] | Sequence[Any],
    y: Any,
    X: Any = None,
    *,
    fh: int | Sequence[int],
    n_windows: int,
    step: int = 1,
    refit: bool | int = True,
    coverage: float = 0.9,
) -> CrossValidation:
    """Forecast the last part of a series or a panel from a moving origin, and score each forecast.

    Parameters
    ----------
    models : dict of name to forecaster, or list of forecasters
        Any sktime forecasters. They are cloned, not changed. A skrca forecaster fits a panel on the
        workers that its ``set_config`` names.
    y : series or panel
        Each series counts the windows back from its own end. One that fails has no forecasts until
        it is next fitted, and the others go on. A table of several columns is given whole to
        each multivariate model. In the results its columns stand as series, named by ``column``.
        If its dates skip holidays, the models get row numbers, and the results keep the dates.
    X : DataFrame, optional
        Exogenous columns. Their true future values are given to the models that use them.
    fh : int or sequence of int
        The steps ahead. As in ``predict``, an integer n means steps 1 to n.
    n_windows : int
        The number of origins. The furthest step from the last one is the last row.
    step : int, default 1
        The rows from one origin to the next.
    refit : bool or int, default True
        Whether to fit afresh at every origin, or after how many. In between, a model takes in the
        new rows and keeps its parameters. One that ignores them is always refitted, with a warning.
    coverage : float, default 0.9
        The nominal level of the central intervals.

    Returns
    -------
    CrossValidation

    Examples
    --------
    >>> from skrca import GARCHForecaster, GARCHProcess
    >>> from skrca.diagnostics import cross_validate
    >>> y = GARCHProcess(0.1, [0.1], [0.8]).simulate(1000, random_state=0)
    >>> result = cross_validate({"GARCH": GARCHForecaster()}, y, fh=1, n_windows=250, refit=50)
    >>> len(result.table), result.distribution("GARCH").shape
    (250, (250, 1))
    """
    named, horizon = name_models(models), read_horizon(fh)
    if not horizon.is_relative or (steps := horizon.to_numpy()).dtype.kind != "i" or steps[0] < 1:
        raise ValueError(f"fh must list steps ahead, from 1 up; got {fh!r}.")
    n_windows = check_integer("n_windows", n_windows, minimum=1)
    step, series = check_integer("step", step, minimum=1), Series.read(y, X, named)
    if (n_held_out := (n_windows - 1) * step + int(steps[-1])) >= series.lengths.max():
        raise ValueError(
            f"The windows hold out {n_held_out:,} rows, and y has {series.lengths.max():,}. Lower "
            "n_windows or step, to leave rows to fit."
        )
    windows = [Window(n_held_out - number * step, steps) for number in range(n_windows)]
    return validate(named, series, windows, refit, coverage)


def validate(
    models: dict[Any, Any], series: Series, windows: Sequence[Window], refit: Any, coverage: float
) -> CrossValidation:
    """Run each model through some windows."""
    if isinstance(refit, bool | np.bool_):
        refit = 1 if check_flag("refit", refit) else len(windows)
    refit = check_integer("refit, unless it is True or False,", refit, minimum=1)
    backtest = Backtest(
        series, windows, refit, check_number("coverage", coverage, above=0, below=1)
    )
    n_places = series.lengths.size * int(backtest.cell_bounds[-1])
    remedy = "Use fewer windows or steps, or split the panel."
    check_size(
        "The table's rows times columns", len(_COLUMNS) * len(models) * n_places, remedy=remedy
    )
    labels = _labels(backtest, np.arange(n_places))
    if labels["y"].isna().all():
        raise ValueError("The test rows hold no observed value of y, so there is nothing to score.")
    outcomes = labels["y"].reindex(range(n_places)).to_numpy()
    tables, failures, seconds, forecasts = [], {}, {}, {}
    with progress(len(models) * len(windows) * series.lengths.size, "Testing", "origin") as advance:
        for name, model in models.items():
            started, run = time.perf_counter(), Run(backtest, model, name, advance)
            forecasts[name], failures[name] = _forecasts(run), series.failures | run.failures
            columns = np.full((n_places, 1 + len(SCORES)), np.nan)
            for part in forecasts[name]:
                columns[part.places] = row_scores(outcomes[part.places], *part[1:], coverage)
            table = labels.join(pd.DataFrame(columns, columns=["mean", *SCORES]))
            table.insert(0, "model", pd.Index([name], tupleize_cols=False).repeat(len(table)))
            tables.append(table)
            seconds[name] = time.perf_counter() - started
            warn_of_failures(failures[name], f"lack some forecasts by {name!r} (see failures)")
    table = pd.concat(tables, ignore_index=True)
    return CrossValidation(table, failures, seconds, coverage, backtest, forecasts)


def name_models(models: Any) -> dict[Any, Any]:
    """The forecasters by name. Those in a list are named by their reprs."""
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


def _forecasts(run: Run) -> list[Forecasts]:
    """The failures get one warning later, in place of one at each window."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings(
                "ignore", r"[\d,]+ series could not (be fitted|take)", DataWarning
            )
            if not (found := run.forecasts()):
                raise none_left_error(run.failures, "forecast")
    except Exception as error:
        error.add_note(f"This happened in the model {run.name!r}.")
        raise
    return found


def _labels(backtest: Backtest, places: Ints) -> pd.DataFrame:
    """Any keys, the cutoff, the step, the time and y, less the places before a series begins."""
    series, windows = backtest.series, backtest.windows
    owners, cells = np.divmod(places, backtest.cell_bounds[-1])
    cutoffs = series.bounds[owners + 1] - backtest.n_after[cells] - 1
    owners, cells, cutoffs, places = np.array([owners, cells, cutoffs, places])[
        :, cutoffs >= series.bounds[owners]
    ]
    steps, columns = np.concatenate([window.steps for window in windows])[cells], {}
    if (keys := series.keys) is not None:
        for level, name in enumerate(keys.names):
            unnamed = f"series_{level}" if keys.nlevels > 1 else "series"
            label = unnamed if name is None or name in _COLUMNS else name
            columns[label] = keys.get_level_values(level)[owners]
    columns |= {"cutoff": series.times[series.codes[cutoffs]], "step": steps}
    columns |= {
        "time": series.times[series.codes[cutoffs + steps]],
        "y": series.values[cutoffs + steps],
    }
    return pd.DataFrame(columns).set_axis(places)

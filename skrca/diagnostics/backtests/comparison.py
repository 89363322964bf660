"""One table of out-of-sample scores for several forecasters."""

import math
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sktime.split.base import BaseSplitter

from skrca.diagnostics.backtests.forecasts import Backtest
from skrca.diagnostics.backtests.significance import confidence_set_p_values, diebold_mariano
from skrca.diagnostics.backtests.validation import CrossValidation, name_models, validate
from skrca.diagnostics.backtests.windows import Series, Window
from skrca.utils.arrays import Floats, Ints
from skrca.utils.checks import check_integer, check_number

#: The level of the tests behind the model confidence set.
_SIZE = 0.1
#: With fewer windows than this, the series of a panel are taken as independent observations.
_FEWEST_WINDOWS = 8


def compare(
    models: Mapping[Any, Any] | Sequence[Any],
    y: Any,
    X: Any = None,
    *,
    fh: int | Sequence[int] | None = None,
    test_size: float | int | None = None,
    cv: Any = None,
    refit: bool | int | None = None,
    coverage: float = 0.9,
) -> pd.DataFrame:
    """Score forecasters out of sample, on the same forecasts of a series or a panel.

    By default each is fitted to the first three quarters of ``y``. With its parameters frozen, it
    then forecasts every later row from the rows before it. This is a summary of `cross_validate`.

    Parameters
    ----------
    models : dict of name to forecaster, or list of forecasters
        Any sktime forecasters. They are cloned, not changed.
    y : series or panel
        A panel's scores are plain means, so its largest series count the most.
    X : DataFrame, optional
        Exogenous columns. Their true future values are given to the models that use them.
    fh : int or sequence of int, default 1
        The steps ahead that are scored from each origin. An integer is that step alone.
    test_size : float or int, default 0.25
        The share or the number of rows that are held out. A share is of the median series.
    cv : sktime splitter, optional
        Sets the origins and the horizon, in place of ``fh`` and ``test_size``.
    refit : bool or int, optional
        As in `cross_validate`. By default, True only if ``cv`` is given.
    coverage : float, default 0.9
        The nominal level of the central intervals.

    Returns
    -------
    DataFrame
        A row for each model, in the order given: ``rmse``, ``mae``, ``crps`` (smaller is better),
        ``log_score`` (the mean log density; larger is better), the ``coverage`` and mean
        ``width`` of the intervals, ``n_forecasts`` and ``seconds``. They are of the forecasts that
        every model has. A score is NaN if the model cannot give what it needs. Between a model of
        counts and a continuous one, compare ``crps``: their log scores are not on one scale.

        ``p_value`` is that of Diebold and Mariano's two-sided test against the best model, which
        itself has 1. ``in_confidence_set`` marks the models that hold the best with probability
        0.9 (Hansen, Lunde and Nason, 2011). Both judge the CRPS, or the absolute error if some
        model has none.

    Examples
    --------
    >>> from skrca import RCAForecaster, RCAProcess
    >>> from skrca.diagnostics import compare
    >>> y = RCAProcess([0.5], [[0.25]], 1.0).simulate(2000, random_state=1)
    >>> table = compare({"RCA": RCAForecaster(), "AR": RCAForecaster(covariance="none")}, y)
    >>> table["log_score"].idxmax()
    'RCA'
    """
    series = Series.read(y, X, named := name_models(models))
    if cv is None:
        windows = _last_windows(series.lengths, fh, test_size)
    elif fh is not None or test_size is not None:
        raise ValueError("cv sets the horizon and the test rows, so leave fh and test_size out.")
    else:
        windows = _split(series, cv)
    result = validate(named, series, windows, cv is not None if refit is None else refit, coverage)
    tables, _ = common_rows(result)
    rows = [_summary(table) | {"seconds": result.seconds[name]} for name, table in tables.items()]
    summary = pd.DataFrame(rows, pd.Index(list(named), name="model", tupleize_cols=False))
    return summary.assign(**_tests(list(tables.values()), result._backtest))


def common_rows(result: CrossValidation) -> tuple[dict[Any, pd.DataFrame], str]:
    """Each model's rows that all have scored, with a column ``loss``, and the name of that loss."""
    n_rows = len(result.table) // len(result.seconds)
    scored = result.table["error"].notna().to_numpy().reshape(-1, n_rows).all(axis=0)
    if not scored.any():
        raise ValueError("No value of y was forecast by all the models.")
    table = result.table.assign(place=np.tile(np.arange(n_rows), len(result.seconds)))
    table = table[np.tile(scored, len(result.seconds))]
    has_crps, count = table["crps"].notna().all(), int(scored.sum())
    table = table.assign(loss=table["crps"] if has_crps else table["error"].abs())
    tables = {
        name: table.iloc[k * count : (k + 1) * count] for k, name in enumerate(result.seconds)
    }
    return tables, "CRPS" if has_crps else "absolute error"


def _summary(table: pd.DataFrame) -> dict[str, float]:
    error, crps, log_score, covered, lower, upper = (
        table[name].to_numpy()
        for name in ("error", "crps", "log_score", "covered", "lower", "upper")
    )
    return {
        "rmse": math.sqrt(np.mean(error**2)),
        "mae": np.abs(error).mean(),
        "crps": crps.mean(),
        "log_score": log_score.mean(),
        "coverage": covered.mean(),
        "width": (upper - lower).mean(),
        "n_forecasts": error.size,
    }


def _tests(tables: list[pd.DataFrame], backtest: Backtest) -> dict[str, Any]:
    """An observation is a window's total loss, which allows for series that err together."""
    windows, lengths, n_after = backtest.windows, backtest.series.lengths, backtest.n_after
    owners, cells = (part[tables[0]["place"]] for part in np.nonzero(lengths[:, None] > n_after))
    origins = np.unique(n_after[cells])
    spacing = np.diff(origins).min(initial=max(n_after.max(), 1))
    overlap, groups = (
        math.ceil(max(window.steps[-1] for window in windows) / spacing),
        n_after[cells],
    )
    if origins.size < min(_FEWEST_WINDOWS, np.unique(owners).size):
        overlap, groups = 0, owners
    groups = np.unique(groups, return_inverse=True)[1]
    losses: Floats = np.column_stack([np.bincount(groups, table["loss"]) for table in tables])
    best, block = losses[:, losses.sum(axis=0).argmin()], 1
    if overlap:
        block = min(max(round(len(losses) ** (1 / 3)), 2 * overlap - 1), max(len(losses) // 2, 1))
    p_values = np.array([diebold_mariano(column - best, overlap) for column in losses.T])
    # With few observations the bootstrap understates the error, and the t test does not.
    is_kept = (confidence_set_p_values(losses, block) >= _SIZE) | ~(p_values < _SIZE)
    return {"p_value": p_values, "in_confidence_set": is_kept}


def _last_windows(lengths: Ints, fh: Any, test_size: Any) -> list[Window]:
    n_rows = int(np.median(lengths))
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
    return [Window(n_after, np.array(steps)) for n_after in range(n_test, steps[-1] - 1, -1)]


def _split(series: Series, cv: Any) -> list[Window]:
    """The windows of a splitter on the longest series."""
    if not isinstance(cv, BaseSplitter):
        raise TypeError(f"cv must be a splitter from sktime.split; got {type(cv).__name__}.")
    index, windows = series.frames(int(series.lengths.argmax()))[0].index, list[Window]()
    for train, test in cv.split(index):
        unbroken = train.size and train[-1] - train[0] + 1 == train.size
        earliest = len(index) - windows[-1].n_after if windows else 0
        if not (unbroken and test.size and earliest <= train[-1] + 1 <= test[0]):
            raise ValueError(
                "cv must move forward in time, with each training window unbroken and before its "
                "test rows, as ExpandingWindowSplitter and SlidingWindowSplitter do."
            )
        windows.append(Window(len(index) - int(train[-1]) - 1, test - train[-1], train.size))
    if not windows:
        raise ValueError("cv gives no window on a series of this length.")
    return windows

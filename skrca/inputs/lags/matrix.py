"""From a series to the table of lags that a scikit-learn regressor is fitted to."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from skrca.inputs.calendars.history import History, Rows
from skrca.inputs.calendars.missing import missing_data_warnings
from skrca.inputs.design import lag_columns, lag_name
from skrca.inputs.tables.panel_rows import row_index, split_exog
from skrca.inputs.tables.reading import Table, holds_labels, read_table, to_pandas
from skrca.utils.checks import MAX_LAG, check_exog_lags, check_integer, check_size
from skrca.utils.reporting import naming, warn_of


def make_lags(
    y: Any, n_lags: int, X: Any = None, exog_lags: int | Sequence[int] = 1
) -> tuple[pd.DataFrame, pd.Series]:
    """Arrange a series as features and a target: each value beside those that came before it.

    Rows come in time order and keep their time labels. A row holds nothing later than its own
    time, and nothing of y at that time.

    **A row that lacks its target or any feature is left out**, and nothing is filled in. So the
    first ``n_lags`` rows are dropped, as is every row that has a missing value as a lag.
    A step that is absent from the index is a missing value too, so lags are never joined over
    a gap. Trading days with holidays left out are consecutive steps.

    Parameters
    ----------
    y : series or panel
        One variable, in any container that the forecasters take. Each series of a panel is
        lagged on its own, and their rows are stacked. Text and other labels, for
        :class:`~skrca.MTDClassifier`, give lags and a target of category dtype. Labels that are
        all numbers give floats.
    n_lags : int
    X : DataFrame, optional
        Exogenous columns, matched to y by time label. A column of category dtype becomes one
        indicator for each category, named like ``"day=Mon.L1"``.
    exog_lags : int or sequence of int, default 1
        An integer q means lags 1 to q of every column of X; a sequence lists the lags. Lag 0 is
        the same row. A bare 0 is refused: use ``(0,)`` or ``()``.

    Returns
    -------
    features : DataFrame
        Lags 1 to ``n_lags`` of y, then the lags of each column of X, named like ``"sales.L2"``.
    target : Series

    Examples
    --------
    >>> import pandas as pd
    >>> from skrca import make_lags
    >>> sales = pd.Series([3, 1, 4, 1, 5], index=range(2020, 2025), name="sales")
    >>> features, target = make_lags(sales, 2)
    >>> features.join(target)
          sales.L1  sales.L2  sales
    2022       1.0       3.0    4.0
    2023       4.0       1.0    1.0
    2024       1.0       4.0    5.0
    """
    y_lags = tuple(range(1, check_integer("n_lags", n_lags, minimum=1, maximum=MAX_LAG) + 1))
    x_lags = check_exog_lags(exog_lags)
    (table, categories), exog = _read_y(y), None if X is None else read_table(X, "X")
    if len(table.columns) != 1:
        raise ValueError(
            f"y must have one column; got {len(table.columns)}. Pass the others as X, or stack "
            "them into a panel."
        )
    name = None if table.columns == [0] else table.columns[0]
    names = _feature_names("y" if name is None else name, y_lags, exog, x_lags)
    check_size("Rows times lags", len(table) * len(names), remedy="Use fewer lags.")

    histories = {}
    keys = [None] if table.keys is None else table.keys
    for position, (key, series_exog) in enumerate(
        zip(keys, split_exog(exog, table.keys), strict=True)
    ):
        with naming(key):
            if exog is not None and series_exog is None:
                raise ValueError("X has no rows for this series. Add them.")
            histories[key] = History.read(table.series(position), series_exog)
    exog_names = () if exog is None or not x_lags else tuple(map(str, exog.columns))
    warn_of({key: missing_data_warnings(h, exog_names, x_lags) for key, h in histories.items()})
    blocks = []
    for key, history in histories.items():
        with naming(key):
            blocks.append(_complete_rows(history.rows, y_lags, x_lags))
    labels, targets, features = zip(*blocks, strict=True)
    index = row_index(table.keys, labels)
    matrix = pd.DataFrame(np.concatenate(features), index, names, copy=False)
    target = pd.Series(np.concatenate(targets), index, name=name, copy=False)
    if categories is None:
        return matrix, target
    decode = partial(pd.Categorical.from_codes, dtype=categories)
    lags = {lag: decode(matrix[lag].to_numpy(np.int64)) for lag in names[: len(y_lags)]}
    return (
        pd.concat([pd.DataFrame(lags, index), matrix.iloc[:, len(y_lags) :]], axis=1),
        pd.Series(decode(target.to_numpy(np.int64)), index, name=name),
    )


def _read_y(y: Any) -> tuple[Table, pd.CategoricalDtype | None]:
    """Read y. Labels become their codes, and come with their categories."""
    given, _, labelled = to_pandas(y, "y")
    column = given.iloc[:, 0] if given.shape[1:] == (1,) else given
    if column.ndim > 1 or not holds_labels(column):
        return read_table(y, "y"), None
    is_declared = isinstance(column.dtype, pd.CategoricalDtype)
    labels = column.array if is_declared else pd.Categorical(column.astype(object))
    codes = pd.Series(
        np.where(labels.codes < 0, np.nan, labels.codes), column.index, name=column.name
    )
    return replace(read_table(codes, "y"), labelled=labelled), labels.dtype


def _feature_names(
    name: object, y_lags: tuple[int, ...], exog: Table | None, x_lags: tuple[int, ...]
) -> list[str]:
    columns = [] if exog is None else [str(column) for column in exog.columns]
    if str(name) in columns:
        raise ValueError(
            f"X has a column named {str(name)!r}, as y is, so their lags could not be told apart. "
            "Drop it from X if it is y itself, or else rename it."
        )
    return [lag_name(name, lag) for lag in y_lags] + [
        lag_name(column, lag) for column in columns for lag in x_lags
    ]


def _complete_rows(rows: Rows, y_lags: tuple[int, ...], x_lags: tuple[int, ...]) -> Rows:
    """The rows that have a value and all its features, with those features as ``exog``."""
    features = np.hstack(
        [lag_columns(rows.values[:, None], y_lags), lag_columns(rows.exog, x_lags)]
    )
    complete = np.flatnonzero(~np.isnan(rows.values + features.sum(axis=1)))
    if not complete.size:
        needed = 1 + max(y_lags + (x_lags if rows.exog.size else ()))
        raise ValueError(
            f"The series is too short for these lags: {np.isfinite(rows.values).sum()} points "
            f"were supplied and at least {needed} are needed, in a row and with nothing missing "
            "from y or X. Supply more data or use fewer lags."
        )
    unbroken = complete[-1] - complete[0] < complete.size  # a slice keeps the index's frequency
    kept = slice(complete[0], complete[-1] + 1) if unbroken else complete
    return Rows(rows.labels, rows.values, features).take(kept)

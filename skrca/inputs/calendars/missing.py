"""Warnings for a series most of which is missing, where the user may have meant zeros."""

import numpy as np
import pandas as pd

from skrca.exceptions import DataWarning
from skrca.inputs.calendars.history import History
from skrca.inputs.design import has_value, lag_columns
from skrca.inputs.tables.indicators import source_names
from skrca.utils.messages import FILL_BLANKS, DeferredWarning, list_some


def missing_data_warnings(
    history: History, exog_names: tuple[str, ...] = (), exog_lags: tuple[int, ...] = ()
) -> list[DeferredWarning]:
    """A warning if most steps have no row, and one if blanks in X cost most of the rows."""
    messages = _absent_steps(history), _blank_exog(history, exog_names, exog_lags)
    return [(DataWarning, message) for message in messages if message]


def _absent_steps(history: History) -> str | None:
    if 2 * history.n_absent <= len(history):
        return None
    n_closed = len(history) - history.open_rows.size
    n_absent, n_steps = history.n_absent - n_closed, len(history) - n_closed
    if 2 * n_absent <= n_steps:
        return None
    method = "asfreq" if isinstance(history.last, pd.DatetimeIndex) else "reindex"
    return (
        f"y has no row at {n_absent:,} of its {n_steps:,} steps, which count as missing values. If "
        f"they mean zero, as days without sales do, add them with {method}(..., fill_value=0)."
    )


def _blank_exog(history: History, names: tuple[str, ...], lags: tuple[int, ...]) -> str | None:
    _, values, exog = history.rows
    if not names or not np.isnan(exog).any():
        return None
    lags = lags or (0,)
    observed = has_value(values)
    observed[: max(lags)] = False
    lacking = np.isnan(lag_columns(exog, lags)[observed]).reshape(-1, len(names), len(lags))
    if 2 * (n_lost := np.count_nonzero(lacking.any(axis=(1, 2)))) <= len(lacking):
        return None
    counts = np.count_nonzero(lacking, axis=(0, 2))
    columns = source_names([names[c] for c in np.argsort(-counts, kind="stable") if counts[c]])
    return (
        f"X is blank (NaN) in {list_some(columns)} for {n_lost:,} of {len(lacking):,} rows, and a "
        f"row that needs a blank value is left out. {FILL_BLANKS}"
    )

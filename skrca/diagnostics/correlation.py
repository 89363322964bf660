"""Sample autocorrelations of a series with gaps, and the Ljung-Box test."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import chi2

from skrca.inputs.calendars.history import one_series
from skrca.utils.arrays import Floats
from skrca.utils.checks import check_integer, check_lags


def ljung_box(residuals: Any, lags: int | Sequence[int] = 10, *, model_df: int = 0) -> pd.DataFrame:
    """Test residuals, and their squares, for autocorrelation.

    A small p-value for the residuals points to a mean that the model missed (Ljung and Box,
    1978); one for their squares, to a changing variance (McLeod and Li, 1983).

    Parameters
    ----------
    residuals : series
        Usually from `quantile_residuals`. A missing value keeps its place in time.
    lags : int or sequence of int, default 10
        One test for each, of all the autocorrelations up to that lag.
    model_df : int, default 0
        Degrees of freedom to take off the test of the residuals: for training rows, the number
        of autoregressive and moving-average coefficients. Without it, that test is conservative.

    Returns
    -------
    DataFrame
        ``statistic``, ``p_value``, ``squares_statistic`` and ``squares_p_value``, by lag.

    Examples
    --------
    Plain AR leaves the changing variance of an RCA series in its residuals.

    >>> from skrca import RCAForecaster, RCAProcess
    >>> from skrca.diagnostics import ljung_box, quantile_residuals
    >>> y = RCAProcess([0.5], [[0.25]], 1.0).simulate(2000, random_state=1)
    >>> residuals = quantile_residuals(RCAForecaster(covariance="none").fit(y))
    >>> bool(ljung_box(residuals, 10, model_df=1).loc[10, "squares_p_value"] < 0.001)
    True
    """
    tested = np.array(check_lags("lags", lags if np.ndim(lags) else [lags]), dtype=np.int64)
    if not tested.size or tested[0] <= check_integer("model_df", model_df, minimum=0):
        raise ValueError(f"Each of lags must be above model_df={model_df}; got {lags!r}.")
    values = one_series(residuals, "residuals")
    n_values, columns = np.count_nonzero(~np.isnan(values)), {}
    for prefix, series, n_lost in (("", values, model_df), ("squares_", values**2, 0)):
        correlations, n_pairs = sample_autocorrelation(series, int(tested[-1]))
        terms = correlations[1:] ** 2 / np.maximum(n_pairs[1:], 1)
        statistics = n_values * (n_values + 2.0) * np.cumsum(terms)[tested - 1]
        columns[f"{prefix}statistic"] = statistics
        columns[f"{prefix}p_value"] = chi2.sf(statistics, tested - n_lost)
    return pd.DataFrame(columns, pd.Index(tested, name="lag"))


def sample_autocorrelation(values: Floats, n_lags: int) -> tuple[Floats, Floats]:
    """Autocorrelations at lags 0 to ``n_lags``, and the number of observed pairs at each.

    Those of a constant series are 0 beyond lag 0.
    """
    seen = (~np.isnan(values)).astype(np.float64)
    if seen.sum() <= n_lags:
        raise ValueError(
            f"Autocorrelations up to lag {n_lags} need at least {n_lags + 1} values; "
            f"{int(seen.sum())} were supplied. Ask for fewer lags."
        )
    centred = np.nan_to_num(values - np.nanmean(values))
    centred /= np.abs(centred).max() or 1.0
    products, n_pairs = (
        np.array([part[lag:] @ part[: part.size - lag] for lag in range(n_lags + 1)])
        for part in (centred, seen)
    )
    return np.r_[1.0, products[1:] / (products[0] or 1.0)], n_pairs

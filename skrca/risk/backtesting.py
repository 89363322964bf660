"""Whether value at risk and expected shortfall were right, over many one-step forecasts."""

from typing import Any

import numpy as np
import pandas as pd

from skrca.base.distribution import ExactDistribution
from skrca.inputs.calendars.forecast_rows import match_rows
from skrca.inputs.tables.reading import read_table
from skrca.risk.measures import check_arguments, quantiles
from skrca.risk.statistics import TESTS, run_tests
from skrca.utils.messages import list_some

MIN_ROWS = 10


def backtest(y: Any, distribution: Any, alpha: float = 0.01) -> pd.DataFrame:
    """Test one-step forecasts of the lower tail against what happened.

    A violation is a value below its `value_at_risk`. A small p-value is evidence against the model.

    ======================== ===================================================================
    ``kupiec``               Violations are as frequent as ``alpha`` (Kupiec, 1995).
    ``independence``         One does not make the next more likely (Christoffersen, 1998).
    ``conditional_coverage`` Both of those at once.
    ``dynamic_quantile``     Neither the last four nor the value at risk itself predicts the
                             next (Engle and Manganelli, 2004).
    ``shortfall``            Their number and their depth in the tail together agree with the
                             `expected_shortfall` (Du and Escanciano, 2017). It is two-sided.
    ======================== ===================================================================

    Parameters
    ----------
    y : series or panel
        The observed values, at least 10 for each series. They are matched to the distribution's
        rows by label, or by position if they have no labels. Missing ones are left out.
    distribution : skpro distribution of one variable
        Forecasts of one step each, as from ``predict_one_step``. Those of further steps overlap,
        so their violations are not independent even if the model is right.
    alpha : float, default 0.01
        The probability of the lower tail.

    Returns
    -------
    DataFrame
        A row for each test, after the series' keys in a panel. ``statistic`` is asymptotically
        chi-squared with ``df`` degrees of freedom, which gives ``chi2_p_value``. That is unreliable
        with few violations, so ``p_value`` is the share of 5,000 samples of a correct model whose
        statistic is as large; it is the asymptotic one if over 1,000 violations are expected.
        ``violations`` and ``expected`` are counts.

    Notes
    -----
    The tests take the parameters as known. A count that equals its value at risk is a violation
    with the probability that makes the rate ``alpha``, by a draw that is the same in every call.

    Examples
    --------
    >>> import pandas as pd
    >>> from skrca import ARIMAForecaster, GARCHProcess
    >>> from skrca.risk import backtest
    >>> y = pd.Series(GARCHProcess(0.02, [0.15], [0.83], dof=5).simulate(6000, random_state=0))
    >>> forecasts = ARIMAForecaster().fit(y[:3000]).predict_one_step(y[3000:])
    >>> bool(backtest(y[3000:], forecasts).p_value["dynamic_quantile"] < 0.01)
    True
    """
    alpha = check_arguments(distribution, alpha)
    rows = judged_rows(y, distribution, alpha)
    if rows.index.nlevels == 1:
        return _table(rows, alpha, "y")
    levels = list(range(rows.index.nlevels - 1))
    groups = rows.groupby(level=levels if len(levels) > 1 else 0, sort=False, observed=True)
    tables = {key: _table(rows, alpha, f"Series {key!r}") for key, rows in groups}
    return pd.concat(tables, names=rows.index.names[:-1])


def judged_rows(y: Any, distribution: Any, alpha: float) -> pd.DataFrame:
    """The rows of y in time order: their ``value``, value at risk (``limit``) and ``pit``."""
    table = read_table(y, "y")
    if len(table.columns) != 1 or not len(table) or not distribution.ndim:
        raise ValueError(
            f"y and the distribution must each have rows, and one column; got the shapes "
            f"{table.values.shape} and {distribution.shape}."
        )
    if table.labelled:
        index = table.to_frame().index
        distribution = distribution.iloc[_positions(index, distribution)]
    elif len(table) == len(distribution):
        index = distribution.index
    else:
        raise ValueError(
            f"y has {len(table)} rows and the distribution has {len(distribution)}. Pass a value "
            "for each row, or a Series to match them by label."
        )
    values, limits = table.values[:, 0], quantiles(distribution, alpha)
    filled = np.where(np.isnan(values), limits, values)[:, None]
    up_to, mass = (np.ravel(method(filled)) for method in (distribution.cdf, distribution.pmf))
    pit = up_to - np.random.default_rng(0).random(values.size) * mass
    if not (usable := np.isfinite(pit + limits) | np.isnan(values)).all():
        raise ValueError(f"The distribution is not finite at {list_some(index[~usable])}.")
    pit[np.isnan(values)] = np.nan
    return pd.DataFrame({"value": values, "limit": limits, "pit": pit}, index)


def _positions(observed: pd.Index, distribution: Any) -> Any:
    if isinstance(distribution, ExactDistribution):
        settings = distribution.provisional, distribution.ends
    else:
        settings = False, ()
    rows = match_rows(observed, distribution.index, *settings)
    if (rows < 0).any():
        raise ValueError(
            f"The distribution has no forecast for {list_some(observed[rows < 0])}. Pass only the "
            "rows of y that were forecast, or an array to match them by position."
        )
    return rows


def _table(rows: pd.DataFrame, alpha: float, owner: str) -> pd.DataFrame:
    rows = rows.dropna()
    if len(rows) < MIN_ROWS:
        raise ValueError(f"{owner} has {len(rows)} values; a backtest needs at least {MIN_ROWS}.")
    depths = np.maximum(1 - rows["pit"].to_numpy() / alpha, 0.0)
    results = run_tests(depths, rows["limit"].to_numpy(), alpha)
    columns = ["statistic", "df", "p_value", "chi2_p_value"]
    table = pd.DataFrame(results, pd.Index(TESTS, name="test"), columns).astype({"df": int})
    return table.assign(violations=np.count_nonzero(depths), expected=alpha * len(rows))

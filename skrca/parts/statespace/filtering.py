"""The forward filter of a `StateSpace`: one-step mixtures along a series, with or without gaps.

For each regime the filter keeps the mean and covariance of the state. While the lags are all
observed this is the Hamilton filter, the Kalman filter or plain regression, as the case may be.
A missing value stays in the state as a random quantity. Means and variances pass through such
steps exactly, so a forecast is the filter run over missing values.
"""

from typing import NamedTuple

import numpy as np

from skrca import _core
from skrca.parts.statespace.form import StateSpace
from skrca.utils.arrays import Bools, Floats, Ints
from skrca.utils.checks import check_size

#: An approximate diffuse prior: the variance, in units of the noise's, of a wholly unknown value.
#: 1e8 balances approximation and rounding error.
DIFFUSE = 1e8


class FilterState(NamedTuple):
    """What is known after a row, for K regimes and a state of size D."""

    probability: Floats  # (K,) of that row's regime
    mean: Floats  # (K, D) of the state, given the regime
    cov: Floats  # (K, D, D)
    seen: Bools  # (n_lags,) which lags were observed


class FilterOutput(NamedTuple):
    """What the filter found at each of n rows."""

    predicted: Floats  # (n, K) regime probabilities given the earlier rows
    means: Floats  # (n, K) of the row's value, given the regime and the earlier rows
    variances: Floats  # (n, K)
    filtered: Floats  # (n, K) regime probabilities given this row too
    informative: Bools  # (n,) whether the row is a term of the likelihood


class FilterRun(NamedTuple):
    """The result of `run_filter`."""

    state: FilterState
    loglik: float
    output: FilterOutput


def initial_state(
    system: StateSpace, *, level: float = 0.0, level_var: float = 0.0, step_var: float = 0.0
) -> FilterState:
    """Stationary regimes and hidden terms, and unseen lags that scatter around a vague level."""
    (n_regimes, size), n_lags = system.mean.coef.shape, system.n_lags
    mean = np.zeros((n_regimes, size))
    mean[:, :n_lags] = level
    cov = np.zeros((n_regimes, size, size))
    if level_var or step_var:
        cov[:, :n_lags, :n_lags] = level_var + step_var * np.eye(n_lags)
    cov[:, n_lags:, n_lags:] = system.mean.hidden_cov
    return FilterState(system.regimes.initial, mean, cov, np.zeros(n_lags, dtype=np.bool_))


def state_from_lags(system: StateSpace, values: Floats) -> FilterState:
    """Stationary regimes and hidden terms, after ``values``: the observed lags, oldest first."""
    state = initial_state(system)
    state.mean[:, : values.size] = values[::-1]
    state.seen[:] = True
    return state


def run_filter(
    system: StateSpace,
    state: FilterState,
    values: Floats,
    exog: Floats | None = None,
    *,
    exog_moments: Floats | None = None,
    first_informative: int = 0,
    exact_gaps: bool = False,
    record: bool = True,
) -> FilterRun:
    """Advance ``state`` over ``values``, in which NaN is a missing value.

    Parameters
    ----------
    exog : (n, n_exog)
        The regressors of each row. A NaN is taken to be random, with the mean and variance in
        ``exog_moments`` (2, n_exog).
    first_informative
        Rows before this one only fill the lags.
    exact_gaps
        Learn from rows that lack a needed lag too, which is exact for a linear normal model.
    record
        Whether to fill the output, which is otherwise empty.
    """
    n_exog = system.mean.exog_coef.shape[1]
    inputs = (
        np.zeros((values.size, n_exog)) if exog is None else exog,
        np.zeros((2, n_exog)) if exog_moments is None else exog_moments,
    )
    stacked = state.cov.reshape(state.mean.size, state.mean.shape[1])
    before = state.probability, state.mean, stacked, state.seen
    (probability, mean, cov, seen), loglik, output = _core.run_filter(
        system, before, values, inputs, first_informative, exact_gaps, record
    )
    after = FilterState(probability, mean, cov.reshape(state.cov.shape), seen)
    return FilterRun(after, loglik, FilterOutput(*output))


def filter_each_row(
    system: StateSpace, rows: Floats, exog_columns: Ints, exog_moments: Floats
) -> FilterOutput:
    """Start the filter afresh in each row of a lag matrix, and run it up to the row's target.

    The result has the target's predicted probabilities, means and variances, and nothing else.

    Parameters
    ----------
    rows : (n, n_columns)
        Lags of y first, newest first.
    exog_columns : (n_steps, n_exog)
        Where a row holds the regressors of the target, of lag 1, of lag 2 and so on. The filter
        takes that many steps, so a row needs ``n_steps - 1`` lags more than the process has. A
        regressor at -1 is not in the row, and is random as in `run_filter`.
    """
    n_cells = 3 * len(rows) * system.n_regimes
    check_size("Rows times mixture components", n_cells, remedy="Ask for fewer rows.")
    return FilterOutput(*_core.filter_each_row(system, rows, exog_columns, exog_moments))

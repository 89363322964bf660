"""The forward filter for `StateSpace`: one-step mixtures along a series, with or without gaps.

For each regime the filter keeps the mean and covariance of the state. While the lags are all
observed this is the Hamilton filter, the Kalman filter or plain regression, as the case may be.
A missing value stays in the state as a random quantity. Means and variances pass through such
steps exactly, so a forecast is just the filter run over missing values.
"""

import math
from typing import NamedTuple

import numpy as np

from skrca.base.native.compiled import LOG_2PI, keep_compact, kernel, lean
from skrca.base.statespace.filter_steps import FilterState as FilterState
from skrca.base.statespace.filter_steps import advance, observe, reweigh, switch
from skrca.base.statespace.form import StateSpace
from skrca.base.utils.arrays import Bools, Floats, for_kernel

#: The variance, in units of the noise's, of a value about which nothing is known. Ignorance and
#: rounding then each cost about eight digits.
DIFFUSE = 1e8


class FilterOutput(NamedTuple):
    """What the filter found at each of n rows."""

    predicted: Floats  # (n, K) regime probabilities given the earlier rows
    means: Floats  # (n, K) of the row's value, given the regime and the earlier rows
    variances: Floats  # (n, K)
    filtered: Floats  # (n, K) regime probabilities given this row too
    informative: Bools  # (n,) whether the row is a term of the likelihood


class Filtered(NamedTuple):
    """The result of `run_filter`."""

    belief: FilterState
    loglik: float
    trace: FilterOutput


def initial_state(
    system: StateSpace, *, level: float = 0.0, level_var: float = 0.0, step_var: float = 0.0
) -> FilterState:
    """Stationary regimes and hidden terms, and unseen lags that scatter around a vague level."""
    n_regimes, size = system.coef.shape
    n_lags = system.needed.size
    mean = np.zeros((n_regimes, size))
    mean[:, :n_lags] = level
    cov = np.zeros((n_regimes, size, size))
    if level_var or step_var:
        cov[:, :n_lags, :n_lags] = level_var + step_var * np.eye(n_lags)
    cov[:, n_lags:, n_lags:] = system.hidden_cov
    return FilterState(system.initial, mean, cov, np.zeros(n_lags, dtype=np.bool_))


def state_from_lags(system: StateSpace, values: Floats) -> FilterState:
    """Stationary regimes and hidden terms, after ``values``: the observed lags, oldest first."""
    belief = initial_state(system)
    belief.mean[:, : values.size] = values[::-1]
    belief.seen[:] = True
    return belief


def run_filter(
    system: StateSpace,
    belief: FilterState,
    values: Floats,
    exog: Floats | None = None,
    *,
    exog_moments: Floats | None = None,
    first_informative: int = 0,
    exact_gaps: bool = False,
    record: bool = True,
) -> Filtered:
    """Advance ``belief`` over ``values``, in which NaN is a missing value.

    Parameters
    ----------
    exog : (n, n_exog)
        The regressors of each row. A NaN is taken to be random, with the mean and variance in
        ``exog_moments`` (2, n_exog).
    first_informative
        Rows before this one only fill the lags.
    exact_gaps
        Learn from rows that lack a needed lag too, which is exact for linear Gaussian system.
    record
        Whether to fill the trace, which is otherwise empty.
    """
    n_regimes, n_exog = system.exog_coef.shape
    n_kept = values.size if record else 0
    predicted, means, variances, filtered = np.empty((4, n_kept, n_regimes))
    trace = FilterOutput(predicted, means, variances, filtered, np.empty(n_kept, dtype=np.bool_))
    after = FilterState(*(part.copy() for part in belief))  # type: ignore[arg-type]
    loglik = filter_rows(
        system,
        after,
        for_kernel(values),
        np.zeros((values.size, n_exog)) if exog is None else for_kernel(exog),
        np.zeros((2, n_exog)) if exog_moments is None else exog_moments,
        first_informative,
        exact_gaps,
        trace,
    )
    return Filtered(after, loglik, trace)


@kernel
def filter_rows(
    system: StateSpace,
    belief: FilterState,
    values: Floats,
    exog: Floats,
    exog_moments: Floats,
    first_informative: int,
    exact_gaps: bool,
    trace: FilterOutput,
) -> float:
    """The kernel of `run_filter`: moves ``belief`` in place, and returns the log-likelihood."""
    keep_compact()
    probability, mean, _, seen = belief
    n_regimes, size = mean.shape
    n_lags = seen.size
    predicted, weight = np.empty(n_regimes), np.empty(n_regimes)
    value_mean, value_var = np.empty(n_regimes), np.empty(n_regimes)
    mixed_mean, mixed_cov = np.zeros((n_regimes, size)), np.zeros((n_regimes, size, size))
    with_value, scratch = np.zeros((n_regimes, size)), np.zeros((size + 1, size))
    linear = n_regimes == 1 and system.loadings.size + exog.shape[1] == 0
    loglik, resume = 0.0, 0
    for t in range(values.size):
        if t < resume:
            continue
        observed = not math.isnan(values[t])
        certain, complete = observed, True
        for i in range(n_lags):
            certain &= seen[i]
            complete &= seen[i] or exact_gaps or not system.needed[i]
        if linear and certain and t >= first_informative:
            resume, gained = _coast(system, belief, values, t, trace, scratch)
            loglik += gained
            if t < resume:
                continue
        # Observed lags have no variance, so only the hidden corner of `cov` needs any work.
        first_random = n_lags if certain else 0

        for k in range(n_regimes):
            value_mean[k], value_var[k] = system.intercept[k], system.noise_var[k]
            for j in range(exog.shape[1]):
                effect = system.exog_coef[k, j]
                if not math.isnan(exog[t, j]):
                    value_mean[k] += effect * exog[t, j]
                elif effect != 0:
                    value_mean[k] += effect * exog_moments[0, j]
                    value_var[k] += effect**2 * exog_moments[1, j]
                    complete = False
        informative = observed and complete and t >= first_informative

        switch(system, belief, predicted, mixed_mean, mixed_cov, first_random)
        advance(
            system, mixed_mean, mixed_cov, belief, value_mean, value_var, with_value, scratch,
            first_random,
        )  # fmt: skip
        if observed:
            observe(belief, values[t], value_mean, value_var, with_value, informative, first_random)
        if informative:
            loglik += reweigh(predicted, values[t], value_mean, value_var, weight)
        for k in range(n_regimes):
            probability[k] = weight[k] if informative else predicted[k]
        for i in range(n_lags - 1, -1, -1):
            seen[i] = seen[i - 1] if i else observed

        if trace.informative.size:
            trace.informative[t] = informative
            for k in range(n_regimes):
                trace.predicted[t, k], trace.filtered[t, k] = predicted[k], probability[k]
                trace.means[t, k], trace.variances[t, k] = value_mean[k], value_var[k]
    return loglik


@lean
def _coast(
    system: StateSpace,
    belief: FilterState,
    values: Floats,
    start: int,
    trace: FilterOutput,
    scratch: Floats,
) -> tuple[int, float]:
    """If a linear model's state is known, run on to the next gap with no covariance to update.

    Returns the first row not taken, and the log-likelihood of those that were.
    """
    keep_compact()
    mean, cov, coef, gain = belief.mean[0], belief.cov[0], system.coef[0], system.hidden_gain
    size, n_lags, noise_var = mean.size, belief.seen.size, system.noise_var[0]
    for i in range(n_lags, size):
        if abs(cov[i, i]) > 1e-15 * noise_var:
            return start, 0.0
    t, squares = start, 0.0
    while t < values.size and not math.isnan(values[t]):
        expected = system.intercept[0]
        for i in range(size):
            expected += coef[i] * mean[i]
            scratch[0, i] = mean[i]
        error = values[t] - expected
        squares += error * error
        for i in range(n_lags):
            mean[i] = scratch[0, i - 1] if i else values[t]
        for i in range(gain.size):
            moved = 0.0
            for j in range(gain.size):
                moved += system.hidden_transition[i, j] * scratch[0, n_lags + j]
            mean[n_lags + i] = moved + gain[i] * error
        if trace.informative.size:
            trace.informative[t], trace.predicted[t, 0], trace.filtered[t, 0] = True, 1.0, 1.0
            trace.means[t, 0], trace.variances[t, 0] = expected, noise_var
        t += 1
    return t, -0.5 * (squares / noise_var + (t - start) * (LOG_2PI + math.log(noise_var)))

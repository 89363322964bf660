"""The four steps that take the filter of `skrca.base.statespace.filtering` through one row.

Entries of the state before ``first_random`` are observed lags, whose covariances are all zero.
Each step is merged into the filter's loop, as a call would pass a hundred words of array
descriptors, which costs more than a small step does.
"""

import math
from typing import NamedTuple

from skrca.base.native.compiled import LOG_2PI, lean, merge_into_caller
from skrca.base.statespace.form import StateSpace
from skrca.base.utils.arrays import Bools, Floats


class FilterState(NamedTuple):
    """What is known after a row, for K regimes and a state of size D."""

    probability: Floats  # (K,) of that row's regime
    mean: Floats  # (K, D) of the state, given the regime
    cov: Floats  # (K, D, D)
    seen: Bools  # (n_lags,) which lags were observed


@lean
def switch(
    system: StateSpace,
    belief: FilterState,
    predicted: Floats,
    mean: Floats,
    cov: Floats,
    first_random: int,
) -> None:
    """Find the next regime's probabilities, and the state's moments given that regime.

    Contributions are merged one at a time around a running mean. Raw second moments would lose
    all precision on a series whose level is far from zero.
    """
    merge_into_caller()
    n_regimes, size = mean.shape
    for k in range(n_regimes):
        predicted[k] = 0.0
    for source in range(n_regimes):
        for branch in range(system.successors.shape[1]):
            k = system.successors[source, branch]
            flow = belief.probability[source] * system.transition[source, branch]
            fresh = predicted[k] == 0
            predicted[k] += flow
            if fresh:
                for i in range(size):
                    mean[k, i] = belief.mean[source, i]
                for i in range(first_random, size):
                    for j in range(first_random, size):
                        cov[k, i, j] = belief.cov[source, i, j]
            elif first_random < size:
                share = flow / predicted[k]
                for i in range(first_random, size):
                    gap = (1 - share) * (belief.mean[source, i] - mean[k, i])
                    for j in range(first_random, size):
                        between = gap * (belief.mean[source, j] - mean[k, j])
                        cov[k, i, j] += share * (belief.cov[source, i, j] - cov[k, i, j] + between)
                for i in range(first_random, size):
                    mean[k, i] += share * (belief.mean[source, i] - mean[k, i])


@lean
def advance(
    system: StateSpace,
    mean: Floats,
    cov: Floats,
    after: FilterState,
    value_mean: Floats,
    value_var: Floats,
    with_value: Floats,
    scratch: Floats,
    first_random: int,
) -> None:
    """Take one step in each regime: the value's moments, the new state's, and their covariance."""
    merge_into_caller()
    n_regimes, size = mean.shape
    n_lags = system.needed.size
    for k in range(n_regimes):
        for i in range(size):
            value_mean[k] += system.coef[k, i] * mean[k, i]
        for r in range(system.loadings.shape[0]):
            exposure = 0.0
            for i in range(size):
                exposure += system.loadings[r, i] * mean[k, i]
            value_var[k] += exposure**2
            for i in range(first_random, size):
                if system.loadings[r, i] != 0:
                    for j in range(first_random, size):
                        both = system.loadings[r, i] * system.loadings[r, j]
                        value_var[k] += both * cov[k, i, j]
        for i in range(first_random, size):
            total = 0.0
            for j in range(first_random, size):
                total += cov[k, i, j] * system.coef[k, j]
            scratch[size, i] = total  # the old state's covariance with the value
            value_var[k] += system.coef[k, i] * total
        if value_var[k] < system.noise_var[k]:
            # Rounding has swamped the state's covariance, and left alone it would diverge.
            if value_var[k] < 0.5 * system.noise_var[k]:
                for i in range(first_random, size):
                    scratch[size, i] = 0.0
                    for j in range(first_random, size):
                        cov[k, i, j] = 0.0
            value_var[k] = system.noise_var[k]

        for i in range(n_lags):
            after.mean[k, i] = mean[k, i - 1] if i else value_mean[k]
        for i in range(n_lags, size):
            moved, shared = 0.0, system.hidden_gain[i - n_lags] * system.noise_var[k]
            for j in range(first_random, size):
                scratch[i, j] = 0.0
            for h in range(n_lags, size):
                entry = system.hidden_transition[i - n_lags, h - n_lags]
                if entry != 0:
                    moved += entry * mean[k, h]
                    shared += entry * scratch[size, h]
                    for j in range(first_random, size):
                        scratch[i, j] += entry * cov[k, h, j]
            after.mean[k, i], with_value[k, i] = moved, shared
            for j in range(n_lags, i + 1):
                total = system.hidden_gain[i - n_lags] * system.noise_var[k]
                total *= system.hidden_gain[j - n_lags]
                for h in range(n_lags, size):
                    total += scratch[i, h] * system.hidden_transition[j - n_lags, h - n_lags]
                after.cov[k, i, j] = after.cov[k, j, i] = total

        for j in range(first_random, n_lags):
            with_value[k, j] = scratch[size, j - 1] if j else value_var[k]
        for j in range(first_random, n_lags):
            for i in range(j, size):
                if j == 0:
                    entry = with_value[k, i]
                else:
                    entry = cov[k, i - 1, j - 1] if i < n_lags else scratch[i, j - 1]
                after.cov[k, i, j] = after.cov[k, j, i] = entry


@lean
def observe(
    belief: FilterState,
    value: float,
    value_mean: Floats,
    value_var: Floats,
    with_value: Floats,
    informative: bool,
    first_random: int,
) -> None:
    """Condition the state on a value. An uninformative one leaves the hidden terms as they are."""
    merge_into_caller()
    n_regimes, size = belief.mean.shape
    n_lags = belief.seen.size
    for k in range(n_regimes):
        for i in range(first_random, size if informative else n_lags):
            gain = with_value[k, i] / value_var[k]
            belief.mean[k, i] += gain * (value - value_mean[k])
            for j in range(i, size):
                belief.cov[k, i, j] -= gain * with_value[k, j]
                belief.cov[k, j, i] = belief.cov[k, i, j]
        if n_lags:
            belief.mean[k, 0] = value
            for j in range(size if first_random == 0 else 0):
                belief.cov[k, 0, j] = belief.cov[k, j, 0] = 0.0


@lean
def reweigh(
    predicted: Floats, value: float, value_mean: Floats, value_var: Floats, filtered: Floats
) -> float:
    """Apply Bayes' rule to the regimes, safe from underflow, and return the log density."""
    merge_into_caller()
    nearest = math.inf
    for k in range(predicted.size):
        filtered[k] = min(0.5 * (value - value_mean[k]) ** 2 / value_var[k], 1e300)
        if predicted[k] > 1e-200:
            nearest = min(nearest, filtered[k])
    total = 0.0
    for k in range(predicted.size):
        closeness = math.exp(min(nearest - filtered[k], 0.0))
        filtered[k] = predicted[k] * closeness / math.sqrt(value_var[k])
        total += filtered[k]
    for k in range(predicted.size):
        filtered[k] /= total
    return math.log(total) - nearest - 0.5 * LOG_2PI

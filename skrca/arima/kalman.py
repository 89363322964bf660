"""The Kalman filter of an ARMA series with unit noise, and its reverse pass for the gradient.

The ARMA state is Harvey's: its first entry, the head, is the series' value, and a step is::

    state[i] = ar[i] * state[head] + state[i + 1] + shock[i] * noise,    shock = (1, *ma)

Under differencing, a missing value is filled with a guess and the filled series is differenced.
The guess's error then takes a slot in front of the head for as long as differences involve it,
which keeps the likelihood exact. Vectors and matrices end in a zero, for the step to shift in.
"""

import math
from typing import NamedTuple

from skrca.base.native.compiled import keep_compact, lean
from skrca.base.utils.arrays import Bools, Floats, Ints

#: The state counts as known, and the filter as steady, once its variances sum to less than this.
_KNOWN = 1e-11


class Gaps(NamedTuple):
    """Where the missing values of n rows are, and how they enter the differences."""

    slot: Ints  # (n,) where a missing row's error is kept; -1 for an observed row
    loadings: Floats  # (n, n_slots) each slot's weight in the row
    clear: Bools  # (n,) whether the row is observed, and so is all that it is differenced with


class Gains(NamedTuple):
    """The part of the filter that does not depend on the values. Steady rows store no vectors."""

    steady: Bools  # (n,)
    variance: Floats  # (n,) of the innovation
    with_value: Floats  # (n, size) the predicted state's covariance with the row's value
    with_head: Floats  # (n, size + 1) the previous filtered state's covariance with its head


class System(NamedTuple):
    """The step's coefficients, which are zero for the slots. A gradient has the same form."""

    ar: Floats  # (size + 1,)
    shock: Floats  # (2, size + 1) for the rows that are conditioned on, and for the rest


@lean
def find_gains(system: System, gaps: Gaps, n_conditioning: int, cov: Floats, out: Gains) -> bool:
    """Run the covariance recursion from ``cov``. False means that rounding has ruined it."""
    keep_compact()
    ar, shocks = system
    steady, variances, with_value, with_head = out
    slots, loadings, clear = gaps
    size, head = ar.size - 1, loadings.shape[1]
    known = False
    for t in range(slots.size):
        steady[t], variances[t] = known and clear[t], 1.0
        if steady[t]:
            continue
        stage = int(t >= n_conditioning)
        for i in range(size + 1):
            with_head[t, i] = cov[head, i]
        for i in range(size):
            row, shock = i + (i >= head), shocks[stage, i]
            moved = with_head[t, row] + ar[i] * with_head[t, head]
            for j in range(size):
                column = j + (j >= head)
                entry = cov[row, column] + ar[i] * with_head[t, column] + ar[j] * moved
                cov[i, j] = entry + shock * shocks[stage, j]

        for i in range(size):
            with_value[t, i] = cov[head, i]
            for s in range(head):
                with_value[t, i] += loadings[t, s] * cov[s, i]
        variance = with_value[t, head]
        for s in range(head):
            variance += loadings[t, s] * with_value[t, s]
        if not 0.999 < variance < math.inf:
            return False
        variances[t], slot, unknown = variance, slots[t], 0.0
        if slot >= 0:
            for i in range(size):
                cov[slot, i] = cov[i, slot] = with_value[t, i]
            cov[slot, slot] = variance
        else:
            for i in range(size):
                gain = with_value[t, i] / variance
                for j in range(size):
                    cov[i, j] -= gain * with_value[t, j]
                unknown += abs(cov[i, i]) if i >= head else 0.0
        known = clear[t] and t >= n_conditioning and unknown < _KNOWN
    return True


@lean
def innovate(
    system: System,
    gaps: Gaps,
    gains: Gains,
    values: Floats,
    innovations: Floats,
    heads: Floats,
    state: Floats,
) -> None:
    """Find each value's one-step error, and the filtered head before it."""
    keep_compact()
    ar, shock = system.ar, system.shock[1]
    steady, variances, with_value, _ = gains
    slots, loadings, _ = gaps
    size, head = ar.size - 1, loadings.shape[1]
    for i in range(size):
        state[i] = 0.0
    own, own_ar, own_shock = state[head:], ar[head:], shock[head:]
    for t in range(values.size):
        previous = heads[t] = own[0]
        error = values[t] - own_ar[0] * previous - own[1]
        if steady[t]:
            own[0] = values[t]
            for i in range(1, size - head):
                own[i] = own_ar[i] * previous + own[i + 1] + own_shock[i] * error
        else:
            for i in range(size - head):
                own[i] = own_ar[i] * previous + own[i + 1]
            for s in range(head):
                error -= loadings[t, s] * state[s]
            if slots[t] >= 0:
                state[slots[t]] = -error
            else:
                pull = error / variances[t]
                for i in range(size):
                    state[i] += with_value[t, i] * pull
        innovations[t] = error


@lean
def reverse(
    system: System,
    gaps: Gaps,
    gains: Gains,
    n_conditioning: int,
    innovations: Floats,
    heads: Floats,
    weights: Floats,
    precision: float,
    by_cov: Floats,
    score: System,
    scratch: Floats,
) -> None:
    """Add the log-likelihood's derivatives to ``score``, undoing the filter row by row.

    A name ``by_x`` is the derivative with respect to x, and ``by_cov`` ends as that for the
    initial covariance. ``weights`` is each row's weight in the likelihood over its variance;
    ``precision`` is 1 / noise variance. ``scratch`` is (3, size + 1) zeros.
    """
    keep_compact()
    ar, shocks = system
    by_ar, by_shock = score
    steady, variances, with_value, with_head = gains
    slots, loadings, _ = gaps
    size, head = ar.size - 1, loadings.shape[1]
    by_state, by_link, pushed = scratch[0], scratch[1], scratch[2]
    own, own_ar, own_shock = by_state[head:], ar[head:], shocks[1][head:]
    by_own_ar, by_own_shock = by_ar[head:], by_shock[1][head:]
    stale = False
    for t in range(slots.size - 1, -1, -1):
        error, previous = innovations[t], heads[t]
        by_error = -precision * weights[t] * error
        if steady[t]:
            by_head = 0.0
            for i in range(size - head - 1, 0, -1):
                entry = own[i + 1] = own[i]
                by_error += own_shock[i] * entry
                by_head += own_ar[i] * entry
                by_own_shock[i] += entry * error
                by_own_ar[i] += entry * previous
            own[0], own[1] = by_head - own_ar[0] * by_error, -by_error
            by_own_ar[0] -= by_error * previous
            stale = True
            continue
        if stale:  # the steady rows that follow ignore the covariance
            for i in range(size):
                for j in range(size):
                    by_cov[i, j] = 0.0
            stale = False

        slot, inverse = slots[t], 1 / variances[t]
        by_variance = -0.5 * (weights[t] + by_error * error * inverse)
        if slot >= 0:
            by_error, by_state[slot], by_variance = -by_state[slot], 0.0, by_cov[slot, slot]
            for i in range(size):
                by_link[i] = 2 * by_cov[slot, i] if i != slot else 0.0
                by_cov[slot, i] = by_cov[i, slot] = 0.0
        else:
            for i in range(size):
                total = 0.0
                for j in range(size):
                    total += by_cov[i, j] * with_value[t, j]
                gain = with_value[t, i] * inverse
                by_link[i] = (by_state[i] * error - 2 * total) * inverse
                by_variance += gain * (total - by_state[i] * error) * inverse
                by_error += gain * by_state[i]
        for s in range(head + 1):
            by_link[s] += by_variance * (loadings[t, s] if s < head else 1.0)
        for s in range(head + 1):
            loading = loadings[t, s] if s < head else 1.0
            by_state[s] -= loading * by_error
            for i in range(size):
                by_cov[s, i] += 0.5 * loading * by_link[i]
                by_cov[i, s] += 0.5 * loading * by_link[i]

        stage, by_head, by_corner = int(t >= n_conditioning), 0.0, 0.0
        for i in range(size - 1, -1, -1):
            row, on_ar, on_head, on_shock = i + (i >= head), 0.0, 0.0, 0.0
            for j in range(size - 1, -1, -1):
                column, entry = j + (j >= head), by_cov[i, j]
                on_ar += entry * ar[j]
                on_head += entry * with_head[t, column]
                on_shock += entry * shocks[stage, j]
                by_cov[row, column] = entry
            by_ar[i] += by_state[i] * previous + 2 * (on_head + on_ar * with_head[t, head])
            by_shock[stage, i] += 2 * on_shock
            by_head += ar[i] * by_state[i]
            by_corner += ar[i] * on_ar
            by_state[row], pushed[i] = by_state[i], on_ar
        for i in range(size):
            by_cov[head, i + (i >= head)] = by_cov[i + (i >= head), head] = pushed[i]
        by_state[head], by_cov[head, head] = by_head, by_corner

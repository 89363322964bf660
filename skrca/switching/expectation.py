"""The E step: one pass over the rows gives the likelihood, and sums weighted by state.

There are S hidden states, each a regression on m rows of ``regressors``. The pass works in
blocks that stay in the processor's cache, so its cost per row does not grow with the series.
"""

import math
from typing import NamedTuple

import numpy as np

from skrca.base.native.compiled import (
    LOG_2PI,
    add_scaled,
    assign,
    dot,
    keep_apart,
    keep_compact,
    lean,
    reduction,
    sum_of_logs,
    vector_exp,
)
from skrca.base.utils.arrays import Bools, Floats, Ints
from skrca.switching.chains import backward, forward

#: Not a power of two, at which the states' rows would compete for the same cache lines.
BLOCK = 496
#: The least relative log density: far below rounding, and clear of underflow.
_FAINTEST = -300.0


class Rows(NamedTuple):
    """The data. A missing row is all zeros, so the constant regressor marks the complete ones."""

    target: Floats  # (n,)
    regressors: Floats  # (m, n), the constant first


class States(NamedTuple):
    """The parameters of each state, and of the chain between them."""

    coef: Floats  # (S, m)
    active: Bools  # (S, m): the coefficients that are not fixed at zero
    noise_var: Floats  # (S,)
    initial: Floats  # (S,): the stationary law, or the weights of an independent mixture
    successors: Ints  # (S, K), or (S, 0) for an independent mixture
    transition: Floats  # (S, K), likewise


class Sums(NamedTuple):
    """Sums over rows, each row weighted by a state's probability given all the data."""

    mass: Floats  # (S,)
    squares: Floats  # (S,) of the state's residuals
    cross: Floats  # (S, m) of its residuals with the regressors
    gram: Floats  # (S, m, m) of the regressors
    slopes: Floats  # (S, K): the log-likelihood's derivatives by the transition probabilities
    first: Floats  # (S,): the probabilities at the first row


class Scratch(NamedTuple):
    """Room for a pass to work in, for blocks of B rows."""

    densities: Floats  # (n_blocks, S, B)
    filtered: Floats  # (n_blocks, S, B)
    residuals: Floats  # (S, B)
    smoothed: Floats  # (S, B)
    lines: Floats  # (2, B)
    carried: Floats  # (2, S)


def allocate(rows: Rows, states: States) -> tuple[Sums, Scratch]:
    """Empty sums and scratch space."""
    (n_states, width), n_branches = states.coef.shape, states.transition.shape[1]
    block = min(BLOCK, rows.target.size)
    n_kept = math.ceil(rows.target.size / block) if n_branches else 1
    mass, squares, first = np.zeros((3, n_states))
    cross, gram = np.zeros((n_states, width)), np.zeros((n_states, width, width))
    densities, filtered = _aligned(2, n_kept, n_states, block)
    residuals, smoothed = _aligned(2, n_states, block)
    return (
        Sums(mass, squares, cross, gram, np.zeros((n_states, n_branches)), first),
        Scratch(
            densities, filtered, residuals, smoothed, _aligned(2, block), np.empty((2, n_states))
        ),
    )


def _aligned(*shape: int) -> Floats:
    """An empty array that starts on a cache line, so that no vector load straddles two."""
    room = np.empty(math.prod(shape) + 7)
    return room[-room.ctypes.data % 64 // 8 :][: math.prod(shape)].reshape(shape)


@lean
def expect(
    rows: Rows, states: States, labels: Ints, with_gram: bool, sums: Sums, scratch: Scratch
) -> float:
    """Fill ``sums`` and return the log-likelihood.

    If there are ``labels``, each row's state is taken from them instead, to begin a search.
    """
    keep_compact()
    n_rows, block = rows.target.size, scratch.lines.shape[1]
    n_blocks, n_states = (n_rows + block - 1) // block, states.initial.size
    chained = states.transition.shape[1] > 0 and labels.size == 0
    _clear(sums)
    loglik = 0.0
    if chained:
        assign(scratch.carried[0], states.initial)
        for index in range(n_blocks):
            start, size = index * block, min(block, n_rows - index * block)
            densities = scratch.densities[index]
            _residuals(rows, states, start, size, scratch.residuals)
            loglik += _densities(rows, states, start, size, scratch, densities)
            loglik += forward(
                densities, size, states.successors, states.transition, scratch.carried[0],
                scratch.filtered[index],
            )  # fmt: skip
        for state in range(n_states):
            scratch.carried[0, state] = 1.0

    for index in range(n_blocks - 1, -1, -1):
        start, size = index * block, min(block, n_rows - index * block)
        if not (chained and index == n_blocks - 1):
            _residuals(rows, states, start, size, scratch.residuals)
        if chained:
            backward(
                scratch.densities[index], size, states.successors, states.transition,
                scratch.filtered[index], scratch.carried, scratch.smoothed, sums.slopes,
            )  # fmt: skip
        elif labels.size:
            own = labels[start : start + size]
            for state in range(n_states):
                for t in range(size):  # a little of every row, so that no state is left undefined
                    scratch.smoothed[state, t] = 1.0 if own[t] == state else 0.1 / n_rows
        else:
            loglik += _densities(rows, states, start, size, scratch, scratch.smoothed)
            loglik += _normalise(scratch.smoothed, scratch.lines[1, :size])
        _accumulate(rows, states.active, start, size, with_gram, scratch, sums)
    for state in range(n_states):
        sums.first[state] = scratch.smoothed[state, 0]
    return loglik


@lean
def _clear(sums: Sums) -> None:
    keep_compact()
    for state in range(sums.mass.size):
        sums.mass[state] = sums.squares[state] = 0.0
        for branch in range(sums.slopes.shape[1]):
            sums.slopes[state, branch] = 0.0
        for i in range(sums.cross.shape[1]):
            sums.cross[state, i] = 0.0
            for j in range(i + 1):
                sums.gram[state, i, j] = 0.0


@lean
def _residuals(rows: Rows, states: States, start: int, size: int, residuals: Floats) -> None:
    keep_compact()
    for state in range(len(residuals)):
        own = residuals[state, :size]
        assign(own, rows.target[start:])
        for j in range(len(rows.regressors)):
            if states.active[state, j]:
                add_scaled(own, -states.coef[state, j], rows.regressors[j, start:])


@lean
def _densities(
    rows: Rows, states: States, start: int, size: int, scratch: Scratch, densities: Floats
) -> float:
    """Fill in densities relative to each row's largest, and return the summed logs of those.

    An independent mixture's include the weights. Each row's total is left in ``lines[1]``.
    """
    keep_apart()
    present, peaks, totals = rows.regressors[0, start:], scratch.lines[0, :size], scratch.lines[1]
    for t in range(size):
        peaks[t], totals[t] = -math.inf, 0.0
    for state in range(len(densities)):
        own, residuals = densities[state], scratch.residuals[state]
        weight = 1.0 if states.transition.shape[1] else states.initial[state]
        height = math.log(weight) - 0.5 * (LOG_2PI + math.log(states.noise_var[state]))
        decay = 0.5 / states.noise_var[state]
        for t in range(size):
            value = height * present[t] - decay * residuals[t] * residuals[t]
            own[t], peaks[t] = value, peaks[t] if peaks[t] > value else value
    for state in range(len(densities)):
        own = densities[state]
        for t in range(size):
            gap = own[t] - peaks[t]
            density = vector_exp(_FAINTEST if gap < _FAINTEST else gap)
            own[t], totals[t] = density, totals[t] + density
    return dot(peaks, present)


@lean
def _normalise(densities: Floats, totals: Floats) -> float:
    """Turn an independent mixture's densities into probabilities; return the log-likelihood."""
    keep_apart()
    loglik = sum_of_logs(totals)
    for t in range(totals.size):
        totals[t] = 1 / totals[t]
    for state in range(len(densities)):
        own = densities[state]
        for t in range(totals.size):
            own[t] *= totals[t]
    return loglik


@lean
def _accumulate(
    rows: Rows, active: Bools, start: int, size: int, with_gram: bool, scratch: Scratch, sums: Sums
) -> None:
    keep_compact()
    regressors, weighted = rows.regressors, scratch.lines[1, :size]
    for state in range(len(active)):
        weights, residuals = scratch.smoothed[state, :size], scratch.residuals[state]
        mass, squares = _weigh(weighted, weights, residuals, regressors[0, start:])
        sums.mass[state] += mass
        sums.squares[state] += squares
        for i in range(len(regressors)):
            if active[state, i]:
                sums.cross[state, i] += dot(weighted, regressors[i, start:])
        for i in range(len(regressors) if with_gram else 0):
            if active[state, i]:
                row = regressors[i, start:]
                sums.gram[state, i, i] += _weigh(weighted, weights, row, row)[1]
                for j in range(i):
                    if active[state, j]:
                        sums.gram[state, i, j] += dot(weighted, regressors[j, start:])


@reduction
def _weigh(
    weighted: Floats, weights: Floats, values: Floats, present: Floats
) -> tuple[float, float]:
    """Fill in the weighted values. Returns the weighted sums of ``present`` and of the squares."""
    keep_apart()
    mass, squares = 0.0, 0.0
    for t in range(weighted.size):
        weight, value = weights[t], values[t]
        weighted[t] = weight * value
        mass += weight * present[t]
        squares += weight * value * value
    return mass, squares

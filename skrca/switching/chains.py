"""Recursions on a hidden Markov chain. They see only densities, and know nothing of the model.

Densities are (n_states, n_rows), scaled so that each row's largest is 1. The recursions leave
their vectors unnormalised until these come near underflow, which keeps a division and a
logarithm out of each step.
"""

import math

import numpy as np

from skrca.base.native.compiled import keep_compact, kernel, lean
from skrca.base.utils.arrays import Floats, Ints

_TINY = 1e-30


@lean
def forward(
    densities: Floats,
    size: int,
    successors: Ints,
    transition: Floats,
    predicted: Floats,
    filtered: Floats,
) -> float:
    """Fill ``size`` rows of ``filtered``, each up to a factor, and return their log-likelihood.

    ``predicted`` holds the first row's probabilities, and is left holding the next row's.
    """
    keep_compact()
    n_states, n_branches = transition.shape
    loglik, total = 0.0, 1.0
    if n_states == 2:  # the usual case, three times faster with its vector in registers
        first, second = predicted[0], predicted[1]
        p00, p01, p10, p11 = transition[0, 0], transition[0, 1], transition[1, 0], transition[1, 1]
        for t in range(size):
            d0, d1 = densities[0, t], densities[1, t]
            filtered[0, t], filtered[1, t] = first * d0, second * d1
            first, second = (
                first * (d0 * p00) + second * (d1 * p10),
                first * (d0 * p01) + second * (d1 * p11),
            )
            total = first + second
            if total < _TINY:
                loglik, first, second, total = (
                    loglik + math.log(total),
                    first / total,
                    second / total,
                    1.0,
                )
        predicted[0], predicted[1] = first, second
    else:
        for t in range(size):
            total = 0.0
            for state in range(n_states):
                filtered[state, t] = predicted[state] * densities[state, t]
                predicted[state] = 0.0
                total += filtered[state, t]
            if total < _TINY:
                for state in range(n_states):
                    filtered[state, t] /= total
                loglik, total = loglik + math.log(total), 1.0
            for state in range(n_states):
                mass = filtered[state, t]
                for branch in range(n_branches):
                    predicted[np.uint64(successors[state, branch])] += (
                        mass * transition[state, branch]
                    )
    for state in range(n_states):
        predicted[state] /= total
    return loglik + math.log(total)


@lean
def backward(
    densities: Floats,
    size: int,
    successors: Ints,
    transition: Floats,
    filtered: Floats,
    ahead: Floats,
    smoothed: Floats,
    slopes: Floats,
) -> None:
    """Fill ``smoothed``, and add the log-likelihood's derivatives by ``transition`` to ``slopes``.

    ``ahead[0]`` is proportional to the density of all later rows, given the state at the first
    of them. It is moved back over these rows; ``ahead[1]`` is room to work.
    """
    keep_compact()
    n_states, n_branches = transition.shape
    if n_states == 2:
        first, second = ahead[0, 0], ahead[0, 1]
        p00, p01, p10, p11 = transition[0, 0], transition[0, 1], transition[1, 0], transition[1, 1]
        s00 = s01 = s10 = s11 = 0.0
        for done in range(size):
            t = np.uint64(size - 1 - done)
            b0, b1 = p00 * first + p01 * second, p10 * first + p11 * second
            scale = 1 / (filtered[0, t] * b0 + filtered[1, t] * b1)
            f0, f1 = filtered[0, t] * scale, filtered[1, t] * scale
            smoothed[0, t], smoothed[1, t] = f0 * b0, f1 * b1
            s00, s01, s10, s11 = (
                s00 + f0 * first,
                s01 + f0 * second,
                s10 + f1 * first,
                s11 + f1 * second,
            )
            first, second = b0 * densities[0, t], b1 * densities[1, t]
            if first + second < _TINY:
                first, second = first / (first + second), second / (first + second)
        ahead[0, 0], ahead[0, 1] = first, second
        slopes[0, 0] += s00
        slopes[0, 1] += s01
        slopes[1, 0] += s10
        slopes[1, 1] += s11
        return
    for done in range(size):
        t, total, remaining = np.uint64(size - 1 - done), 0.0, 0.0
        for state in range(n_states):
            later = 0.0
            for branch in range(n_branches):
                later += transition[state, branch] * ahead[0, np.uint64(successors[state, branch])]
            ahead[1, state] = later
            total += filtered[state, t] * later
            remaining += densities[state, t] * later
        scale, boost = 1 / total, 1 / remaining if remaining < _TINY else 1.0
        for state in range(n_states):
            share = filtered[state, t] * scale
            smoothed[state, t] = share * ahead[1, state]
            for branch in range(n_branches):
                slopes[state, branch] += share * ahead[0, np.uint64(successors[state, branch])]
        for state in range(n_states):
            ahead[0, state] = densities[state, t] * ahead[1, state] * boost


@kernel
def stationary_law(reduced: Floats, law: Floats) -> None:
    """Fill ``law`` from a transition matrix in which every state leads to state 0.

    This is the state reduction of Grassmann, Taksar and Heyman (1985). It subtracts nothing, so
    it stays exact when switches are very rare. The matrix is overwritten, for `relative_values`.
    """
    keep_compact()
    size = law.size
    for last in range(size - 1, 0, -1):
        leaving = 0.0
        for j in range(last):
            leaving += reduced[last, j]
        reduced[last, last] = leaving
        for i in range(last):
            reduced[i, last] /= leaving
            for j in range(last):
                reduced[i, j] += reduced[i, last] * reduced[last, j]
    total = 0.0
    for k in range(size):
        law[k] = 0.0 if k else 1.0
        for i in range(k):
            law[k] += law[i] * reduced[i, k]
        total += law[k]
    for k in range(size):
        law[k] /= total


@lean
def relative_values(reduced: Floats, rewards: Floats) -> None:
    """Solve ``(I - transition) x = rewards`` in place, for rewards whose stationary mean is 0."""
    keep_compact()
    for last in range(rewards.size - 1, 0, -1):
        for i in range(last):
            rewards[i] += reduced[i, last] * rewards[last]
    rewards[0] = 0.0
    for k in range(1, rewards.size):
        for j in range(k):
            rewards[k] += reduced[k, j] * rewards[j]
        rewards[k] /= reduced[k, k]


@kernel
def smooth(predicted: Floats, filtered: Floats, successors: Ints, transition: Floats) -> Floats:
    """State probabilities (n_rows, n_states) given every row, from the filter's (Kim, 1994)."""
    keep_compact()
    smoothed = filtered.copy()
    for t in range(len(filtered) - 2, -1, -1):
        for state in range(transition.shape[0]):
            smoothed[t, state] = 0.0
            for branch in range(transition.shape[1]):
                to = successors[state, branch]
                if predicted[t + 1, to] > 0:
                    came_from = (
                        filtered[t, state] * transition[state, branch] / predicted[t + 1, to]
                    )
                    smoothed[t, state] += came_from * smoothed[t + 1, to]
    return smoothed


@kernel
def viterbi(log_densities: Floats, successors: Ints, transition: Floats, initial: Floats) -> Ints:
    """The most likely sequence of states, from log densities (n_rows, n_states)."""
    keep_compact()
    n_rows, n_states = log_densities.shape
    log_transition, best, following = np.log(transition), np.log(initial), np.empty(n_states)
    came_from, path = np.zeros((n_rows, n_states), np.int64), np.zeros(n_rows, np.int64)
    for t in range(n_rows):
        for state in range(n_states):
            best[state] += log_densities[t, state]
            following[state] = -math.inf
        path[t] = best.argmax()
        for state in range(n_states):
            for branch in range(transition.shape[1]):
                to = successors[state, branch]
                score = best[state] - best[path[t]] + log_transition[state, branch]
                if score > following[to]:
                    following[to], came_from[t, to] = score, state
        best, following = following, best
    for t in range(n_rows - 2, -1, -1):
        path[t] = came_from[t, path[t + 1]]
    return path

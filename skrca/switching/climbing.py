"""The two ways uphill: EM, which is sure-footed far from the top, and BFGS, which finishes."""

import math
from typing import NamedTuple

from skrca.base.estimation.optimize import maximise
from skrca.base.native.compiled import (
    add_scaled,
    assign,
    factorise,
    inlined,
    keep_compact,
    lean,
    lean_kernel,
    solve_factorised,
)
from skrca.base.utils.arrays import Floats, Ints
from skrca.switching.coordinates import (
    Chain,
    Mapping,
    collect_slopes,
    differentiate,
    expand,
    expand_coef,
    factor,
)
from skrca.switching.expectation import Rows, Scratch, States, Sums, expect


class Problem(NamedTuple):
    """A likelihood, with everything found at the point where it was last evaluated."""

    rows: Rows
    mapping: Mapping
    chain: Chain
    states: States
    sums: Sums
    scratch: Scratch
    #: The Cholesky factor of the coefficients' information, were the states known.
    information: Floats  # (n_coef, n_coef)
    moved: Floats  # (S, m): the coefficients after an M step


@lean_kernel
def climb(
    problem: Problem,
    point: Floats,
    inverse: Floats,
    by_em: bool,
    labels: Ints,
    max_iter: int,
    tol: float,
    room: Floats,
) -> tuple[float, bool, int]:
    """Move ``point`` by `_run_em`, or else as `maximise` does. Returns what the latter returns.

    One kernel serves both, so that the pass over the rows is compiled once.
    """
    keep_compact()
    if not by_em:
        return maximise(loglik_and_gradient, problem, point, inverse, max_iter, tol, room)
    loglik, n_steps = _run_em(problem, point, labels, max_iter, inverse, room)
    return loglik, False, n_steps


@inlined
def _run_em(
    problem: Problem, point: Floats, labels: Ints, n_steps: int, inverse: Floats, spare: Floats
) -> tuple[float, int]:
    """Move ``point`` up to ``n_steps`` steps, and set ``inverse`` for BFGS to go on from there.

    The M step leaves out the first row's stationary law, so near the top it can fail to gain.
    Such a step is not taken: the likelihood never falls. If there are ``labels``, they stand in
    for the E step, and only coefficients and variances move. ``spare`` (2, k) is room to work.

    Returns the log-likelihood and the number of steps taken.
    """
    rows, mapping, chain, states, sums, scratch, information, moved = problem
    loglik, trial, proposal = -math.inf, spare[0], spare[1]
    assign(trial, point)
    for step in range(n_steps + (labels.size == 0)):
        expand(trial, mapping, chain, states)
        value = expect(rows, states, labels, labels.size >= 0, sums, scratch)
        if not (labels.size or value > loglik):
            return loglik, step - 1
        assign(proposal, trial)
        _update_coef(mapping, states, sums, information, trial, proposal)
        expand_coef(proposal, mapping, moved)
        _update_variances(mapping, states, sums, moved, proposal)
        if not labels.size:
            _update_chain(mapping, sums, chain, proposal)
            _fill_em_metric(mapping, sums, chain, information, trial, inverse)
        loglik = value
        assign(point, proposal if labels.size else trial)
        assign(trial, proposal)
    return loglik, n_steps


@lean
def _update_coef(
    mapping: Mapping,
    states: States,
    sums: Sums,
    information: Floats,
    point: Floats,
    proposal: Floats,
) -> None:
    """Weighted least squares; one Gauss-Newton step where coefficients multiply each other."""
    keep_compact()
    terms, step = mapping.terms, proposal[: mapping.n_coef]
    for i in range(step.size):
        step[i] = 0.0
        for j in range(step.size):
            information[i, j] = 0.0
    first = 0  # the first term of the present state
    for entry in range(2 * len(terms)):
        row, side = entry >> 1, 2 + (entry & 1)
        state, i, a = terms[row, 0], terms[row, 1], terms[row, side]
        first = first if terms[first, 0] == state else row
        if a < 0:
            continue
        slope = mapping.signs[row] * factor(point, terms[row, 5 - side]) / states.noise_var[state]
        step[a] += slope * sums.cross[state, i]
        for other_entry in range(2 * first, 2 * len(terms)):
            other, other_side = other_entry >> 1, 2 + (other_entry & 1)
            if terms[other, 0] != state:
                break
            j, b = terms[other, 1], terms[other, other_side]
            if 0 <= b <= a:
                other_slope = mapping.signs[other] * factor(point, terms[other, 5 - other_side])
                information[a, b] += slope * other_slope * sums.gram[state, max(i, j), min(i, j)]
    factorise(information)
    solve_factorised(information, step)
    add_scaled(step, 1.0, point)


@lean
def _update_variances(
    mapping: Mapping, states: States, sums: Sums, moved: Floats, proposal: Floats
) -> None:
    keep_compact()
    for group in range(mapping.floors.size):
        mass, squares = 0.0, 0.0
        for state in range(sums.mass.size):
            if mapping.groups[state] != group:
                continue
            saved = 0.0  # what the new coefficients take off the sum of squares
            for i in range(moved.shape[1]):
                change = moved[state, i] - states.coef[state, i]
                saved += change * (2 * sums.cross[state, i] - change * sums.gram[state, i, i])
                for j in range(i):
                    other = moved[state, j] - states.coef[state, j]
                    saved -= 2 * change * other * sums.gram[state, i, j]
            mass += sums.mass[state]
            squares += max(sums.squares[state] - saved, 1e-12 * sums.squares[state])
        # Roots stop short of zero, where their gradient vanishes and BFGS could not move them.
        floor = mapping.floors[group]
        if mass > 1e-9:
            proposal[mapping.n_coef + group] = math.sqrt(max(squares / mass - floor, 1e-4 * floor))


@lean
def _update_chain(mapping: Mapping, sums: Sums, chain: Chain, proposal: Floats) -> None:
    keep_compact()
    collect_slopes(mapping, sums, chain)
    n_regimes, first_root = chain.law.size, mapping.n_coef + mapping.floors.size
    for i in range((proposal.size - first_root) // n_regimes):
        total = 0.0
        for j in range(n_regimes):
            total += chain.probabilities[i, j] * chain.slopes[i, j]
        for j in range(n_regimes if total > 1e-9 else 0):
            share = chain.probabilities[i, j] * chain.slopes[i, j] / total
            proposal[first_root + i * n_regimes + j] = math.sqrt(max(share, 1e-7))


@lean
def _fill_em_metric(
    mapping: Mapping, sums: Sums, chain: Chain, information: Floats, point: Floats, inverse: Floats
) -> None:
    """The inverse information were the states known, with which a BFGS step is an EM step."""
    keep_compact()
    for i in range(point.size):
        for j in range(point.size):
            inverse[i, j] = 1.0 if i == j else 0.0
        if i < mapping.n_coef:
            solve_factorised(information, inverse[i, : mapping.n_coef])
    for group in range(mapping.floors.size):
        at, mass, squares = mapping.n_coef + group, 0.0, 0.0
        for state in range(sums.mass.size):
            if mapping.groups[state] == group:
                mass, squares = mass + sums.mass[state], squares + sums.squares[state]
        above = point[at] * point[at]
        variance = mapping.floors[group] + above
        inverse[at, at] = variance / (
            1 + 2 * mass * above / variance + abs(squares / variance - mass)
        )
    n_regimes, first_root = chain.law.size, mapping.n_coef + mapping.floors.size
    for at in range(first_root, point.size):
        i, count = (at - first_root) // n_regimes, 1.0
        for j in range(n_regimes):
            count += chain.probabilities[i, j] * chain.slopes[i, j]
        inverse[at, at] = 0.25 / count


@inlined
def loglik_and_gradient(point: Floats, gradient: Floats, problem: Problem) -> float:
    """Return the log-likelihood, and fill in its gradient."""
    rows, mapping, chain, states, sums, scratch, _, _ = problem
    no_labels = mapping.groups[:0]
    expand(point, mapping, chain, states)
    # Not a literal False, for which numba would compile the whole pass a second time.
    loglik = expect(rows, states, no_labels, no_labels.size > 0, sums, scratch)
    differentiate(point, mapping, chain, states, sums, gradient)
    return loglik

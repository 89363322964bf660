"""The Gibbs sampler's kernel.

Drawing each step's random coefficient, as plain Gibbs does, all but stops the chain when their
variance is small. Here they are integrated out by the Kalman filter, and the mean's coefficients
by Gaussian algebra. What is left, the variances and the errors' partial autocorrelations, moves by
Metropolis jumps to draws from a Student-t fit of the posterior, which are cheap where that fits
well, and by slice steps (Neal, 2003), which work anywhere. Each move is followed by an exact draw
of the coefficients.
"""

import math
from typing import NamedTuple

import numpy as np

from skrca.base.native.compiled import (
    assign,
    dot,
    keep_compact,
    kernel,
    lean,
    solve_factorised,
    subroutine,
)
from skrca.base.utils.arrays import Floats
from skrca.rca.bayesian.collapsed import Target, log_density
from skrca.rca.bayesian.ordering import is_ordered
from skrca.rca.kalman import expand_partials

#: The length of a slice's first bracket, in posterior standard deviations.
_BRACKET = 7.0
#: Now and then a slice is sought this many times further afield, so as to reach another mode.
_LEAP, _LEAP_CHANCE = 6.0, 0.1
#: The jumps' degrees of freedom times their squared scale: a little wider than the posterior.
_T_SPREAD = 5.5


class Moves(NamedTuple):
    """What one sweep does, for points of size d."""

    centre: Floats  # (d,) the posterior's mean...
    root: Floats  # (d, d) ...and its covariance's Cholesky factor, as far as they are known
    n_jumps: int
    #: The chance of a slice step along each column of ``root``.
    slice_chance: float


@kernel
def run_chain(
    target: Target,
    moves: Moves,
    point: Floats,
    params: Floats,
    rng: np.random.Generator,
    out: Floats,
) -> int:
    """Advance a chain by one sweep for each row of ``out``, and count the jumps that it accepts.

    Parameters
    ----------
    point : (d,)
    params : (m + d,)
        The chain's state, moved in place. ``params`` holds the coefficients, the variance
        parameters and the errors' coefficients.
    out : (n_sweeps, m + 2 d)
        Receives ``params``, then ``point``.
    """
    keep_compact()
    n_coef, n_spread = target.series.shape[0] - 1, target.features.shape[0]
    work = np.empty((n_coef + 2, target.complete.size))
    factor, vectors = np.empty((n_coef + 1, n_coef + 1)), np.empty((4, params.size))
    trial, natural = vectors[0, : point.size], vectors[1, : point.size]
    proposal, scratch = vectors[2], vectors[3]
    height, n_accepted = log_density(target, point, natural, work, factor), 0
    for sweep in range(out.shape[0]):
        for move in range(-moves.n_jumps, point.size):
            if move >= 0 and rng.random() >= moves.slice_chance:
                continue
            level, value = height + math.log(1 - rng.random()), -math.inf
            if move < 0:
                _propose(moves, rng, trial)
                level += _log_proposal(moves, trial, scratch) - _log_proposal(moves, point, scratch)
                value = log_density(target, trial, natural, work, factor)
            else:
                width = _BRACKET * (_LEAP if rng.random() < _LEAP_CHANCE else 1.0)
                low = -width * rng.random()
                high = low + width
                while not value > level and high - low > 1e-12:
                    length = low + (high - low) * rng.random()
                    low, high = (length, high) if length < 0 else (low, length)
                    for i in range(point.size):
                        trial[i] = point[i] + length * moves.root[i, move]
                    value = log_density(target, trial, natural, work, factor)
            if not value > level:
                continue

            _draw_coefficients(factor, rng, proposal)
            assign(proposal[n_coef:], natural)
            if point.size > n_spread:
                assign(proposal[n_coef + n_spread :], expand_partials(natural[n_spread:])[0])
            # The move and the draw are reversible, so refusing them only confines the chain.
            if is_ordered(target.to_lag_coef, proposal, n_coef + n_spread, scratch):
                height, n_accepted = value, n_accepted + (move < 0)
                assign(point, trial)
                assign(params, proposal)
        assign(out[sweep, : params.size], params)
        assign(out[sweep, params.size :], point)
    return n_accepted


@subroutine
def _propose(moves: Moves, rng: np.random.Generator, point: Floats) -> None:
    """Draw a point from Student's t with 6 degrees of freedom."""
    keep_compact()
    chi_squared = -2 * math.log((1 - rng.random()) * (1 - rng.random()) * (1 - rng.random()))
    assign(point, moves.centre)
    for j in range(point.size):
        length = rng.standard_normal() * math.sqrt(_T_SPREAD / chi_squared)
        for i in range(j, point.size):
            point[i] += length * moves.root[i, j]


@lean
def _log_proposal(moves: Moves, point: Floats, scratch: Floats) -> float:
    """The log density of `_propose`, up to a constant."""
    keep_compact()
    for i in range(point.size):
        scratch[i] = point[i] - moves.centre[i]
    solve_factorised(moves.root, scratch[: point.size])
    distance = dot(point, scratch) - dot(moves.centre, scratch)
    return -0.5 * (6 + point.size) * math.log(_T_SPREAD + distance)


@subroutine
def _draw_coefficients(factor: Floats, rng: np.random.Generator, params: Floats) -> None:
    """Draw from the normal whose factor `log_density` has left."""
    keep_compact()
    n_coef = factor.shape[0] - 1
    for i in range(n_coef - 1, -1, -1):
        total = factor[n_coef, i] + rng.standard_normal()
        for j in range(i + 1, n_coef):
            total -= factor[j, i] * params[j]
        params[i] = total / factor[i, i]

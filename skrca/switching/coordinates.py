"""From the coordinates of a search to the states' parameters, and back by the chain rule.

A point holds the free coefficients, then a root for each variance, then a root for each
probability. A variance is its floor plus the root's square, and probabilities are squares over
their row's sum. So every point is valid, and a bound is an ordinary smooth maximum.
"""

from typing import NamedTuple

from skrca.base.native.compiled import keep_compact, lean
from skrca.base.utils.arrays import Floats, Ints
from skrca.switching.chains import relative_values, stationary_law
from skrca.switching.expectation import States, Sums

#: Added to every estimated probability, so that no row can be impossible.
LEAST_PROBABILITY = 1e-14


class Mapping(NamedTuple):
    """How a point determines S states, for K regimes and G variances."""

    #: Each term adds ``sign * point[a] * point[b]`` to a coefficient, where -1 stands for 1.
    terms: Ints  # (T, 4): state, regressor, a, b; in order of state
    signs: Floats  # (T,)
    n_coef: int
    groups: Ints  # (S,): each state's variance
    floors: Floats  # (G,)
    histories: Ints  # (S, depth): the regimes that a state stands for, newest first


class Chain(NamedTuple):
    """The regimes' probabilities: one row of weights, or a transition matrix."""

    probabilities: Floats  # (1, K) or (K, K); given beforehand, if a point has no roots for them
    slopes: Floats  # of the log-likelihood by those, with the stationary law held still
    law: Floats  # (K,)
    reduced: Floats  # (K, K), as `stationary_law` leaves it
    rewards: Floats  # (K,)


@lean
def factor(point: Floats, index: int) -> float:
    """One factor of a term."""
    return point[index] if index >= 0 else 1.0


@lean
def expand_coef(point: Floats, mapping: Mapping, coef: Floats) -> None:
    """Fill in the states' coefficients."""
    keep_compact()
    terms = mapping.terms
    for row in range(len(terms)):
        coef[terms[row, 0], terms[row, 1]] = 0.0
    for row in range(len(terms)):
        product = factor(point, terms[row, 2]) * factor(point, terms[row, 3])
        coef[terms[row, 0], terms[row, 1]] += mapping.signs[row] * product


@lean
def expand(point: Floats, mapping: Mapping, chain: Chain, states: States) -> None:
    """Fill in all the parameters of ``chain`` and ``states``."""
    keep_compact()
    expand_coef(point, mapping, states.coef)
    probabilities, histories = chain.probabilities, mapping.histories
    n_regimes, first_root = chain.law.size, mapping.n_coef + mapping.floors.size
    for i in range((point.size - first_root) // n_regimes):
        roots, total = point[first_root + i * n_regimes :], 0.0
        for j in range(n_regimes):
            total += roots[j] * roots[j]
        for j in range(n_regimes):
            share = roots[j] * roots[j] / total
            probabilities[i, j] = share + LEAST_PROBABILITY * (1 - n_regimes * share)
    for i in range(n_regimes):
        for j in range(n_regimes):
            chain.reduced[i, j] = probabilities[min(i, len(probabilities) - 1), j]
    stationary_law(chain.reduced, chain.law)

    for state in range(len(histories)):
        group = mapping.groups[state]
        root = point[mapping.n_coef + group]
        states.noise_var[state] = mapping.floors[group] + root * root
        states.initial[state] = chain.law[histories[state, -1]]
        for age in range(1, histories.shape[1]):
            states.initial[state] *= probabilities[histories[state, age], histories[state, age - 1]]
        for branch in range(states.transition.shape[1]):
            states.transition[state, branch] = probabilities[histories[state, 0], branch]


@lean
def collect_slopes(mapping: Mapping, sums: Sums, chain: Chain) -> None:
    """Fill in ``chain.slopes``. Times the probabilities, they are expected counts."""
    keep_compact()
    probabilities, slopes, histories = chain.probabilities, chain.slopes, mapping.histories
    for i in range(len(slopes)):
        for j in range(chain.law.size):
            slopes[i, j] = 0.0 if sums.slopes.size else sums.mass[j] / probabilities[i, j]
    for state in range(len(histories)):
        for branch in range(sums.slopes.shape[1]):
            slopes[histories[state, 0], branch] += sums.slopes[state, branch]
        for age in range(1, histories.shape[1]):
            i, j = histories[state, age], histories[state, age - 1]
            slopes[i, j] += sums.first[state] / probabilities[i, j]


@lean
def differentiate(
    point: Floats, mapping: Mapping, chain: Chain, states: States, sums: Sums, gradient: Floats
) -> None:
    """Fill in the log-likelihood's gradient, from the sums at ``point``."""
    keep_compact()
    terms, n_regimes = mapping.terms, chain.law.size
    for i in range(gradient.size):
        gradient[i] = 0.0
    for row in range(len(terms)):
        state = terms[row, 0]
        pull = mapping.signs[row] * sums.cross[state, terms[row, 1]] / states.noise_var[state]
        for side in range(2, 4):
            if terms[row, side] >= 0:
                gradient[terms[row, side]] += pull * factor(point, terms[row, 5 - side])
    for k in range(n_regimes):
        chain.rewards[k] = -1.0
    for state in range(sums.mass.size):
        at, variance = mapping.n_coef + mapping.groups[state], states.noise_var[state]
        gradient[at] += point[at] * (sums.squares[state] / variance - sums.mass[state]) / variance
        oldest = mapping.histories[state, -1]
        chain.rewards[oldest] += sums.first[state] / chain.law[oldest]

    # The chain starts from its stationary law, which moves with the transition matrix.
    relative_values(chain.reduced, chain.rewards)
    collect_slopes(mapping, sums, chain)
    first_root = mapping.n_coef + mapping.floors.size
    for i in range((point.size - first_root) // n_regimes):
        at, total, average = first_root + i * n_regimes, 0.0, 0.0
        for j in range(n_regimes):
            through_law = chain.law[i] * chain.rewards[j] if sums.slopes.size else 0.0
            gradient[at + j] = chain.slopes[i, j] + through_law
            total += point[at + j] * point[at + j]
            average += point[at + j] * point[at + j] * gradient[at + j]
        for j in range(n_regimes):
            gradient[at + j] = 2 * point[at + j] * (gradient[at + j] - average / total) / total

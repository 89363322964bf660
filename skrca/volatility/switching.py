"""A variance that moves on a ladder of regimes, and its fit to a series of errors.

Eight hidden switches each multiply the variance by ``step`` while they are on, and each flips
now and then, so the number that are on is a Markov chain (Rouwenhorst, 1995). Independently, a
burst multiplies one row's variance by ``burst_size``. That makes 18 regimes from 5 parameters:
volatility clusters, tails are heavy, and the top rungs lie beyond what the training data reached.
"""

import itertools
import math
from dataclasses import astuple, dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from skrca.base.native.compiled import LOG_2PI, keep_compact, kernel, vector_exp
from skrca.base.utils.arrays import Floats
from skrca.base.utils.saving import Saved

N_PARAMS = 5
N_SWITCHES = 8
RUNGS = np.arange(N_SWITCHES + 1)
#: Each rung's long-run share of the time.
SHARES = np.array([math.comb(N_SWITCHES, rung) for rung in RUNGS]) / 2**N_SWITCHES

#: The search moves in the logs of ``noise_var`` and ``step``, the logits of ``persistence`` and
#: ``burst_prob``, and the log of ``burst_size``. Weak normal priors steady it on short series.
_BOUNDS = [(-40.0, 40.0), (0.0, 1.6), (-3.0, 7.0), (-5.0, 0.0), (0.0, 5.0)]
_PRIOR_MEAN = np.array([0.0, 0.4, 3.0, -2.5, 1.5])
_PRIOR_PRECISION = np.array([0.0, 2.0, 0.3, 0.5, 0.5])


def _count_ways() -> Floats:
    """Entry (i, j, m) counts the ways from rung i to rung j in which m switches flip."""
    ways = np.zeros((RUNGS.size,) * 3)
    for on, down, up in itertools.product(RUNGS.tolist(), repeat=3):
        if count := math.comb(on, down) * math.comb(N_SWITCHES - on, up):
            ways[on, on - down + up, down + up] += count
    return ways


_WAYS = _count_ways()


@dataclass(frozen=True)
class Ladder(Saved, saved_as="ladder"):
    """The law of a changing variance."""

    noise_var: float  # on the middle rung, with no burst
    step: float
    persistence: float  # the autocorrelation of the rung
    burst_prob: float
    burst_size: float
    floor_var: float  # added to every variance, and not estimated

    def variances(self) -> Floats:
        """The variance (2, n_rungs) without and with a burst."""
        rungs = self.noise_var * self.step ** (RUNGS - N_SWITCHES / 2)
        return self.floor_var + np.array([rungs, self.burst_size * rungs])

    def bursts(self) -> Floats:
        """The probabilities of no burst and of a burst."""
        return np.array([1 - self.burst_prob, self.burst_prob])

    def transition(self) -> Floats:
        """The rungs' transition matrix."""
        return _WAYS @ self._patterns()

    def mean_variance(self) -> float:
        """The long-run variance."""
        return float(self.bursts() @ self.variances() @ SHARES)

    def on_bounds(self) -> list[bool]:
        """Which of the five parameters are at an end of their range."""
        logs, odds = np.log(astuple(self)[:N_PARAMS]), np.array([self.persistence, self.burst_prob])
        logs[2:4] -= np.log1p(-odds)
        return [False, *(np.abs(logs[1:, None] - _BOUNDS[1:]).min(axis=1) < 1e-3)]

    def _patterns(self) -> Floats:
        """The probability that a given set of m switches flips, for each m."""
        flip = (1 - self.persistence) / 2
        return flip**RUNGS * (1 - flip) ** (N_SWITCHES - RUNGS)


class LadderFit(NamedTuple):
    """A fitted ladder."""

    ladder: Ladder
    #: Each row's expected precision given all the errors, up to a factor.
    precisions: Floats
    loglik: float
    converged: bool
    #: Where the search ended, in its own coordinates.
    point: Floats


def fit_ladder(
    errors: Floats, unit: float, floor_sd: float, start: Floats = _PRIOR_MEAN
) -> LadderFit:
    """Fit errors of about the size ``unit``, in which NaN is a missing row."""
    squares, floor_var = (errors / unit) ** 2, (floor_sd / unit) ** 2
    precisions, n_seen = np.empty(errors.size), np.count_nonzero(~np.isnan(errors))

    def loss(point: Floats) -> tuple[float, Floats]:
        loglik, gradient = loglik_and_gradient(_ladder(point, 1.0, floor_var), squares, precisions)
        pull = _PRIOR_PRECISION * (point - _PRIOR_MEAN)
        penalty = 0.5 * pull @ (point - _PRIOR_MEAN)
        return (penalty - loglik) / n_seen, (pull - gradient) / n_seen

    options = {"ftol": 1e-11, "gtol": 1e-6, "maxiter": 200}
    found = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=_BOUNDS, options=options)
    loglik, _ = loglik_and_gradient(_ladder(found.x, 1.0, floor_var), squares, precisions)
    loglik -= n_seen * math.log(unit)
    ladder = _ladder(found.x, unit**2, floor_var)
    return LadderFit(ladder, precisions, loglik, found.nit < options["maxiter"], found.x)


def loglik_and_gradient(
    ladder: Ladder, squares: Floats, precisions: Floats
) -> tuple[float, Floats]:
    """The log-likelihood of squared errors, and its gradient in the search's coordinates."""
    variances, patterns, flip = ladder.variances(), ladder._patterns(), (1 - ladder.persistence) / 2
    mass, energy = np.zeros((2, *variances.shape))
    by_transition = np.zeros((RUNGS.size, RUNGS.size))
    heights = ladder.bursts()[:, None] / np.sqrt(variances)
    loglik = _smooth(
        squares, 1 / variances, heights, _WAYS @ patterns, SHARES, mass, energy, by_transition,
        precisions,
    )  # fmt: skip
    by_log_var = 0.5 * (energy / variances - mass) * (1 - ladder.floor_var / variances)
    by_flip = by_transition.ravel() @ _WAYS.reshape(-1, RUNGS.size) * patterns
    by_flip = by_flip @ (RUNGS / flip - (N_SWITCHES - RUNGS) / (1 - flip))
    return loglik, np.array(
        [
            by_log_var.sum(),
            by_log_var.sum(axis=0) @ (RUNGS - N_SWITCHES / 2),
            -by_flip * flip * ladder.persistence,
            mass[1].sum() - ladder.burst_prob * mass.sum(),
            by_log_var[1].sum(),
        ]
    )


def _ladder(point: Floats, unit_var: float, floor_var: float) -> Ladder:
    noise_var, step, burst_size = np.exp(point[[0, 1, 4]]).tolist()
    persistence, burst_prob = expit(point[2:4]).tolist()
    scaled = unit_var * noise_var, unit_var * floor_var
    return Ladder(scaled[0], step, persistence, burst_prob, burst_size, scaled[1])


@kernel
def _smooth(
    squares: Floats,
    inverse_vars: Floats,
    heights: Floats,
    transition: Floats,
    initial: Floats,
    mass: Floats,
    energy: Floats,
    by_transition: Floats,
    precisions: Floats,
) -> float:
    """The forward and backward passes. Returns the log-likelihood.

    ``mass`` and ``energy`` gain each regime's expected count and sum of squares, and
    ``by_transition`` the derivatives by the transition matrix.
    """
    keep_compact()
    n, size = squares.size, initial.size
    densities, loglik = np.ones((n, 2, size)), 0.0
    for t in range(n):  # relative to the widest regime's, so that no row underflows
        if not math.isnan(squares[t]):
            loglik -= 0.5 * (LOG_2PI + squares[t] * inverse_vars[1, size - 1])
            for burst in range(2):
                for k in range(size):
                    excess = inverse_vars[burst, k] - inverse_vars[1, size - 1]
                    densities[t, burst, k] = vector_exp(max(-0.5 * squares[t] * excess, -200.0))

    predicted, totals = np.zeros((n + 1, size)), np.zeros(n)
    for k in range(size):
        predicted[0, k] = initial[k]
    for t in range(n):
        for k in range(size):
            for burst in range(2):
                densities[t, burst, k] *= heights[burst, k]
                if math.isnan(squares[t]):  # only the chance of a burst is left
                    densities[t, burst, k] /= math.sqrt(inverse_vars[burst, k])
            totals[t] += predicted[t, k] * (densities[t, 0, k] + densities[t, 1, k])
        loglik += math.log(totals[t])
        for k in range(size):
            filtered = predicted[t, k] * (densities[t, 0, k] + densities[t, 1, k]) / totals[t]
            for j in range(size):
                predicted[t + 1, j] += filtered * transition[k, j]

    later = np.ones((2, size))  # the later rows' relative likelihood, given the next rung
    for t in range(n - 1, -1, -1):
        after, precisions[t] = (t + 1) % 2, 0.0
        for k in range(size):
            both, ahead = (densities[t, 0, k] + densities[t, 1, k]) / totals[t], 0.0
            for j in range(size):
                ahead += transition[k, j] * later[after, j]
                by_transition[k, j] += predicted[t, k] * both * later[after, j]
            later[t % 2, k] = both * ahead
            for burst in range(2):
                share = predicted[t, k] * densities[t, burst, k] * ahead / totals[t]
                precisions[t] += share * inverse_vars[burst, k]
                if not math.isnan(squares[t]):
                    mass[burst, k] += share
                    energy[burst, k] += share * squares[t]
    return loglik

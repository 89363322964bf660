"""Switching volatility, and the ARMA process whose noise has it.

Eight hidden switches each multiply the variance by ``step`` while they are on, and each flips
now and then. The number that are on is the volatility state, a Markov chain (Rouwenhorst, 1995).
Independently, a row may come from an outlier component, whose variance is a multiple of the
state's. That makes 18 regimes from 5 parameters: volatility clusters, tails are heavy, and the
highest states lie beyond what the training data reached.
"""

import math
from dataclasses import dataclass

import numpy as np

from skrca import _core
from skrca.arima.process import ARMAProcess, exact_start
from skrca.base.processes.statespace import StateSpaceProcess, SystemState
from skrca.inputs.design import Data, Layout
from skrca.parts.statespace.filtering import FilterState
from skrca.parts.statespace.form import Regimes, StateSpace
from skrca.utils.arrays import Floats, Ints
from skrca.utils.saving import Saved

N_SWITCHES = 8
STATES = np.arange(N_SWITCHES + 1)
#: Each volatility state's long-run share of the time.
SHARES = np.array([math.comb(N_SWITCHES, state) for state in STATES]) / 2**N_SWITCHES
#: The rows after which the filter first checks whether the mean's state is known.
_SETTLING_ROWS = 24


@dataclass(frozen=True)
class SwitchingVolatility(Saved, saved_as="ladder"):
    """The distribution of a changing variance. The fields' names are keys of ``params_``."""

    noise_var: float  # of the ordinary component, in the middle state
    step: float
    persistence: float  # the autocorrelation of the state
    burst_prob: float  # the outlier component's weight
    burst_size: float  # its variance over the ordinary component's
    floor_var: float  # added to every variance, and not estimated

    def variances(self) -> Floats:
        """The variances (2, n_states) of the ordinary and the outlier component."""
        ordinary = self.noise_var * self.step ** (STATES - N_SWITCHES / 2)
        return self.floor_var + np.array([ordinary, self.burst_size * ordinary])

    def weights(self) -> Floats:
        """The probabilities of the ordinary and the outlier component."""
        return np.array([1 - self.burst_prob, self.burst_prob])

    def transition(self) -> Floats:
        """The volatility states' transition matrix."""
        return _core.volatility_transition(self.persistence)

    def filtered(self, before: Floats, errors: Floats) -> Floats:
        """The states' probabilities at the last of some errors, from those at the row before."""
        variances, transition = self.variances(), self.transition()
        heights = np.log(self.weights()[:, None] / np.sqrt(variances))
        ordinary, outlier = heights[:, None] - 0.5 * errors[:, None] ** 2 / variances[:, None]
        log_densities = outlier + np.log1p(np.exp(np.maximum(ordinary - outlier, -50)))
        chain = np.tile(STATES, (STATES.size, 1)), transition, before @ transition
        return _core.chain_posterior(chain, log_densities, np.empty((0, 0)))[2][-1]

    def mean_variance(self) -> float:
        """The long-run variance."""
        return float(self.weights() @ self.variances() @ SHARES)


@dataclass(frozen=True, eq=False)
class VolatileARMAProcess(StateSpaceProcess, saved_as="volatile arma process"):
    """The process ``arma``, with noise whose variance switches."""

    arma: ARMAProcess
    volatility: SwitchingVolatility

    def start(self, training: Data, layout: Layout) -> SystemState:
        """As for ``arma``, in each regime."""
        return exact_start(self._with_volatility(self.arma._recursion(layout)), training, layout)

    def advance(self, state: SystemState, rows: Data) -> SystemState:
        """After the last gap, the general filter runs only until the mean's state is known."""
        n_taken = int(np.flatnonzero(np.isnan(rows.values)).max(initial=0)) + _SETTLING_ROWS
        while self.noise.is_normal and rows.values.size > n_taken + _SETTLING_ROWS:
            state = super().advance(state, rows.rows(slice(n_taken)))
            rows, n_taken = rows.rows(slice(n_taken, None)), 2 * n_taken
            unknown = np.abs(state.known.cov).max(initial=0) / state.system.variance.noise_var.max()
            if unknown < 1e-14 and state.known.seen.all() and not state.n_conditioning:
                state, rows = (
                    self._advance_apart(state, rows.rows(slice(-1))),
                    rows.rows(slice(-1, None)),
                )
        return super().advance(state, rows)

    def _advance_apart(self, state: SystemState, rows: Data) -> SystemState:
        """Filter the mean, and then the volatility states given its errors: many times quicker."""
        probability, means, covs, seen = state.known
        linear = _with_regimes(state.system, np.ones(1), self.arma._system.regimes)
        known = FilterState(np.ones(1), means[:1], 0 * covs[:1], seen)
        known, _, output = self._run(state._replace(system=linear, known=known), rows)
        shares = probability.reshape(2, -1).sum(axis=0)
        shares = self.volatility.filtered(shares, rows.values - output.means[:, 0])
        probability = np.outer(self.volatility.weights(), shares).ravel()
        means = known.mean.repeat(probability.size, axis=0)
        return state.after(rows.values.size, FilterState(probability, means, 0 * covs, seen))

    @property
    def _regime_labels(self) -> Ints:
        """The volatility states, each with and without an outlier."""
        return np.tile(STATES, 2)

    def _state_space(self) -> StateSpace:
        return self._with_volatility(self.arma._state_space())

    def _with_volatility(self, linear: StateSpace) -> StateSpace:
        """Give a recursion with one regime one for each volatility state and component."""
        volatility = self.volatility
        weights, variances = volatility.weights(), volatility.variances().ravel()
        size, chain = variances.size, volatility.transition()
        regimes = Regimes(
            np.tile(np.arange(size, dtype=np.int64), (size, 1)),
            np.tile(np.hstack([weight * chain for weight in weights]), (2, 1)),
            np.outer(weights, SHARES).ravel(),
        )
        return _with_regimes(linear, variances, regimes)

    def _growth_above_one(self) -> float:
        return self.arma._growth_above_one()

    def is_stationary(self) -> bool:
        """Whether ``arma`` is, since the variance always is."""
        return self.arma.is_stationary()


def _with_regimes(system: StateSpace, variances: Floats, regimes: Regimes) -> StateSpace:
    """A recursion whose regimes have these variances, and all have the first mean of ``system``."""
    mean, first = system.mean, np.zeros(variances.size, dtype=np.int64)
    return system.with_mean(
        coef=mean.coef[first], intercept=mean.intercept[first], exog_coef=mean.exog_coef[first]
    )._replace(variance=system.variance._replace(noise_var=variances), regimes=regimes)

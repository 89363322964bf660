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
from skrca.parts.statespace.form import Regimes, StateSpace
from skrca.utils.arrays import Floats
from skrca.utils.saving import Saved

N_SWITCHES = 8
STATES = np.arange(N_SWITCHES + 1)
#: Each volatility state's long-run share of the time.
SHARES = np.array([math.comb(N_SWITCHES, state) for state in STATES]) / 2**N_SWITCHES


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

    def _state_space(self) -> StateSpace:
        return self._with_volatility(self.arma._state_space())

    def _with_volatility(self, linear: StateSpace) -> StateSpace:
        """Give a recursion with one regime one for each volatility state and component."""
        volatility = self.volatility
        weights, variances = volatility.weights(), volatility.variances().ravel()
        size, chain = variances.size, volatility.transition()
        mean = linear.mean
        regimes = Regimes(
            np.tile(np.arange(size, dtype=np.int64), (size, 1)),
            np.tile(np.hstack([weight * chain for weight in weights]), (2, 1)),
            np.outer(weights, SHARES).ravel(),
        )
        return linear.with_mean(
            coef=mean.coef.repeat(size, axis=0),
            intercept=mean.intercept.repeat(size),
            exog_coef=mean.exog_coef.repeat(size, axis=0),
        )._replace(variance=linear.variance._replace(noise_var=variances), regimes=regimes)

    def _growth_above_one(self) -> float:
        return self.arma._growth_above_one()

    def is_stationary(self) -> bool:
        """Whether ``arma`` is, since the variance always is."""
        return self.arma.is_stationary()

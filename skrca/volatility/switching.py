"""Switching volatility, and its fit to a series of errors.

Eight hidden switches each multiply the variance by ``step`` while they are on, and each flips
now and then. The number that are on is the volatility state, a Markov chain (Rouwenhorst, 1995).
Independently, a row may come from an outlier component, whose variance is a multiple of the
state's. That makes 18 regimes from 5 parameters: volatility clusters, tails are heavy, and the
highest states lie beyond what the training data reached.
"""

import math
from dataclasses import astuple, dataclass, fields
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from skrca import _core
from skrca.base.legacy.restarts import maximise
from skrca.parts.parameters import Block, Parameters, bounded
from skrca.utils.arrays import Floats
from skrca.utils.saving import Saved

MAX_ITER = 200
N_SWITCHES = 8
STATES = np.arange(N_SWITCHES + 1)
#: Each volatility state's long-run share of the time.
SHARES = np.array([math.comb(N_SWITCHES, state) for state in STATES]) / 2**N_SWITCHES

#: The parameters on the scales on which they have weak normal priors, for short series.
_PARAMETERS = Parameters(
    [
        bounded(["log noise_var"], -40.0, 40.0),
        bounded(["log step"], 0.0, 1.6),
        bounded(["logit persistence"], -3.0, 7.0),
        bounded(["logit outlier probability"], -5.0, 0.0),
        bounded(["log outlier factor"], 0.0, 5.0),
    ]
)
_PRIOR_MEAN = np.array([0.0, 0.4, 3.0, -2.5, 1.5])
_PRIOR_PRECISION = np.array([0.0, 2.0, 0.3, 0.5, 0.5])
_COORDINATES = _PARAMETERS.coordinates()
N_PARAMS = _PARAMETERS.n_free()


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

    def on_bounds(self) -> list[bool]:
        """Which of the five parameters are at an end of their range."""
        return [False, *(np.abs(self.logs(1.0) - _PARAMETERS.bounds()).min(axis=0) < 1e-3)[1:]]

    def logs(self, unit: float) -> Floats:
        """The five parameters on the scales of the priors, for errors divided by ``unit``."""
        logs = np.log([self.noise_var / unit**2, *astuple(self)[1:N_PARAMS]])
        logs[2:4] -= np.log1p([-self.persistence, -self.burst_prob])
        return logs

    def log_prior(self) -> float:
        """The log density of the priors, up to a constant."""
        return -0.5 * float(_PRIOR_PRECISION @ (self.logs(1.0) - _PRIOR_MEAN) ** 2)

    def loglik(self, errors: Floats) -> float:
        """The log-likelihood of errors, in which NaN is a missing row."""
        unit = math.sqrt(self.noise_var + self.floor_var)
        loglik, _ = _likelihood(errors, unit, self.floor_var / unit**2).smooth(self.logs(unit))
        return loglik - np.count_nonzero(~np.isnan(errors)) * math.log(unit)


class VolatilityFit(NamedTuple):
    """The result of `fit_volatility`."""

    volatility: SwitchingVolatility
    #: Each row's expected precision given all the errors, up to a factor.
    precisions: Floats
    loglik: float
    converged: bool
    #: The estimates on the scales of the priors, from which another fit can start.
    params: Floats


def fit_volatility(
    errors: Floats,
    unit: float,
    floor_sd: float,
    start: Floats | None = None,
    max_iter: int = MAX_ITER,
) -> VolatilityFit:
    """Fit errors of about the size ``unit``, in which NaN is a missing row."""
    floor_var, start = (floor_sd / unit) ** 2, _PRIOR_MEAN if start is None else start
    likelihood = _likelihood(errors, unit, floor_var)
    point = _COORDINATES.to_point(start, 1e-4)
    best = maximise(likelihood, [point], max_iter, 1e-8)
    params = _COORDINATES.to_params(best.point) if best.point.size else start
    loglik, precisions = likelihood.smooth(params)
    loglik -= np.count_nonzero(~np.isnan(errors)) * math.log(unit)
    noise_var, step, persistence, weight, factor = _from_logs(params)
    volatility = SwitchingVolatility(
        unit**2 * noise_var, step, persistence, weight, factor, unit**2 * floor_var
    )
    return VolatilityFit(volatility, precisions, float(loglik), best.converged, params)


def volatility_blocks(unit: float) -> list[Block]:
    """The bounds of the five parameters, for errors of about the size ``unit``."""
    (floor, *lower), (_, *upper) = map(_from_logs, _PARAMETERS.bounds())
    names = [own.name for own in fields(SwitchingVolatility)[1:N_PARAMS]]
    others = [bounded([name], *ends) for name, *ends in zip(names, lower, upper, strict=True)]
    return [bounded(["noise_var"], floor * unit**2), *others]


def _from_logs(logs: Floats) -> list[float]:
    return np.concatenate([np.exp(logs[:2]), expit(logs[2:4]), np.exp(logs[4:])]).tolist()


def _likelihood(errors: Floats, unit: float, floor_var: float) -> _core.VolatilityLikelihood:
    squares = (errors / unit) ** 2
    return _core.VolatilityLikelihood(
        _COORDINATES, squares, floor_var, _PRIOR_MEAN, _PRIOR_PRECISION
    )

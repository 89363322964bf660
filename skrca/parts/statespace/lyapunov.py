"""The top Lyapunov exponent: the rate at which a product of the random coefficients grows."""

import math

import numpy as np

from skrca.parts.autoregression import companion_radius
from skrca.parts.shocks import Shocks
from skrca.parts.statespace.form import StateSpace
from skrca.utils.arrays import Floats

_N_PATHS, _BURN_IN, _N_STEPS = 2_000, 200, 500


def lyapunov_exponent(system: StateSpace) -> float:
    """Exact for fixed coefficients, and for one lag unless the noise is skewed. Else simulated."""
    coef, loadings = (
        part[:, : system.n_lags] for part in (system.mean.coef, system.variance.loadings)
    )
    with np.errstate(divide="ignore"):
        if not loadings.any() and (coef == coef[0]).all():
            return float(np.log(companion_radius(coef[0])))
        if system.n_lags == 1 and not loadings.any():
            visited = system.regimes.initial > 0
            return float(system.regimes.initial[visited] @ np.log(np.abs(coef[visited, 0])))
    if system.n_lags == 1 and not system.noise.skew:
        return _mean_log(system, coef.item(), float(np.linalg.norm(loadings)))
    return _simulated(system, coef, loadings)


def _mean_log(system: StateSpace, mean: float, sd: float) -> float:
    """The expectation of ``log(abs(mean + sd * noise))``."""
    from scipy.integrate import quad  # slow to import

    law = system.noise.marginals(np.ones((1, 1)), np.zeros((1, 1)), np.ones((1, 1)))

    def term(score: float) -> float:
        density = math.exp(law.log_density(np.array([score]))[0])
        return math.log(abs(mean + sd * score) or 1.0) * density

    low, high = sorted([0.0, min(max(-mean / sd, -30.0), 30.0)])
    return sum(quad(term, *ends)[0] for ends in ((-np.inf, low), (low, high), (high, np.inf)))


def _simulated(system: StateSpace, coef: Floats, loadings: Floats) -> float:
    """The mean log growth of paths that have no intercept and no additive noise."""
    rng, (successors, transition, initial, *_) = np.random.default_rng(0), system.regimes
    levels = (np.arange(_N_PATHS) + 0.5) / _N_PATHS
    states = initial.cumsum()[:-1].searchsorted(levels)
    lags, edges, logs = rng.standard_normal((system.n_lags, _N_PATHS)), transition.cumsum(1), []
    for _ in range(_BURN_IN + _N_STEPS):
        shocks = Shocks.independent(rng, 1, _N_PATHS)
        random = np.linalg.norm(loadings @ lags, axis=0) * system.noise.draw(shocks)
        lags = np.vstack([(coef[states].T * lags).sum(axis=0) + random, lags[:-1]])
        if not (sizes := np.linalg.norm(lags, axis=0)).all():
            return -math.inf
        lags /= sizes
        logs.append(np.log(sizes).mean())
        states = successors[states, (edges[states, :-1] < shocks.uniform.T).sum(axis=1)]
    return float(np.mean(logs[_BURN_IN:]))

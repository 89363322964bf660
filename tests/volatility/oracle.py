"""GARCH written out plainly, for the tests to compare with."""

import itertools

import numpy as np
from arch.univariate import SkewStudent
from scipy import stats

from skrca import GARCHForecaster

#: A model with two regimes and two lags, by the names in ``params_``.
REGIMES = {
    "intercept": 0.1,
    **{"omega[0]": 0.1, "alpha.L1[0]": 0.02, "alpha.L2[0]": 0.04, "beta.L1[0]": 0.7},
    **{"gamma.L1[0]": 0.1, "gamma.L2[0]": -0.03},
    **{"omega[1]": 0.9, "alpha.L1[1]": 0.2, "alpha.L2[1]": 0.1, "beta.L1[1]": 0.4},
    **{"gamma.L1[1]": -0.1, "gamma.L2[1]": 0.15},
    **{"transition[0,0]": 0.9, "transition[0,1]": 0.1},
    **{"transition[1,0]": 0.3, "transition[1,1]": 0.7},
    **{"dof": 9.0, "skew": -0.4},
}
TRANSITION, STATIONARY = np.array([[0.9, 0.1], [0.3, 0.7]]), np.array([0.75, 0.25])


def with_regimes(power):
    return GARCHForecaster(
        garch_order=(2, 1), power=power, noise="skew_t", n_regimes=2, fixed=REGIMES
    )


def density(scores, dof=None, skew=0.0):
    """That of the noise: scipy's normal, or arch's skew t."""
    if dof is None:
        return stats.norm.pdf(scores)
    scores = np.asarray(scores, dtype=float)
    flat = scores.ravel()
    logs = SkewStudent().loglikelihood([dof, skew], flat, np.ones(flat.size), individual=True)
    return np.exp(logs).reshape(scores.shape)


def deviations(errors, power, presample):
    """Each regime's standard deviation (n + 1, 2) under `REGIMES`, at each row and the next."""
    out = np.empty((errors.size + 1, 2))
    for k in range(2):
        own, level = {n[:-3]: v for n, v in REGIMES.items() if n.endswith(f"[{k}]")}, presample
        for t in range(errors.size + 1):
            level = own["omega"] + own["beta.L1"] * level
            for lag in (1, 2):
                size, fell = presample, 0.5
                if t >= lag:
                    size, fell = abs(errors[t - lag]) ** power, errors[t - lag] < 0
                level += (own[f"alpha.L{lag}"] + own[f"gamma.L{lag}"] * fell) * size
            out[t, k] = level ** (1 / power)
    return out


def every_path(errors, power):
    """All sequences of regimes under `REGIMES`, each with its joint density with the errors."""
    sd = deviations(errors, power, np.mean(np.abs(errors) ** power))[:-1]
    densities = density(errors[:, None] / sd, REGIMES["dof"], REGIMES["skew"]) / sd
    paths = np.array(list(itertools.product(range(2), repeat=errors.size)))
    chances = STATIONARY[paths[:, 0]] * TRANSITION[paths[:, :-1], paths[:, 1:]].prod(axis=1)
    return paths, chances * densities[np.arange(errors.size), paths].prod(axis=1)

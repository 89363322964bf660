"""The models in scipy's distributions, with nothing from skrca."""

import numpy as np
from scipy import special, stats

WEIGHTS = {"weight.L1": 0.7, "weight.L2": 0.3}
_SHARED = {"intercept": 0.8, "coef": 0.6}
#: Settings and parameters.
CASES = {
    "poisson": ({"distribution": "poisson"}, _SHARED | WEIGHTS),
    "negative_binomial": (
        {"distribution": "negative_binomial"},
        _SHARED | {"dispersion": 0.2} | WEIGHTS,
    ),
    "binomial": ({"distribution": "binomial", "n_trials": 7}, {"mean": 2.5, "coef": 0.6} | WEIGHTS),
    "gamma": ({"distribution": "gamma"}, _SHARED | {"dispersion": 0.3} | WEIGHTS),
    "normal": ({"distribution": "normal"}, _SHARED | {"noise_var": 2.0} | WEIGHTS),
    "long_memory": (
        {"order": 5, "distribution": "poisson", "lag_weights": "long_memory"},
        _SHARED | {"memory": 0.4},
    ),
}
CASES |= {
    f"inflated_{name}": (settings | {"zero_inflated": True}, params | {"zero_prob": 0.25})
    for name, (settings, params) in CASES.items()
    if name != "long_memory"
}


def is_count(settings):
    return settings.get("distribution") not in ("gamma", "normal")


def lag_weights(settings, params):
    if "memory" not in params:
        return np.array([params["weight.L1"], params["weight.L2"]])
    weights = np.abs(special.binom(params["memory"], np.arange(1, settings["order"] + 1)))
    return weights / weights.sum()


def component(settings, params, lagged):
    coef, kind = params["coef"], settings.get("distribution", "poisson")
    if kind == "binomial":
        return stats.binom(7, ((1 - coef) * params["mean"] + coef * lagged) / 7)
    mean = params["intercept"] + coef * lagged
    if kind == "poisson":
        return stats.poisson(mean)
    if kind == "normal":
        return stats.norm(mean, np.sqrt(params["noise_var"]))
    size = 1 / params["dispersion"]
    if kind == "gamma":
        return stats.gamma(size, scale=mean / size)
    return stats.nbinom(size, size / (size + mean))


def density(settings, params, lagged, value):
    """Given one lagged value. At zero, the probability if there is a point mass."""
    own, zero_prob = component(settings, params, lagged), params.get("zero_prob", 0.0)
    rest = own.pmf(value) if is_count(settings) else own.pdf(value) * (value != 0)
    return (1 - zero_prob) * rest + zero_prob * (value == 0)


def cdf(settings, params, lagged, value):
    zero_prob = params.get("zero_prob", 0.0)
    return (1 - zero_prob) * component(settings, params, lagged).cdf(value) + zero_prob * (
        value >= 0
    )


def loglik(settings, params, y):
    weights = lag_weights(settings, params)
    lags = np.column_stack([y[weights.size - i : -i] for i in range(1, weights.size + 1)])
    return np.log(density(settings, params, lags, y[weights.size :, None]) @ weights).sum()

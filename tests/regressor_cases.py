"""Regressors beside their forecasters, and a series that suits them all."""

import numpy as np
import pandas as pd
import pytest

import skrca

SWITCHING = {"switching_variance": True, "switching_intercept": True}
CASES = [
    ("RCA", {"order": 2}),
    ("RCA", {"order": (1, 3), "method": "wls", "fit_intercept": False}),
    ("RCA", {"order": 1, "error_order": 1}),
    ("RCDR", {"order": 2, "covariance": "full"}),
    ("MarkovAR", {"order": 1}),
    ("MarkovAR", {"order": 1, "method": "moments", "switch_prob": 0.1}),
    ("MarkovAR", {"order": 2, "form": "mean", **SWITCHING}),
    ("GMTD", {"order": 2}),
    ("GMTD", {"order": 1, "markov": True}),
    ("MixtureAR", {"orders": (2, 1)}),
    ("MixtureAR", {"orders": (1, 1), "noise": "t"}),
]
every_case = pytest.mark.parametrize(
    ("family", "settings"), CASES, ids=[f"{name}-{'-'.join(own)}" for name, own in CASES]
)


def regressor(family, settings):
    return getattr(skrca, f"{family}Regressor")(**settings)


def forecaster(family, settings, **more):
    return getattr(skrca, f"{family}Forecaster")(**settings, **more)


def switching_series(n=600, seed=0):
    process = skrca.SwitchingARProcess(
        [[0.1], [0.85]], [0.5, 2.0], transition=[[0.9, 0.1], [0.1, 0.9]]
    )
    index = pd.period_range("1970-01", periods=n, freq="M")
    return pd.Series(1 + process.simulate(n, random_state=seed), index, name="flow")


def driven_series(n=600):
    rain = pd.DataFrame({"rain": np.random.default_rng(3).normal(2, 1, n)})
    flow = switching_series(n).reset_index(drop=True)
    return flow + 0.8 * rain["rain"].rename("flow"), rain

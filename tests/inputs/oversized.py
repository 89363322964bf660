"""Make requests beyond the limits with little memory, and print how each one ended, as JSON.

The cap is on the address space, so it counts what the compiled core allocates, and pages that are
never touched. test_limits.py runs this in a process of its own: the cap holds for all threads.
"""

import json
import resource
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.base import clone

from skrca import RCAProcess, make_lags
from skrca.parts.statespace.filtering import initial_state, run_filter
from tests.estimators import FORECASTERS, REGRESSORS
from tests.inputs.support import series

ALLOWANCE, HUGE = 50_000_000, 10**9
SIZES = (
    "order",
    "error_order",
    "exog_lags",
    "n_regimes",
    "d",
    "n_paths",
    "n_init",
    "n_chains",
    "n_draws",
    "n_warmup",
)


def oversized_settings(model):
    """Settings beyond a limit, by the name that the refusal must mention."""
    names = model.get_params(deep=False)
    settings = {name: {name: HUGE} for name in SIZES if name in names}
    if isinstance(names.get("order"), tuple):
        settings["order"] = {"order": (HUGE, 0, HUGE)}
    if "orders" in names:
        settings["orders"] = {"orders": (1, HUGE)}
    if "sp" in names:
        settings["sp"] = {"D": 1, "sp": HUGE} if "D" in names else {"sp": HUGE}
    if "form" in names:
        settings["states"] = {"form": "mean", "switching_intercept": True, "n_regimes": 40}
    if "covariance" in names and "sp" in names:
        settings["parameters"] = {"covariance": "full", "order": 900}
    return settings


def _fit(model, settings, *data):
    clone(model).set_params(**settings).fit(*data)


@cache
def _fitted(name):
    return clone(FORECASTERS[name]).fit(series())


def requests():
    """Calls that must be refused, by (estimator, request, words of the refusal)."""
    y, far = series(), pd.Timestamp("2200-01-01")
    long = pd.Series(np.resize(y, 3000))
    calls = {}
    for name, model in FORECASTERS.items():
        for word, settings in oversized_settings(model).items():
            calls[name, word, word] = partial(_fit, model, settings, long)
        fitted = partial(_fitted, name)
        calls |= {
            (name, "a far step", "horizon"): lambda f=fitted: f().predict([HUGE]),
            (name, "many steps", "horizon"): lambda f=fitted: f().predict(HUGE),
            (name, "a long range", "horizon"): lambda f=fitted: f().predict_var(range(1, HUGE)),
            (name, "covariances", "cov=True"): lambda f=fitted: f().predict_var(50_000, cov=True),
            (name, "many paths", "paths"): lambda f=fitted: f().simulate(50_000, 50_000),
            (name, "a far update", "steps"): lambda f=fitted: f().update(pd.Series([1.0], [HUGE])),
        }
    rca, timed = clone(FORECASTERS["rca"]), series(pd.date_range("2020", periods=len(y), freq="s"))
    calls["rca", "a far date", "steps"] = lambda: rca.fit(timed).predict(pd.Index([far]))
    calls["rca", "a far row", "steps"] = lambda: rca.fit(timed.rename({timed.index[-1]: far}))
    for name, model in REGRESSORS.items():
        for word, settings in oversized_settings(model).items():
            calls[f"{name} regressor", word, word] = partial(
                _fit, model, settings, *make_lags(y, 2)
            )
    calls["make_lags", "many lags", "Rows times lags"] = partial(make_lags, np.ones(300_000), 1000)
    return calls


def outcome(call):
    """How a call ends when the process may grow by no more than the allowance."""
    in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    before = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (in_use + ALLOWANCE, before[1]))
    try:
        call()
    except (ValueError, MemoryError) as error:
        return f"{type(error).__name__}: {error}"
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)
    return "no error"


def control():
    """A call that no limit refuses, for which the compiled core allocates over 120 MB."""
    system = RCAProcess([0.5], [[0.1]], 1.0)._state_space()
    return partial(run_filter, system, initial_state(system), np.zeros(4_000_000))


if __name__ == "__main__":
    for name in FORECASTERS:  # so that loading modules is not counted
        _fitted(name).predict_var([1])
    print(json.dumps(outcome(control())))
    for key, call in requests().items():
        print(json.dumps([*key, outcome(call)]), flush=True)

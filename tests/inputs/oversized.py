"""Make requests beyond the limits under a 2 GB cap, and print how each one ended, as JSON.

test_limits.py runs this in a process of its own, since a cap cannot be lifted again.
"""

import json
import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
from sklearn.base import clone

from skrca import make_lags
from tests.estimators import FORECASTERS, REGRESSORS
from tests.inputs.support import series

CAP, HUGE = 2 * 1024**3, 10**9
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
        settings["sp"] = {"D": 1, "sp": HUGE}
    if "form" in names:
        settings["states"] = {"form": "mean", "switching_intercept": True, "n_regimes": 40}
    if "covariance" in names and "sp" in names:
        settings["parameters"] = {"covariance": "full", "order": 900}
    return settings


def _fit(model, settings, *data):
    clone(model).set_params(**settings).fit(*data)


def requests():
    """Calls that must be refused, by (estimator, request, words of the refusal)."""
    y, far = series(), pd.Timestamp("2200-01-01")
    long = pd.Series(np.resize(y, 3000))
    timed = series(pd.date_range("2020-01-01", periods=len(y), freq="s"))
    calls = {}
    for name, model in FORECASTERS.items():
        for word, settings in oversized_settings(model).items():
            calls[name, word, word] = partial(_fit, model, settings, long)

        def fitted(data=y, model=model):
            return clone(model).fit(data)

        calls |= {
            (name, "a far step", "horizon"): lambda f=fitted: f().predict([HUGE]),
            (name, "many steps", "horizon"): lambda f=fitted: f().predict(HUGE),
            (name, "a long range", "horizon"): lambda f=fitted: f().predict_var(range(1, HUGE)),
            (name, "a far date", "steps"): lambda f=fitted: f(timed).predict(pd.Index([far])),
            (name, "covariances", "cov=True"): lambda f=fitted: f().predict_var(50_000, cov=True),
            (name, "many paths", "paths"): lambda f=fitted: f().simulate(50_000, 50_000),
            (name, "a far row", "steps"): partial(
                _fit, model, {}, timed.rename({timed.index[-1]: far})
            ),
            (name, "a far update", "steps"): lambda f=fitted: f().update(pd.Series([1.0], [HUGE])),
        }
    for name, model in REGRESSORS.items():
        for word, settings in oversized_settings(model).items():
            calls[f"{name} regressor", word, word] = partial(
                _fit, model, settings, *make_lags(y, 2)
            )
    calls["make_lags", "many lags", "Rows times lags"] = partial(make_lags, np.ones(300_000), 1000)
    return calls


def outcome(call):
    tracemalloc.clear_traces()
    try:
        call()
        ending = "no error"
    except (ValueError, MemoryError) as error:
        ending = f"{type(error).__name__}: {error}"
    return ending, tracemalloc.get_traced_memory()[1]


if __name__ == "__main__":
    import resource

    resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))
    for prototype in FORECASTERS.values():  # so that loading compiled code is not counted
        clone(prototype).fit(series()).predict_var([1])
    calls = requests()
    tracemalloc.start()
    for key, call in calls.items():
        print(json.dumps([*key[:2], *outcome(call)]), flush=True)

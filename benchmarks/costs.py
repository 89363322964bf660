"""Absolute costs: a likelihood pass, a million rows, compiling, and starting a process."""

import json
import math
import os
import subprocess
import sys
import tempfile
import textwrap
from collections.abc import Callable

import numba
import numpy as np
import pandas as pd

from benchmarks.races import MODELS, N, sample
from benchmarks.timing import best_time
from skrca.base.design import Data

#: The calls of exp and of log that a row's likelihood needs, written out directly.
CALLS = {"RCA": (0, 1), "Markov": (2, 1), "GMTD": (3, 1), "ARIMA": (0, 0)}
#: Expressions for a fresh process, which must not import the peers.
CONSTRUCTORS = {
    "RCA": "RCAForecaster()",
    "Markov": "MarkovARForecaster()",
    "GMTD": "GMTDForecaster()",
    "ARIMA": "ARIMAForecaster((2, 0, 1))",
}
_SCRIPT = textwrap.dedent("""
    import json, sys, time
    import numpy as np, pandas as pd, sktime.forecasting.base

    def memory(field):
        lines = open("/proc/self/status").read().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith(field)) / 1024

    def seconds(y):
        started = time.perf_counter()
        model = skrca.{}.fit(y)
        fitted = time.perf_counter()
        model.predict(list(range(1, 13)))
        return time.perf_counter() - started, fitted - started

    y, started = pd.Series(np.load(sys.argv[1])), time.perf_counter()
    import skrca
    importing, imported = time.perf_counter() - started, memory("VmRSS")
    first, first_fit = (importing + part for part in seconds(y[:1000]))
    loaded, whole = memory("VmRSS"), min(seconds(y)[0] for _ in range(3))
    peak = memory("VmHWM")
    print(json.dumps([first, whole, peak - loaded, peak - imported, first_fit]))
""")


@numba.njit
def _sum_of(function: Callable[[float], float], values: np.ndarray) -> float:
    total = 0.0
    for value in values:
        total += function(value)
    return total


def passes() -> pd.DataFrame:
    """Nanoseconds a row for a pass that gives the likelihood and its gradient."""
    values = np.random.default_rng(0).uniform(0.1, 5, N)
    calls = numba.njit(lambda x: math.exp(-x)), numba.njit(lambda x: math.log(x))
    each = [best_time(lambda f=f: _sum_of(f, values), 50)[0] for f in calls]
    rows = {name: [best_time(_one_pass(name), 50)[0], np.dot(CALLS[name], each)] for name in CALLS}
    return 1e9 / N * pd.DataFrame(rows, ["pass (ns a row)", "its exp and log calls alone"]).T


def scaling() -> pd.DataFrame:
    """From 100,000 rows to a million: time and peak memory, each in a process of its own."""
    rows = {}
    for name in CONSTRUCTORS:
        small, large = (_fresh_process(name, n) for n in (100_000, 1_000_000))
        rows[name] = [large[1], large[1] / small[1], large[2] / max(small[2], 1), large[3]]
    columns = ["seconds", "time grows by", "memory grows by", "MB above the import"]
    return pd.DataFrame(rows, columns).T


def first_fits() -> pd.DataFrame:
    """Seconds beyond importing sktime: with no compiled code, and then with it."""
    rows = {}
    for name in CONSTRUCTORS:
        with tempfile.TemporaryDirectory() as cache:
            cold, warm = (_fresh_process(name, 1_000, NUMBA_CACHE_DIR=cache) for _ in range(2))
        rows[name] = [cold[4], cold[0], warm[0]]
    return pd.DataFrame(rows, ["first-ever fit", "with its forecast", "both, in a new process"]).T


def _fresh_process(name: str, n: int, **environment: str) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        path = os.path.join(folder, "y.npy")
        np.save(path, sample(name, n))
        command = [sys.executable, "-c", _SCRIPT.format(CONSTRUCTORS[name]), path]
        return json.loads(subprocess.check_output(command, env=os.environ | environment))


def _one_pass(name: str) -> Callable[[], object]:
    family, data = MODELS[name]()._family(), Data.of(sample(name).to_numpy())
    estimate, _ = family.estimate(data)
    if name == "ARIMA":
        likelihood = family._scaled(data).sample.likelihood(family.orders.factors)
        angles = family._point(estimate)
        return lambda: likelihood.evaluate(angles)
    design = family.layout.design(data)
    if name == "RCA":
        rows = family.sample(design)
        params = rows.scale(estimate.vector)
        return lambda: rows.likelihood.loglik(params)
    likelihood = family._likelihood(design)
    working = likelihood.to_working(estimate.vector)
    return lambda: likelihood.core.loglik(working)

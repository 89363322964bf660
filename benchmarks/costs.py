"""Absolute costs: a likelihood pass, and a million rows."""

import json
import os
import subprocess
import sys
import tempfile
import textwrap
from collections.abc import Callable

import numpy as np
import pandas as pd

from benchmarks.races import MODELS, N, sample
from benchmarks.timing import best_time
from skrca.base.design import Data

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
        skrca.{}.fit(y).predict(list(range(1, 13)))
        return time.perf_counter() - started

    y = pd.Series(np.load(sys.argv[1]))
    import skrca
    imported, _ = memory("VmRSS"), seconds(y[:1000])
    loaded, whole = memory("VmRSS"), min(seconds(y) for _ in range(3))
    peak = memory("VmHWM")
    print(json.dumps([whole, peak - loaded, peak - imported]))
""")


def passes() -> pd.DataFrame:
    """Nanoseconds a row for a pass that gives the likelihood and its gradient."""
    seconds = {name: best_time(_one_pass(name), 200)[0] for name in CONSTRUCTORS}
    return 1e9 / N * pd.Series(seconds, name="pass (ns a row)").to_frame()


def scaling() -> pd.DataFrame:
    """From 100,000 rows to a million: time and peak memory, each in a process of its own."""
    rows = {}
    for name in CONSTRUCTORS:
        small, large = (_fresh_process(name, n) for n in (100_000, 1_000_000))
        rows[name] = [large[0], large[0] / small[0], large[1] / max(small[1], 1), large[2]]
    columns = ["seconds", "time grows by", "memory grows by", "MB above the import"]
    return pd.DataFrame(rows, columns).T


def _fresh_process(name: str, n: int) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        path = os.path.join(folder, "y.npy")
        np.save(path, sample(name, n))
        command = [sys.executable, "-c", _SCRIPT.format(CONSTRUCTORS[name]), path]
        return json.loads(subprocess.check_output(command))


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

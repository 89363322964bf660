"""Absolute costs: a likelihood pass, and the growth of time and memory with the data."""

import json
import os
import subprocess
import sys
import tempfile
import textwrap
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from benchmarks.families import FAMILIES, Case
from benchmarks.races import N, sample
from benchmarks.timing import best_time
from skrca.inputs.design import Data

_SCRIPT = textwrap.dedent("""
    import json, statistics, sys, time
    import pandas as pd, sktime.forecasting.base, skrca

    def megabytes(field):
        lines = open("/proc/self/status").read().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith(field)) / 1024

    def seconds(y):
        started = time.perf_counter()
        skrca.{}.set_config(progress=False).fit(y).predict(list(range(1, 13)))
        return time.perf_counter() - started

    y = pd.read_pickle(sys.argv[1])
    seconds(y[:1000])
    open("/proc/self/clear_refs", "w").write("5")  # resets the peak
    before, times = megabytes("VmRSS"), [seconds(y)]
    peak = megabytes("VmHWM") - before
    while sum(times) < 2:
        times.append(seconds(y))
    print(json.dumps([statistics.median(times), peak]))
""")


def passes() -> pd.DataFrame:
    """Nanoseconds a row for a pass that gives the likelihood and its gradient."""
    seconds = {own: best_time(_one_pass(own), 200)[0] for own in ("RCA", "Markov", "GMTD", "ARIMA")}
    return 1e9 / N * pd.Series(seconds, name="pass (ns a row)").to_frame()


def growth_with_length() -> pd.DataFrame:
    """From 100,000 values to a million."""
    return _growth(lambda case, factor: case.series(100_000 * factor))


def growth_with_series() -> pd.DataFrame:
    """From 1,000 series of 200 to 10,000."""
    return _growth(lambda case, factor: case.panel(1_000 * factor))


def _growth(data: Callable[[Case, int], Any]) -> pd.DataFrame:
    """The time and peak memory of the larger job, and their ratios to the smaller one's."""
    rows = {}
    for name, case in tqdm(FAMILIES.items(), leave=False):
        small, large = (np.array(_fresh_process(case, data(case, own))) for own in (1, 10))
        rows[name] = [*large, *large / small]
    return pd.DataFrame(rows, ["seconds", "MB", "time grows by", "memory grows by"]).T


def _fresh_process(case: Case, y: Any) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        path = os.path.join(folder, "y.pickle")
        y.to_pickle(path)
        command = [sys.executable, "-W", "ignore", "-c", _SCRIPT.format(case.constructor), path]
        return json.loads(subprocess.check_output(command))


def _one_pass(name: str) -> Callable[[], object]:
    family, data = FAMILIES[name].model()._family(), Data.of(sample(name).to_numpy())
    likelihood = family.likelihood(data)
    kernel, working = likelihood.kernel(), likelihood.parameters.to_working(family.fit(data).params)
    return lambda: kernel.loglik(working)

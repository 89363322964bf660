"""Two checkouts side by side: ``python -m benchmarks.versions PATH``. Run it on an idle machine.

Both do the same work through the public interface, taking turns, on one core. The other checkout
must be built, and its dependencies installed. A ratio above 1 means that this one is better.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd

_SCRIPT = """
import json, time, warnings
import numpy as np, pandas as pd, skrca
from skrca import *
warnings.simplefilter("ignore")
STEPS, found = list(range(1, 13)), {}

def timed(name, work, seconds=0.4):
    work()
    times, deadline = [], time.perf_counter() + seconds
    while len(times) < 2 or time.perf_counter() < deadline:
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    found[name] = 1e3 * min(times)

def megabytes(field):
    lines = open("/proc/self/status").read().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) / 1024

rca = RCAProcess([0.5], [[0.25]], 1.0)
CASES = {
    "RCA": (rca, RCAForecaster()),
    "RCA with AR errors": (rca, RCAForecaster(error_order=1)),
    "Markov": (
        SwitchingARProcess([[0.2], [0.8]], 1.2, [[0.9, 0.1], [0.1, 0.9]]),
        MarkovARForecaster(),
    ),
    "GMTD": (
        SwitchingARProcess([[0.9, -0.6], [-0.7, 0], [0, 0.8]], [1, 1, 25], weights=[0.4, 0.3, 0.3]),
        GMTDForecaster(),
    ),
    "ARIMA": (ARMAProcess([0.5, -0.3], [0.4]), ARIMAForecaster((2, 0, 1))),
}
for name, (process, model) in CASES.items():
    for n in (200, 10_000):
        y = pd.Series(process.simulate(n, random_state=0))
        timed(f"{name}, fit and forecast of {n:,} (ms)", lambda: model.fit(y).predict(STEPS))
    timed(f"{name}, intervals (ms)", lambda: model.predict_interval(STEPS))
    fitted, values = model.process_, y.to_numpy()
    timed(f"{name}, filter pass over 10,000 (ms)", lambda: fitted.loglik(values))
y = pd.Series(rca.simulate(500, random_state=0))
timed("Bayesian RCA, fit of 500 (ms)", lambda: BayesianRCAForecaster().fit(y))
values = np.random.default_rng(0).standard_t(5, (5_000, 200))
panel = pd.DataFrame(values.ravel(), pd.MultiIndex.from_product(map(range, values.shape)))
timed("RCA, panel of 5,000 (ms)", lambda: RCAForecaster().fit(panel).predict(STEPS))
small, arima = panel.loc[:199], ARIMAForecaster((1, 1, 1))
timed("ARIMA, panel of 200 (ms)", lambda: arima.fit(small).predict(STEPS))
for name in ("RCA", "Markov", "GMTD", "ARIMA"):
    process, model = CASES[name]
    y = pd.Series(process.simulate(1_000_000, random_state=0))
    open("/proc/self/clear_refs", "w").write("5")
    started = time.perf_counter()
    model.fit(y).predict(STEPS)
    found[f"{name}, fit and forecast of a million (ms)"] = 1e3 * (time.perf_counter() - started)
    found[f"{name}, the process's peak memory for it (MB)"] = megabytes("VmHWM")
    model.reset()
print(json.dumps(found))
"""


def measure(checkout: Path) -> dict[str, float]:
    """Milliseconds and megabytes in a new process."""
    one_core = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")
    # Editable installs are found by a hook, which would take precedence.
    setup = "import sys; sys.meta_path[:] = [f for f in sys.meta_path if 'Redirect' not in repr(f)]"
    command = [sys.executable, "-c", setup + _SCRIPT]
    return json.loads(subprocess.check_output(command, cwd=checkout, env=os.environ | one_core))


if __name__ == "__main__":
    checkouts = {"this": Path(__file__).parents[1], "other": Path(sys.argv[1])}
    turns = [{side: measure(path) for side, path in checkouts.items()} for _ in range(2)]
    table = pd.concat(map(pd.DataFrame, turns)).groupby(level=0, sort=False).min()
    print(table.assign(ratio=table["other"] / table["this"]).round(2).to_string())

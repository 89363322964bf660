"""Two checkouts side by side: ``python -m benchmarks.versions PATH``. Run it on an idle machine.

Both do the same work through the public interface, taking turns, on one core. The other checkout
must be built, and its dependencies installed. A ratio above 1 means that this one is faster.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd

#: Each job's best time in milliseconds. It runs in either checkout, on that one's own cases.
_SCRIPT = """
import itertools, json, time, warnings
import numpy as np
from benchmarks import competitions
from benchmarks.families import ARIMA_111, FAMILIES
import skrca
warnings.simplefilter("ignore")
STEPS, found, seeds = list(range(1, 13)), {}, itertools.count()

def timed(name, work, seconds=0.25):
    times, deadline = [], time.process_time() + seconds
    while len(times) < 2 or time.process_time() < deadline:
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    found[name] = 1e3 * min(times)

for name, case in FAMILIES.items():
    model = case.model()
    for n in (10_000, 200) if name != "Bayesian RCA" else (500,):
        y = case.series(n)
        timed(f"{name}, {n:,} values", lambda: model.fit(y).predict(STEPS))
    fitted = [case.model(random_state=next(seeds)).fit(y) for _ in range(4)]
    turns = itertools.cycle(fitted)
    timed(f"{name}, intervals", lambda: next(turns).predict_interval(STEPS), 0.05)
    panel = case.panel({"RCA": 10_000, "ARIMA": 500}.get(name, 40))
    timed(f"{name}, panel", lambda: model.fit(panel).predict(STEPS))
y, model = FAMILIES["Markov"].series(10_000), FAMILIES["Markov"].model(n_init=1)
timed("Markov, one start", lambda: model.fit(y).predict(STEPS))
panel, model = ARIMA_111.panel(2_000), ARIMA_111.model()
timed("ARIMA(1,1,1), panel", lambda: model.fit(panel).predict(STEPS))
for name, sp in (("M3 monthly", 12), ("M3 quarterly", 4)):
    series = competitions.load(name, n_series=60)
    timed(f"Auto with deciles, {name}", lambda: competitions.score(competitions.ours, series, sp))
print(json.dumps(found))
"""


def measure(checkout: Path) -> dict[str, float]:
    """Milliseconds in a new process."""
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

"""The core in a process of its own: the portable instructions, Ctrl-C, exit and damaged models."""

import os
import select
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]

NARROWER = """
import os, sys, pytest
from skrca import _core
assert _core.vector_bits() <= int(os.environ["SKRCA_VECTOR_BITS"])
sys.exit(pytest.main(["-q", "-x", "-p", "no:cacheprovider", *sys.argv[1:]]))
"""

# Each job would run for minutes. The parent interrupts it, and reads the line that follows.
INTERRUPTED = """
import numpy as np, pandas as pd, skrca
y = pd.Series(np.random.default_rng(0).standard_t(3, 200_000))
panel = pd.concat({key: y for key in range(4)}).to_frame()
threads = {"backend:parallel": "threading", "backend:parallel:params": {"n_jobs": 2}}
markov = skrca.MarkovARForecaster(4, n_regimes=6, switching_variance=True, n_init=200)
long_lags = skrca.RCAForecaster(300, covariance="none").fit(y[:2_000])
jobs = [
    lambda: markov.clone().fit(y),
    lambda: markov.clone().set_config(**threads).fit(panel),
    lambda: skrca.ARIMAForecaster((30, 0, 30), n_init=100).fit(y),
    lambda: skrca.RCAForecaster(15, error_order=15, covariance="full").fit(y),
    lambda: skrca.BayesianRCAForecaster(n_draws=100_000).fit(y),
    lambda: long_lags.predict_var(range(1, 100_000)),
    lambda: long_lags.simulate(400, 100_000),
]
for job in jobs:
    try:
        print("started", flush=True)
        job()
        print("finished", flush=True)
    except KeyboardInterrupt:
        print("interrupted", flush=True)
"""

# Python shuts down while the threads are inside long kernels, or are leaving short ones.
DAEMONS = """
import threading, time, numpy as np, skrca
y = np.random.default_rng(0).normal(size=3_000)
process = skrca.ARMAProcess([0.5], [0.4])
held = skrca.ARIMAForecaster((1, 0, 1), fixed={"ar.L1": 0})
models = skrca.MarkovARForecaster(n_init=3_000), held
def repeat(work):
    while True:
        work(y)
for work in (process.loglik, *(model.fit for model in models)):
    threading.Thread(target=repeat, args=[work], daemon=True).start()
class Lingering:
    def __del__(self, sleep=time.sleep):
        sleep(0.3)
lingering = Lingering()
time.sleep(0.5)
print("exiting")
"""

DAMAGED = """
import contextlib, io, pickle, sys, warnings
from pathlib import Path
import numpy as np
from tests.saved.write import behaviour

class Damager(pickle._Unpickler):
    # Changes one array of the saved state, just before the estimator is rebuilt from it.
    dispatch = dict(pickle._Unpickler.dispatch)
    def load_build(self):
        if isinstance(self.stack[-1], dict) and "format" in self.stack[-1]:
            slots = list(arrays(self.stack[-1]))
            owner, key = slots[rng.integers(len(slots))]
            owner[key] = damage(owner[key])
        super().load_build()
    dispatch[pickle.BUILD[0]] = load_build

def arrays(state):
    for key, value in state.items() if isinstance(state, dict) else enumerate(state):
        if isinstance(value, dict | list | tuple):
            yield from arrays(value)
        elif isinstance(value, np.ndarray) and value.dtype.kind in "fi" and type(state) is dict:
            yield state, key

def damage(array):
    huge = np.full_like(array, 2**40 if array.dtype.kind == "i" else np.inf)
    choices = [array[:0], array[:-1], array[..., :-1], np.repeat(array, 2, -1), -array - 1, huge]
    return choices[rng.integers(len(choices))]

warnings.simplefilter("ignore")
rng, n_refused = np.random.default_rng(0), 0
for path in sorted(Path("tests/saved/format1").glob("*.pickle")):
    for _ in range(12):
        try:
            behaviour(path.stem, Damager(io.BytesIO(path.read_bytes())).load())
        except Exception:
            n_refused += 1
assert n_refused > 100
"""


def run(code, *arguments, **environment):
    command = [sys.executable, "-c", code, *arguments]
    done = subprocess.run(
        command, cwd=ROOT, env=os.environ | environment, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("bits", ["128", "256"])
def test_narrower_instructions_pass_the_kernels_tests(bits):
    tests = "native/test_vectors.py", "parts/statespace", "saved/test_formats.py"
    assert " passed" in run(NARROWER, *(f"tests/{path}" for path in tests), SKRCA_VECTOR_BITS=bits)


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_stops_long_fits_and_simulations():
    def hear_interrupts():
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # a background job inherits "ignore"

    command = [sys.executable, "-c", INTERRUPTED]
    options = {"cwd": ROOT, "stdout": subprocess.PIPE, "bufsize": 0, "preexec_fn": hear_interrupts}
    endings = []
    with subprocess.Popen(command, **options) as process:
        while process.stdout.readline() == b"started\n":
            time.sleep(0.7)
            process.send_signal(signal.SIGINT)
            # The bound allows for a busy machine. benchmarks/start_up.py gives the usual delay.
            if not select.select([process.stdout], [], [], 20)[0]:
                process.kill()
            endings.append(process.stdout.readline())
    assert endings == [b"interrupted\n"] * 7


def test_a_damaged_saved_model_cannot_crash_the_process():
    assert "survived" in run(DAMAGED + "print('survived')")


def test_python_exits_cleanly_while_daemon_threads_are_in_kernels():
    assert run(DAEMONS) == "exiting\n"

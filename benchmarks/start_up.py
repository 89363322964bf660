"""What a new user waits for: ``python -m benchmarks.start_up``. Run it on an idle machine.

It times a first forecast in a new process and the delay of Ctrl-C. With ``--build`` it also builds
the sdist and the wheel, installs each and a git URL outside the checkout, and runs the README's
example there.
"""

import argparse
import re
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).parents[1]
#: Each side's clock starts once the framework that it plugs into has been imported.
_OURS = """
import time, sktime.forecasting.base
from sktime.datasets import load_airline
y, started = load_airline(), time.perf_counter()
import skrca
skrca.{}.fit(y).predict_interval(list(range(1, 13)))
print(time.perf_counter() - started)
"""
_PEER = """
import time, sktime.forecasting.base
from sktime.datasets import load_airline
y, started = load_airline().to_numpy(), time.perf_counter()
from statsforecast.models import AutoARIMA
imported = time.perf_counter()
AutoARIMA(season_length=12).fit(y).predict(12, level=[90])
print(time.perf_counter() - {})
"""
MODELS = [
    "RCAForecaster(d=1)",
    "BayesianRCAForecaster(d=1)",
    "MarkovARForecaster(d=1)",
    "GMTDForecaster(d=1)",
    "MixtureARForecaster(d=1)",
    "ARIMAForecaster((0, 1, 1), D=1, Q=1, sp=12)",
    "TimeVaryingARForecaster(d=1)",
    "GARCHForecaster((0, 1, 0))",
    "SwitchingVolatilityForecaster((0, 1, 0))",
    "MTDForecaster(distribution='negative_binomial')",
    "ExponentialSmoothingForecaster(sp=12)",
    "AutoForecaster(sp=12)",
]
_LONG_FIT = """
import numpy as np, skrca
y = np.random.default_rng(0).standard_t(3, 500_000)
model = skrca.{}
print(flush=True)
try:
    model.fit(y)
except KeyboardInterrupt:
    print(flush=True)
"""
LONG_FITS = [
    "MarkovARForecaster(4, n_regimes=6, switching_variance=True)",
    "ARIMAForecaster((30, 0, 30), n_init=100)",
    "RCAForecaster(10, error_order=10, covariance='full')",
    "BayesianRCAForecaster(n_draws=100_000)",
]


def first_forecasts(n_turns: int = 5) -> pd.Series:
    """Median seconds for a fit with 12-step intervals on the airline series, in a new process."""
    scripts = {model: _OURS.format(model) for model in MODELS}
    scripts["statsforecast AutoARIMA"] = _PEER.format("started")
    scripts["statsforecast AutoARIMA, without its import"] = _PEER.format("imported")
    turns = [
        {
            name: float(_run(sys.executable, "-W", "ignore", "-c", code))
            for name, code in scripts.items()
        }
        for _ in range(n_turns)
    ]
    return pd.DataFrame(turns).median()


def interrupt_delays() -> pd.Series:
    """Seconds from Ctrl-C to the KeyboardInterrupt, in long fits."""
    delays = {}
    for model in LONG_FITS:
        command = [sys.executable, "-c", _LONG_FIT.format(model)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, preexec_fn=_hear_signals) as process:
            assert process.stdout is not None
            process.stdout.readline()
            time.sleep(2)
            process.send_signal(signal.SIGINT)
            sent = time.perf_counter()
            process.stdout.readline()
            delays[model] = time.perf_counter() - sent
    return pd.Series(delays)


def installs() -> pd.Series:
    """Build and install skrca in each way, and run the README's example outside the checkout."""
    example = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[0]
    pip, figures = (sys.executable, "-m", "pip"), {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _run(sys.executable, "-m", "build", "--sdist", "--outdir", folder, ROOT)
        [sdist] = folder.glob("*.tar.gz")
        started = time.perf_counter()
        _run(*pip, "wheel", "--no-deps", "--no-cache-dir", "--wheel-dir", folder, sdist)
        figures["seconds to build the sdist into a wheel"] = time.perf_counter() - started
        [wheel] = folder.glob("*.whl")
        figures["megabytes in the wheel"] = wheel.stat().st_size / 1e6
        for number, source in enumerate([wheel, f"git+{ROOT.as_uri()}"]):
            target = folder / str(number)
            _run(*pip, "install", "--no-deps", "--target", target, source)
            # Editable installs are found by a hook, which would take precedence.
            setup = (
                "import sys; sys.meta_path[:] = [f for f in sys.meta_path if 'Redirect' not in "
                f"repr(f)]; import skrca._core; assert {str(target)!r} in skrca._core.__file__\n"
            )
            _run(sys.executable, "-c", setup + example, cwd=target)
    return pd.Series(figures)


def _hear_signals() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # a background job inherits "ignore"


def _run(*command: object, cwd: Path = ROOT) -> str:
    return subprocess.check_output(list(map(str, command)), cwd=cwd, text=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--build", action="store_true")
    for part in (first_forecasts, interrupt_delays, *[installs] * parser.parse_args().build):
        print(f"\n{part.__doc__}\n{part().round(2).to_string()}", flush=True)

"""The size and the power of the bootstrap tests at 5%: ``python -m benchmarks.tests``.

Each test is run with 99 resamples on series from its nulls and its alternatives. A test that keeps
its size rejects 5% of the first.
"""

import argparse
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.signal import lfilter

import skrca
from skrca import GARCHProcess, RCAProcess, SwitchingARProcess, ThresholdARProcess, diagnostics

Draw = Callable[[int, np.random.Generator], np.ndarray]
_GARCH = {"omega": 0.05, "alpha": [0.15], "beta": [0.8]}
_CHAIN = [[0.95, 0.05], [0.05, 0.95]]
NORMAL = RCAProcess([0.5], [[0.0]], 1.0).simulate
HEAVY = RCAProcess([0.5], [[0.0]], 1.0, dof=3).simulate
SKEWED = RCAProcess([0.5], [[0.0]], 1.0, dof=6, skew=0.5).simulate
CLUSTERED = GARCHProcess(**_GARCH, ar=[0.5], dof=6).simulate


def _walk(n: int, rng: np.random.Generator) -> np.ndarray:
    return GARCHProcess(**_GARCH).simulate(n, rng).cumsum()


#: For each test, its nulls and then its two alternatives.
CASES: dict[str, dict[str, Draw]] = {
    "random_coefficient_test": {
        "normal errors": NORMAL,
        "t errors, 3 dof": HEAVY,
        "GARCH-t errors": CLUSTERED,
        "power: coef 0.5, variance 0.25": RCAProcess([0.5], [[0.25]], 1.0).simulate,
        "power: coef 0.8, variance 0.1": RCAProcess([0.8], [[0.1]], 1.0).simulate,
    },
    "threshold_test": {
        "normal errors": NORMAL,
        "skewed errors": SKEWED,
        "GARCH-t errors": CLUSTERED,
        "power: coef 0.7 or 0.1": ThresholdARProcess([[0.7], [0.1]], 1.0, [0.0]).simulate,
        "power: intercept 0.5 or -0.5": ThresholdARProcess(
            [[0.5]] * 2, 1, [0], [0.5, -0.5]
        ).simulate,
    },
    "unit_root_test": {
        "random walk": lambda n, rng: 50 + rng.normal(size=n).cumsum(),
        "random coefficient of mean 1": RCAProcess([1.0], [[0.05]], 1.0).simulate,
        "random walk, GARCH errors": _walk,
        "power: coef 0.95": lambda n, rng: lfilter([1], [1, -0.95], rng.normal(size=n)),
        "power: coef 0.9, variance 0.1": RCAProcess([0.9], [[0.1]], 1.0).simulate,
    },
    "regime_test": {
        "normal errors": NORMAL,
        "power: coef 0.2 or 0.8": SwitchingARProcess([[0.2], [0.8]], 1.0, _CHAIN).simulate,
        "power: coef -0.3 or 0.6": SwitchingARProcess([[-0.3], [0.6]], 1.0, _CHAIN).simulate,
    },
}


def rejects(test: str, case: str, n: int, seed: int) -> bool:
    """Whether one test of one series rejects."""
    warnings.simplefilter("ignore")
    rng, run = np.random.default_rng([seed, n]), getattr(diagnostics, test)
    if test == "regime_test":
        run = partial(run, skrca.MarkovARForecaster())
    return run(CASES[test][case](n, rng), n_bootstrap=99, random_state=rng).p_value <= 0.05


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", default=list(CASES), choices=list(CASES))
    parser.add_argument("--series", type=int, default=1000, help="a tenth as many for a power")
    parser.add_argument("--jobs", type=int, default=-1)
    options, rates = parser.parse_args(), {}
    for test in options.only:
        for case in CASES[test]:
            seeds = range(options.series // (10 if case.startswith("power") else 1))
            run = Parallel(options.jobs)
            rates[test, case] = {
                n: 100 * np.mean(run(delayed(rejects)(test, case, n, seed) for seed in seeds))
                for n in (200, 1000)
            }
    print(pd.DataFrame(rates).T.round(1).to_string())

"""The size of the test in `compare`, at 5%: ``python -m benchmarks.comparisons``.

The series is an AR(1). Two models have its coefficient and variance, and their means are as far
above its mean as below it. So they are equally good.
"""

import argparse

import numpy as np
from joblib import Parallel, delayed

from skrca import ARIMAForecaster, ARMAProcess
from skrca.diagnostics import compare

COEF, N_ORIGINS = 0.6, 120


def rejects(step: int, seed: int) -> bool:
    """Whether the worse model's p-value on one series is below 0.05."""
    known = {"ar.L1": COEF, "noise_var": 1.0}
    models = {
        intercept: ARIMAForecaster(fixed=known | {"intercept": intercept})
        for intercept in (-0.2, 0.2)
    }
    y = ARMAProcess([COEF]).simulate(300, np.random.default_rng([seed, step]))
    return compare(models, y, fh=step, test_size=N_ORIGINS + step - 1)["p_value"].min() < 0.05


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=600)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    for step in (1, 12):
        found = Parallel(options.jobs)(delayed(rejects)(step, k) for k in range(options.series))
        print(f"Step {step}: {np.mean(found):.1%} of {options.series} series")

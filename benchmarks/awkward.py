"""How often a default fit to an awkward series is absurd: ``python -m benchmarks.awkward``.

A forecast is absurd if within 24 steps its mean lies more than three ranges of the data outside the
data, or its standard deviation or an end of its 95% interval more than ten. A failure counts too.
"""

import argparse
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.signal import lfilter

import skrca

STEPS = list(range(1, 25))
MODELS = [
    skrca.ARIMAForecaster(),
    skrca.ExponentialSmoothingForecaster(),
    skrca.RCAForecaster(),
    skrca.BayesianRCAForecaster(),
    skrca.TimeVaryingARForecaster(),
    skrca.MarkovARForecaster(),
    skrca.GMTDForecaster(),
    skrca.MixtureARForecaster(),
    skrca.ThresholdARForecaster(),
    skrca.GARCHForecaster(),
    skrca.SwitchingVolatilityForecaster(),
    skrca.MTDForecaster(),
    skrca.AutoForecaster(),
]


def _after(rng: np.random.Generator, n: int, earliest: float = 0.3) -> np.ndarray:
    return np.arange(n) >= rng.integers(int(earliest * n), n - 1)


def _size(rng: np.random.Generator) -> float:
    return rng.choice([-1, 1]) * 10 ** rng.uniform(0.7, 2.7)


#: Each takes a generator and a length.
SHAPES: dict[str, Callable[[np.random.Generator, int], np.ndarray]] = {
    "level shift": lambda r, n: 50 + _size(r) * _after(r, n) + r.normal(size=n),
    "late shift": lambda r, n: 50 + _size(r) * (np.arange(n) >= n - 2) + r.normal(size=n),
    "launch": lambda r, n: _after(r, n) * r.normal(200, 15, n),
    "closure": lambda r, n: ~_after(r, n) * r.normal(200, 15, n),
    "last outlier": lambda r, n: 20 + _size(r) * (np.arange(n) == n - 1) + r.normal(size=n),
    "old outlier": lambda r, n: 20 + _size(r) * (np.arange(n) == n // 2) + r.normal(size=n),
    "random walk": lambda r, n: 100 + r.normal(size=n).cumsum(),
    "price": lambda r, n: np.exp(3 + 0.03 * r.standard_t(4, n).cumsum()),
    "trend": lambda r, n: 10 + r.uniform(-1, 1) * np.arange(n) + r.normal(size=n),
    "heavy tails": lambda r, n: lfilter([1], [1, -0.6], r.standard_t(2.5, n)),
    "louder": lambda r, n: r.normal(size=n) * (1 + 9 * _after(r, n, 0.7)),
    "sparse": lambda r, n: r.gamma(2, 20, n) * (r.random(n) < 0.3),
    "season": lambda r, n: 30 + 10 * np.sin(np.arange(n) * np.pi / 6) + r.normal(size=n),
    "white noise": lambda r, n: r.normal(5, 2, n),
}
LENGTHS = 20, 40, 100, 300


def excess(model: object, shape: str, n: int, seed: int) -> float:
    """The forecast's furthest reach, as a multiple of what is allowed."""
    warnings.simplefilter("ignore")
    y = SHAPES[shape](np.random.default_rng([seed, n]), n)
    try:
        fitted = model.clone().set_config(progress=False).fit(y)
        means, bounds = fitted.predict(STEPS), fitted.predict_interval(STEPS, coverage=0.95)
        sd = np.sqrt(np.max(fitted.predict_var(STEPS).to_numpy()))
    except ValueError:
        return np.inf
    beyond = [max(np.max(v) - y.max(), y.min() - np.min(v)) for v in (means, bounds.to_numpy())]
    return max(beyond[0] / 3, beyond[1] / 10, sd / 10) / np.ptp(y)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=list(range(100, 104)))
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    models = {type(model).__name__: model for model in MODELS}
    cases = pd.MultiIndex.from_product([models, SHAPES, LENGTHS, arguments.seeds])
    run = Parallel(arguments.jobs)
    found = pd.Series(run(delayed(excess)(models[name], *rest) for name, *rest in cases), cases)
    print(found[found > 1].round(1).to_string(), end="\n\n")
    print((found > 1).groupby(level=0, sort=False).sum().to_string())
    print(f"\n{(found > 1).sum()} of {found.size} fits are absurd: {(found > 1).mean():.2%}")

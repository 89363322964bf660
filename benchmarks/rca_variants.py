"""Student's t noise, the joint covariance and drifting coefficients: recovery, and real series.

Run ``python -m benchmarks.rca_variants``, or name one of the studies.
"""

import argparse
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from benchmarks.real_series import NINE, OTHER_FIELDS
from skrca import RCAForecaster, RCAProcess, TimeVaryingARForecaster, TimeVaryingARProcess
from skrca.exceptions import SkrcaWarning

LENGTH = 1_000
_SHARED = {"intercept": 0.5, "noise_var": 1.0}
_RCA = _SHARED | {"coef.L1": 0.4, "coef_var.L1": 0.2}
#: Each is a forecaster, its process, and the true values.
DESIGNS = {
    "t": (RCAForecaster(noise="t"), RCAProcess([0.4], [[0.2]], 1, 0.5, dof=5), _RCA | {"dof": 5}),
    "joint": (
        RCAForecaster(covariance="joint"),
        RCAProcess([0.4], [[0.2]], 1, 0.5, noise_cov=[-0.25]),
        _RCA | {"noise_cov.L1": -0.25},
    ),
    "drift": (
        TimeVaryingARForecaster(),
        TimeVaryingARProcess([0.3], [0.05], 1, 0.9, 0.5),
        _SHARED | {"coef.L1": 0.3, "coef_var.L1": 0.05, "persistence": 0.9},
    ),
    "random walk": (
        TimeVaryingARForecaster(persistence=1),
        TimeVaryingARProcess([0.0], [1e-4], 1, 1, 0.5),
        _SHARED | {"coef_var.L1": 1e-4},
    ),
}
#: The series whose differences are modelled: prices, and levels near a unit root.
DIFFERENCED = {"Gold price", "DAX", "S&P 500", "Pepper price", "US 10-year rate"}
DIFFERENCED |= {"Weeks unemployed", "US gasoline price"}
MODELS = {
    "RCA": RCAForecaster(2),
    "t": RCAForecaster(2, noise="t"),
    "joint": RCAForecaster(2, covariance="joint"),
    "drift": TimeVaryingARForecaster(2),
    "random walk": TimeVaryingARForecaster(2, persistence=1),
}

Rows = Iterator[dict[str, object]]


def recovery(runs: int) -> Rows:
    """Estimates from 1,000 values, and the coverage of those 95% intervals that are given."""
    for design, (model, process, truth) in DESIGNS.items():
        rng, tables = np.random.default_rng(0), []
        for _ in range(runs):
            model.fit(process.simulate(LENGTH, rng))
            tables.append(model.conf_int().assign(estimate=model.params_))
        for name, own in pd.concat(tables).groupby(level=0, sort=False):
            given = own.dropna()
            covers = (given["lower"] <= truth[name]) & (truth[name] <= given["upper"])
            yield {
                "design": design,
                "parameter": name,
                "true": f"{truth[name]:g}",
                "median": f"{own['estimate'].median():.3g}",
                "sd": f"{own['estimate'].std():.2g}",
                "given": f"{len(given) / runs:.3f}",
                "coverage": f"{covers.mean():.3f}",
            }


def real(_: int) -> Rows:
    """One-step CRPS over RCA(2)'s, on the last 30% of each series that has no season."""
    ratios = []
    for name, source in (NINE | OTHER_FIELDS).items():
        if source.sp > 1:
            continue
        y, scores = pd.Series(source.load()), {}
        past, later = y[: int(0.7 * len(y))], y[int(0.7 * len(y)) :].to_frame()
        for label, model in MODELS.items():
            forecasts = (
                model.set_params(d=int(name in DIFFERENCED)).fit(past).predict_one_step(later)
            )
            scores[label] = np.mean(forecasts.energy(later) - 0.5 * forecasts.energy().to_numpy())
        ratios.append(pd.Series(scores).drop("RCA") / scores["RCA"])
        yield {"series": name, **ratios[-1].round(3)}
    yield {"series": "geometric mean", **np.exp(np.log(pd.DataFrame(ratios)).mean()).round(3)}


def main() -> None:
    """Print a table for each study."""
    studies = {"recovery": recovery, "real": real}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", nargs="?", choices=studies, help="by default, both")
    parser.add_argument("--runs", type=int, default=500, help="the series for each design")
    options = parser.parse_args()
    for name in [options.study] if options.study else studies:
        print(f"\n{studies[name].__doc__}", flush=True)
        with warnings.catch_warnings():  # some fits lie on a boundary
            warnings.simplefilter("ignore", SkrcaWarning)
            warnings.simplefilter("ignore", ConvergenceWarning)
            print(pd.DataFrame(studies[name](options.runs)).to_string(index=False), flush=True)


if __name__ == "__main__":
    main()

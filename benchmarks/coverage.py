"""How often intervals cover the truth, by simulation: ``python -m benchmarks.coverage``.

``parameters`` fits each family and method to series of 200, and counts the 95% intervals of
``conf_int`` that hold the true value. An estimate with no interval counts as a miss.

``forecasts`` fits each family with its defaults to short series of its own process and of white
noise. Each forecast is scored on 400 futures that are drawn from the true model, given the series.
The CRPS, from 41 quantiles, is relative to that under ``parameter_uncertainty=False``.
"""

import argparse
import warnings
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.optimize import linear_sum_assignment
from sklearn.base import clone

from skrca import (
    ARIMAForecaster,
    BayesianRCAForecaster,
    ExponentialSmoothingForecaster,
    GARCHForecaster,
    GMTDForecaster,
    MarkovARForecaster,
    MixtureARForecaster,
    MTDForecaster,
    RCAForecaster,
    SwitchingVolatilityForecaster,
    TimeVaryingARForecaster,
)

#: A model and its true parameters.
Design = tuple[Any, dict[str, float]]

RCA = {"intercept": 0.0, "coef.L1": 0.5, "noise_var": 1.0, "coef_var.L1": 0.25}
ARMA = {"intercept": 1.0, "ar.L1": 0.6, "ma.L1": 0.3, "noise_var": 1.0}
AR = {"intercept": 1.0, "ar.L1": 0.7, "noise_var": 1.0}
_CHAIN = {f"transition[{i},{j}]": 0.9 if i == j else 0.1 for i in (0, 1) for j in (0, 1)}
MARKOV: Design = (
    MarkovARForecaster(switching_coef=False, switching_intercept=True, switching_variance=True),
    {"intercept[0]": 0.0, "intercept[1]": 4.0, "coef.L1": 0.3}
    | {"noise_var[0]": 1.0, "noise_var[1]": 4.0}
    | _CHAIN,
)
GMTD: Design = (
    GMTDForecaster(2, full_ar=False),
    {"center": 0.0, "coef.L1[0]": 0.9, "coef.L2[1]": -0.7}
    | {"noise_var[0]": 1.0, "noise_var[1]": 4.0, "weight[0]": 0.6, "weight[1]": 0.4},
)
MIXTURE: Design = (
    MixtureARForecaster((1, 1), fit_intercept=False),
    {"coef.L1[0]": 0.9, "coef.L1[1]": -0.6}
    | {"noise_var[0]": 1.0, "noise_var[1]": 9.0, "weight[0]": 0.6, "weight[1]": 0.4},
)
GUYTON: Design = (
    MarkovARForecaster(switch_prob=0.1),
    {"center": 0.0, "coef.L1[0]": 0.2, "coef.L1[1]": 0.8, "noise_var": 1.2},
)
#: The design that the series come from, and the estimator if it is another.
ESTIMATORS: dict[str, tuple[Design, Any]] = {
    "ARIMA, ml": ((ARIMAForecaster((1, 0, 1)), ARMA), None),
    "ARIMA, css": ((ARIMAForecaster((1, 0, 1)), ARMA), ARIMAForecaster((1, 0, 1), method="css")),
    "ARIMA, yule_walker": ((ARIMAForecaster(), AR), ARIMAForecaster(method="yule_walker")),
    **{f"RCA, {m}": ((RCAForecaster(), RCA), RCAForecaster(method=m)) for m in ("ml", "ls", "wls")},
    "RCA, Bayesian": ((RCAForecaster(), RCA), BayesianRCAForecaster(n_chains=2, n_draws=500)),
    "Markov": (MARKOV, None),
    "Guyton, ml": (GUYTON, None),
    "Guyton, moments": (GUYTON, MarkovARForecaster(method="moments", switch_prob=0.1)),
    "GMTD": (GMTD, None),
    "Mixture AR": (MIXTURE, None),
}
WHITE: Design = (ARIMAForecaster((0, 0, 0)), {"intercept": 10.0, "noise_var": 1.0})
#: A forecaster, and a design that it can describe.
FORECASTERS: dict[str, tuple[Any, Design]] = {
    "ARIMA": (ARIMAForecaster(), (ARIMAForecaster(), AR)),
    "Smoothing": (
        ExponentialSmoothingForecaster(),
        (ARIMAForecaster((0, 1, 1), fit_intercept=False), {"ma.L1": -0.6, "noise_var": 1.0}),
    ),
    "RCA": (RCAForecaster(), (RCAForecaster(), RCA)),
    "Bayesian RCA": (BayesianRCAForecaster(), (RCAForecaster(), RCA)),
    "Time-varying AR": (
        TimeVaryingARForecaster(),
        (TimeVaryingARForecaster(), RCA | {"coef_var.L1": 0.04, "persistence": 0.8}),
    ),
    "Markov": (MarkovARForecaster(), GUYTON),
    "GMTD": (GMTDForecaster(), GMTD),
    "Mixture AR": (MixtureARForecaster(), MIXTURE),
    "GARCH": (
        GARCHForecaster(),
        (
            GARCHForecaster(asymmetric=False),
            {"intercept": 0.0, "omega": 0.1, "alpha.L1": 0.1, "beta.L1": 0.8, "dof": 7.0},
        ),
    ),
    "Switching volatility": (
        SwitchingVolatilityForecaster(),
        (
            SwitchingVolatilityForecaster(),
            {"intercept": 0.0, "noise_var": 1.0, "step": 1.4, "persistence": 0.9}
            | {"burst_prob": 0.05, "burst_size": 4.0},
        ),
    ),
    "MTD": (
        MTDForecaster(),
        (
            MTDForecaster(distribution="negative_binomial"),
            {"intercept": 10.0, "coef": 0.5, "dispersion": 0.2, "weight.L1": 0.7, "weight.L2": 0.3},
        ),
    ),
}
LEVELS = np.r_[0.025, np.linspace(0.02, 0.98, 41), 0.975]


def known(design: Design, y: np.ndarray) -> Any:
    """The true model, run along a series."""
    return clone(design[0]).set_params(fixed=design[1]).fit(y)


def draw(design: Design, n: int, seed: int) -> np.ndarray:
    """A series from the true model, after a burn-in."""
    start = np.random.default_rng(0).poisson(5, size=20)
    return known(design, start).simulate(200 + n, random_state=seed).to_numpy()[200:, 0]


def covered(design: Design, model: Any, seed: int) -> pd.Series:
    """Whether each true parameter is in its interval."""
    warnings.simplefilter("ignore")
    fitted = clone(model or design[0]).fit(draw(design, 200, seed))
    truth = pd.Series(design[1])
    if "intercept[0]" in truth:  # the regimes' numbers are arbitrary, so match them by level
        levels = fitted.params_[["intercept[0]", "intercept[1]"]].to_numpy()
        _, order = linear_sum_assignment(np.abs(levels[:, None] - truth.iloc[:2].to_numpy()))
        if order[0]:
            swap = str.maketrans("01", "10")
            truth.index = [
                n.split("[")[0] + n[n.find("[") :].translate(swap) * ("[" in n) for n in truth.index
            ]
    bounds = fitted.conf_int().loc[truth.index]
    return pd.Series(truth.between(bounds["lower"], bounds["upper"]).to_numpy(), list(design[1]))


def scored(model: Any, design: Design, n: int, seed: int) -> pd.Series:
    """The coverage at 1 and 12 steps, and the CRPS by default and with known parameters."""
    warnings.simplefilter("ignore")
    y = draw(design, n, seed)
    futures = known(design, y).simulate(12, 400, random_state=10**6 + seed).to_numpy()[[0, 11]]
    model, figures = clone(model).set_params(n_paths=2_000).set_config(progress=False), {}
    for name in "crps", "plain":
        quantiles = model.fit(y).predict_quantiles([1, 12], alpha=np.sort(LEVELS).tolist())
        gaps = futures[:, None] - quantiles.to_numpy()[:, LEVELS.argsort().argsort(), None]
        figures[name] = (gaps * (LEVELS[:, None] - (gaps < 0)))[:, 1:-1].mean()
        if name == "crps":
            figures["cover 1"], figures["cover 12"] = ((gaps[:, 0] >= 0) & (gaps[:, -1] <= 0)).mean(
                1
            )
        if "parameter_uncertainty" not in model.get_params():
            break
        model.set_params(parameter_uncertainty=False)
    return pd.Series(figures)


def parameters(n_series: int, run: Parallel) -> pd.DataFrame:
    """For each estimator, the percentage covered: on average, and for its worst parameter."""
    rows = {}
    for name, (design, model) in ESTIMATORS.items():
        found = run(delayed(covered)(design, model, seed) for seed in range(n_series))
        shares = 100 * pd.DataFrame(found).mean()
        rows[name] = {"mean": shares.mean(), "least": shares.min(), "which": shares.idxmin()}
    return pd.DataFrame.from_dict(rows, orient="index")


def forecasts(n_series: int, run: Parallel) -> pd.DataFrame:
    """For each forecaster, series and length, the coverage and the relative CRPS in percent."""
    rows = {
        (name, kind, n): pd.DataFrame(
            run(delayed(scored)(model, design, n, s) for s in range(n_series))
        ).mean()
        for name, (model, suited) in FORECASTERS.items()
        for kind, design in (("own", suited), ("white", WHITE))
        for n in (20, 30, 100)
    }
    table = pd.DataFrame(rows).T
    return 100 * table.assign(crps=table["crps"] / table["plain"]).drop(columns="plain").unstack()


if __name__ == "__main__":
    studies = {"parameters": (parameters, 1_000), "forecasts": (forecasts, 100)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(studies), default=list(studies))
    parser.add_argument("--series", type=int, help="for each design; by default 1,000 and 100")
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    with Parallel(arguments.jobs) as pool:
        for part in arguments.only:
            study, n_series = studies[part]
            result = study(arguments.series or n_series, pool)
            print(f"\n{study.__doc__}\n{result.round(1).to_string()}", flush=True)

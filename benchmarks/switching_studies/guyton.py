"""Guyton's (1979) simulation study, and the longer one on forecasts that she called for."""

from typing import Any

import numpy as np
import pandas as pd

from benchmarks.switching_studies.common import draws, show
from skrca import MarkovARForecaster, RCAForecaster, SwitchingARProcess
from skrca.utils.arrays import Floats

AR = RCAForecaster(covariance="none")
ML = MarkovARForecaster(switch_prob=0.1)
HERS = MarkovARForecaster(switch_prob=0.1, method="moments", moment_terms=6)
COLUMNS = ["coef.L1[0]", "coef.L1[1]", "noise_var", "coef.L1"]
#: Her Tables 4.2 and 4.3, as means and then variances of the columns above.
PRINTED = {
    "Moments, cut at 6": [[0.1905, 0.8178, 1.1811, np.nan], [0.0171, 0.0026, 0.0105, np.nan]],
    "AR(1)": [[np.nan, np.nan, 1.3918, 0.6015], [np.nan, np.nan, 0.0055, 0.0016]],
}
PREDICTORS = {
    "linear, moments": HERS.clone().set_params(predictor="linear"),
    "linear, ML": ML.clone().set_params(predictor="linear"),
    "filter, ML": ML,
}


def design(first: float = 0.2, second: float = 0.8) -> SwitchingARProcess:
    """Her process, or the same with other coefficients."""
    return SwitchingARProcess([[first], [second]], 1.2, transition=[[0.9, 0.1], [0.1, 0.9]])


def estimates(n_runs: int) -> None:
    """Her Tables 4.1 to 4.3: the estimates' means and variances at n = 1,000."""
    models = {
        "Moments, cut at 6": HERS,
        "Moments, exact": HERS.clone().set_params(moment_terms=None),
        "ML": ML,
        "AR(1)": AR,
    }
    found: dict[str, list[pd.Series]] = {name: [] for name in models}
    for y in draws(design(), 1000, n_runs):
        for name, model in models.items():
            found[name].append(model.clone().fit(y).params_.reindex(COLUMNS))
    tables = {}
    for name, rows in found.items():
        tables[name, f"{n_runs} runs"] = pd.DataFrame(rows).agg(["mean", "var"])
        if name in PRINTED:
            tables[name, "her 25"] = pd.DataFrame(PRINTED[name], ["mean", "var"], COLUMNS)
    show("Guyton's Tables 4.2 and 4.3; the truth is 0.2, 0.8, 1.2", pd.concat(tables), 4)


def one_step_errors(model: Any, y: pd.Series, n: int) -> Floats:
    """Fit to the first n values, then forecast each later one with the parameters frozen."""
    fitted = model.clone().fit(y[:n]).update(y[n:], update_params=False)
    return (y[n:] - fitted.predict(np.arange(n - len(y), 0) + 1)).to_numpy()


def squared_errors(
    process: SwitchingARProcess, n: int, n_later: int, n_runs: int
) -> tuple[Floats, dict[str, Floats]]:
    """Those of AR(1), and of each predictor, as (n_runs, n_later)."""
    errors = [
        [one_step_errors(model, y, n) for model in (AR, *PREDICTORS.values())]
        for y in draws(process, n + n_later, n_runs)
    ]
    plain, *others = np.square(errors).swapaxes(0, 1)
    return plain, dict(zip(PREDICTORS, others, strict=True))


def forecasts(n_runs: int) -> None:
    """Her Table 4.4, with many forecasts from each run in place of one."""
    gains, wins = {}, {}
    for coef, n, n_later, count in [
        ((0.2, 0.8), 100, 1000, n_runs // 2),
        ((0.2, 0.8), 1000, 1000, n_runs),
        ((0.2, 0.8), 50_000, 50_000, n_runs // 25),
        ((-0.8, 0.8), 1000, 1000, n_runs // 5),
    ]:
        plain, rivals = squared_errors(design(*coef), n, n_later, count)
        row = gains[str(coef), n, count] = {"AR(1) error": plain.mean()}
        for name, squares in rivals.items():
            by_run = 100 * (plain - squares).mean(axis=1) / plain.mean()
            row |= {name: by_run.mean(), f"SE {len(row) // 2 + 1}": pd.Series(by_run).sem()}
            if count == n_runs:
                studies = (plain - squares)[: count - count % 25].reshape(-1, 25, n_later)
                wins[name] = {
                    "single forecasts": (squares < plain).mean(),
                    "studies of 25": (studies.sum(axis=1) > 0).mean(),
                }
    table = pd.DataFrame(gains).T.rename_axis(["coef", "n", "runs"])
    show("Percent off AR(1)'s mean squared one-step error, with standard errors", table, 3)
    show("How often AR(1) is beaten in her design", pd.DataFrame(wins).T, 3)
    print("Hers won 11 of 25 forecasts, with a mean squared error of 1.220 to AR(1)'s 1.160.")

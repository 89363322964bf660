"""AutoForecaster beside AutoARIMA and GARCH on real series: ``python -m benchmarks.accuracy``."""

import warnings

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from benchmarks.contenders import AHEAD, Garch, Linear, Ours
from benchmarks.real_series import NINE, OTHER_FIELDS

TRAINING_SHARE = 0.7
N_ORIGINS = 100
HORIZONS = "1 step", f"{AHEAD} steps"
NAMES = "skrca", "GARCH-t", "AutoARIMA"


def contest(y: np.ndarray, sp: int) -> pd.DataFrame:
    """Each forecaster's scores at one step and at ten, and the seconds that its fit took."""
    n_train = int(TRAINING_SHARE * y.size)
    ends = np.unique(np.linspace(n_train, y.size - AHEAD, N_ORIGINS).astype(int))
    ours, linear = Ours(y, n_train, sp), Linear(y, n_train, sp)
    rows = {}
    for name, one in zip(
        NAMES, (ours, Garch(y, n_train, linear.differencing), linear), strict=True
    ):
        with warnings.catch_warnings(action="ignore"):
            parts = dict(zip(HORIZONS, (one.one_step(), one.many_steps(ends)), strict=True))
        rows[name] = pd.concat(parts | {"fit": pd.Series({"seconds": one.seconds})})
    return pd.DataFrame(rows).T.assign(leader=ours.model.leaderboard_["family"].iloc[0])


def real_series() -> None:
    """Print each series' results, and then the means."""
    contest(NINE["US inflation"].load(), 12)  # so that fits are timed warm
    sources = tqdm((NINE | OTHER_FIELDS).items(), desc="Series")
    results = pd.concat({name: contest(source.load(), source.sp) for name, source in sources})
    by_forecaster = results.unstack().sort_index(axis=1).loc[[*NINE, *OTHER_FIELDS]]
    columns = {}
    for steps in HORIZONS:
        crps = by_forecaster[steps, "crps"]
        columns |= {f"{name}, {steps}": crps[name] / crps["AutoARIMA"] for name in NAMES[:2]}
    each = pd.DataFrame(columns).assign(leader=by_forecaster["leader", "", "skrca"])
    print(f"CRPS relative to AutoARIMA\n{each.round(3).to_string()}")
    for title, names in (("The nine", NINE), ("Other fields", OTHER_FIELDS), ("All", each.index)):
        means = _means(by_forecaster.loc[list(names)])
        print(f"\n{title}\n{means[list(NAMES)].round(3).to_string()}")


def _means(table: pd.DataFrame) -> pd.DataFrame:
    rows = {}
    for steps in HORIZONS:
        crps, log_score = table[steps, "crps"], table[steps, "log score"]
        ratios = crps.div(crps["AutoARIMA"], axis=0)
        rows[steps, "CRPS ratio, geometric mean"] = np.exp(np.log(ratios).mean())
        rows[steps, "CRPS ratio, worst"] = ratios.max()
        rows[steps, "log score gain"] = log_score.sub(log_score["AutoARIMA"], axis=0).mean()
        rows |= {
            (steps, f"{level} coverage"): table[steps, level].mean() for level in ("50%", "90%")
        }
    rows["", "seconds to fit them all"] = table["fit", "seconds"].sum()
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    with threadpool_limits(1):
        real_series()

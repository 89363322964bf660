"""AutoForecaster on tasks of fev-bench, GIFT-Eval and Chronos: ``python -m benchmarks.broad``.

The tasks are not distributed with skrca. SKRCA_REFERENCE_DATA must name a folder whose ``broad``
holds ``tasks.csv`` and a ``.npz`` for each task: ``y`` (series by time, aligned at the end), each
series' ``length``, the seasonal naive ``scale`` (windows by series), and any known inputs ``X``.

Test windows end at the last value and do not overlap. A fit sees at most 8,192 rows. The loss is
twice the pinball loss over the nine deciles, relative to the published losses of a pretrained model
and of the best statistical entry.
"""

import argparse
import os
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks.contenders import DECILES
from skrca import AutoForecaster

_CONTEXT = 8_192


def score_window(y: pd.Series, X: pd.DataFrame | None, horizon: int, scale: float) -> np.ndarray:
    """For each of the last steps: the loss, scaled and not, |y|, y, its mean, and if it is covered.

    The last row has each step's share of the CPU time.
    """
    started, outcomes = time.process_time(), y.to_numpy()[-horizon:]
    with warnings.catch_warnings(action="ignore"):
        forecaster = AutoForecaster().set_config(progress=False)
        forecaster.fit(y[:-horizon], X, fh=range(1, horizon + 1))
        errors = outcomes[:, None] - forecaster.predict_quantiles(X=X, alpha=list(DECILES)).values
        seconds = np.full(horizon, (time.process_time() - started) / horizon)
        means = forecaster.predict(X=X).to_numpy()
    loss = 2 * np.maximum(DECILES * errors, (DECILES - 1) * errors).mean(axis=1)
    is_covered = (errors[:, 0] >= 0) & (errors[:, -1] <= 0)
    rows = np.array([loss / scale, loss, np.abs(outcomes), outcomes, means, is_covered])
    return np.vstack([np.where(np.isnan(outcomes), np.nan, rows), seconds])


def score_task(folder: Path, task: Any, run: Parallel) -> dict[str, float]:
    """A task's scores over all its series and windows."""
    arrays, horizon = dict(np.load(folder / f"{task.Index}.npz")), task.horizon
    n_rows = arrays["y"].shape[1]
    dates = pd.date_range(end=task.last, periods=n_rows, freq=task.freq)
    X, jobs = pd.DataFrame(arrays["X"], dates).add_prefix("x") if "X" in arrays else None, []
    for (window, series), scale in np.ndenumerate(arrays["scale"]):
        origin = n_rows - horizon * (task.windows - window)
        rows = slice(max(n_rows - arrays["length"][series], origin - _CONTEXT), origin + horizon)
        y = pd.Series(arrays["y"][series], dates)[rows]
        jobs.append(delayed(score_window)(y, X if X is None else X[rows], horizon, scale))
    scaled, loss, size, total, mean, covered, seconds = np.nanmean(run(jobs), axis=(0, 2))
    found = scaled if task.metric == "scaled" else loss / size
    return {
        "of pretrained": found / task.anchor_loss,
        "of statistical": found / task.statistical_loss,
        "80% coverage": covered,
        "mean over true": mean / total,
        "CPU s": seconds * horizon * len(jobs),
    }


def main() -> None:
    """Print each task's scores, and the geometric means of the relative losses."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[""], help="parts of the tasks' names")
    parser.add_argument("--jobs", type=int, default=-1)
    args, rows = parser.parse_args(), {}
    if "SKRCA_REFERENCE_DATA" not in os.environ:
        parser.error("Set SKRCA_REFERENCE_DATA to the folder that holds broad/tasks.csv.")
    folder = Path(os.environ["SKRCA_REFERENCE_DATA"]) / "broad"
    with Parallel(args.jobs) as run:
        for task in pd.read_csv(folder / "tasks.csv", index_col=0).itertuples():
            if any(name in task.Index for name in args.names):
                rows[task.Index] = row = score_task(folder, task, run)
                print(task.Index, *(f"{k} {v:.3f}" for k, v in row.items()), sep="  ", flush=True)
    print(
        "Geometric means:", np.exp(np.log(pd.DataFrame(rows)[:2]).mean(axis=1)).round(3).to_dict()
    )


if __name__ == "__main__":
    main()

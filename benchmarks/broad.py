"""AutoForecaster on tasks of fev-bench, GIFT-Eval and Chronos: ``python -m benchmarks.broad``.

The tasks are not distributed with skrca. SKRCA_REFERENCE_DATA must name a folder whose ``broad``
holds ``tasks.csv`` and a ``.npz`` for each task: ``y`` (series by time, aligned at the end), each
series' ``length``, the seasonal naive ``scale`` (windows by series), and any known inputs ``X``.

Test windows end at the last value and do not overlap. A fit sees at most 8,192 rows. The loss is
twice the pinball loss over the nine deciles, relative to the published losses of a pretrained model
and of the best statistical entry. ``--flair`` scores flaircast in place of skrca.

``--against PATH --sample 6`` prints the CPU time of another built checkout over this one's, from
six fits of each task.
"""

import argparse
import os
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from skrca import AutoForecaster

DECILES = np.arange(1, 10) / 10
_CONTEXT = 8_192
Method = Callable[[pd.Series, pd.DataFrame | None, int], np.ndarray]


def ours(y: pd.Series, X: pd.DataFrame | None, horizon: int) -> np.ndarray:
    """The deciles of AutoForecaster."""
    fitted = AutoForecaster().set_config(progress=False).fit(y, X, fh=range(1, horizon + 1))
    return fitted.predict_quantiles(X=X, alpha=list(DECILES)).to_numpy()


def flair(y: pd.Series, X: pd.DataFrame | None, horizon: int) -> np.ndarray:
    """The deciles of flaircast, from its paths."""
    from flaircast import forecast

    inputs = () if X is None else (X[:-horizon].to_numpy(), X[-horizon:].to_numpy())
    freq = {"MS": "M"}.get(
        y.index.freqstr, y.index.freqstr[:1] if "W" in y.index.freqstr else y.index.freqstr.upper()
    )
    return np.quantile(forecast(y.to_numpy(), horizon, freq, 200, 0, *inputs), DECILES, axis=0).T


def score_window(
    method: Method, y: pd.Series, X: pd.DataFrame | None, horizon: int, scale: float
) -> np.ndarray:
    """For each of the last steps: the loss, scaled and not, |y|, and if it is covered.

    The last row has each step's share of the CPU time.
    """
    started, outcomes = time.process_time(), y.to_numpy()[-horizon:]
    with warnings.catch_warnings(action="ignore"):
        errors = outcomes[:, None] - method(y[:-horizon], X, horizon)
    seconds = np.full(horizon, (time.process_time() - started) / horizon)
    loss = 2 * np.maximum(DECILES * errors, (DECILES - 1) * errors).mean(axis=1)
    is_covered = (errors[:, 0] >= 0) & (errors[:, -1] <= 0)
    rows = np.array([loss / scale, loss, np.abs(outcomes), is_covered])
    return np.vstack([np.where(np.isnan(outcomes), np.nan, rows), seconds])


def score_task(
    folder: Path, task: Any, run: Parallel, method: Method, sample: int | None
) -> dict[str, float]:
    """A task's scores over all its series and windows, or over a ``sample`` of them."""
    arrays, horizon = dict(np.load(folder / f"{task.Index}.npz")), task.horizon
    n_rows = arrays["y"].shape[1]
    dates = pd.date_range(end=task.last, periods=n_rows, freq=task.freq)
    X, jobs = pd.DataFrame(arrays["X"], dates).add_prefix("x") if "X" in arrays else None, []
    for (window, series), scale in np.ndenumerate(arrays["scale"]):
        origin = n_rows - horizon * (task.windows - window)
        rows = slice(max(n_rows - arrays["length"][series], origin - _CONTEXT), origin + horizon)
        y = pd.Series(arrays["y"][series], dates)[rows]
        jobs.append(delayed(score_window)(method, y, X if X is None else X[rows], horizon, scale))
    chosen = np.random.default_rng(0).permutation(len(jobs))[:sample]
    scaled, loss, size, covered, seconds = np.nanmean(run(jobs[i] for i in chosen), axis=(0, 2))
    found = scaled if task.metric == "scaled" else loss / size
    return {
        "of pretrained": found / task.anchor_loss,
        "of statistical": found / task.statistical_loss,
        "80% coverage": covered,
        "CPU s": seconds * horizon * len(jobs),
    }


def main() -> None:
    """Print each task's scores, and the geometric means of the relative losses."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[""], help="parts of the tasks' names")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--flair", action="store_true")
    parser.add_argument("--sample", type=int, help="the most fits of each task")
    parser.add_argument("--against", type=Path)
    args, rows = parser.parse_args(), {}
    if "SKRCA_REFERENCE_DATA" not in os.environ:
        parser.error("Set SKRCA_REFERENCE_DATA to the folder that holds broad/tasks.csv.")
    folder = Path(os.environ["SKRCA_REFERENCE_DATA"]) / "broad"
    with Parallel(args.jobs) as run:
        for task in pd.read_csv(folder / "tasks.csv", index_col=0).itertuples():
            if any(name in task.Index for name in args.names):
                rows[task.Index] = row = score_task(
                    folder, task, run, flair if args.flair else ours, args.sample
                )
                print(task.Index, *(f"{k} {v:.3f}" for k, v in row.items()), sep="  ", flush=True)
    table = pd.DataFrame(rows).T
    print("Geometric means:", np.exp(np.log(table.iloc[:, :2]).mean()).round(3).to_dict())
    print(f"Mean coverage {table['80% coverage'].mean():.3f}; CPU s {table['CPU s'].sum():.0f}")
    if args.against:
        command = [sys.executable, __file__, *args.names, f"--jobs={args.jobs}"]
        command += [f"--sample={args.sample}"] if args.sample else []
        environment = os.environ | {"PYTHONPATH": str(args.against.resolve())}
        print(output := subprocess.check_output(command, env=environment, text=True))
        print(f"Its time over ours: {float(output.split()[-1]) / table['CPU s'].sum():.2f}")


if __name__ == "__main__":
    main()

"""AutoForecaster on series as shops record them: ``python -m benchmarks.shops``.

Each situation is simulated at several frequencies and lengths, with a season and a known mean. The
error is the mean absolute error of the forecast of that mean, as a share of the usual level. A fit
is poor if that is above 0.25. ``--plot`` draws the worst fit of each situation.
"""

import argparse
import warnings
from collections.abc import Callable

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from skrca import AutoForecaster

#: The frequency, the period, the rows and the horizon.
CALENDARS = [
    ("QS", 4, 40, 4),
    ("MS", 12, 60, 12),
    ("MS", 12, 132, 12),
    ("W", 52, 180, 13),
    ("D", 7, 100, 14),
    ("D", 7, 500, 28),
    ("h", 24, 480, 24),
]
#: From each row's place, which is 1 at the first row to be forecast, the rows from that one, and
#: the position in the season, to the factor of the mean. Then the usual level of the counts.
Factor = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
SITUATIONS: dict[str, tuple[Factor, float]] = {
    "steady": (lambda place, lag, phase: 1 + 0 * place, 400),
    "slow mover": (lambda place, lag, phase: 1 + 0 * place, 2),
    "last row far out": (lambda place, lag, phase: np.where(lag == -1, 10, 1), 400),
    "spike that has passed": (lambda place, lag, phase: np.where(lag == -2, 20, 1), 400),
    "spike in a slow mover": (lambda place, lag, phase: np.where(lag == -3, 100, 1), 3),
    "last row empty": (lambda place, lag, phase: lag != -1, 400),
    "old shift": (lambda place, lag, phase: np.where(place < 0.4, 0.2, 1), 400),
    "recent fall": (lambda place, lag, phase: np.where(lag < -6, 2.5, 1), 400),
    "recent rise": (lambda place, lag, phase: np.where(lag < -6, 0.4, 1), 400),
    "closure": (lambda place, lag, phase: (place < 0.82) | (place > 0.89), 400),
    "dip": (lambda place, lag, phase: np.where((place > 0.82) & (place < 0.89), 0.15, 1), 400),
    "launch": (lambda place, lag, phase: place > 0.3, 400),
    "withdrawn": (lambda place, lag, phase: place < 0.8, 400),
    "withdrawn slow mover": (lambda place, lag, phase: place < 0.75, 2),
    "always closed": (lambda place, lag, phase: phase < 0.7, 400),
    "always closed, and a spike": (
        lambda p, lag, phase: (phase < 0.7) * (1 + 9 * (lag == -8)),
        400,
    ),
}


def forecast(name: str, calendar: tuple[str, int, int, int], seed: int) -> dict[str, object]:
    """Simulate a series with 5% noise beyond that of counts, and forecast it."""
    (freq, period, n_rows, horizon), (factor, level) = calendar, SITUATIONS[name]
    rng, rows = np.random.default_rng([seed, n_rows]), np.arange(n_rows + horizon)
    dates = pd.date_range("2012-01-02", periods=rows.size, freq=freq)
    phase = (dates.dayofyear.to_numpy() - 1) / 366 if freq == "W" else rows % period / period
    means = (
        level * (1 + 0.3 * np.sin(2 * np.pi * phase)) * factor(rows / n_rows, rows - n_rows, phase)
    )
    y = pd.Series(rng.poisson(means * rng.lognormal(0, 0.05, rows.size)), dates, dtype=float)
    with warnings.catch_warnings(action="ignore"):
        fitted = (
            AutoForecaster().set_config(progress=False).fit(y[:n_rows], fh=range(1, horizon + 1))
        )
        points, (low, high) = fitted.predict(), fitted.predict_interval(coverage=0.8).to_numpy().T
    error = np.abs(points - means[n_rows:]).mean() / level
    coverage = np.mean((low <= y[n_rows:]) & (y[n_rows:] <= high))
    scores = {"error": error, "poor": error > 0.25, "80% coverage": coverage}
    return {"name": name, "rows": f"{n_rows} {freq}", "lines": (y, points, low, high)} | scores


def plot(worst: pd.DataFrame, path: str) -> None:
    """Draw each series with its forecast."""
    figure, axes = plt.subplots(4, 4, figsize=(20, 11), layout="constrained")
    for ax, row in zip(axes.flat, worst.itertuples(), strict=True):
        y, points, low, high = row.lines
        ax.plot(y[-150:], color="0.3", linewidth=0.8)
        ax.plot(points)
        ax.fill_between(points.index, low, high, alpha=0.3)
        ax.set(title=f"{row.name}, {row.rows}: {row.error:.2f}", xticks=[])
    figure.savefig(path, dpi=70)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--plot", metavar="FILE")
    args = parser.parse_args()
    jobs = [(name, at, seed) for name in SITUATIONS for at in CALENDARS for seed in args.seeds]
    found = pd.DataFrame(Parallel(args.jobs)(delayed(forecast)(*job) for job in jobs))
    table = found.pivot_table("error", "name", "rows", sort=False)
    table = table.join(found.groupby("name")[["poor", "80% coverage"]].mean())
    print(table.round(2).to_string(), f"{found['poor'].sum()} of {len(found)} are poor.", sep="\n")
    if args.plot:
        plot(found.loc[found.groupby("name", sort=False)["error"].idxmax()], args.plot)

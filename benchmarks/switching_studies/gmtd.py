"""Tables 1 to 10 of Le, Martin and Raftery (1996). BIC has our sign: smaller is better."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.switching_studies.common import draws, show
from skrca import ARIMAForecaster, GMTDForecaster, RCAForecaster, SwitchingARProcess
from skrca.diagnostics import coverage_table
from skrca.parts.marginals.normal import NormalMixture
from skrca.utils.arrays import Floats

LEVELS = [0.9, 0.8, 0.7, 0.6, 0.5]
TABLE_1 = SwitchingARProcess(
    [[0.9, -0.6], [-0.7, 0], [0, 0.8]], [1, 1, 25], weights=[0.4, 0.3, 0.3]
)
BURSTS = SwitchingARProcess(np.diag([0.3, 0.3, -2.5]), [1, 1, 25], weights=[0.4, 0.4, 0.2])
#: Each example's three tables, with a row for GMTD and a row for its linear rival.
PRINTED = {
    2: [[6, -2431, 2466], [2, -2494, 2506]],
    3: [[519.1, 304.1, 184.1, 117.6, 69.5], [569.1, 346.2, 225.8, 148.9, 95.6]],
    4: [[0.91, 0.81, 0.71, 0.62, 0.51], [0.90, 0.84, 0.78, 0.73, 0.56]],
    5: [[7, -84, 124], [3, -134, 151]],
    6: [[1.03, 0.54, 0.28, 0.14, 0.06], [0.97, 0.59, 0.39, 0.26, 0.16]],
    7: [[0.91, 0.80, 0.67, 0.56, 0.48], [0.91, 0.79, 0.73, 0.68, 0.59]],
    8: [[8, -1239, 1284], [5, -2198, 2226]],
    9: [[350, 298, 240, 198, 23], [1084, 658, 430, 284, 182]],
    10: [[0.89, 0.77, 0.70, 0.61, 0.49], [0.95, 0.94, 0.92, 0.91, 0.88]],
}


def simulation(n_runs: int) -> None:
    """Table 1: the estimates' means and standard deviations at n = 200."""

    def flat(process: SwitchingARProcess) -> Floats:
        return np.r_[process.weights, process.coef[TABLE_1.coef != 0], np.sqrt(process.noise_var)]

    model = GMTDForecaster(center=False)
    found = np.array([flat(model.clone().fit(y).process_) for y in draws(TABLE_1, 200, n_runs)])
    rows = {
        "truth": flat(TABLE_1),
        "mean, paper": [0.40, 0.30, 0.30, 0.90, -0.60, -0.70, 0.79, 0.98, 0.99, 4.90],
        "mean, ours": found.mean(axis=0),
        "sd, paper": [0.05, 0.05, 0.05, 0.02, 0.02, 0.03, 0.04, 0.13, 0.16, 0.53],
        "sd, ours": found.std(axis=0, ddof=1),
    }
    names = ["weight 0", "weight 1", "weight 2", "full, lag 1", "full, lag 2", "lag 1", "lag 2"]
    table = pd.DataFrame(rows, [*names, "sd 0", "sd 1", "sd 2"])
    show(f"Table 1: the paper's 100 runs and our {n_runs}", table, 3)


def series_b(_n_runs: int) -> None:
    """Tables 2 to 4: IBM's share price."""
    if (y := read_reference("series_b.csv")) is not None:
        printed = [1.94, 0.24, 0.69, 0.07, 6.38, 5.03, 11.23]
        real_example(2, y, ARIMAForecaster((0, 1, 1), fit_intercept=False, hold_back=3), printed)


def series_d(_n_runs: int) -> None:
    """Tables 5 to 7: viscosity readings. The paper's "sigma" values are taken to be variances."""
    if (y := read_reference("series_d.csv")) is not None:
        printed = [1.06, 0.63, 0.25, 0.12, *np.sqrt([0.1195, 0.0014, 0.0989])]
        real_example(5, y, RCAForecaster(covariance="none", hold_back=2), printed)


def bursts(n_runs: int) -> None:
    """Tables 8 to 10: the paper has one simulated series, and we take medians over many."""
    orders, found = [], []
    for y in draws(BURSTS, 300, n_runs // 5):
        fits = [
            GMTDForecaster(order, full_ar=False, center=False, hold_back=5).fit(y)
            for order in range(1, 6)
        ]
        orders.append(1 + np.argmin([fit.bic_ for fit in fits]))
        found.append(
            figures(fits[2], RCAForecaster(5, covariance="none", fit_intercept=False).fit(y))
        )
    print(f"\nExample 3: BIC picks order 3 for {orders.count(3)} of {len(orders)} series.")
    parts = [np.array(part) for part in zip(*found, strict=True)]
    show_beside(8, [np.median(part, axis=0) for part in parts])
    ranges = np.quantile(parts[1][:, :, 0], [0.1, 0.9], axis=0).T.round().tolist()
    print(f"Mean squared 90% widths of the middle 80% of series: GMTD {ranges[0]}, AR {ranges[1]}")


def read_reference(name: str) -> pd.Series | None:
    """One of Box and Jenkins' series, or None after saying why it is skipped."""
    folder = os.environ.get("SKRCA_REFERENCE_DATA")
    if folder and (path := Path(folder) / name).is_file():
        return pd.read_csv(path).iloc[:, 0].astype(float)
    print(f"\nSkipped: set SKRCA_REFERENCE_DATA to a folder that holds {name}.")
    return None


def real_example(first_table: int, y: pd.Series, rival: Any, printed: list[float]) -> None:
    """The random-walk GMTD of order 2 beside a linear rival, both on the rival's sample."""
    fitted = GMTDForecaster(random_walk=True, hold_back=rival.hold_back).fit(y)
    process, phi = fitted.process_, printed[0]
    papers = SwitchingARProcess(
        [[phi, 1 - phi], [1, 0], [0, 1]], np.square(printed[4:]), weights=printed[1:4]
    )
    rows = {
        "paper": [*printed, 2 * papers.loglik(y[rival.hold_back - 2 :])],
        "ours": [process.coef[0, 0], *process.weights, *process.noise_var**0.5, 2 * fitted.loglik_],
    }
    names = ["phi", "weight 0", "weight 1", "weight 2", "sd 0", "sd 1", "sd 2", "2 loglik there"]
    show(f"Estimates behind Table {first_table}", pd.DataFrame(rows, names).T, 3)
    show_beside(first_table, figures(fitted, rival.fit(y)))
    widths = mean_squared_widths(papers, y.to_numpy()[rival.hold_back - 2 :])
    print(f"Mean squared widths at the paper's own estimates: {widths.round(2).tolist()}")
    criteria = {
        form: {
            order: GMTDForecaster(order, random_walk=walk, hold_back=4).fit(y).bic_
            for order in range(1, 5)
        }
        for form, walk in (("random walk", True), ("free", False))
    }
    show(
        "BIC by order, on one sample; the paper picks the random walk of order 2",
        pd.DataFrame(criteria).T,
        1,
    )


def mean_squared_widths(process: SwitchingARProcess, y: Floats) -> Floats:
    """Of the one-step intervals of a mixture of order 2 that was not fitted here."""
    means = np.column_stack([y[1:-1], y[:-2]]) @ process.coef.T
    weights, variances = (
        np.tile(row, (len(means), 1)) for row in (process.weights, process.noise_var)
    )
    mixture, levels = NormalMixture(weights, means, variances), np.array(LEVELS)
    widths = mixture.quantiles(0.5 + levels / 2) - mixture.quantiles(0.5 - levels / 2)
    return (widths**2).mean(axis=0)


def figures(*fits: Any) -> list[Any]:
    """An example's three tables: criteria, mean squared widths and coverage, a row to a fit."""
    intervals = [coverage_table(fit, coverage=LEVELS) for fit in fits]
    return [
        [[fit.n_params_, 2 * fit.loglik_, fit.bic_] for fit in fits],
        [table["mean_squared_width"] for table in intervals],
        [table["coverage"] for table in intervals],
    ]


def show_beside(first_table: int, ours: list[Any]) -> None:
    """Print the result of `figures` beside the paper's three tables."""
    layouts = [
        ("criteria", ["parameters", "2 loglik", "BIC"], 1),
        ("mean squared widths of intervals", LEVELS, 2),
        ("coverage of intervals", LEVELS, 2),
    ]
    for offset, (title, columns, decimals) in enumerate(layouts):
        rows = {
            (model, source): np.asarray(table[row])
            for row, model in enumerate(["GMTD", "linear"])
            for source, table in (("paper", PRINTED[first_table + offset]), ("ours", ours[offset]))
        }
        show(f"Table {first_table + offset}: {title}", pd.DataFrame(rows, columns).T, decimals)

"""The speed figures: ``python -m benchmarks.speed``. Run it on an idle machine.

It fails if any of our likelihoods is worse than its peer's.
"""

import argparse
import os
import platform
import sys
import warnings
from collections.abc import Iterable, Iterator
from importlib import import_module
from importlib.metadata import version

import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks import costs, panel, races
from benchmarks.families import ARIMA_111, FAMILIES
from benchmarks.races import Row

#: Likelihoods this close are equal: it is the peers' own tolerance.
MARGIN = 1e-3
PACKAGES = "pandas", "sktime", "pmdarima", "statsmodels", "statsforecast", "arch", "numpyro"


def jobs() -> Iterator[Row]:
    """The main jobs beside their peers."""
    from benchmarks import sampler  # JAX is slow to import

    for name in ("M3 monthly", "M3 quarterly"):
        yield f"Auto with deciles, {name}", "statsforecast AutoETS", 1, races.auto(name)
    result = panel.against_statsforecast(ARIMA_111, (1, 1, 1), 2_000)
    yield "ARIMA(1,1,1), 2,000 series", "statsforecast", 50, result
    yield from races.main_fits()
    yield "Sampler, 1,000 effective samples", "compiled NUTS", 50, sampler.race()


def workers() -> pd.DataFrame:
    """The gain of two workers over one, on a panel of each family."""
    gains = {
        backend: {name: panel.on_two_workers(name, backend).ratio for name in FAMILIES}
        for backend in ("threading", "loky")
    }
    return pd.DataFrame(gains)


def fits() -> Iterator[Row]:
    """Further fits beside their peers."""
    yield from races.other_fits()
    result = panel.against_statsforecast(FAMILIES["RCA"], (1, 0, 0), 10_000)
    yield "RCA(1), 10,000 series", "statsforecast AR(1)", 100, result


def table(rows: Iterable[Row]) -> pd.DataFrame:
    """Times, ratios and verdicts."""
    figures = {
        (work, peer): {
            "ours (ms)": 1e3 * result.ours,
            "peer (ms)": 1e3 * result.theirs,
            "ratio": result.ratio,
            "target": target,
            "met": "yes" if result.ratio >= target else "NO",
            "loglik lead": result.loglik_margin,
        }
        for work, peer, target, result in rows
    }
    return pd.DataFrame.from_dict(figures, orient="index")


PARTS = {
    "jobs": lambda: table(jobs()),
    "search": lambda: table(import_module("benchmarks.search").rows()),
    "nonlinear": lambda: table(import_module("benchmarks.nonlinear").rows()),
    "backtest": lambda: table(
        [("1,000 series, 20 windows", "statsforecast", 50, panel.backtest())]
    ),
    "workers": workers,
    "fits": lambda: table(fits()),
    "intervals": lambda: table(races.intervals()),
    "passes": costs.passes,
    "length": costs.growth_with_length,
    "series": costs.growth_with_series,
}


def main() -> None:
    """Print the parts asked for."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(PARTS), default=["jobs", "fits"])
    parts, worse = parser.parse_args().only, False
    print(f"Python {platform.python_version()} on {os.cpu_count()} cores;", end=" ")
    print(", ".join(f"{name} {version(name)}" for name in PACKAGES))
    for part in parts:
        with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
            result = PARTS[part]()
        print(f"\n{part}\n{result.round(2).to_string(na_rep='')}", flush=True)
        worse |= "loglik lead" in result and (result["loglik lead"] < -MARGIN).any()
    if worse:
        sys.exit("A likelihood is worse than its peer's.")


if __name__ == "__main__":
    main()

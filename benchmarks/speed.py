"""Every speed figure: ``python -m benchmarks.speed``. Run it on an idle machine.

It fails if any of our likelihoods is worse than its peer's.
"""

import argparse
import os
import platform
import sys
from collections.abc import Iterable, Iterator
from importlib.metadata import version

import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks import costs, panel
from benchmarks.races import Row, intervals, races

#: Likelihoods this close are equal: it is the peers' own tolerance.
MARGIN = 1e-3
PACKAGES = "pandas", "sktime", "pmdarima", "statsmodels", "statsforecast", "arch"


def panels() -> Iterator[Row]:
    """Ten thousand series of 200."""
    yield "RCA(1), 10,000 series", "statsforecast AR(1)", 100, panel.against_statsforecast()
    yield "The same on two threads", "ourselves on one", 1.6, panel.on_two_threads()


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
    "fits": lambda: table(races()),
    "intervals": lambda: table(intervals()),
    "panels": lambda: table(panels()),
    "passes": costs.passes,
    "scaling": costs.scaling,
}


def main() -> None:
    """Print the parts asked for."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(PARTS), default=list(PARTS))
    parts, worse = parser.parse_args().only, False
    print(f"Python {platform.python_version()} on {os.cpu_count()} cores;", end=" ")
    print(", ".join(f"{name} {version(name)}" for name in PACKAGES))
    for part in parts:
        with threadpool_limits(1):
            result = PARTS[part]()
        print(f"\n{part}\n{result.round(2).to_string(na_rep='')}", flush=True)
        worse |= "loglik lead" in result and (result["loglik lead"] < -MARGIN).any()
    if worse:
        sys.exit("A likelihood is worse than its peer's.")


if __name__ == "__main__":
    main()

"""Repeat the studies of Guyton (1979) and of Le, Martin and Raftery (1996), and extend them.

The parts on Box and Jenkins' series B and D need SKRCA_REFERENCE_DATA, a folder that holds
series_b.csv and series_d.csv, each with a header and one column.
"""

import argparse
import warnings

from benchmarks.switching_studies import extensions, gmtd, guyton
from skrca.exceptions import SkrcaWarning

STUDIES = {
    "estimates": guyton.estimates,
    "forecasts": guyton.forecasts,
    "table-1": gmtd.simulation,
    "series-b": gmtd.series_b,
    "series-d": gmtd.series_d,
    "bursts": gmtd.bursts,
    "heavy-tails": extensions.heavy_tails,
    "driven": extensions.driven_transitions,
    "filardo-speed": extensions.filardo_speed,
}


def main() -> None:
    """Print the tables of the chosen studies."""
    parser = argparse.ArgumentParser("python -m benchmarks.switching_studies", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=STUDIES, default=list(STUDIES))
    parser.add_argument("--runs", type=int, default=500, help="series in the largest simulations")
    options = parser.parse_args()
    if options.runs < 50:
        parser.error(f"--runs must be at least 50; got {options.runs}.")
    # Floors, unsolvable moments and divergent variances are all part of these studies.
    with warnings.catch_warnings(action="ignore", category=SkrcaWarning):
        for name in options.only:
            STUDIES[name](options.runs)


if __name__ == "__main__":
    main()

"""Drawing series, and printing tables."""

from collections.abc import Iterator

import pandas as pd
from tqdm import tqdm

from skrca import SwitchingARProcess


def draws(process: SwitchingARProcess, n: int, n_runs: int) -> Iterator[pd.Series]:
    """Series from the seeds 0, 1, 2 and so on, with a progress bar."""
    for seed in tqdm(range(n_runs), leave=False, disable=None):
        yield pd.Series(process.simulate(n, seed))


def show(title: str, table: pd.DataFrame, decimals: int) -> None:
    """Print a table under its title."""
    print(f"\n{title}\n{table.round(decimals).to_string(na_rep='')}", flush=True)

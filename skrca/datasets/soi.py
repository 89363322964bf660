"""The Southern Oscillation Index."""

from importlib.resources import files

import pandas as pd


def load_soi() -> pd.Series:
    """The Southern Oscillation Index for each January from 1951 to 2022.

    The index is the standardised difference in sea-level air pressure between Tahiti and Darwin.
    The values are those in Appendix A of Adjei (2022), who fits RCA(1) to the first 50.

    Returns
    -------
    Series
        72 values, on a yearly ``PeriodIndex``.

    Examples
    --------
    >>> from skrca.datasets import load_soi
    >>> soi = load_soi()
    >>> len(soi), str(soi.index[0]), float(soi.iloc[0])
    (72, '1951', 2.5)
    """
    with files(__package__).joinpath("soi_january.csv").open() as file:
        table = pd.read_csv(file)
    years = pd.period_range(str(table["year"].iloc[0]), periods=len(table), freq="Y", name="year")
    return table["soi"].set_axis(years)

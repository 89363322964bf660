import os
from pathlib import Path

import pandas as pd
import pytest


def reference_series(name):
    folder = os.environ.get("SKRCA_REFERENCE_DATA")
    if not folder:
        pytest.skip("set SKRCA_REFERENCE_DATA to a folder with Box and Jenkins' series B and D")
    return pd.read_csv(Path(folder) / name).iloc[:, 0].astype(float)


@pytest.fixture
def series_b():
    return reference_series("series_b.csv")


@pytest.fixture
def series_d():
    return reference_series("series_d.csv")


@pytest.fixture(scope="session")
def whole_prices():
    """Like series B, for everyone: 369 daily closes of the S&P 500, in whole numbers."""
    from arch.data import sp500

    return sp500.load()["Close"][-369:].round().reset_index(drop=True)


@pytest.fixture
def tied_prices(whole_prices):
    """Like series D, for everyone: on a grid of 0.1, so coarse that many neighbours are equal."""
    return (whole_prices / 30).round() / 10

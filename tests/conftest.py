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

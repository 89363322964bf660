"""Known models, and series drawn from them."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from skrca import MTDForecaster
from tests.mtd.oracle import CASES

every_case = pytest.mark.parametrize("name", CASES)


def known(name, y):
    settings, params = CASES[name]
    return MTDForecaster(**settings, fixed=params).fit(pd.Series(y, dtype=float))


@cache
def sample(name):
    return known(name, np.ones(8)).process_.simulate(2000, random_state=0)

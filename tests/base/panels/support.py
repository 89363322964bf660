"""Panels for tests, and the oracle that they are held to: each series fitted alone."""

import numpy as np
import pandas as pd

#: Enough series for a family that can fit a stack to do so.
MANY = 40


def noise_series(labels, seed, coef=0.5):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=len(labels))
    for t in range(1, len(labels)):
        values[t] += (coef + 0.3 * rng.normal()) * values[t - 1]
    return pd.Series((values + seed % 5 / 5) * (1 + seed % 3), labels, name="y")


def ragged(times=None, n_series=MANY):
    """Series by key, with unequal starts and ends among 120 labels."""
    times = pd.RangeIndex(120) if times is None else times
    return {
        f"s{i:02}": noise_series(times[i % 7 * 3 : len(times) - i % 4], i) for i in range(n_series)
    }


def as_panel(series, names=("id", "time")):
    return pd.concat({key: pd.DataFrame(own) for key, own in series.items()}, names=list(names))


def each_alone(forecaster, series, ask, exog=None):
    """What ``ask(fitted, key)`` gives for each series fitted by itself, stacked as a panel."""
    answers = {
        key: ask(forecaster.clone().fit(pd.DataFrame(own), exog and exog[key]), key)
        for key, own in series.items()
    }
    return pd.concat(answers)


def assert_same(actual, expected):
    """The same labels, and the same numbers to the last bit."""
    assert actual.index.tolist() == expected.index.tolist()
    assert actual.columns.tolist() == expected.columns.tolist()
    np.testing.assert_array_equal(actual.to_numpy(), expected.to_numpy())

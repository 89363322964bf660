"""Properties of every forecaster, over series that hypothesis draws from a fixed seed."""

import copy
import os
import traceback
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.signal import lfilter

import skrca
from tests.estimators import FORECASTERS, VARIANTS, each
from tests.inputs.support import assert_same, fit, outlook

ALL = FORECASTERS | VARIANTS
N_TRAIN, N_LATER = 120, 8

pytestmark = pytest.mark.filterwarnings("ignore::skrca.exceptions.SkrcaWarning")


def seeded(n_examples):
    """Set SKRCA_EXAMPLES to multiply the number of examples."""
    return settings(
        max_examples=n_examples * int(os.environ.get("SKRCA_EXAMPLES", "1")),
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


@st.composite
def ordinary_series(draw):
    """An autoregression with light or heavy tails, at some level, with a few gaps."""
    rng, n_rows = np.random.default_rng(draw(st.integers(0, 10_000))), N_TRAIN + N_LATER
    noise = rng.standard_t(draw(st.sampled_from([4, 30])), n_rows)
    values = draw(st.integers(-20, 20)) + lfilter([1], [1, -draw(st.integers(-8, 9)) / 10], noise)
    values[draw(st.lists(st.integers(0, n_rows - 1), max_size=3))] = np.nan
    return pd.Series(values)


@st.composite
def finite_series(draw):
    """Any floats at all, or a few of them repeated, summed or lightly disturbed."""
    bound = draw(st.sampled_from([1e-300, 1e-30, 1.0, 1e6, 1e90, 1e308]))
    values = draw(arrays(np.float64, st.integers(1, 60), elements=st.floats(-bound, bound)))
    shape = draw(st.sampled_from(["as drawn", "repeated", "summed", "disturbed"]))
    if shape == "repeated":
        values = np.resize(values, 60)
    elif shape == "summed":
        values = np.cumsum(values / 64)
    elif shape == "disturbed":
        values = np.resize(values, 60) / 2 + bound * 1e-9 * np.sin(np.arange(60) ** 2)
    return pd.Series(values)


@each(ALL)
@seeded(4)
@given(y=ordinary_series(), power=st.integers(-100, 100))
def test_a_change_of_units(model, y, power):
    factor = 2.0**power  # exact, so that no rounding error can send a search to another optimum
    scaled = outlook(fit(model, factor * y)) / factor ** np.array([1, 2, 1, 1])
    expected = outlook(fit(model, y))
    np.testing.assert_allclose(scaled, expected, rtol=1e-3, atol=1e-3)


@each(ALL)
@seeded(4)
@given(y=ordinary_series(), cuts=st.sets(st.integers(N_TRAIN + 1, N_TRAIN + N_LATER - 1)))
def test_any_split_of_an_update(model, y, cuts):
    batch = fit(model, y[:N_TRAIN])
    parts, bounds = copy.deepcopy(batch), [N_TRAIN, *sorted(cuts), len(y)]
    batch.update(y[N_TRAIN:], update_params=False)
    for start, stop in pairwise(bounds):
        parts.update(y[start:stop], update_params=False)
    assert_same(outlook(parts), outlook(batch))


@each(ALL)
@seeded(4)
@given(y=ordinary_series(), row=st.integers(0, N_LATER - 1), jump=st.floats(-1e3, 1e3))
def test_no_look_ahead(model, y, row, jump):
    def filtered(later):
        """Everything that may depend only on the rows before ``row``."""
        steps = fitted.predict_one_step(later)
        updated = copy.deepcopy(fitted).update(later, update_params=False)
        results = [steps.mean()[: row + 1], steps.var()[: row + 1], steps.ppf(0.1)[: row + 1]]
        results.append(outlook(updated, fh=range(1 - len(y), row + 2 - N_LATER)))
        if hasattr(updated, "regime_probabilities"):
            results.append(updated.regime_probabilities("predicted").loc[: N_TRAIN + row])
            results.append(updated.regime_probabilities("filtered").loc[: N_TRAIN + row - 1])
        return np.concatenate([np.ravel(result) for result in results])

    fitted, later = fit(model, y[:N_TRAIN]), y[N_TRAIN:]
    changed = later.where(np.arange(N_LATER) < row, jump)
    np.testing.assert_allclose(filtered(changed), filtered(later), rtol=1e-10, atol=1e-12)


@each(ALL)
@seeded(4)
@given(y=ordinary_series(), levels=st.sets(st.floats(1e-12, 1 - 1e-12), min_size=2, max_size=8))
def test_quantiles_are_ordered(model, y, levels):
    quantiles = fit(model, y).predict_quantiles([-5, 0, 1, 2, 12], alpha=sorted(levels)).to_numpy()
    assert np.isfinite(quantiles).all()
    assert (np.diff(quantiles) >= -1e-10 * np.abs(quantiles).max()).all()


@each(ALL)
@seeded(25)
@given(y=finite_series())
def test_a_finite_series_gives_a_finite_forecast_or_our_own_error(model, y):
    try:
        forecasts = outlook(fit(model, y))
    except ValueError as error:
        raiser = traceback.extract_tb(error.__traceback__)[-1]
        assert Path(raiser.filename).is_relative_to(Path(skrca.__file__).parent)
        assert any(cause in str(error) for cause in ("too short", "Rescale", "diverge"))  # noqa: PT017
    else:
        assert np.isfinite(forecasts).all()
        assert (forecasts[:, 1] > 0).all()

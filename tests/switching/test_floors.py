import numpy as np
import pandas as pd
import pytest

from skrca import GMTDForecaster, MarkovARForecaster, MixtureARForecaster
from skrca._core import switching_floor_sd as floor_sd
from skrca._core import switching_usual_size as usual_size
from skrca.exceptions import BoundaryWarning


def find_grid(series, negligible):
    return floor_sd(series, 0.0, 0.0, negligible / 10) * np.sqrt(2 * np.pi)


def walk(n=400, seed=0):
    return 100 + np.random.default_rng(seed).normal(size=n).cumsum()


@pytest.mark.parametrize("step", [1.0, 0.1, 0.25, 0.125, 3e-7, 5e6])
@pytest.mark.parametrize(
    "spoil",
    [
        lambda v: v,
        lambda v: v.astype(np.float32).astype(float),
        lambda v: np.diff(v.astype(np.float32).astype(float)),
        lambda v: np.exp(np.log(v)),
        lambda v: v + 0.37 * v[0],
        lambda v: np.where(np.arange(v.size) == 50, v.mean(), v),
        lambda v: np.where(np.arange(v.size) % 9 == 0, np.nan, v),
    ],
    ids=["plain", "float32", "differenced", "float noise", "offset", "one imputed", "gaps"],
)
def test_the_grid_is_found(step, spoil):
    assert find_grid(spoil(np.round(3 * walk()) * step), 1e-12 * step) == pytest.approx(
        step, rel=1e-3
    )


@pytest.mark.parametrize("n", [12, 100, 20_000])
def test_continuous_data_has_no_grid_that_matters(n):
    assert all(find_grid(walk(n, seed), 1e-12) < 1e-3 for seed in range(20))


def test_the_grids_of_series_b_and_d(series_b, series_d):
    assert find_grid(series_b.to_numpy(), 1e-10) == pytest.approx(1)
    assert find_grid(series_d.to_numpy(), 1e-10) == pytest.approx(0.1)


@pytest.mark.parametrize("n", [1, 16, 17, 333, 3_000])
@pytest.mark.parametrize("arrange", [np.asarray, np.sort, np.flip, np.ceil, np.ones_like])
def test_the_usual_size_is_the_median_magnitude(n, arrange):
    sizes = arrange(np.random.default_rng(n).exponential(size=n))
    assert usual_size(sizes * (-1) ** np.arange(n), 0.0) == np.sort(sizes)[n // 2]


def sticky(n=500):
    rng = np.random.default_rng(0)
    return pd.Series(100 + (rng.normal(size=n) * (rng.random(n) < 0.6)).cumsum())


@pytest.mark.parametrize(
    "model",
    [
        GMTDForecaster(random_walk=True),
        MarkovARForecaster(switching_variance=True),
        MixtureARForecaster(),
    ],
)
@pytest.mark.parametrize(("resolution", "step"), [("auto", 0.1), (0.3, 0.3)])
def test_ties_get_a_component_at_the_resolution(model, resolution, step):
    with pytest.warns(BoundaryWarning, match="variance floor binds"):
        fitted = model.clone().set_params(resolution=resolution).fit(sticky().round(1))
    assert fitted.process_.noise_var.min() == pytest.approx(step**2 / (2 * np.pi), rel=1e-3)
    assert fitted.std_errors_.filter(like="noise_var").isna().any()


def test_ties_on_no_grid_get_a_floor_that_follows_the_scale():
    with pytest.warns(BoundaryWarning, match="variance floor binds"):
        process = GMTDForecaster(1, random_walk=True).fit(np.log(sticky())).process_
    narrow, wide = np.sort(np.sqrt(process.noise_var))
    assert 0.003 < narrow / wide < 0.03
    assert process.weights[process.noise_var.argmin()] == pytest.approx(0.4, abs=0.05)


def test_when_every_start_collapses_the_floor_is_raised_and_held_in_the_errors():
    rng = np.random.default_rng(0)
    y = rng.normal(size=200)
    y[[50, 100, 150]] = 40 + 0.01 * rng.normal(size=3)  # too few rows for so narrow a component
    with pytest.warns(BoundaryWarning, match="component 0, .* floor was raised .* collapsed"):
        fitted = MixtureARForecaster((0, 0), n_init=1).fit(y)
    narrow, wide = np.sqrt(fitted.process_.noise_var)
    assert narrow == pytest.approx(0.3 * wide, rel=0.3)
    # The groups are far apart, so each has the errors of a plain normal sample.
    errors = fitted.std_errors_
    assert np.isnan(errors["noise_var[0]"])
    assert errors["intercept[0]"] == pytest.approx(narrow / np.sqrt(3), rel=1e-4)
    assert errors["noise_var[1]"] == pytest.approx(wide**2 * np.sqrt(2 / 197), rel=1e-4)


@pytest.mark.filterwarnings("ignore:In effect", "ignore:.*The floor was raised")
@pytest.mark.parametrize("seed", range(8))
def test_a_component_on_a_handful_of_points_never_wins(seed):
    y = np.random.default_rng(seed).normal(size=80)
    process = MixtureARForecaster((1, 1, 1)).fit(y).process_
    handful = (process.weights * 80 < 8) & (process.weights * 80 > 0.5)
    assert (np.sqrt(process.noise_var[handful]) > 0.2).all()

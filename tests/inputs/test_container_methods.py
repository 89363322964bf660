"""Every method, and X, take every container that fit takes. The oracle is the pandas form."""

import numpy as np
import pandas as pd
import pytest
from sktime.datatypes import convert_to
from sktime.split import ExpandingWindowSplitter

from skrca import ARIMAForecaster, make_lags

N, N_NEW = 30, 4
NOISE = np.random.default_rng(0).normal(5, 1, size=(2, 2 * (N + 2 * N_NEW)))
SERIES = ["pd.Series", "np.ndarray", "list", "pl.DataFrame", "xr.DataArray"]
PANELS = ["numpy3D", "df-list", "nested_univ", "polars_panel", "panel in a Series"]
MODULES = {"pl": "polars", "po": "polars", "xr": "xarray"}


def table(name, mtype, start, stop):
    values = NOISE[int(name == "x")].reshape(2, -1)[:, start:stop]
    times = pd.RangeIndex(start, stop, name="time")
    frames = {key: pd.DataFrame({name: own}, times) for key, own in enumerate(values)}
    return frames[0] if mtype in SERIES else pd.concat(frames, names=["series"])


def contained(name, mtype, start, stop):
    frame = table(name, mtype, start, stop)
    if mtype[:2] in MODULES:
        pytest.importorskip(MODULES[mtype[:2]])
    if mtype == "list":
        return frame[name].tolist()
    if mtype == "panel in a Series":
        return frame[name]
    return convert_to(frame, mtype, "Series" if mtype in SERIES else "Panel")


def numbers(result):
    if isinstance(result, list):
        result = pd.concat(result)
    elif isinstance(result, pd.DataFrame) and isinstance(result.iloc[0, 0], pd.Series):
        result = pd.concat(result.iloc[:, 0].tolist())
    if type(result).__module__.startswith("polars"):
        result = result.to_pandas()
    if isinstance(result, pd.DataFrame):
        result = result.loc[:, ["__index__" not in str(name) for name in result]]
    return np.ravel(result).astype(float)


def results(make, mtype):
    y, X = (make(name, mtype, 0, N) for name in "yx")
    new_y, new_x = (make(name, mtype, N, N + N_NEW) for name in "yx")
    later_x, all_x = make("x", mtype, N + N_NEW, N + 2 * N_NEW), make("x", mtype, N, N + 2 * N_NEW)
    model, steps = ARIMAForecaster().fit(y, X), list(range(1, N_NEW + 1))
    found = {
        "predict": model.predict(steps, new_x),
        "interval": model.predict_interval(steps, new_x),
        "residuals": model.predict_residuals(y),
        "one step": model.predict_one_step(new_y, new_x).mean(),
        "score": model.score(new_y, new_x, steps),
        "rolling": model.update_predict(new_y, ExpandingWindowSplitter(1, 2), all_x, False),
        "lags": make_lags(y, 2, X)[0],
        "update": model.update(new_y, new_x, update_params=False).predict([1], later_x),
        "single": ARIMAForecaster().fit(y, X).update_predict_single(new_y, [1, 2], all_x),
    }
    return {name: numbers(result) for name, result in found.items()}


@pytest.mark.parametrize("mtype", SERIES + PANELS)
def test_every_method_takes_the_container(mtype):
    expected = results(table, mtype)
    for name, found in results(contained, mtype).items():
        np.testing.assert_allclose(found, expected[name], err_msg=name)


def test_an_array_beside_a_labelled_panel_is_matched_by_position():
    def named(name, start, stop):
        return table(name, "", start, stop).rename({0: 1, 1: 0}, level=0)

    def run(make):
        model = ARIMAForecaster().fit(named("y", 0, N), make("x", 0, N))
        model.update(make("y", N, N + 2), make("x", N, N + 2), update_params=False)
        return model.predict([1], make("x", N + 2, N + 3))

    found = run(lambda name, start, stop: contained(name, "numpy3D", start, stop))
    pd.testing.assert_frame_equal(found, run(named), check_names=False)


def test_polars_categories():
    polars = pytest.importorskip("polars")
    kinds, y = ["a", "b", "b"] * 10, NOISE[0, :30]
    X = polars.DataFrame({"kind": polars.Series(kinds, dtype=polars.Categorical)})
    model = ARIMAForecaster((0, 0, 0)).fit(y, X)
    found = model.predict([1], polars.DataFrame({"kind": ["a"]}))
    np.testing.assert_allclose(found, [[y[::3].mean()]])

"""Models that earlier releases saved go on giving the forecasts that they gave then."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import skrca
from skrca.utils.migrations import FORMAT
from tests.estimators import uses_exog
from tests.saved.write import N_ROWS, behaviour, data

HERE = Path(__file__).parent
FILES = sorted(HERE.glob("format*/*.pickle"))


def each_file(where=lambda name: True):
    paths = [path for path in FILES if where(path.stem)]
    return pytest.mark.parametrize("path", paths, ids=[f"{p.parent.name}/{p.stem}" for p in paths])


def load(path):
    return pickle.loads(path.read_bytes())


@each_file()
def test_a_saved_model_forecasts_as_it_did(path):
    expected = json.loads((path.parent / "expected.json").read_text())[path.stem]
    found = behaviour(path.stem, load(path))
    assert found.pop("labels", None) == expected.pop("labels", None)
    assert found.keys() == expected.keys()
    for key, values in expected.items():
        np.testing.assert_allclose(found[key], values, rtol=1e-8, err_msg=key)


@each_file(
    lambda name: (
        not name.startswith(
            ("process", "regressor", "panel", "classifier", "counts", "law", "features")
        )
    )
)
@pytest.mark.filterwarnings("ignore::skrca.exceptions.BoundaryWarning")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_a_saved_forecaster_can_be_refitted(path):
    model, (y, X) = load(path), data(path.stem)
    n_obs = model.n_obs_
    model.update(y.iloc[N_ROWS:], X if uses_exog(model) else None)
    assert model.n_obs_ == n_obs + 13
    assert model.cutoff[0] == y.index[-1]


def test_every_class_is_saved_in_the_present_format():
    public = {getattr(skrca, name) for name in skrca.__all__}
    saved = {type(load(path)) for path in FILES if path.parent.name == f"format{FORMAT}"}
    assert saved == {kind for kind in public if isinstance(kind, type)}

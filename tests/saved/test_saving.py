"""Saving a model today, and loading it elsewhere."""

import io
import json
import pickle
import subprocess
import sys
import warnings
from pathlib import Path

import joblib
import pytest
from sklearn.exceptions import ConvergenceWarning

from skrca.base.utils import saving
from skrca.exceptions import SkrcaWarning
from tests.saved.write import behaviour, models

LOAD_ALL = """
import json, pickle, sys
from pathlib import Path
import joblib, sktime.base
from tests.saved.write import behaviour

loaders = {
    ".pickle": lambda path: pickle.loads(path.read_bytes()),
    ".joblib": joblib.load,
    ".zip": sktime.base.load,
}
paths = Path(sys.argv[1]).iterdir()
print(json.dumps({p.name: behaviour(p.stem, loaders[p.suffix](p)) for p in paths}))
"""


@pytest.fixture(scope="module")
def fitted():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SkrcaWarning)
        warnings.simplefilter("ignore", ConvergenceWarning)
        return models()


def test_every_way_of_saving_gives_the_same_numbers_in_a_new_process(fitted, tmp_path):
    expected = {}
    for name, model in fitted.items():
        (tmp_path / f"{name}.pickle").write_bytes(pickle.dumps(model))
        joblib.dump(model, tmp_path / f"{name}.joblib")
        if hasattr(model, "save"):
            model.save(tmp_path / name)
        expected |= {path.name: behaviour(name, model) for path in tmp_path.glob(f"{name}.*")}
    command = [sys.executable, "-c", LOAD_ALL, tmp_path]
    run = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    found = json.loads(run.stdout)
    assert found.keys() == expected.keys() > {"rca.pickle", "rca.joblib", "rca.zip"}
    for file, results in expected.items():
        assert found[file].pop("labels", None) == results.pop("labels", None)
        for key, values in results.items():
            assert found[file][key] == pytest.approx(values, rel=1e-10), (file, key)


def test_simulated_forecasts_survive_saving(fitted):
    for name in ("rca", "gmtd", "bayesian"):
        loaded = pickle.loads(pickle.dumps(fitted[name]))
        assert loaded.simulate(3, 2).to_numpy() == pytest.approx(fitted[name].simulate(3, 2))
        assert loaded.predict_interval([4]).to_numpy() == pytest.approx(
            fitted[name].predict_interval([4])
        )


def test_the_saved_state_is_plain_data(fitted):
    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            named.add((module, name))
            return super().find_class(module, name)

    for model in fitted.values():
        named = set()
        Recorder(io.BytesIO(pickle.dumps(model))).load()
        others = {pair for pair in named if pair[0].partition(".")[0] not in ("numpy", "datetime")}
        estimators = model, getattr(model, "forecaster", model)  # a wrapper saves its argument
        assert others == {(type(own).__module__, type(own).__name__) for own in estimators}


def test_a_newer_format_is_refused(fitted, monkeypatch):
    saved = [pickle.dumps(model) for model in fitted.values()]
    present = saving.FORMAT
    monkeypatch.setattr(saving, "FORMAT", present - 1)
    for payload in saved:
        with pytest.raises(ValueError, match=f"saved in format {present}.*Upgrade skrca"):
            pickle.loads(payload)

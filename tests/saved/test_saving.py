"""Saving a model today, and loading it elsewhere."""

import errno
import io
import json
import pickle
import subprocess
import sys
import warnings
import zipfile
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import ConvergenceWarning
from sktime.base import load

from skrca import (
    ARIMAForecaster,
    AutoForecaster,
    GMTDForecaster,
    RCAForecaster,
    RCARegressor,
    TransformedForecaster,
    make_lags,
)
from skrca.exceptions import SkrcaWarning
from skrca.utils import migrations
from tests.estimators import uses_exog
from tests.saved.write import VALUES, behaviour, data, models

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
        X = data(name)[1] if uses_exog(loaded) else None
        assert loaded.simulate(3, 2, X).to_numpy() == pytest.approx(fitted[name].simulate(3, 2, X))
        assert loaded.predict_interval([4], X).to_numpy() == pytest.approx(
            fitted[name].predict_interval([4], X)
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
        # A wrapper saves its argument.
        estimators = [getattr(model, name, model) for name in ("forecaster", "regressor")] + [model]
        assert others == {(type(own).__module__, type(own).__name__) for own in estimators}


def test_a_newer_format_is_refused(fitted, monkeypatch):
    saved = [pickle.dumps(model) for model in fitted.values()]
    present = migrations.FORMAT
    monkeypatch.setattr(migrations, "FORMAT", present - 1)
    for payload in saved:
        with pytest.raises(ValueError, match=f"saved in format {present}.*Upgrade skrca"):
            pickle.loads(payload)


def reloaded(model):
    return pickle.loads(pickle.dumps(model))


def test_changing_a_forecasters_arguments_changes_neither_its_fit_nor_its_saved_form():
    lags, fixed, seasons = [1, 2], {"coef.L2": 0.1}, [4]
    inner = RCAForecaster(lags, covariance="none", fixed=fixed, n_paths=200)
    model = TransformedForecaster(inner, power=0, seasons=seasons).fit(VALUES[:90], fh=[1, 5])
    untouched, saved, title = reloaded(model), pickle.dumps(model), model.summary().title
    lags.append(3), fixed.update({"coef.L1": 0.0}), seasons.clear()
    inner.set_params(d=1, n_paths=50, random_state=1)
    assert pickle.dumps(model) == saved
    assert model.summary().title == title
    np.testing.assert_allclose(model.predict_interval(), untouched.predict_interval())
    np.testing.assert_allclose(model.simulate(2), untouched.simulate(2))
    refits = [each.update(VALUES[90:]).params_ for each in (model, untouched)]
    pd.testing.assert_series_equal(*refits)


def test_changing_a_regressors_arguments_changes_neither_its_fit_nor_the_loaded_one():
    (X, y), lags, fixed = make_lags(VALUES, 3), [1, 3], {"coef.L3": 0.1}
    model = RCARegressor(lags, covariance="none", fixed=fixed, parameter_uncertainty=True).fit(X, y)
    untouched = reloaded(model)
    expected = model.predict_quantiles(X)
    lags.remove(3), fixed.clear()
    for found in (model, reloaded(model), untouched):
        np.testing.assert_allclose(found.predict_quantiles(X), expected)
        assert repr(found.summary()) == repr(untouched.summary())


@pytest.mark.filterwarnings("ignore::skrca.exceptions.BoundaryWarning")
@pytest.mark.parametrize(
    "model",
    [AutoForecaster(max_order=1), GMTDForecaster(n_init=3, random_state=np.random.default_rng(0))],
    ids=["the horizon of a search", "a seed from a generator"],
)
def test_a_series_added_after_loading_gets_what_the_fit_settled(model):
    y = pd.concat({"old": pd.Series(VALUES), "new": pd.Series(VALUES[::-1])})
    loaded = reloaded(model.fit(y.loc[["old"]], fh=range(1, 13)))
    found, expected = (each.update(y.loc[["new"]]).predict_interval() for each in (loaded, model))
    pd.testing.assert_frame_equal(found, expected, rtol=1e-12)


@pytest.mark.parametrize("serializer", ["pickle", "cloudpickle"])
@pytest.mark.parametrize("name", ["model", "model-v1.2", "model.zip", ".hidden", "two words.pkl"])
def test_save_takes_any_name(name, serializer, tmp_path):
    model = ARIMAForecaster().fit(VALUES)
    (tmp_path / name).mkdir()  # sktime's own save needs this name for a folder
    model.save(str(tmp_path / name), serializer).close()
    assert {path.name for path in tmp_path.iterdir()} == {name, f"{name}.zip"}
    assert load(str(tmp_path / name)).params_.equals(model.params_)


def test_a_failed_save_keeps_the_earlier_file_and_a_later_one_replaces_it(tmp_path, monkeypatch):
    def disk_full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    old, new, path = (
        ARIMAForecaster().fit(VALUES[:50]),
        ARIMAForecaster().fit(VALUES),
        tmp_path / "m.zip",
    )
    old.save(path).close()
    path.chmod(0o600)
    contents, mode = path.read_bytes(), path.stat().st_mode
    with monkeypatch.context() as patch:
        patch.setattr(zipfile.ZipFile, "write", disk_full)
        with pytest.raises(OSError, match="No space"):
            new.save(path)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == contents
    new.save(path).close()
    assert load(path).n_obs_ == new.n_obs_
    assert path.stat().st_mode == mode

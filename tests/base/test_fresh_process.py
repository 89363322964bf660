"""What a new process needs: no writable folder, and in a worker no sktime."""

import os
import pickle
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
from sklearn.base import clone

import skrca
from skrca.base.panels.workers import attempt
from skrca.inputs.design import Data
from tests.estimators import FORECASTERS


def run(code, folder, **environment):
    environment["PYTHONPATH"] = str(Path(skrca.__file__).parents[1])  # the copy under test
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=folder, env=os.environ | environment, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode().split()


def test_a_first_forecast_writes_nothing(tmp_path):
    code = (
        "import numpy as np, skrca; y = np.random.default_rng(0).normal(size=100);"
        "print(skrca.RCAForecaster().fit(y).predict([2]).item())"
    )
    package = Path(skrca.__file__).parent
    before = {path for path in package.rglob("*") if "__pycache__" not in path.parts}
    [forecast] = run(code, tmp_path, HOME=str(tmp_path), XDG_CACHE_HOME=str(tmp_path))
    expected = skrca.RCAForecaster().fit(np.random.default_rng(0).normal(size=100)).predict([2])
    np.testing.assert_allclose(float(forecast), expected.item(), rtol=1e-12)
    assert not list(tmp_path.iterdir())
    assert {path for path in package.rglob("*") if "__pycache__" not in path.parts} == before


def test_fitting_in_a_worker_imports_no_sktime(tmp_path):
    """The jobs are pickled and run as a worker process would get them."""
    data = Data.of(np.random.default_rng(0).normal(size=100))
    jobs = [partial(clone(model)._family().fit, data) for model in FORECASTERS.values()]
    (tmp_path / "jobs").write_bytes(pickle.dumps(partial(list, map(attempt, jobs))))
    code = (
        "import pickle, sys; outcomes = pickle.load(open('jobs', 'rb'))();"
        "print(*[outcome.loglik for outcome in outcomes], *sys.modules)"
    )
    printed = run(code, tmp_path)
    np.testing.assert_allclose(
        np.array(printed[: len(jobs)], dtype=float), [job().loglik for job in jobs]
    )
    assert not {"sktime", "pandas", "sklearn"} & set(printed)

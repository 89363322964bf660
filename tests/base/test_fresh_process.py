"""What a new process needs: no writable folder, and in a worker no sktime."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

import skrca


def run(code, folder, **environment):
    inherited = {name: v for name, v in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=folder, env=inherited | environment, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode().split()


def test_install_with_nowhere_to_write(tmp_path):
    package = tmp_path / "skrca"
    shutil.copytree(Path(skrca.__file__).parent, package, ignore=lambda *_: ["__pycache__"])
    # A file in a folder's place stops even the superuser, whom permissions would not.
    for module in package.rglob("__init__.py"):
        (module.parent / "__pycache__").touch()
    home = str(package / "__pycache__")
    files = set(tmp_path.rglob("*"))
    code = (
        "import numpy as np, skrca; y = np.random.default_rng(0).normal(size=100);"
        "print(skrca.__file__, skrca.RCAForecaster().fit(y).predict([2]).item())"
    )
    source, forecast = run(code, tmp_path, HOME=home, XDG_CACHE_HOME=home)
    expected = skrca.RCAForecaster().fit(np.random.default_rng(0).normal(size=100)).predict([2])
    assert Path(source).parent == package
    np.testing.assert_allclose(float(forecast), expected.item(), rtol=1e-12)
    assert set(tmp_path.rglob("*")) == files


def test_fitting_in_a_worker_imports_no_sktime(tmp_path):
    code = "import sys, skrca.base.panels.workers, skrca.rca.estimation;print(*sys.modules)"
    assert not {"sktime", "pandas", "sklearn"} & set(run(code, tmp_path))

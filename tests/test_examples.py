"""Each example runs as a script. They share this process, which saves importing sktime for each."""

import runpy
import warnings
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest

EXAMPLES = sorted((Path(__file__).parents[1] / "examples").glob("*.py"))


@pytest.mark.parametrize("script", EXAMPLES, ids=lambda script: script.stem)
def test_example_runs(script, tmp_path, monkeypatch, capsys):
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", [str(script)])
    with warnings.catch_warnings(record=True) as caught, matplotlib.rc_context():
        runpy.run_path(str(script), run_name="__main__")
    plt.close("all")
    printed = capsys.readouterr().out
    assert printed.strip()
    assert not [str(own.message) for own in caught if own.filename == str(script)]
    for picture in tmp_path.iterdir():
        assert picture.name in printed, "a file was written without a word"

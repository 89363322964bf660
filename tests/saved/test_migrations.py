"""Classes that have moved, and states in earlier formats."""

import pickle
import pkgutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from skrca import RCAForecaster, RCAProcess, RCDRForecaster, RCDRRegressor
from skrca.exceptions import DataWarning
from skrca.rca.estimation import RCA
from skrca.utils import migrations
from skrca.utils.migrations import FORMAT, MOVED, Step
from tests.saved.write import VALUES

HERE = Path(__file__).parent


def run(code):
    done = subprocess.run([sys.executable, "-c", code], cwd=HERE.parents[1], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode().split()


def load(name):
    return pickle.loads((HERE / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("old", MOVED)
def test_every_old_name_leads_to_a_class_under_its_present_name(old):
    module, _, name = old.rpartition(".")
    kind = pkgutil.resolve_name(f"{module}:{name}")
    assert f"{kind.__module__}.{kind.__name__}" == MOVED[old]


def test_a_plain_load_finds_a_moved_class_in_a_new_process():
    code = "import pickle; print(pickle.load(open('tests/saved/format1/bayesian.pickle', 'rb')))"
    assert run(code)[0].startswith("BayesianRCAForecaster(")


@pytest.mark.parametrize(
    "old", ["skrca.gone.package.module.Old", "skrca.rca.process.Old", "skrca.arima.process.Old"]
)
def test_a_line_in_the_table_is_enough_for_any_move_or_new_name(old):
    module = old.rpartition(".")[0]
    code = (
        "import pickle, sys; from skrca.utils.migrations import MOVED;"
        f"MOVED[{old!r}] = 'skrca.rca.process.RCAProcess';"
        f"print(pickle.loads(b'c{module}\\nOld\\n.').__name__);"
        f"print(hasattr(sys.modules[{module!r}], 'Other'))"
    )
    assert run(code) == ["RCAProcess", "False"]


def test_importing_skrca_imports_no_library():
    assert not {"numpy", "pandas", "sktime"} & set(run("import skrca, sys; print(*sys.modules)"))


def test_a_step_rewrites_a_record_alone_and_inside_an_estimator(monkeypatch):
    def double_variance(record):
        record["fields"]["noise_var"] *= 2

    process, model = RCAProcess([0.5], [[0.2]], 1.5), RCAForecaster().fit(VALUES)
    saved = pickle.dumps((process, model))
    monkeypatch.setitem(migrations.STEPS, FORMAT, Step(records={"rca process": double_variance}))
    monkeypatch.setattr(migrations, "FORMAT", FORMAT + 1)
    alone, inside = pickle.loads(saved)
    assert alone.noise_var == 3
    assert inside.process_.noise_var == 2 * model.process_.noise_var


@pytest.mark.parametrize("name", ["gmtd", "markov", "regressor_gmtd", "regressor_markov"])
def test_a_centre_that_was_the_sample_mean_has_no_standard_error(name):
    errors = load(f"format1/{name}").std_errors_
    assert np.isnan(errors["center"])
    assert errors["coef.L1[0]"] > 0


def test_a_search_of_format_1_has_no_power_and_offers_its_pool():
    model = load("format1/auto")
    assert model.power is None
    assert model.get_model(model.leaderboard_.index[0]).order == (1, 0, 0)


def test_the_keys_of_a_hierarchy_had_a_value_for_each_series():
    keys = [("south", 2), ("south", 1), ("north", 2)]
    y = pd.concat({key: pd.Series(VALUES + place) for place, key in enumerate(keys)})
    model = RCAForecaster().fit(y)
    state = model.__getstate__() | {"format": 2}
    [(_, panel)] = state["fitted"]["panels"]
    levels = ["south", "south", "north"], np.array([2, 1, 2])
    panel["keys"] = {"levels": [{"name": None, "values": values} for values in levels]}
    panel["tracks"] = panel.pop("series")
    loaded = RCAForecaster()
    loaded.__setstate__(state)
    pd.testing.assert_series_equal(loaded.predict(2), model.predict(2))


def test_standard_errors_are_of_the_terms_that_a_saved_fit_has(monkeypatch):
    """Format 1 dropped the second lag of a trend even from a model without a constant."""
    X = pd.DataFrame({"trend": np.arange(100.0)})
    with monkeypatch.context() as patch:
        patch.setattr(RCA, "has_constant", True)
        with pytest.warns(DataWarning, match=r"Dropped 'trend\.L1'"):
            model = RCDRForecaster(exog_lags=(0, 1), fit_intercept=False).fit(pd.Series(VALUES), X)
        expected = model.std_errors_
    pd.testing.assert_series_equal(pickle.loads(pickle.dumps(model)).std_errors_, expected)


@pytest.mark.parametrize("kind", [RCDRForecaster, RCDRRegressor])
@pytest.mark.parametrize(("saved", "meant"), [(0, ()), (1, 1), ((0,), (0,))])
def test_exog_lags_of_zero_meant_no_lags(kind, saved, meant):
    loaded = kind()
    loaded.__setstate__(kind(exog_lags=saved).__getstate__() | {"format": 2})
    assert loaded.exog_lags == meant

import numpy as np
import pytest

from skrca import AutoForecaster
from skrca.auto.candidates import FAMILIES, Candidate
from skrca.auto.forecaster import as_forecaster
from skrca.auto.search import checks
from skrca.auto.search.backtest import Origins
from skrca.base.search_space import SearchSpace
from skrca.exceptions import BoundaryWarning
from skrca.inputs.design import Layout
from skrca.switching.boundaries import Boundaries, EmptyRegimeWarning
from skrca.switching.markov import MarkovAR


@pytest.mark.filterwarnings("ignore::skrca.exceptions.BoundaryWarning")
@pytest.mark.parametrize(
    ("note", "rejected"),
    [
        (EmptyRegimeWarning(BoundaryWarning, "Regime 1 holds no rows."), True),
        ((BoundaryWarning, "Dropped 'tank is empty' from X."), False),
    ],
)
def test_a_model_is_rejected_by_the_type_of_its_warning(note, rejected, monkeypatch):
    monkeypatch.setattr(Boundaries, "_empty_warnings", lambda *_: [note])
    y = np.random.default_rng(0).normal(size=200)
    board = AutoForecaster(families=["markov"], max_order=1, d=0).fit(y).leaderboard_
    assert board["reason"].str.contains("is empty").any() == rejected


@pytest.mark.filterwarnings("ignore::skrca.exceptions.BoundaryWarning")
def test_a_series_with_one_regime_leaves_the_others_empty():
    y = np.tile([1.0, -1.0], 100)
    board = AutoForecaster(families=["markov", "gmtd"], max_order=1, d=0).fit(y).leaderboard_
    assert board["reason"].str.contains("is empty").any()


def broken(*_):
    raise IndexError("a fault in the code")


@pytest.mark.filterwarnings("ignore::skrca.exceptions.BoundaryWarning")
@pytest.mark.parametrize("stage", ["fit", "check"])
def test_any_error_of_a_candidate_is_its_reason_and_the_search_goes_on(stage, monkeypatch):
    width = checks.forecast_width

    def check(trial, *others):
        return (broken if trial.model.family.name == "markov" else width)(trial, *others)

    patched = (MarkovAR, "fit", broken) if stage == "fit" else (checks, "forecast_width", check)
    monkeypatch.setattr(*patched)
    y = np.random.default_rng(0).standard_t(3, size=200)
    fitted = AutoForecaster(families=["arima", "markov"], max_order=1, d=0).fit(y)
    markov = fitted.leaderboard_.query("family == 'markov'")
    assert "IndexError: a fault in the code" in markov["reason"].tolist()
    assert not markov["weight"].any()
    assert np.isfinite(fitted.predict([1, 2])).all()


def test_a_failed_backtest_leaves_the_weights_of_one_step(monkeypatch):
    monkeypatch.setattr(Origins, "run", broken)
    y = np.random.default_rng(0).normal(size=300).cumsum()
    weights = AutoForecaster(horizon=3, max_order=1).fit(y).leaderboard_["weight"]
    assert weights.sum() == pytest.approx(1)
    assert np.count_nonzero(weights) > 1


@pytest.mark.parametrize("family", ["arima", "rca", "markov", "gmtd"])
@pytest.mark.parametrize("layout", [Layout(), Layout(d=1, sp=4)])
def test_every_candidate_that_a_search_can_reach_has_valid_settings(family, layout):
    space, reached = SearchSpace(200, 3, 5, 2 * (layout.sp > 1)), set()
    frontier = {m for m in FAMILIES[family].starting_models(layout, space) if m.is_within(space)}
    assert frontier
    while frontier:
        reached |= frontier
        nearby = {there for here in frontier for there in here.neighbours(space)}
        frontier = {model for model in nearby - reached if model.is_within(space)}
    for model in reached:
        assert as_forecaster(Candidate(model))._family() == model

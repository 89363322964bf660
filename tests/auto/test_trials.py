import numpy as np
import pytest

from skrca import AutoForecaster
from skrca.exceptions import BoundaryWarning
from skrca.switching.estimation import EmptyRegimeWarning, Switching


@pytest.mark.filterwarnings("ignore::skrca.exceptions.BoundaryWarning")
@pytest.mark.parametrize(
    ("note", "rejected"),
    [
        (EmptyRegimeWarning(BoundaryWarning, "Regime 1 holds no rows."), True),
        ((BoundaryWarning, "Dropped 'tank is empty' from X."), False),
    ],
)
def test_a_model_is_rejected_by_the_type_of_its_warning(note, rejected, monkeypatch):
    monkeypatch.setattr(Switching, "_empty_warnings", lambda *_: [note])
    y = np.random.default_rng(0).normal(size=200)
    board = AutoForecaster(families=["markov"], max_order=1, d=0).fit(y).leaderboard_
    assert board["reason"].str.contains("is empty").any() == rejected


@pytest.mark.filterwarnings("ignore::skrca.exceptions.BoundaryWarning")
def test_a_series_with_one_regime_leaves_the_others_empty():
    y = np.tile([1.0, -1.0], 100)
    board = AutoForecaster(families=["markov", "gmtd"], max_order=1, d=0).fit(y).leaderboard_
    assert board["reason"].str.contains("is empty").any()

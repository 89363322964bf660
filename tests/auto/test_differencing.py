import numpy as np
import pytest
from statsmodels.tsa.seasonal import seasonal_decompose
from statsmodels.tsa.stattools import kpss as their_kpss

from skrca import ARMAProcess, AutoForecaster
from skrca.auto.search.differencing import kpss, seasonal_strength

NOISE = ARMAProcess([0.4]).simulate(400, random_state=0)
SEASONS = np.resize([5.0, -3, 0, -2], NOISE.size)


def differences(y, X=None, **settings):
    summary = AutoForecaster(families=["arima"], **settings).fit(y, X).summary()
    return " ".join(str(summary).split()).partition("It takes ")[2].partition(".")[0]


@pytest.mark.filterwarnings("ignore:The test statistic is outside", "ignore::FutureWarning")
@pytest.mark.parametrize("y", [NOISE, NOISE.cumsum()], ids=["stationary", "walk"])
def test_kpss_equals_statsmodels(y):
    assert kpss(y, 0.0) == pytest.approx(their_kpss(y, nlags=4)[0])


@pytest.mark.parametrize("sp", [4, 5])
def test_seasonal_strength_is_that_of_a_classical_decomposition(sp):
    parts = seasonal_decompose(NOISE + SEASONS, period=sp)
    n = np.count_nonzero(~np.isnan(parts.resid))
    unexplained = np.nanvar(parts.resid) / np.nanvar(parts.resid + parts.seasonal)
    expected = 1 - unexplained * (n - 1) / (n - sp)
    assert seasonal_strength(NOISE + SEASONS, sp, 0.0) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("y", "sp", "expected"),
    [
        (NOISE, 1, "no differences"),
        (NOISE, 4, "no differences"),
        (NOISE.cumsum(), 1, "1 ordinary difference"),
        (NOISE.cumsum().cumsum(), 1, "2 ordinary differences"),
        (SEASONS + NOISE.reshape(-1, 4).cumsum(axis=0).ravel(), 4, "1 seasonal difference"),
    ],
    ids=["stationary", "no seasons", "walk", "twice summed", "seasonal walk"],
)
def test_the_true_differences_are_chosen(y, sp, expected):
    assert differences(y, sp=sp) == expected


def test_given_differences_are_kept():
    assert differences(NOISE.cumsum(), d=0) == "no differences"
    found = differences(NOISE, d=1, D=1, sp=4)
    assert found == "1 ordinary difference and 1 seasonal difference"


def test_a_trend_that_x_explains_is_not_differenced():
    X = np.random.default_rng(1).normal(size=(NOISE.size, 1)).cumsum(axis=0)
    assert differences(3 * X[:, 0] + NOISE, X) == "no differences"

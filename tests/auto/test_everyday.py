"""Seasons, powers, horizons and the guards, on series whose truth is known."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import lfilter
from sktime.datasets import load_airline

from skrca import AutoForecaster, MTDForecaster, RCAProcess
from skrca.parts.marginals.normal import NormalMixture


def noise(n, seed=0):
    return np.random.default_rng(seed).normal(size=n)


def dated(values, freq="D"):
    return pd.Series(values, pd.date_range("2015-01-05", periods=len(values), freq=freq))


def wave(n, period):
    return np.cos(2 * np.pi * np.arange(n) / period)


def facts(forecaster):
    return forecaster.summary().facts


def pooled(forecaster):
    return forecaster.leaderboard_.query("weight > 0")


@pytest.mark.parametrize(
    ("freq", "n_rows", "periods", "found"),
    [
        ("MS", 96, (12,), "12 steps"),
        ("D", 1_100, (7, 365.25), "7 steps, 365.25 steps"),
        ("W", 260, (365.25 / 7,), "52.1786 steps"),
        ("h", 700, (24, 168), "24 steps, 168 steps"),
    ],
)
def test_the_dates_give_the_seasons(freq, n_rows, periods, found):
    truth = sum(3 * wave(n_rows + 30, period) for period in periods)
    forecaster = AutoForecaster(max_order=1).fit(dated(truth[:n_rows] + noise(n_rows), freq))
    assert facts(forecaster)["Seasons"] == found
    assert np.abs(forecaster.predict(range(1, 31)) - truth[n_rows:]).mean() < 0.8


@pytest.mark.parametrize(("sp", "period"), [("auto", 30), (120, 120), ((7, 120), 120)])
def test_a_long_season_needs_no_dates(sp, period):
    truth = 4 * wave(600, period)
    y = truth[:480] + lfilter([1], [1, -0.5], noise(480))
    forecasts = AutoForecaster(sp=sp, max_order=1).fit(y).predict(range(1, 121)).ravel()
    assert np.abs(forecasts - truth[480:]).mean() < 1


def test_a_season_must_earn_its_place_and_can_be_switched_off():
    assert facts(AutoForecaster(max_order=1).fit(dated(noise(800))))["Seasons"] == "none"
    assert facts(AutoForecaster(sp=1).fit(load_airline()))["Seasons"] == "none"


def test_a_holiday_does_not_shift_the_week():
    days = pd.bdate_range("2020-01-06", periods=205)
    truth = pd.Series(5.0 * (days.dayofweek == 4), days)
    y = (truth + 0.3 * noise(205))[:200].drop(days[[30, 81, 150, 196]])
    forecasts = AutoForecaster(max_order=1).fit(y).predict(range(1, 6))
    np.testing.assert_allclose(forecasts, truth[200:], atol=0.5)


def test_a_season_that_grows_with_the_level_gets_a_power():
    y = load_airline()
    forecaster = AutoForecaster().fit(y[:-12])
    assert pooled(forecaster).index.str.contains("power=0").any()
    assert np.abs(forecaster.predict(range(1, 13)) / y[-12:] - 1).mean() < 0.05


def test_without_a_power_the_forecast_is_a_normal_mixture():
    forecaster = AutoForecaster(power=None).fit(load_airline())
    assert isinstance(forecaster.predict_proba([1, 5]).marginals, NormalMixture)


@pytest.mark.parametrize("seed", range(3))
def test_a_positive_decay_stays_positive(seed):
    y = 600 * 0.93 ** np.arange(40) * np.exp(0.05 * noise(40, seed))
    assert AutoForecaster().fit(y).predict_interval(range(1, 25)).to_numpy().min() >= 0


def test_a_tiny_positive_series_gets_no_negative_quantile():
    assert AutoForecaster().fit([3.0, 4.0, 9.0]).predict_interval([1, 12]).to_numpy().min() >= 0


def test_the_likelihood_under_a_power_is_that_of_the_series_itself():
    y = np.exp(noise(60))
    auto = AutoForecaster(families=["arima"], selection="bic", power=0, d=0, max_order=1).fit(y)
    logs = np.log(y)
    expected = stats.lognorm(logs.std(), scale=np.exp(logs.mean())).logpdf(y[-auto.n_obs_ :]).sum()
    assert auto.leaderboard_.loc["ARIMA(0,0,0) with mean, power=0", "loglik"] == pytest.approx(
        expected
    )


@pytest.mark.parametrize(
    "y", [np.exp(0.1 * noise(60).cumsum() + 0.3 * noise(60, 1)), np.abs(noise(60).cumsum()) // 1]
)
def test_the_forecasts_follow_a_series_that_later_turns_negative(y):
    forecaster, later = AutoForecaster().fit(pd.Series(y)), pd.Series(-20.5, range(60, 75))
    lowest = forecaster.predict_one_step(later).ppf(0.01).to_numpy().ravel()
    assert lowest[:2].min() >= 0 > lowest[2:].max()  # one such row could be an error
    forecaster.update(later, update_params=False)
    assert forecaster.predict([1]).item() < -10
    assert forecaster.simulate(1, 200).to_numpy().mean() < -10
    assert forecaster.predict_quantiles([1], alpha=[0.5]).to_numpy().item() < -10


def test_the_horizon_is_the_argument_then_that_of_fit_then_the_calendars():
    y = dated(noise(40), "MS")
    later = pd.date_range(y.index[-1], periods=6, freq="MS")[-1:]
    assert facts(AutoForecaster(horizon=3).fit(y, fh=[7]))["Horizon"] == "3"
    assert facts(AutoForecaster().fit(y, fh=[2, 7]))["Horizon"] == "7"
    assert facts(AutoForecaster().fit(y, fh=later))["Horizon"] == "5"
    assert facts(AutoForecaster().fit(y))["Horizon"] == "12"
    saved = pickle.loads(pickle.dumps(AutoForecaster().fit(y[:30], fh=[7])))
    assert facts(saved.update(y[30:]))["Horizon"] == "7"


def test_a_long_horizon_favours_the_models_that_return_to_the_mean():
    y = lfilter([1], [1, -0.9], noise(3_000))
    fitted, sd = AutoForecaster(horizon=40, max_order=1).fit(y), (1 - 0.9**2) ** -0.5
    assert fitted.predict([40]).item() == pytest.approx(0.9**40 * y[-1], abs=0.25 * sd)
    assert np.sqrt(fitted.predict_var([40]).iloc[0, 0]) == pytest.approx(sd, rel=0.1)


def test_intervals_on_short_series_allow_for_the_estimates():
    walks = (0.5 + noise((80, 18))).cumsum(axis=1) - 50
    bounds = np.array(
        [
            AutoForecaster(horizon=6).fit(y[:12]).predict_interval(range(1, 7), coverage=0.8)
            for y in walks
        ]
    )
    inside = (bounds[..., 0] < walks[:, 12:]) & (walks[:, 12:] < bounds[..., 1])
    assert inside.mean() == pytest.approx(0.8, abs=0.1)


@pytest.mark.parametrize("power", ["auto", None])
def test_a_final_spike_does_not_blow_up_the_interval(power):
    y = np.r_[np.random.default_rng(9).poisson(10, 99), 120.0]
    assert np.abs(AutoForecaster(power=power).fit(y).predict_interval([12]).to_numpy()).max() < 250


def test_a_model_that_explodes_from_the_last_row_is_rejected():
    y = RCAProcess([0.5], [[1.0]], 1.0).simulate(2_000, random_state=0)
    y = y[: np.abs(y[1_000:]).argmax() + 1_001]
    board = (
        AutoForecaster(families=["arima", "rca"], d=0, max_order=1, events=None, horizon=100)
        .fit(y)
        .leaderboard_
    )
    assert set(board.loc[board["reason"].str.contains("explo"), "family"]) == {"rca"}
    assert set(board.query("weight > 0")["family"]) == {"arima"}


@pytest.mark.parametrize("n_rows", [3, 4, 6, 12])
@pytest.mark.parametrize("families", [None, ["arima"]])
def test_a_tiny_series_keeps_its_level(n_rows, families):
    forecaster = AutoForecaster(families=families).fit(-100 + noise(n_rows))
    assert np.abs(forecaster.predict_interval([1, 3], coverage=0.8).to_numpy() + 100).max() < 15


@pytest.mark.filterwarnings("ignore::skrca.exceptions.BoundaryWarning")
def test_a_repeated_value_gives_no_certainty():
    steps = noise(300) * (np.arange(300) % 60 < 30)
    bounds = (
        AutoForecaster(max_order=1).fit(steps.cumsum() - 50).predict_interval([1], coverage=0.8)
    )
    assert np.ptp(bounds.to_numpy()) > 0.01


@pytest.mark.parametrize("seed", range(4))
def test_intermittent_demand_gets_counts_and_no_season(seed):
    rng = np.random.default_rng(seed)
    y = np.where(rng.random(38) < 0.28, rng.integers(1, 15, 38), 0)
    forecaster = AutoForecaster(sp=12).fit(y)
    quantiles = forecaster.predict_quantiles(range(1, 13), alpha=[0.01, 0.5, 0.9]).to_numpy()
    assert set(pooled(forecaster)["family"]) == {"demand"}
    assert (quantiles >= 0).all()
    assert not (quantiles % 1).any()
    assert np.ptp(forecaster.predict(range(2, 13))) < 1


def test_counts_with_a_strong_season_keep_it():
    means = np.resize([0.3, 0.5, 1, 2, 6, 12, 3], 217)
    y = dated(np.random.default_rng(0).poisson(means[:210]))
    forecaster = AutoForecaster(max_order=2).fit(y)
    assert np.abs(forecaster.predict(range(1, 8)) - means[210:]).mean() < 1
    assert forecaster.predict_quantiles(range(1, 8), alpha=[0.01]).to_numpy().min() >= 0


def test_no_time_goes_to_families_that_the_series_does_not_call_for():
    board = AutoForecaster(max_order=1).fit(lfilter([1], [1, -0.5], noise(500))).leaderboard_
    assert set(board["family"]) == {"arima", "smoothing"}
    assert len(AutoForecaster().fit(noise(30).cumsum()).leaderboard_) < 10


@pytest.mark.filterwarnings("ignore::skrca.exceptions.BoundaryWarning")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    "family", ["arima", "smoothing", "rca", "markov", "gmtd", "arima_switching", "garch", "mtd"]
)
def test_get_model_refits_to_the_same_forecasts(family):
    y = RCAProcess([0.5], [[0.3]], 1.0).simulate(310, random_state=0)
    if family == "mtd":
        y = np.round(np.abs(y))
    elif family in ("arima", "smoothing"):
        y = np.exp(0.2 * y + wave(310, 30))
    y, later = pd.Series(y)[:300], pd.Series(y)[300:]
    auto = AutoForecaster(families=[family], selection="bic", max_order=2, events=None).fit(y)
    model = auto.get_model(auto.leaderboard_.index[0])
    assert not model.is_fitted
    assert isinstance(model, MTDForecaster) == (family == "mtd")
    expected = auto.predict_one_step(later).cdf(later)
    np.testing.assert_allclose(model.fit(y).predict_one_step(later).cdf(later), expected, atol=0.01)


def test_get_model_takes_any_row_and_no_other_name():
    auto = AutoForecaster().fit(load_airline())
    models = {repr(auto.get_model(name)) for name in auto.leaderboard_.index}
    assert len(models) == len(auto.leaderboard_)
    with pytest.raises(ValueError, match=r"leaderboard_.*got 'best'"):
        auto.get_model("best")

"""Outliers, closures, shifts and launches that were put into series whose truth is known."""

import pickle

import numpy as np
import pandas as pd
import pytest

from skrca import AutoForecaster, RCAProcess

YEAR = 1 + 0.25 * np.sin(2 * np.pi * np.arange(12) / 12)
WEEK = np.array([50, 50, 55, 60, 80, 120, 0])
SEEDS = pytest.mark.parametrize("seed", range(3))


def noise(n, seed=0):
    return np.random.default_rng(seed).normal(size=n)


def dated(values, freq="MS"):
    return pd.Series(values, pd.date_range("2015-01-05", periods=len(values), freq=freq), float)


def monthly(n_years, seed):
    return dated(1000 * np.tile(YEAR, n_years) * np.exp(0.03 * noise(12 * n_years, seed)))


def listed(forecaster, y):
    rows = forecaster.events_[["kind", "start", "end"]].itertuples(index=False)
    return [(kind, y.index.get_loc(start), y.index.get_loc(end)) for kind, start, end in rows]


@pytest.mark.parametrize("row", [0, 30, 58, 59])
@pytest.mark.parametrize("size", [-40, 1e4])
def test_an_outlier_is_listed_and_does_not_move_the_forecast(row, size):
    y = dated(-20 + noise(60) + size * (np.arange(60) == row))
    before, forecaster = y.copy(), AutoForecaster().fit(y)
    assert listed(forecaster, y) == [("outlier", row, row)]
    assert forecaster.events_["size"].item() == pytest.approx(size, abs=4)
    np.testing.assert_allclose(forecaster.predict([1, 12]), -20, atol=1.5)
    pd.testing.assert_series_equal(y, before)


@SEEDS
def test_a_shift_leaves_the_intervals_as_narrow_as_the_noise(seed):
    y = dated(10 + noise(144, seed) + 200 * (np.arange(144) >= 48))
    forecaster = AutoForecaster().fit(y)
    assert listed(forecaster, y) == [("level shift", 48, 48)]
    assert forecaster.events_["size"].item() == pytest.approx(200, abs=2)
    bounds = forecaster.predict_interval([1], coverage=0.8).to_numpy()[0]
    np.testing.assert_allclose(bounds, [210 - 1.28, 210 + 1.28], atol=0.8)
    assert forecaster.predict_residuals()[5:].abs().max() < 5  # each row at its own level


@SEEDS
@pytest.mark.parametrize("factor", [0.4, 2.5])
def test_a_proportional_season_follows_a_lasting_change(seed, factor):
    y = monthly(5, seed) * np.where(np.arange(60) < 53, 1, factor)
    forecaster = AutoForecaster().fit(y)
    np.testing.assert_allclose(forecaster.predict(range(1, 13)), 1000 * factor * YEAR, rtol=0.15)
    for bound in forecaster.predict_interval(range(-40, -10), coverage=0.5).to_numpy().T:
        np.testing.assert_allclose(bound, 1000 * np.tile(YEAR, 5)[19:49], rtol=0.15)


@SEEDS
def test_one_closure_is_an_event_and_a_yearly_one_is_a_season(seed):
    once, yearly = monthly(6, seed), monthly(6, seed) * np.tile(np.arange(12) != 4, 6)
    once.iloc[63:66] = 0
    forecaster = AutoForecaster().fit(once)
    assert ("closure", 63, 65) in listed(forecaster, once)
    np.testing.assert_allclose(forecaster.predict(range(1, 13)), 1000 * YEAR, rtol=0.12)
    forecaster = AutoForecaster().fit(yearly)
    assert "closure" not in set(forecaster.events_["kind"])
    assert forecaster.predict([5]).item() < 100


def test_a_closure_that_x_marks_is_left_to_x():
    days = pd.date_range("2022-01-01", periods=414)
    X = pd.DataFrame({"closed": np.isin(np.arange(414), [40, 97, 180, 251, 333, 405]) * 1.0}, days)
    y = ((200 + 5 * noise(414)) * (1 - X["closed"]))[:400]
    forecaster = AutoForecaster().fit(y, X)
    assert forecaster.events_.empty
    assert forecaster.predict([6], X=X).item() < 20


@SEEDS
def test_zeros_before_a_launch_are_not_demand(seed):
    y = monthly(6, seed) * (np.arange(72) >= 36)
    forecaster = AutoForecaster().fit(y)
    assert listed(forecaster, y)[0] == ("launch", 0, 35)
    np.testing.assert_allclose(forecaster.predict(range(1, 13)), 1000 * YEAR, rtol=0.15)


@pytest.mark.parametrize("n_blank", [0, 3])
def test_a_launch_does_not_move_the_week_of_a_series_without_dates(n_blank):
    y = np.r_[
        np.full(n_blank, np.nan), np.zeros(100), np.random.default_rng(0).poisson(np.tile(WEEK, 20))
    ]
    forecasts = AutoForecaster(sp=7).fit(y).predict(range(1, 8)).ravel()
    np.testing.assert_allclose(forecasts, WEEK, rtol=0.15, atol=1)


def test_a_shop_that_shuts_on_sundays_has_its_own_events():
    y = dated(np.random.default_rng(0).poisson(np.tile(WEEK, 52)), "D")
    y.iloc[99:102], y.iloc[360] = 0, 900
    forecaster = AutoForecaster().fit(y)
    assert listed(forecaster, y) == [("closure", 99, 101), ("outlier", 360, 360)]
    np.testing.assert_allclose(forecaster.predict(range(1, 8)), WEEK, rtol=0.1, atol=0.5)


@pytest.mark.parametrize(
    "make",
    [
        lambda rng: rng.normal(size=100),
        lambda rng: rng.normal(size=100).cumsum(),
        lambda rng: rng.lognormal(size=100),
        lambda rng: rng.poisson(0.4, 100),
        lambda rng: (rng.random(100) < 0.8) * rng.normal(200, 10, 100),
    ],
)
def test_ordinary_series_seldom_have_events(make):
    each = [AutoForecaster().fit(dated(make(np.random.default_rng(seed)))) for seed in range(10)]
    assert sum(not forecaster.events_.empty for forecaster in each) <= 1


def test_the_tails_allow_for_events_to_come():
    y = dated(noise(400) + 15 * np.isin(np.arange(400), [33, 101, 170, 244, 290, 351]), "D")
    forecaster = AutoForecaster().fit(y)
    assert len(forecaster.events_) == 6
    middle, tail = forecaster.predict_quantiles([1], alpha=[0.9, 0.999]).to_numpy()[0]
    assert middle == pytest.approx(1.28, abs=0.35)
    assert tail > 12  # the truth is 16.5


class TestUpdating:
    y = dated(200 + 5 * noise(320), "D")

    @pytest.mark.parametrize("row", [305, 319])
    @pytest.mark.parametrize("value", [-2, 0, 5e4])
    def test_a_bad_row_counts_as_a_missing_one(self, row, value):
        bad, blank = self.y[300:].copy(), self.y[300:].copy()
        bad.iloc[row - 300], blank.iloc[row - 300] = value, np.nan
        found, expected = (
            AutoForecaster()
            .fit(self.y[:300])
            .update(new, update_params=False)
            .predict_interval([1])
            for new in (bad, blank)
        )
        np.testing.assert_allclose(found, expected)

    def test_a_lasting_change_is_followed_however_the_rows_arrive(self):
        y = dated(noise(320).cumsum() + 60 * (np.arange(320) >= 310), "D")
        whole = AutoForecaster().fit(y[:300]).update(y[300:], update_params=False)
        single = AutoForecaster().fit(y[:300])
        for row in range(300, 320):
            single.update(y[row : row + 1], update_params=False)
        assert whole.predict([1]).item() == pytest.approx(y.iloc[-1], abs=8)
        np.testing.assert_allclose(single.predict_interval([1]), whole.predict_interval([1]))


def test_events_can_be_switched_off():
    y = dated(10 + noise(144) + 200 * (np.arange(144) >= 48))
    forecaster = AutoForecaster(events=None).fit(y)
    assert forecaster.events_.empty
    assert list(forecaster.events_) == ["kind", "start", "end", "size"]
    assert forecaster.predict_residuals().abs().max() > 150
    with pytest.raises(ValueError, match="events"):
        AutoForecaster(events="none").fit(y)


def test_the_summary_a_panel_and_a_saved_model_have_the_events():
    y = dated(noise(60) + 50 * (np.arange(60) == 30)).to_period("M")
    forecaster = AutoForecaster().fit(y)
    assert forecaster.summary().facts["Event 1"].startswith("outlier at 2017-08, size +")
    loaded = pickle.loads(pickle.dumps(forecaster))
    pd.testing.assert_frame_equal(loaded.events_, forecaster.events_)
    pd.testing.assert_frame_equal(loaded.predict_interval([2]), forecaster.predict_interval([2]))
    panel = pd.concat({"a": y.clip(-3, 3), "b": y}, names=["item", "month"])
    events = AutoForecaster().fit(panel).events_
    assert events.index.tolist() == [("b", 0)]
    pd.testing.assert_frame_equal(events.loc["b"], forecaster.events_, check_index_type=False)


def test_the_bursts_of_a_random_coefficient_are_no_events_but_an_error_among_them_is():
    each = [RCAProcess([0.4], [[0.4]], 1.0).simulate(600, random_state=seed) for seed in range(6)]
    auto = AutoForecaster(max_order=1)
    assert sum(len(auto.fit(y).events_) for y in each) <= 1
    assert 300 in auto.fit(each[0] + 500 * (np.arange(600) == 300)).events_["start"].tolist()


@pytest.mark.parametrize("seed", range(6))
def test_a_promotion_in_the_last_rows_is_no_level_shift(seed):
    y = np.random.default_rng(seed).poisson(14, 180).astype(float)
    for start in (30, 77, 110, 141, 178):
        y[start : start + 2] *= [9, 5]
    fitted = AutoForecaster(horizon=13).fit(y)
    assert "level shift" not in set(fitted.events_["kind"])
    assert fitted.predict_quantiles([13], alpha=0.5).iloc[0, 0] < 3 * 14

"""Fits to series whose true means are known, and the methods that every forecaster shares."""

import pickle

import numpy as np
import pandas as pd
import pytest

from skrca import DemandForecaster
from skrca.exceptions import DataWarning
from tests.demand.test_process import KNOWN, each_distribution, sales

each_seed = pytest.mark.parametrize("seed", range(3))


def dated(values, freq="D"):
    return pd.Series(values, pd.date_range("2024-01-01", periods=len(values), freq=freq))


def forecast(y, n_steps, X=None):
    return DemandForecaster().fit(y, X).predict(range(1, n_steps + 1), X)


@each_seed
def test_an_item_that_no_longer_sells_fades(seed):
    rng = np.random.default_rng(seed)
    assert forecast(dated(np.r_[rng.poisson(200, 48), np.zeros(24)], "MS"), 12).sum() < 48
    assert forecast(dated(np.r_[rng.poisson(1, 304), np.zeros(60)]), 14).sum() < 1.5


@each_seed
def test_hours_that_are_always_closed(seed):
    rng, hours = np.random.default_rng(seed), np.arange(168 * 9)
    is_open = (hours // 24 % 7 < 5) & (hours % 24 >= 7) & (hours % 24 < 20)
    means = is_open * (200 + 300 * np.isin(hours % 24, [8, 17]))
    y = dated(rng.poisson(means * np.repeat(rng.lognormal(0, 0.25, 63), 24)), "h")[:-168]
    found = forecast(y, 168).to_numpy()
    assert found[~is_open[-168:]].max() < 0.5
    assert found.sum() == pytest.approx(means[-168:].sum(), rel=0.15)


@each_seed
def test_a_weekday_pattern_in_small_counts(seed):
    y = dated(np.random.default_rng(seed).poisson(np.tile([0.2, 0.2, 0.2, 0.2, 0.5, 2, 0], 56)))
    found = forecast(y, 7)
    assert found.iloc[:4].mean() < 0.4
    assert found.iloc[5] > 1.4
    assert found.iloc[6] < 0.01


@each_seed
def test_the_total_of_poisson_counts_has_their_spread(seed):
    fitted = DemandForecaster().fit(dated(np.random.default_rng(seed).poisson(30, 364)))
    assert 0.95 < fitted.simulate(14, 10_000).sum().std() / (14 * 30) ** 0.5 < 1.3


def test_means_are_unbiased_and_an_irrelevant_input_is_mostly_left_out():
    rng, ratios, unused = np.random.default_rng(0), [], []
    X = dated(np.arange(428) % 30 == 12).to_frame("holiday")
    for _ in range(40):
        y = dated((rng.random(400) < 0.15) * rng.gamma(2, 40, 400))
        fitted = DemandForecaster().fit(y, X)
        ratios.append(fitted.predict(range(1, 29), X).mean() / y.mean())
        unused += fitted.params_[["chance.holiday.L0", "size.holiday.L0"]].eq(0).tolist()
    assert np.mean(ratios) == pytest.approx(1, abs=0.07)
    assert np.mean(unused) > 0.8


def promoted(n=1500):
    """A promotion doubles the chance, and falls on Saturdays, which sell more anyway."""
    rng, is_saturday = np.random.default_rng(0), np.arange(n) % 7 == 5
    promotion, price = rng.random(n) < np.where(is_saturday, 0.6, 0.1), rng.normal(10, 1, n)
    sizes = rng.gamma(4, (1 + is_saturday) * np.exp(-0.3 * (price - 10)))
    y = dated((rng.random(n) < 0.3 * (1 + promotion)) * sizes)
    return y, pd.DataFrame({"promotion": promotion * 1.0, "price": price}, y.index)


def test_inputs_and_seasons_keep_their_own_effects():
    fitted = DemandForecaster().fit(*promoted())
    params = fitted.params_
    assert params["chance.promotion.L0"] == pytest.approx(np.log(2), abs=0.2)
    assert params["size.price.L0"] == pytest.approx(-0.3, abs=0.07)
    assert params["size.promotion.L0"] == pytest.approx(0, abs=0.15)
    assert fitted.summary().facts["Seasons"] == "7"


def test_a_lagged_input_is_the_shifted_column():
    y, X = promoted(300)
    early = X.shift(-2).fillna(0)
    lagged = DemandForecaster(exog_lags=(2,)).fit(y[:290], early)
    plain = DemandForecaster().fit(y[:290].mask(np.arange(290) < 2), X)
    np.testing.assert_allclose(lagged.predict([1, 5], early), plain.predict([1, 5], X), rtol=0.01)


def test_a_constant_input_is_dropped():
    y, X = promoted(100)
    with pytest.warns(DataWarning, match="Dropped 'one"):
        DemandForecaster().fit(y, X.assign(one=1.0))


@each_distribution
def test_the_parameters_are_recovered(distribution):
    known = DemandForecaster(distribution=distribution, seasons=(), fixed=KNOWN).fit(sales())
    y = known.process_.simulate(6000, random_state=0)
    fitted = DemandForecaster(seasons=()).fit(y)
    errors = (fitted.params_ - pd.Series(KNOWN)) / fitted.std_errors_
    assert fitted.process_.distribution == distribution
    assert (errors.drop("chance.initial").abs() < 3.5).all()


@pytest.mark.parametrize(
    ("y", "low", "high"),
    [
        (np.zeros(30), 0, 0.01),
        (np.r_[np.zeros(10), 5, np.zeros(10)], 0.05, 0.5),
        (np.r_[np.zeros(10), 5.5, np.zeros(10)], 0.05, 0.5),
        (np.full(20, 3.5), 3.49, 3.51),
        (np.array([0, 2, 0, 0, 1, 0, 3, 0, 0, 1, 0, 2]), 0.4, 1.1),
        (np.array([2]), 1, 2),
    ],
)
def test_series_with_little_to_learn_from(y, low, high):
    fitted = DemandForecaster().fit(y, fh=[1, 6])
    assert ((low <= fitted.predict()) & (fitted.predict() <= high)).all()
    quantiles = fitted.predict_quantiles(alpha=[0.1, 0.5, 0.99]).to_numpy()
    assert np.isfinite(quantiles).all()
    assert (quantiles % 1 == 0).all() or (y % 1).any()


def test_fixed_saved_and_updated_models_agree():
    y, X = promoted(420)
    fitted, steps = DemandForecaster().fit(y[:400], X), [1, 2, 7]
    known = DemandForecaster(fixed=fitted.params_.to_dict()).fit(y[:400], X)
    saved = pickle.loads(pickle.dumps(fitted))
    assert known.loglik_ == pytest.approx(fitted.loglik_)
    assert saved.process_ == fitted.process_
    fitted.update(y[400:410], X, update_params=False)
    for other in (known, saved):
        for row in range(400, 410):
            other.update(y[row : row + 1], X, update_params=False)
        np.testing.assert_allclose(other.predict(steps, X), fitted.predict(steps, X))


def test_gaps_and_units():
    y = pd.Series(sales(300) * np.resize([1.5, 3, 0, 1], 300))
    model = DemandForecaster(seasons=4)
    expected = model.clone().fit(y).predict_interval([4, 5]).to_numpy()
    padded = model.clone().fit(y.reindex(range(-5, 303)))
    np.testing.assert_allclose(padded.predict_interval([1, 2]), expected, rtol=1e-6)
    scaled = model.clone().fit(1e-8 * y)
    np.testing.assert_allclose(scaled.predict_interval([4, 5]), 1e-8 * expected, rtol=1e-4)


def test_each_series_of_a_panel_has_its_own_distribution():
    items = {"counts": dated(sales()), "amounts": dated(sales() / 3)}
    fitted = DemandForecaster().fit(pd.concat(items, names=["item", "day"]))
    means = fitted.predict_proba([1, 2]).mean()
    for name, y in items.items():
        np.testing.assert_allclose(means.loc[name].squeeze(), forecast(y, 2))


@pytest.mark.parametrize(
    ("settings", "y", "message"),
    [
        ({}, [1, -1, 0], "cannot be negative"),
        ({"distribution": "negative_binomial"}, [1, 0.5, 0], "needs whole numbers"),
        ({"distribution": "normal"}, [1, 2, 0], "distribution must be"),
        ({"seasons": "weekly"}, [1, 2, 0], "seasons"),
        ({"seasons": 7}, [1, 2, 0], "too short for a season of 7"),
    ],
)
def test_what_is_refused(settings, y, message):
    with pytest.raises(ValueError, match=message):
        DemandForecaster(**settings).fit(pd.Series(y))


def test_a_model_of_counts_takes_an_amount_only_in_a_refit():
    fitted, later = DemandForecaster().fit(pd.Series(sales())), pd.Series([0.5], [80])
    with pytest.raises(ValueError, match="needs whole numbers"):
        fitted.update(later, update_params=False)
    assert fitted.update(later).process_.distribution == "gamma"

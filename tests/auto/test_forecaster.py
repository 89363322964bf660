import functools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import skrca
from skrca import ARMAProcess, AutoForecaster, RCAProcess, SwitchingARProcess

N = 1_500


def _volatile_arma(n):
    """ARMA(1,1) with the noise of a GARCH(1,1)."""
    y, noise, variance = np.zeros(n), 0.0, 1.0
    for t, shock in enumerate(np.random.default_rng(0).normal(size=n)):
        variance = 0.03 + 0.12 * noise**2 + 0.85 * variance
        before, noise = noise, shock * variance**0.5
        y[t] = 0.5 * y[t - 1] + noise + 0.6 * before
    return y


PROCESSES = {
    "arima": ARMAProcess([0.6], [0.4]),
    "rca": RCAProcess([0.4], [[0.4]], 1.0),
    "markov": SwitchingARProcess([[-0.5], [0.8]], [1.0, 4.0], [[0.95, 0.05], [0.05, 0.95]]),
    "gmtd": SwitchingARProcess(
        [[0.9, -0.6], [-0.7, 0], [0, 0.8]], [1, 1, 25], weights=[0.4, 0.3, 0.3]
    ),
}
SERIES = {name: pd.Series(p.simulate(2 * N, random_state=0)) for name, p in PROCESSES.items()}
SERIES["garch"] = pd.Series(_volatile_arma(2 * N))


@functools.cache
def fitted(family, **settings):
    return AutoForecaster(max_order=3, **settings).fit(SERIES[family][:N])


def crps(forecast, truth):
    return (forecast.energy(truth).to_numpy() - forecast.energy().to_numpy() / 2).mean()


@pytest.mark.parametrize("family", SERIES)
def test_it_names_the_family_that_made_the_data(family):
    board = fitted(family).leaderboard_
    assert board["family"].iloc[0] == family
    assert f"is {board.index[0]}:" in " ".join(str(fitted(family).summary()).split())


@pytest.mark.parametrize("family", SERIES)
def test_intervals_cover_later_values(family):
    later = SERIES[family][N:]
    off_centre = 2 * np.abs(fitted(family).predict_one_step(later).cdf(later).to_numpy() - 0.5)
    assert np.mean(off_centre < 0.9) == pytest.approx(0.9, abs=0.03)
    assert np.mean(off_centre < 0.5) == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("family", SERIES)
def test_exact_moments_and_quantiles_agree_with_simulated_paths(family):
    forecaster, steps = fitted(family), [1, 2, 6]
    paths = forecaster.simulate(6, 200_000, random_state=1).to_numpy()[[0, 1, 5]]
    sd = paths.std(axis=1)
    np.testing.assert_allclose(forecaster.predict(steps) / sd, paths.mean(axis=1) / sd, atol=0.01)
    np.testing.assert_allclose(forecaster.predict_var(steps).squeeze(), sd**2, rtol=0.05)
    quantiles = forecaster.predict_quantiles(steps, alpha=[0.05]).to_numpy()
    np.testing.assert_allclose((paths < quantiles).mean(axis=1), 0.05, atol=0.01)


def test_it_loses_under_one_percent_to_a_true_gaussian_autoregression():
    ratios = []
    for seed in range(4):
        y = pd.Series(ARMAProcess([0.5, 0.3]).simulate(2_000, random_state=seed))
        z = (y - 0.5 * y.shift(1) - 0.3 * y.shift(2))[700:]
        best = np.mean(z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)
        ratios.append(crps(AutoForecaster().fit(y[:700]).predict_one_step(y[700:]), y[700:]) / best)
    assert np.mean(ratios) < 1.01


def test_the_leaderboard_compares_every_candidate_on_one_sample():
    forecaster = fitted("markov")
    board = forecaster.leaderboard_
    sound = board[board["reason"] == ""]
    assert board.index.is_unique
    assert set(board["family"]) >= {*SERIES, "arima_switching", "smoothing"}
    assert set(sound["n_obs"]) == {forecaster.n_obs_}
    assert sound["bic"].round(3).is_monotonic_increasing
    assert sound["weight"].sum() == pytest.approx(1)
    expected = sound["n_params"] * np.log(sound["n_obs"]) - 2 * sound["loglik"]
    np.testing.assert_allclose(sound["bic"], expected)
    assert forecaster.bic_ == board["bic"].iloc[0]


def test_a_candidate_that_is_out_says_why():
    auto = AutoForecaster(families=["arima", "markov", "gmtd"])
    board = auto.fit(SERIES["gmtd"][:45]).leaderboard_
    crowded = board[board["reason"].str.contains("fewer than 10 rows")]
    assert (10 * crowded["n_params"] > crowded["n_obs"]).all()
    assert set(crowded["weight"]) == {0}


def test_a_pool_is_the_weighted_mixture_of_its_models():
    y, later = SERIES["rca"][:200], SERIES["rca"][200:220]
    settings = {"d": 0, "max_order": 1}
    pool = AutoForecaster(families=["arima", "rca"], **settings).fit(y)
    weights = pool.leaderboard_["weight"].loc[lambda weight: weight > 0]
    alone = {
        "RCA(1)": skrca.RCAForecaster(fit_intercept=False),
        "RCA(1, fit_intercept)": skrca.RCAForecaster(),
    }
    for p, q, mean in np.ndindex(2, 2, 2):
        name = f"ARIMA({p},0,{q})" + " with mean" * mean
        alone[name] = skrca.ARIMAForecaster((p, 0, q), fit_intercept=bool(mean))
    assert len(weights) > 1
    parts = [
        w * alone[name].fit(y).predict_one_step(later).pdf(later) for name, w in weights.items()
    ]
    np.testing.assert_allclose(pool.predict_one_step(later).pdf(later), sum(parts), rtol=1e-3)


@pytest.mark.parametrize(("selection", "sign"), [("bic", 1), ("aic", 1), ("holdout", -1)])
def test_one_model_is_picked_by_its_criterion(selection, sign):
    board = fitted("rca", selection=selection).leaderboard_
    sound = board[board["reason"] == ""]
    assert board["weight"].tolist() == [1] + [0] * (len(board) - 1)
    assert sign * sound[selection].iloc[0] == pytest.approx(
        (sign * sound[selection]).min(), abs=1e-3
    )
    assert board["family"].iloc[0] == "rca"


def test_a_held_out_score_comes_from_a_fit_to_the_earlier_rows():
    y = SERIES["rca"][:401]
    auto = AutoForecaster(families=["rca"], selection="holdout", d=0, max_order=1).fit(y)
    alone = skrca.RCAForecaster(fit_intercept=False).fit(y[:301])
    expected = alone.predict_one_step(y[301:]).log_pdf(y[301:]).to_numpy().mean()
    assert auto.leaderboard_.loc["RCA(1)", "holdout"] == pytest.approx(expected)
    assert auto.n_obs_ == 400


def test_families_and_orders_can_be_restricted():
    auto = AutoForecaster(families=["rca", "gmtd"], max_order=2, d=0).fit(SERIES["arima"][:300])
    assert set(auto.leaderboard_["family"]) == {"rca", "gmtd"}
    assert set(auto.leaderboard_.index.str.extract(r"\((\d+)")[0]) == {"1", "2"}


def test_with_x_it_finds_the_dynamic_regression():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=600), np.zeros(600)
    for t in range(1, 600):
        y[t] = (0.4 + 0.5 * rng.normal()) * y[t - 1] + 2 * x[t - 1] + rng.normal()
    auto = AutoForecaster(max_order=2).fit(pd.Series(y), pd.DataFrame({"rain": x}))
    assert auto.leaderboard_.index[0] == "RCDR(1, exog_lags=(1,))"
    assert auto.params_["exog.rain.L1"] == pytest.approx(2, abs=0.2)


def test_it_finds_the_airline_model():
    noise = np.random.default_rng(0).normal(size=240)
    y = np.convolve(noise, np.convolve([1, -0.4], [1, *[0] * 11, -0.6]))[:240]
    y = y.reshape(-1, 12).cumsum(axis=0).cumsum() + np.resize(10 * np.sin(np.arange(12)), 240)
    assert AutoForecaster(sp=12).fit(y).leaderboard_.index[0] == "ARIMA(0,1,1)(0,1,1)[12]"


def test_a_panel_has_a_leaderboard_for_each_series():
    parts = {name: SERIES[name][:150] for name in ("arima", "rca")}
    panel = AutoForecaster(max_order=1).fit(pd.concat(parts, names=["site", "time"]).to_frame())
    for name, y in parts.items():
        alone = AutoForecaster(max_order=1).fit(y)
        pd.testing.assert_frame_equal(panel.leaderboard_.loc[name], alone.leaderboard_)
        np.testing.assert_allclose(panel.predict([1, 5]).loc[name].squeeze(), alone.predict([1, 5]))


def test_the_standard_errors_of_a_switching_variance_match_the_spread_of_its_fits():
    series = _volatile_arma(40 * 600).reshape(40, -1)
    auto = AutoForecaster(families=["arima_switching"], selection="bic", d=0, max_order=1)
    fits = [auto.clone().fit(y) for y in series]
    for name in ("ar.L1", "ma.L1"):
        spread = np.std([fit.params_[name] for fit in fits], ddof=1)
        assert np.mean([fit.std_errors_[name] for fit in fits]) == pytest.approx(spread, rel=0.3)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"families": ["prophet"]}, "families.*'prophet'"),
        ({"sp": "weekly"}, "sp.*'auto'"),
        ({"sp": 0}, "sp"),
        ({"sp": (7, 1.5)}, "at least 2"),
        ({"sp": range(2, 14)}, "number of periods"),
        ({"D": 1}, "set sp"),
        ({"power": "log"}, "power.*'auto'"),
        ({"power": 7}, "power"),
        ({"power": 0}, "needs positive values"),
        ({"horizon": 0}, "horizon"),
        ({"families": []}, "at least one"),
        ({"selection": "best"}, "selection.*'pool'"),
        ({"max_order": 0}, "max_order"),
        ({"max_order": 101}, "max_order"),
    ],
)
def test_a_bad_setting_is_named(settings, message):
    with pytest.raises(ValueError, match=message):
        AutoForecaster(**settings).fit(SERIES["rca"][:50])

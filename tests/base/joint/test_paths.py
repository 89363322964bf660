"""Dependent paths, sums and impulse responses, where the truth is known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import lfilter

import skrca
from skrca.parts.noise import Noise
from skrca.parts.shocks import Draws
from skrca.risk import value_at_risk
from tests.estimators import FORECASTERS, each
from tests.inputs.support import series

PLAIN = {"parameter_uncertainty": False}


def correlated(n_rows, n_series, correlation=0.7, seed=0):
    rng = np.random.default_rng(seed)
    common = correlation**0.5 * rng.normal(size=(n_rows, 1))
    return pd.DataFrame(common + (1 - correlation) ** 0.5 * rng.normal(size=(n_rows, n_series)))


def as_panel(wide):
    return wide.unstack().dropna().rename_axis(["shop", "day"]).to_frame("y")


@each(FORECASTERS, where=lambda model: not isinstance(model, skrca.ReconciledForecaster))
def test_paths_move_together_and_each_series_keeps_its_distribution(model):
    panel = as_panel(10 + correlated(300, 2).apply(lambda x: lfilter([1], [1, -0.5], x)))
    fitted = model.clone().fit(panel)
    joint, apart = (fitted.simulate(3, 8_000, independent=x).to_numpy() for x in (False, True))
    assert_allclose(np.corrcoef(joint)[[0, 2], [3, 5]], 0.7, atol=0.2)
    assert abs(np.corrcoef(apart)[0, 3]) < 0.05
    assert stats.ks_2samp(joint[3:].sum(axis=0), apart[3:].sum(axis=0)).pvalue > 1e-4


@pytest.mark.parametrize("model", [skrca.DemandForecaster(**PLAIN), skrca.MTDForecaster(**PLAIN)])
def test_counts_stay_whole_and_move_together(model):
    counts = pd.DataFrame(stats.nbinom.ppf(stats.norm.cdf(correlated(400, 2)), 3, 0.4))
    fitted = model.fit(counts)
    joint, apart = (fitted.simulate(1, 8_000, independent=x) for x in (False, True))
    assert not (joint % 1).any(axis=None)
    assert np.corrcoef(joint[0], joint[1])[0, 1] == pytest.approx(counts.corr()[0][1], abs=0.1)
    assert stats.ks_2samp(joint[1].iloc[0], apart[1].iloc[0]).pvalue > 1e-4
    total = fitted.predict_sum([5], over=["steps", "columns"])
    assert total.ppf(0.9).iloc[0, 0] % 1 == 0
    assert total.mean().iloc[0, 0] == pytest.approx(
        fitted.predict(range(1, 6)).sum().sum(), rel=0.02
    )


@pytest.mark.parametrize("noise", [Noise(3.0), Noise(6.0, -0.4)])
def test_coupled_noise_has_the_exact_quantiles(noise):
    scores, ones = np.linspace(-5, 5, 41)[None], np.ones((1, 1))
    found = noise.draw(Draws(41, np.random.default_rng(0), scores).shocks(0, 1))
    expected = noise.marginals(ones, 0 * ones, ones).quantiles(stats.norm.cdf(scores))
    assert_allclose(found, expected, rtol=1e-4, atol=1e-4)


def test_short_series_and_gaps_keep_their_correlation():
    wide = correlated(900, 4)
    wide.iloc[:800, 2:] = wide.iloc[::9, 0] = np.nan
    paths = skrca.ARIMAForecaster((0, 0, 0), **PLAIN).fit(as_panel(wide)).simulate(1, 8_000)
    assert_allclose(np.corrcoef(paths)[np.triu_indices(4, 1)], 0.7, atol=0.15)


def test_series_that_end_at_different_times_share_the_shocks_of_a_date():
    wide = correlated(400, 2)
    wide.iloc[-2:, 1] = np.nan
    paths = skrca.ARIMAForecaster((0, 0, 0), **PLAIN).fit(as_panel(wide)).simulate(3, 8_000)
    assert np.corrcoef(paths.loc[[(0, 400), (1, 400), (1, 398)]])[0, 1:] == pytest.approx(
        [0.7, 0], abs=0.15
    )


def test_a_total_of_more_series_than_rows_has_the_variance_of_its_errors():
    wide = correlated(60, 400, 0.3)
    total = (
        skrca.ARIMAForecaster((0, 0, 0), **PLAIN).fit(as_panel(wide)).predict_sum([1], over="shop")
    )
    assert total.mean().iloc[0, 0] == pytest.approx(wide.mean().sum())
    assert total.var().iloc[0, 0] == pytest.approx(wide.sum(axis=1).var(), rel=0.12)


def test_a_sum_over_steps_of_an_autoregression_is_its_closed_form():
    fixed = {"intercept": 0.0, "ar.L1": 0.5, "noise_var": 4.0}
    total = (
        skrca.ARIMAForecaster(fixed=fixed).fit([1.0, 3.0, 8.0]).predict_sum([1, 3], over="steps")
    )
    sds = 2 * np.sqrt([1, 1 + 1.5**2 + 1.75**2])
    assert_allclose(value_at_risk(total), stats.norm.ppf(0.01, [4, 7], sds))


def test_a_weighted_portfolio_has_the_value_at_risk_of_its_returns():
    wide, weights = correlated(1_000, 3), {0: 0.5, 2: 0.5}
    fitted = skrca.ARIMAForecaster((0, 0, 0)).fit(as_panel(wide))
    found = value_at_risk(fitted.predict_sum([1], over="shop", weights=weights), 0.05)
    returns = (wide[0] + wide[2]) / 2
    assert found.item() == pytest.approx(returns.mean() - 1.645 * returns.std(), rel=0.06)


def test_the_levels_that_are_not_summed_stay_in_the_index():
    panel = pd.concat(
        {k: as_panel(correlated(50, 2, seed=n)) for n, k in enumerate("xy")}, names=["town"]
    )
    fitted = skrca.ARIMAForecaster(**PLAIN).fit(panel)
    expected = fitted.predict([1, 2]).groupby(["town", "day"]).sum()
    pd.testing.assert_frame_equal(fitted.predict_sum([1, 2], over="shop").mean(), expected)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"over": "town"}, "over must be 'steps'"),
        ({"over": []}, "must name something"),
        ({"over": "shop", "weights": {9: 1}}, "weights must name"),
        ({"over": "steps", "fh": [0, 1]}, "must be in the future"),
    ],
)
def test_a_sum_that_means_nothing_is_refused(arguments, words):
    fitted = skrca.ARIMAForecaster().fit(as_panel(correlated(30, 2)), fh=[1])
    with pytest.raises(ValueError, match=words):
        fitted.predict_sum(**arguments)


def test_a_distribution_of_several_columns_has_each_columns_own():
    wide = correlated(80, 2).set_axis(["a", "b"], axis=1)
    both = skrca.ARIMAForecaster().fit(wide[:70]).predict_proba([1, 2])
    alone = skrca.ARIMAForecaster().fit(wide["b"][:70]).predict_proba([1, 2])
    assert_allclose(both.cdf(wide[["b", "a"]][70:72])[["b"]], alone.cdf(wide["b"][70:72]))
    assert_allclose(both.loc[:, ["b"]].ppf(0.2), alone.ppf(0.2))
    assert both.iat[1, 1].var() == pytest.approx(alone.var().iloc[1, 0])
    assert both.sample(3).shape == (6, 2)


def test_the_response_of_an_arima_is_its_psi_weights():
    fitted = skrca.ARIMAForecaster((1, 1, 1), **PLAIN).fit(series().cumsum())
    expected = -2 * fitted.process_.noise_var**0.5 * fitted.process_.psi_weights(8).cumsum()
    assert_allclose(fitted.impulse_response(8, size=-2), expected, rtol=1e-6)


def test_the_response_in_a_regime_is_that_of_its_autoregression():
    fitted = skrca.MarkovARForecaster(switching_variance=True).fit(series())
    params = fitted.params_
    expected = params["noise_var[1]"] ** 0.5 * params["coef.L1[1]"] ** np.arange(5)
    assert_allclose(fitted.impulse_response(4, regime=1), expected)
    with pytest.raises(ValueError, match="no regime 2"):
        fitted.impulse_response(4, regime=2)


@each(FORECASTERS)
def test_a_response_is_the_change_that_an_update_makes(model):
    fitted = model.clone().fit(series())
    shock = np.sqrt(fitted.predict_var([1]).iloc[0, 0])
    found, before = fitted.impulse_response(2), fitted.predict([1, 2, 3])
    after = fitted.update(before[:1] + shock, update_params=False).predict([1, 2])
    assert_allclose(found, [shock, *(after - before[1:])], atol=0.1 * shock)

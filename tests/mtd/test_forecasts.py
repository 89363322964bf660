"""Forecast distributions, their scores and their diagnostics."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from skrca import MTDForecaster
from skrca.diagnostics import pit, quantile_residuals
from skrca.mtd import process
from skrca.mtd.marginals import CountMixture, GammaMixture
from skrca.plotting import plot_density
from tests.mtd import oracle
from tests.mtd.oracle import CASES
from tests.mtd.support import every_case, known, sample

PAST = [1, 0, 2, 1, 6, 3]
COUNTS = np.arange(150.0)


def chain_of_pairs(name, n_steps):
    """The exact joint probabilities of each value and the one before, with the pair as a state."""
    settings, params = CASES[name]
    counts = COUNTS[: settings.get("n_trials", 200) + 1]
    after, (first, second) = oracle.density(settings, params, counts[:, None], counts), (0.7, 0.3)
    joint = np.outer(counts == PAST[-2], counts == PAST[-1]).astype(float)
    for _ in range(n_steps):
        joint = first * joint.sum(axis=0)[:, None] * after + second * joint.T @ after
    return counts, joint


@pytest.mark.parametrize("name", ["poisson", "inflated_negative_binomial", "binomial"])
@pytest.mark.parametrize("step", [1, 2, 7, 400])
def test_counts_at_any_horizon_are_those_of_the_markov_chain(name, step):
    (counts, joint), forecaster = chain_of_pairs(name, min(step, 120)), known(name, PAST)
    masses, forecast = joint.sum(axis=0), forecaster.predict_proba([step]).iat[0, 0]
    below, levels = masses.cumsum(), [0.001, 0.2, 0.5, 0.9, 0.999]
    # A negative binomial's long tail is merged into fewer points from the third step on.
    tolerance = 1e-6 if "negative" in name and step > 2 else 1e-8
    assert_allclose([forecast.pmf(k) for k in counts[:8]], masses[:8], rtol=tolerance)
    assert forecast.pmf(1.5) == forecast.pmf(-1) == 0
    assert_array_equal(
        forecaster.predict_quantiles([step], alpha=levels), [below.searchsorted(levels)]
    )
    score = forecast.energy(4) - forecast.energy() / 2
    assert score == pytest.approx(((below - (counts >= 4)) ** 2).sum(), rel=tolerance)
    mean = masses @ counts
    assert forecaster.predict([step]).item() == pytest.approx(mean)
    assert forecaster.predict_var([step]).iloc[0, 0] == pytest.approx(masses @ (counts - mean) ** 2)


@pytest.mark.parametrize("name", ["poisson", "inflated_negative_binomial", "binomial"])
def test_covariances_are_those_of_the_markov_chain(name):
    def covariance(counts, joint):
        return counts @ joint @ counts - (joint.sum(0) @ counts) * (joint.sum(1) @ counts)

    forecaster = known(name, PAST)
    found = forecaster.predict_var([3, 4], cov=True).iloc[0, 1]
    assert found == pytest.approx(covariance(*chain_of_pairs(name, 4)))
    counts, joint = chain_of_pairs(name, 120)
    variance = covariance(counts, np.diag(joint.sum(axis=0)))
    assert_allclose(
        forecaster.process_.autocovariance(1), [variance, covariance(counts, joint)], rtol=1e-6
    )


@pytest.mark.parametrize("name", ["gamma", "inflated_gamma", "normal", "inflated_normal"])
def test_two_steps_of_a_continuous_model_are_the_integral_over_the_first(name):
    (settings, params), weights = CASES[name], np.array([0.7, 0.3])
    forecaster, zero_prob = known(name, [1, 2, 6, 3]), params.get("zero_prob", 0.0)
    nodes, shares = special.roots_legendre(400)
    first = oracle.component(settings, params, np.array([3, 6])).ppf((nodes[:, None] + 1) / 2)

    def below(value):
        drawn = shares / 2 @ oracle.cdf(settings, params, first, value) @ weights
        after_zero, after_last = oracle.cdf(settings, params, np.array([0, 3]), value)
        return 0.7 * ((1 - zero_prob) * drawn + zero_prob * after_zero) + 0.3 * after_last

    levels = [0.01, 0.2, 0.5, 0.99]
    quantiles = forecaster.predict_quantiles([2], alpha=levels).iloc[0]
    for level, quantile in zip(levels, quantiles, strict=True):
        assert below(quantile - 1e-9) - 1e-4 <= level <= below(quantile) + 1e-4
    assert (quantiles.iloc[1] == 0) == bool(zero_prob)
    assert forecaster.predict_proba([2]).pmf(0).iloc[0, 0] == pytest.approx(zero_prob)


@pytest.mark.parametrize("name", ["gamma", "inflated_gamma", "inflated_normal"])
def test_the_crps_of_a_continuous_model_is_its_integral(name):
    def square(value):
        below = oracle.cdf(*CASES[name], np.array([1, 40]), value[..., None]) @ [0.7, 0.3]
        return (below - (value >= 2)) ** 2

    nodes, shares = special.roots_legendre(200)
    edges = np.array([-20, 0, 2, 30, 300])
    points = edges[:-1] + np.diff(edges) * (nodes[:, None] + 1) / 2
    expected = shares @ square(points) @ np.diff(edges) / 2
    forecast = known(name, [1, 40, 1]).predict_proba([1]).iat[0, 0]
    assert forecast.energy(2) - forecast.energy() / 2 == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(("level", "tolerance"), [(300, 1e-9), (100_000, 1e-4)])
def test_large_counts_that_lie_far_apart(level, tolerance):
    (settings, params), past = CASES["poisson"], np.array([level, 2 * level])
    counts = np.arange(2 * level)[:, None]
    below = oracle.cdf(settings, params, past, counts) @ [0.7, 0.3]
    forecaster = known("poisson", [1, *past[::-1]])
    forecast = forecaster.predict_proba([1]).iat[0, 0]
    assert forecast.energy() == pytest.approx(2 * below @ (1 - below), rel=tolerance)
    paths, later = forecaster.simulate(4, 20_000).iloc[-1], forecaster.predict_proba([4]).iat[0, 0]
    for quantile in paths.quantile([0.1, 0.4, 0.8]):
        assert later.cdf(quantile) == pytest.approx(np.mean(paths <= quantile), abs=0.014)  # 4 sd


def test_far_tails_have_finite_logarithms():
    one = np.ones((1, 1))
    poisson, counts = CountMixture(one, 2000 * one, 2000 * one, 0 * one), np.arange(9000)
    logs = stats.poisson.logpmf(counts, 2000)
    assert poisson.log_cdf(np.array([100.0])) == pytest.approx(
        special.logsumexp(logs[:101]), abs=1e-3
    )
    assert poisson.log_survival(np.array([6000.0])) == pytest.approx(
        special.logsumexp(logs[6001:]), abs=1e-3
    )
    gamma = GammaMixture(one, 2 * one, 2 * one, 2 * one)
    assert gamma.log_survival(np.array([5000.0])) == pytest.approx(np.log(5001) - 5000, abs=1e-3)


def test_a_negative_binomial_of_a_huge_mean_is_its_gamma_limit():
    means, levels = np.array([[1e6, 1e16]]), np.array([0.9, 0.999])
    counts = CountMixture(np.full((1, 2), 0.5), means, means + 20 * means**2, np.full((1, 2), 20.0))
    quantiles = counts.quantiles(levels).T
    assert_allclose(stats.gamma.cdf(quantiles, 0.05, scale=20 * means).mean(axis=1), levels)


@every_case
def test_paths_have_the_stated_distribution(name):
    forecaster = known(name, np.r_[sample(name)[:9], np.nan, sample(name)[10], np.nan])
    paths, forecast = forecaster.simulate(3, 20_000).to_numpy(), forecaster.predict_proba([1, 2, 3])
    assert (paths == paths.round()).all() == oracle.is_count(CASES[name][0])
    for value in (0, 1, 4):
        assert_allclose((paths <= value).mean(axis=1), forecast.cdf(value).iloc[:, 0], atol=0.014)
    assert_allclose(forecast.var(), forecaster.predict_var([1, 2, 3]), rtol=1e-6)


def test_a_missing_lag_has_its_forecast_distribution():
    masses = chain_of_pairs("poisson", 1)[1].sum(axis=0)
    after = oracle.density(*CASES["poisson"], COUNTS, 2)
    y = pd.Series([*PAST, np.nan, 5, 2])
    expected = 0.7 * after[5] + 0.3 * masses @ after
    assert known("poisson", y[:-1]).predict_proba([1]).pmf(2).iloc[0, 0] == pytest.approx(expected)
    assert known("poisson", PAST).predict_one_step(y[6:]).pmf(2).iloc[-1, 0] == pytest.approx(
        expected
    )


@pytest.mark.parametrize("name", ["poisson", "inflated_negative_binomial", "inflated_gamma"])
def test_the_lag_that_was_picked_follows_from_bayes_rule(name):
    y = np.r_[sample(name)[:30], np.nan]
    forecaster, lagged = known(name, y), np.c_[y[1:-2], y[:-3]]
    joint = [0.7, 0.3] * oracle.density(*CASES[name], lagged, y[2:-1, None])
    expected = np.vstack([2 * [[0.7, 0.3]], joint / joint.sum(axis=1, keepdims=True), [0.7, 0.3]])
    found = forecaster.regime_probabilities()
    assert found.columns.tolist() == [1, 2]
    assert_allclose(found, expected)
    assert_array_equal(forecaster.most_likely_regimes(), 1 + expected.argmax(axis=1))
    assert_allclose(forecaster.predict_regimes([2]), [[0.7, 0.3]])


def test_an_update_works_on_the_new_rows_alone(monkeypatch):
    y, calls, step = pd.Series(sample("poisson")[:100]), [], process.next_value
    y = y.mask(y.index % 2 == 0)
    forecaster = known("poisson", y[:90])
    forecaster.predict([1])
    monkeypatch.setattr(process, "next_value", lambda *given: calls.append(1) or step(*given))
    found = forecaster.update(y[90:], update_params=False).predict_var([1])
    assert len(calls) == 5
    assert_allclose(found, known("poisson", y).predict_var([1]))


@every_case
def test_transforms_are_uniform_under_the_true_model(name):
    forecaster = known(name, sample(name))
    transforms = pit(forecaster)
    assert stats.kstest(transforms, "uniform").pvalue > 1e-3
    assert_allclose(special.ndtr(quantile_residuals(forecaster)), transforms, atol=1e-12)
    assert transforms.equals(pit(forecaster, random_state=1)) == (name in ("gamma", "normal"))


def test_counts_are_plotted_as_their_probabilities():
    line = plot_density(known("poisson", PAST), ax=Figure().subplots()).lines[0]
    counts, heights = line.get_data()
    assert_array_equal(counts, np.arange(counts.size))
    assert_allclose(heights, chain_of_pairs("poisson", 1)[1].sum(axis=0)[: counts.size])


def test_transforms_show_overdispersion():
    transforms = pit(
        MTDForecaster(distribution="poisson").fit(sample("inflated_negative_binomial"))
    )
    assert stats.kstest(transforms, "uniform").pvalue < 1e-6


def test_uncertain_parameters_keep_counts_whole_and_widen_them():
    settings, y = CASES["inflated_poisson"][0], sample("inflated_poisson")[:40]
    plain = MTDForecaster(**settings, parameter_uncertainty=False).fit(y).predict_proba([1, 3])
    wider = MTDForecaster(**settings, parameter_uncertainty=True).fit(y).predict_proba([1, 3])
    assert (wider.surv(7) > plain.surv(7)).all(axis=None)
    assert_allclose(sum(wider.pmf(count) for count in range(40)), 1, atol=1e-6)
    assert not np.any(wider.ppf(0.9) % 1)


def test_a_forecast_too_large_for_all_the_draws_is_refused():
    fit = MTDForecaster(parameter_uncertainty=True).fit(sample("poisson")[:40])
    with pytest.raises(ValueError, match="fewer steps"):
        fit.predict_interval(np.arange(1, 5_000))

"""The backtests: their statistics from the definitions, and their size and power."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import sparse, stats
from skpro.distributions import Normal

from skrca import ARIMAForecaster, GARCHForecaster, GARCHProcess
from skrca.parts.marginals.normal import NormalMixture
from skrca.plotting import plot_violations
from skrca.risk import backtest
from skrca.risk.statistics import TESTS, _simulate, _standardised, statistics
from tests.parts.marginals.test_general import Poisson
from tests.risk.test_measures import labelled

RNG = np.random.default_rng(0)
SD = np.exp(np.sin(np.arange(400) / 20))
Y = pd.Series(1.2 * SD * RNG.normal(size=400))


def normal(sd):
    return labelled(NormalMixture(np.ones((sd.size, 1)), np.zeros((sd.size, 1)), sd[:, None] ** 2))


def test_the_statistics_follow_their_definitions():
    pit = stats.norm.cdf(Y / SD)
    hits = (pit < 0.05).astype(float)
    kupiec = stats.power_divergence([hits.sum(), 400 - hits.sum()], [20, 380], lambda_=0)[0]
    pairs = pd.crosstab(hits[:-1], hits[1:])
    independence = stats.chi2_contingency(pairs, correction=False, lambda_=0)[0]
    design = np.column_stack([np.ones(400), SD, *(np.roll(hits, lag) for lag in range(1, 5))])
    dynamic = (sm.OLS(hits[4:] - 0.05, design[4:]).fit().fittedvalues ** 2).sum() / (0.05 * 0.95)
    excess = np.mean(hits * (0.05 - pit) / 0.05) - 0.05 / 2
    shortfall = 400 * excess**2 / (0.05 * (1 / 3 - 0.05 / 4))
    expected = [kupiec, independence, kupiec + independence, dynamic, shortfall]

    table = backtest(Y, normal(SD), 0.05)
    assert_allclose(table.statistic, expected, rtol=1e-9)
    assert_allclose(table.chi2_p_value, stats.chi2.sf(expected, [1, 1, 2, 6, 1]), rtol=1e-8)
    assert table.loc["kupiec", ["violations", "expected"]].tolist() == [hits.sum(), 20]


@pytest.mark.parametrize("n_violations", [0, 1, 6, 250])
def test_kupiecs_p_value_is_the_binomial_one_and_all_are_finite(n_violations):
    table = backtest(np.where(np.arange(250) < n_violations, -9.0, 0.0), normal(np.ones(250)))
    counts = np.arange(251)
    ratios = stats.binom.logpmf(counts, 250, counts / 250) - stats.binom.logpmf(counts, 250, 0.01)
    exact = stats.binom.pmf(counts, 250, 0.01)[ratios >= ratios[n_violations]].sum()
    assert table.p_value["kupiec"] == pytest.approx(exact, abs=4 * 0.5 / 5000**0.5)
    assert np.isfinite(table).all(axis=None)


def rejection_rates(pit, alpha=0.05):
    """Of 5% tests, on the rows of ``pit``."""
    regressors = _standardised(SD[4:])
    found = statistics(sparse.csr_array(np.maximum(1 - pit / alpha, 0)), regressors, alpha)
    critical = np.quantile(statistics(_simulate(400, alpha), regressors, alpha), 0.95, axis=1)
    return pd.Series((found > critical[:, None] + 1e-9).mean(axis=1), TESTS)


@pytest.mark.parametrize("alpha", [0.01, 0.05])
def test_size(alpha):
    rates = rejection_rates(np.random.default_rng(1).random((4000, 400)), alpha)
    assert (rates < 0.068).all()  # four standard errors of both simulations
    assert (rates[["dynamic_quantile", "shortfall"]] > 0.032).all()  # the others are discrete


def test_power_against_each_kind_of_fault():
    rng = np.random.default_rng(1)
    scores = rng.normal(size=(500, 401))
    narrow = rejection_rates(stats.norm.cdf(1.4 * scores[:, 1:]))
    assert (narrow[["kupiec", "conditional_coverage", "shortfall"]] > 0.9).all()
    clustered = rejection_rates(stats.norm.cdf((scores[:, 1:] + scores[:, :-1]) / 2**0.5))
    assert (clustered[["independence", "dynamic_quantile"]] > 0.5).all()
    uniform = rng.random((500, 400))
    deep = rejection_rates(np.where(uniform < 0.05, uniform / 100, uniform))
    assert deep["shortfall"] > 0.8
    assert deep["kupiec"] < 0.1


def test_many_violations_get_the_asymptotic_p_value():
    table = backtest(np.random.default_rng(1).normal(size=30_000), normal(np.ones(30_000)), 0.05)
    assert table.p_value.equals(table.chi2_p_value)


def test_counts_violate_at_the_stated_rate():
    means = np.full((20_000, 1), 2.0)
    y = np.random.default_rng(1).poisson(2, 20_000)
    table = backtest(y, labelled(Poisson(means / 2, means, means)), 0.1)
    assert table.violations["kupiec"] == pytest.approx(2000, abs=4 * 1800**0.5)


def test_rows_are_matched_by_label_and_missing_ones_left_out():
    expected = backtest(np.delete(Y, [7, 399]), normal(np.delete(SD, [7, 399])), 0.05)
    for forecasts in (normal(SD), Normal(0.0, SD[:, None])):
        found = backtest(Y.mask(Y.index == 7)[:399][::-1], forecasts, 0.05)
        pd.testing.assert_frame_equal(found, expected)


def test_a_panel_has_a_table_for_each_series():
    y = pd.concat({"a": Y, "b": -Y}, names=["stock", "day"]).to_frame()
    earlier, later = y.query("day < 200"), y.query("day >= 200")
    forecasts = ARIMAForecaster().fit(earlier).predict_one_step(later)
    alone = ARIMAForecaster().fit(-Y[:200]).predict_one_step(-Y[200:])
    table = backtest(later, forecasts, 0.05)
    assert table.index.names == ["stock", "test"]
    pd.testing.assert_frame_equal(table.loc["b"], backtest(-Y[200:], alone, 0.05))
    with pytest.raises(ValueError, match="one series, and y has 2"):
        plot_violations(later, forecasts)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (Y.set_axis(Y.index + 1), "no forecast for 400"),
        (Y.to_numpy()[1:], "y has 399 rows and the distribution has 400"),
        (Y[:9], "9 values; a backtest needs at least 10"),
        (Y.to_frame().assign(other=1.0), "one column"),
        (Y.replace(Y[3], np.inf), "infinite"),
    ],
    ids=range(5),
)
def test_bad_values_are_named(y, message):
    with pytest.raises(ValueError, match=message):
        backtest(y, normal(SD))


def test_the_plot_marks_the_values_below_their_quantile():
    y = pd.Series(GARCHProcess(0.1, [0.1], [0.8], dof=5).simulate(900, 0), name="$x$")
    forecasts = GARCHForecaster().fit(y[:500]).predict_one_step(y[500:])
    ax = plot_violations(y[500:], forecasts, 0.05)
    below = y[500:][y[500:] < forecasts.ppf(0.05).iloc[:, 0]]
    assert len(below)
    assert_allclose(ax.collections[0].get_offsets(), np.c_[below.index, below])
    assert f"({len(below)}, of 20.0 expected)" in ax.get_legend().get_texts()[-1].get_text()

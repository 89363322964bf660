import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom, chi2
from statsmodels.tsa.ar_model import AutoReg

from skrca import RCAProcess
from skrca.diagnostics import random_coefficient_test
from tests.rca import oracle

FIXED, RANDOM = (RCAProcess([0.5], [[variance]], 1.0, intercept=1.0) for variance in (0.0, 0.25))


def n_rejected(series, **options):
    """With 19 resamples, the smallest p-value is exactly the level."""
    rng = np.random.default_rng(1)
    results = [
        random_coefficient_test(y, n_bootstrap=19, random_state=rng, **options) for y in series
    ]
    return sum(result.p_value <= 0.05 for result in results)


def assert_size(series, **options):
    low, high = binom.interval(0.999, len(series), 0.05)
    assert low <= n_rejected(series, **options) <= high


def test_the_statistic_is_twice_the_gain_over_autoreg():
    y = oracle.simulate(RANDOM, 150)

    def loglik(point):
        return oracle.loglik(
            y, RCAProcess(point[:1], [point[1:2] ** 2], np.exp(point[2]), point[3])
        )

    expected = 2 * (oracle.maximum(loglik, [0.5, 0.5, 0, 1]) - AutoReg(y, 1).fit().llf)
    result = random_coefficient_test(y, method="asymptotic")
    assert result.statistic == pytest.approx(expected, abs=1e-6)
    assert (
        result.p_value == result.pvalue == pytest.approx(chi2.sf(expected, 1) / 2, rel=1e-5, abs=0)
    )
    assert random_coefficient_test(y, n_bootstrap=9) == (result.statistic, 0.1)


@pytest.mark.parametrize("noise", [None, oracle.student(3)], ids=["normal", "t(3)"])
def test_the_bootstrap_holds_its_size(noise):
    assert_size(oracle.simulate(FIXED, 200, 800, noise=noise))


def test_the_bootstrap_holds_its_size_with_two_lags_and_gaps():
    series = oracle.simulate(RCAProcess([0.5, -0.3], np.zeros((2, 2)), 1.0), 200, 400)
    series[:, [0, 2, 50, 51, 199]] = np.nan
    assert_size(series, order=2, fit_intercept=False)


def test_the_asymptotic_test_holds_its_size_only_under_normal_noise():
    process = RCAProcess([0.5], [[0.0]], 1.0)
    assert_size(oracle.simulate(process, 2000, 600), method="asymptotic")
    heavy = oracle.simulate(process, 2000, 600, noise=oracle.student(3))
    assert n_rejected(heavy, method="asymptotic") > binom.ppf(0.999, 600, 0.05)


@pytest.mark.parametrize("noise", [None, oracle.student(5)], ids=["normal", "t(5)"])
def test_has_power(noise):
    assert n_rejected(oracle.simulate(RANDOM, 500, 50, noise=noise)) >= 45


def test_finds_randomness_at_a_later_lag():
    y = oracle.simulate(RCAProcess([0.0, 0.0, 0.3], np.diag([0, 0, 0.4]), 1.0), 500)
    assert random_coefficient_test(y, (1, 3), method="bootstrap", n_bootstrap=99).p_value == 0.01


def test_units_labels_and_leading_gaps_change_nothing():
    y = oracle.simulate(RCAProcess([0.5], [[0.1]], 1.0), 300)
    expected = random_coefficient_test(y, n_bootstrap=99)
    assert expected.statistic > 0
    months = pd.period_range("2000", periods=300, freq="M")
    for same in 1e-8 * y, 1e8 * y, pd.Series(y, months)[::-1], np.r_[np.nan, np.nan, y]:
        assert random_coefficient_test(same, n_bootstrap=99) == pytest.approx(expected)


@pytest.mark.parametrize("y", [np.ones(50), np.arange(50.0)], ids=["constant", "ramp"])
def test_a_series_without_noise_gives_no_evidence(y):
    assert random_coefficient_test(y) == (0.0, 1.0)


def test_a_null_that_overflows_is_refused_and_one_that_only_grows_is_not():
    """The last two values make the plain fit's coefficient far more than 1."""
    y = oracle.simulate(RCAProcess([0.5], [[0.0]], 1.0), 500)
    growing = oracle.simulate(RCAProcess([1.03], [[0.001]], 1.0), 500)
    assert random_coefficient_test(growing, n_bootstrap=19).p_value == 0.05
    y[-2:] = 30, 1e5
    with pytest.raises(ValueError, match="explosive"):
        random_coefficient_test(y, n_bootstrap=19)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": 0}, "at least one lag"),
        ({"order": 2, "method": "asymptotic"}, "single lag"),
        ({"method": "exact"}, "method"),
        ({"n_bootstrap": 0}, "n_bootstrap"),
        ({"y": np.ones((30, 2))}, "one series"),
        ({"y": [1.0, 3.0, 2.0, 5.0]}, "4 points were supplied"),
    ],
)
def test_refuses_what_it_cannot_test(options, message):
    with pytest.raises(ValueError, match=message):
        random_coefficient_test(**{"y": oracle.simulate(FIXED, 30)} | options)

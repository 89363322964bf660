"""GMTD and mixture AR against Le, Martin and Raftery (1996) and Wong and Li (2000)."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.numdiff import approx_hess3

from skrca import GMTDForecaster, MixtureARForecaster, RCAForecaster, SwitchingARProcess
from skrca.diagnostics import coverage_table
from skrca.exceptions import BoundaryWarning
from tests.switching.oracle import BURSTS, TABLE_1, mixture_loglik, simulate

LEVELS = [0.9, 0.8, 0.7, 0.6, 0.5]


def walk(phi, weights, sd):
    return SwitchingARProcess([[phi, 1 - phi], [1, 0], [0, 1]], np.square(sd), weights=weights)


def test_series_b(series_b):
    fitted = GMTDForecaster(random_walk=True).fit(series_b)
    assert (fitted.n_params_, fitted.n_obs_) == (6, 367)
    assert 2 * fitted.loglik_ == pytest.approx(-2435.75, abs=0.005)
    assert_allclose(fitted.process_.coef, [[2.086, -1.086], [1, 0], [0, 1]], atol=1e-3)
    assert_allclose(fitted.process_.weights, [0.198, 0.744, 0.058], atol=1e-3)
    assert_allclose(np.sqrt(fitted.process_.noise_var), [6.313, 5.262, 12.566], atol=2e-3)


def test_series_b_on_the_papers_sample(series_b):
    fitted = GMTDForecaster(random_walk=True, hold_back=3).fit(series_b)
    assert 2 * fitted.loglik_ == pytest.approx(-2429.73, abs=0.005)
    papers = walk(1.94, [0.24, 0.69, 0.07], [6.38, 5.03, 11.23])
    assert 2 * papers.loglik(series_b[1:]) == pytest.approx(-2430.22, abs=0.005)
    table = coverage_table(fitted, coverage=LEVELS)
    assert_allclose(table["coverage"], [0.91, 0.81, 0.71, 0.62, 0.51], atol=0.02)
    assert_allclose(table["mean_squared_width"], [519, 304, 184, 118, 70], rtol=0.03)


@pytest.mark.parametrize("seed", range(5))
def test_series_d(series_d, seed):
    with pytest.warns(BoundaryWarning, match="floor binds .* 0.0399"):
        fitted = GMTDForecaster(random_walk=True, random_state=seed).fit(series_d)
    assert 2 * fitted.loglik_ == pytest.approx(4.0, abs=0.05)


def test_series_ds_printed_sigmas_are_variances(series_d):
    papers = walk(1.06, [0.63, 0.25, 0.12], np.sqrt([0.1195, 0.0014, 0.0989]))
    assert 2 * papers.loglik(series_d) == pytest.approx(-13.3, abs=0.05)


def test_wong_and_lis_mixture_for_series_b(series_b):
    fitted = MixtureARForecaster((1, 1, 0), fit_intercept=False, d=1).fit(series_b)
    assert fitted.loglik_ == pytest.approx(-1212.188, abs=5e-4)
    assert_allclose(fitted.process_.weights, [0.5439, 0.4176, 0.0385], atol=1e-4)
    assert_allclose(fitted.process_.coef[:, 0], [-0.3208, 0.6711, 0], atol=1e-4)
    assert_allclose(np.sqrt(fitted.process_.noise_var), [4.8227, 6.0082, 18.1716], atol=2e-4)


def test_table_1():
    fits = [
        GMTDForecaster(center=False, n_init=20).fit(TABLE_1.simulate(200, seed)).process_
        for seed in range(100)
    ]
    found = np.array(
        [np.r_[p.weights, p.coef[TABLE_1.coef != 0], np.sqrt(p.noise_var)] for p in fits]
    )
    truth = np.r_[0.4, 0.3, 0.3, 0.9, -0.6, -0.7, 0.8, 1, 1, 5]
    spread = np.r_[0.05, 0.05, 0.05, 0.02, 0.02, 0.03, 0.04, 0.13, 0.16, 0.53]
    assert (abs(found.mean(axis=0) - truth) < 0.1 + 3 * spread / 10).all()
    unbiased = [0, 1, 2, 7, 8, 9]  # the coefficients' spreads are compared in the benchmarks
    assert_allclose(found.std(axis=0)[unbiased], spread[unbiased], rtol=0.4)


@pytest.mark.filterwarnings("ignore::skrca.exceptions.SkrcaWarning")
def test_example_3():
    series = [BURSTS.simulate(300, seed) for seed in range(9)]
    chosen, ours, plain = [], [], []
    for y in series:
        fits = [
            GMTDForecaster(p, full_ar=False, center=False, hold_back=5).fit(y) for p in range(1, 6)
        ]
        chosen.append(1 + np.argmin([fit.bic_ for fit in fits]))
        ours.append(coverage_table(fits[2], coverage=LEVELS)["coverage"])
        plain.append(
            coverage_table(RCAForecaster(5, covariance="none").fit(y), coverage=[0.5])["coverage"]
        )
    assert fits[2].n_params_ == 8
    assert chosen.count(3) >= 8
    assert_allclose(np.mean(ours, axis=0), LEVELS, atol=0.03)
    assert np.mean(plain) > 0.7


def test_loglik_and_errors_are_those_of_scipys_densities():
    y = simulate(TABLE_1, 500, np.random.default_rng(0))
    fitted = GMTDForecaster(center=False).fit(y)
    names = ["coef.L1[0]", "coef.L2[0]", "coef.L1[1]", "coef.L2[2]", "weight[0]", "weight[1]"]
    names += [f"noise_var[{k}]" for k in range(3)]

    def loglik(v):
        coef, weights = [v[:2], [v[2], 0], [0, v[3]]], [v[4], v[5], 1 - v[4] - v[5]]
        return mixture_loglik(SwitchingARProcess(coef, v[6:], weights=weights), y)

    point = fitted.params_[names].to_numpy()
    assert fitted.loglik_ == pytest.approx(loglik(point), rel=1e-12)
    cov = np.linalg.inv(-approx_hess3(point, loglik))
    assert_allclose(fitted.std_errors_[names], np.sqrt(np.diag(cov)), rtol=1e-3)
    assert fitted.std_errors_["weight[2]"] == pytest.approx(np.sqrt(cov[4:6, 4:6].sum()), rel=1e-3)


def test_the_outlier_component_comes_last_and_points_at_the_outliers():
    rng = np.random.default_rng(0)
    process = SwitchingARProcess([[0.7], [0.0]], [1, 400], weights=[0.95, 0.05])
    y = pd.Series(simulate(process, 2000, rng))
    fitted = GMTDForecaster(1, full_ar=False, outliers=True).fit(y)
    assert_allclose(fitted.process_.weights, process.weights, atol=0.02)
    surprise = (y - 0.7 * y.shift()).abs()
    outlying = fitted.regime_probabilities()[1]
    assert outlying[surprise > 6].min() > 0.99
    assert outlying[surprise < 1].max() < 0.05


def test_a_markov_gmtd_finds_that_components_last():
    process = SwitchingARProcess(
        [[0.9, 0], [0, -0.6]], [1, 4], transition=[[0.95, 0.05], [0.2, 0.8]]
    )
    y = simulate(process, 3000, np.random.default_rng(0))
    hidden, plain = (GMTDForecaster(full_ar=False, markov=flag).fit(y) for flag in (True, False))
    assert_allclose(hidden.process_.transition, process.transition, atol=0.04)
    assert hidden.bic_ < plain.bic_ - 100


def test_mixture_components_keep_their_orders():
    process = SwitchingARProcess(
        [[0, 0], [0.6, -0.4]], [9, 1], weights=[0.3, 0.7], intercept=[2, -1]
    )
    fitted = MixtureARForecaster((0, 2)).fit(simulate(process, 3000, np.random.default_rng(0)))
    truth = [2, -1, 0.6, -0.4, 9, 1, 0.3, 0.7]
    assert (abs(fitted.params_ - truth) < 4 * fitted.std_errors_).all()


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (GMTDForecaster(0, random_walk=True), "at least one lag"),
        (GMTDForecaster(full_ar=False, fit_intercept=True), "needs full_ar=True"),
        (GMTDForecaster(outliers="yes"), "outliers must be True or False"),
        (GMTDForecaster(500), "number of components"),
        (MixtureARForecaster(2), "orders must list"),
        (MixtureARForecaster(()), "at least one component"),
        (MixtureARForecaster((1, -1)), "Each of orders"),
    ],
)
def test_bad_settings_are_named(model, message):
    with pytest.raises((TypeError, ValueError), match=message):
        model.fit(TABLE_1.simulate(100, 0))

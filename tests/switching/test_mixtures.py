"""GMTD and mixture AR against Le, Martin and Raftery (1996) and Wong and Li (2000)."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.stats import norm
from statsmodels.tools.numdiff import approx_fprime, approx_hess3
from statsmodels.tsa.api import AutoReg

from skrca import (
    ARIMAForecaster,
    GMTDForecaster,
    MixtureARForecaster,
    RCAForecaster,
    SwitchingARProcess,
)
from skrca.diagnostics import coverage_table
from skrca.exceptions import BoundaryWarning
from tests.switching.oracle import (
    BURSTS,
    TABLE_1,
    component_densities,
    forward_loglik,
    mean_squared_widths,
    simulate,
)
from tests.switching.support import likelihood_of, random_starts, run_from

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
    widths = mean_squared_widths(fitted.process_, series_b.to_numpy()[1:], LEVELS)
    assert_allclose(table["mean_squared_width"], widths, rtol=1e-7)


def test_the_papers_widths_for_series_b_exceed_those_of_its_own_estimates(series_b):
    papers = walk(1.94, [0.24, 0.69, 0.07], [6.38, 5.03, 11.23])
    widths = mean_squared_widths(papers, series_b.to_numpy()[1:], LEVELS)
    excess = np.array([519, 304, 184, 118, 70]) / widths - 1
    assert ((excess > 0.02) & (excess < 0.09)).all()


def test_the_papers_arima_for_series_b_has_wider_intervals_that_cover_too_much(series_b):
    # Its likelihood has one term more than the paper's GMTD has.
    model = ARIMAForecaster((0, 1, 1), fit_intercept=False)
    assert 2 * model.clone().set_params(hold_back=2).fit(series_b).loglik_ == pytest.approx(
        -2494, abs=0.5
    )
    fitted = model.fit(series_b)
    table = coverage_table(fitted, coverage=LEVELS)
    assert_allclose(table["mean_squared_width"], [569.1, 346.2, 225.8, 148.9, 95.6], rtol=0.01)
    # Prices are whole numbers, so counts move in jumps, and the paper's are matched only roughly.
    assert_allclose(table["coverage"], [0.90, 0.84, 0.78, 0.73, 0.56], atol=0.035)
    errors = lfilter([1], [1, fitted.params_["ma.L1"]], np.diff(series_b))
    half_widths = norm.ppf(0.5 + np.array(LEVELS) / 2) * np.sqrt(fitted.params_["noise_var"])
    assert_allclose(table["coverage"], (abs(errors[:, None]) < half_widths).mean(axis=0))


@pytest.mark.parametrize("seed", range(5))
def test_series_d(series_d, seed):
    with pytest.warns(BoundaryWarning, match="floor binds .* 0.0399"):
        fitted = GMTDForecaster(random_walk=True, random_state=seed).fit(series_d)
    assert 2 * fitted.loglik_ == pytest.approx(4.0, abs=0.05)


def test_series_d_has_a_second_optimum_nearly_as_good_and_both_beat_ar1(series_d):
    model = GMTDForecaster(random_walk=True, n_init=1)
    likelihood = likelihood_of(model, series_d.to_numpy())
    runs = [run_from(likelihood, start, 1000) for start in random_starts(likelihood, 300)]
    optima = {round(2 * likelihood.loglik(run), 1) for run in runs}
    assert sorted(optima)[-2:] == [3.8, 4.0]
    # The paper's -134 for AR(1) lies between the exact likelihood and the conditional one.
    exact, conditional = (
        ARIMAForecaster().fit(series_d),
        RCAForecaster(covariance="none").fit(series_d),
    )
    assert conditional.loglik_ == pytest.approx(AutoReg(series_d, 1).fit().llf)
    assert 2 * exact.loglik_ < -134 < 2 * conditional.loglik_ < -130


def test_series_ds_printed_sigmas_are_variances(series_d):
    papers = walk(1.06, [0.63, 0.25, 0.12], np.sqrt([0.1195, 0.0014, 0.0989]))
    assert 2 * papers.loglik(series_d) == pytest.approx(-13.3, abs=0.05)


def test_wong_and_lis_mixture_for_series_b(series_b):
    fitted = MixtureARForecaster((1, 1, 0), fit_intercept=False, d=1).fit(series_b)
    assert fitted.loglik_ == pytest.approx(-1212.188, abs=5e-4)
    assert_allclose(fitted.process_.weights, [0.5439, 0.4176, 0.0385], atol=1e-4)
    assert_allclose(fitted.process_.coef[:, 0], [-0.3208, 0.6711, 0], atol=1e-4)

    def cost(v):
        process = SwitchingARProcess(
            [[v[0]], [v[1]], [0]], v[2:5] ** 2, weights=[*v[5:], 1 - v[5:].sum()]
        )
        return -forward_loglik(process, np.diff(series_b))

    # R's mixAR stops just short of the top in the widest sd, so its estimates take one Newton step.
    printed = np.array([-0.3208, 0.6711, 4.8227, 6.0082, 18.1716, 0.5439, 0.4176])
    top = printed - np.linalg.solve(
        approx_hess3(printed, cost), approx_fprime(printed, cost, centered=True)
    )
    assert -fitted.loglik_ < cost(printed) < -fitted.loglik_ + 1e-6
    assert_allclose(np.sqrt(fitted.process_.noise_var), top[2:5], atol=1e-5)


@pytest.mark.parametrize("center", [False, True])
def test_table_1(center):
    fits = [
        GMTDForecaster(center=center, n_init=20).fit(TABLE_1.simulate(200, seed)).process_
        for seed in range(100)
    ]
    found = np.array(
        [np.r_[p.weights, p.coef[TABLE_1.coef != 0], np.sqrt(p.noise_var)] for p in fits]
    )
    truth = np.r_[0.4, 0.3, 0.3, 0.9, -0.6, -0.7, 0.8, 1, 1, 5]
    sd = np.r_[0.05, 0.05, 0.05, 0.02, 0.02, 0.03, 0.04, 0.13, 0.16, 0.53]
    # The paper's 0.04 for lag 2 cannot be: least squares on that component's own 60 rows has this.
    sd[6] = 5 / np.sqrt(60 * 31.8076)
    assert (abs(found.mean(axis=0) - truth) < 0.1 + 3 * sd / 10).all()
    # The paper's standard deviations are rounded, and come from 100 runs too.
    assert_allclose(found.std(axis=0), sd, rtol=0.4, atol=0.005)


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


def full_gmtd(v):
    coef, weights = [[v[0], v[2]], [v[1], 0], [0, v[3]]], [*v[7:], 1 - v[7:].sum()]
    return SwitchingARProcess(coef, v[4:7], weights=weights)


def centred_gmtd(v):
    plain = full_gmtd(v[1:])
    return replace(plain, intercept=v[0] * (1 - plain.coef.sum(axis=1)))


def random_walk_gmtd(v):
    return walk(1 - v[0], [*v[4:], 1 - v[4:].sum()], np.sqrt(v[1:4]))


def markov_gmtd(v):
    return SwitchingARProcess(np.diag(v[:2]), v[2:4], [[1 - v[4], v[4]], [v[5], 1 - v[5]]])


def mixture_ar(v):
    return SwitchingARProcess([[0], [v[2]]], v[3:5], weights=[v[5], 1 - v[5]], intercept=v[:2])


@pytest.mark.parametrize(
    ("model", "build", "truth", "implied"),
    [
        (
            GMTDForecaster(center=False),
            full_gmtd,
            [0.9, -0.7, -0.6, 0.8, 1, 1, 25, 0.4, 0.3],
            {"weight[2]": [7, 8]},
        ),
        (
            GMTDForecaster(),
            centred_gmtd,
            [3, 0.9, -0.7, -0.6, 0.8, 1, 1, 25, 0.4, 0.3],
            {"weight[2]": [8, 9]},
        ),
        (
            GMTDForecaster(random_walk=True),
            random_walk_gmtd,
            [-0.9, 1, 0.3, 9, 0.3, 0.5],
            {"coef.L1[0]": [0], "weight[2]": [4, 5]},
        ),
        (
            GMTDForecaster(full_ar=False, center=False, markov=True),
            markov_gmtd,
            [0.9, -0.6, 1, 4, 0.05, 0.2],
            {"transition[0,0]": [4], "transition[1,1]": [5]},
        ),
        (MixtureARForecaster((0, 1)), mixture_ar, [2, -1, 0.6, 9, 1, 0.3], {"weight[1]": [5]}),
    ],
    ids=["full", "centred", "random walk", "markov", "mixture"],
)
def test_loglik_and_errors_are_those_of_scipys_densities(model, build, truth, implied):
    """``implied`` names the parameters that are 1 less the sum of some free ones."""
    y = simulate(build(np.array(truth)), 400, np.random.default_rng(0))
    fitted = model.clone().fit(y)
    free = fitted.params_.drop(list(implied))
    assert fitted.n_params_ == len(free)
    assert fitted.loglik_ == pytest.approx(forward_loglik(build(free.to_numpy()), y), rel=1e-12)
    cov = np.linalg.inv(-approx_hess3(free.to_numpy(), lambda v: forward_loglik(build(v), y)))
    assert_allclose(fitted.std_errors_[free.index], np.sqrt(np.diag(cov)), rtol=1e-3)
    for name, at in implied.items():
        assert fitted.std_errors_[name] ** 2 == pytest.approx(cov[at][:, at].sum(), rel=2e-3)


def test_component_probabilities_follow_bayes_rule():
    y = simulate(TABLE_1, 300, np.random.default_rng(0))
    fitted = GMTDForecaster().fit(y)
    joint = component_densities(fitted.process_, y) * fitted.process_.weights
    for kind in "filtered", "smoothed":
        assert_allclose(
            fitted.regime_probabilities(kind)[2:], joint / joint.sum(axis=1)[:, None], atol=1e-12
        )
    assert_allclose(
        fitted.regime_probabilities("predicted") - fitted.process_.weights, 0, atol=1e-12
    )
    assert fitted.most_likely_regimes()[2:].tolist() == joint.argmax(axis=1).tolist()


@pytest.mark.parametrize(
    "model", [GMTDForecaster(), GMTDForecaster(markov=True), MixtureARForecaster((2, 2, 2))]
)
def test_components_come_in_the_same_order_from_any_seed(model):
    y = simulate(TABLE_1, 1000, np.random.default_rng(0))
    first, *others = (model.clone().set_params(random_state=seed).fit(y) for seed in range(4))
    for other in others:
        assert_allclose(other.params_, first.params_, atol=1e-3)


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
    errors = hidden.std_errors_.filter(like="transition")
    assert (abs(hidden.params_[errors.index] - process.transition.ravel()) < 4 * errors).all()
    assert errors.max() < 0.05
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


def test_a_few_outliers_in_a_long_series_get_their_own_component():
    """The search begins on an excerpt, which must not miss them."""
    y = SwitchingARProcess([[0.6]], 1.0).simulate(40_000, random_state=0)
    rows = np.random.default_rng(0).choice(y.size, 12, replace=False)
    y[rows] = np.resize([300.0, -200.0, 100.0], 12)
    forecaster = GMTDForecaster(1, full_ar=False, outliers=True).fit(pd.Series(y))
    assert (forecaster.regime_probabilities()[1].iloc[rows] > 0.99).all()
    assert forecaster.params_["coef.L1[0]"] == pytest.approx(0.6, abs=0.02)
    assert forecaster.params_["noise_var[0]"] == pytest.approx(1, abs=0.03)

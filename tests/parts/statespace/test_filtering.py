"""The generic filter, against dense Gaussian conditioning and every path of regimes."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.stats import multivariate_normal, norm

from skrca.parts.noise import Noise
from skrca.parts.statespace.filtering import initial_state, run_filter, state_from_lags
from skrca.parts.statespace.form import integrate, make_state_space

ADVANCE, GAIN = np.array([[0.5, 1.0], [-0.2, 0.0]]), np.array([0.9, 0.1])
HIDDEN = ADVANCE, GAIN, np.array([[1.5, 0.3], [0.3, 0.4]])
LINEAR = {
    "lags": make_state_space([0.5, -0.3], 0.2, 1.3),
    "hidden": make_state_space([1.0, 0.0], 0.2, 1.3, hidden=HIDDEN),
    "both": make_state_space([0.4, -0.2, 1.0, 0.1], 0.2, 1.3, hidden=HIDDEN),
    "exog": make_state_space([0.4, 1.0, 0.1], 0.2, 1.3, hidden=HIDDEN, exog_coef=[0.7]),
}


def dense(system, lags, exog, extra_var=0.0):
    """Mean and covariance of the values, each tracked as an affine function of unit normals."""
    n, n_hidden = len(exog), system.mean.hidden_gain.size
    basis = np.eye(1 + n_hidden + 2 * n)
    past = [value * basis[0] for value in lags[::-1]]
    hidden = np.linalg.cholesky(system.mean.hidden_cov) @ basis[1 : 1 + n_hidden]
    for t, sd in enumerate(np.sqrt(np.broadcast_to(extra_var, n))):
        noise = np.sqrt(system.variance.noise_var[0]) * basis[1 + n_hidden + t]
        shift = system.mean.intercept[0] + system.mean.exog_coef[0] @ exog[t]
        state = np.array([*past[: len(lags)], *hidden])
        past.insert(0, shift * basis[0] + system.mean.coef[0] @ state + noise + sd * basis[t - n])
        hidden = system.mean.hidden_transition @ hidden + np.outer(system.mean.hidden_gain, noise)
    values = np.array(past[:n][::-1])
    return values[:, 0], values[:, 1:] @ values[:, 1:].T


def assert_is_conditioning(result, values, mean, cov):
    seen = np.flatnonzero(~np.isnan(values))
    law = multivariate_normal(mean[seen], cov[np.ix_(seen, seen)])
    assert result.loglik == pytest.approx(law.logpdf(values[seen]), rel=1e-7)
    for t in range(values.size):
        given = seen[seen < t]
        weights = np.linalg.solve(cov[np.ix_(given, given)], cov[given, t])
        expected = mean[t] + weights @ (values - mean)[given], cov[t, t] - weights @ cov[given, t]
        own = result.output.means[t, 0], result.output.variances[t, 0]
        assert_allclose(own, expected, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("missing", [[], [0, 5, 6, 8, 50, 57, 58, 59]])
@pytest.mark.parametrize("polynomial", [[1], [1, -1], [1, -1, 0, -1, 1]], ids=str)
@pytest.mark.parametrize("kind", LINEAR)
def test_linear_models_are_filtered_exactly(kind, polynomial, missing):
    system, rng = integrate(LINEAR[kind], np.array(polynomial, float)), np.random.default_rng(0)
    lags, values = rng.normal(size=system.mean.needed.size), rng.normal(size=60)
    exog = rng.normal(size=(60, system.mean.exog_coef.shape[1]))
    values[missing] = np.nan
    result = run_filter(system, state_from_lags(system, lags), values, exog, exact_gaps=True)
    assert_is_conditioning(result, values, *dense(system, lags, exog))


def test_random_coefficients_add_variance_that_the_hidden_terms_do_not_take_in():
    system = make_state_space([0.4, 1.0, 0.1], 0.2, 1.3, hidden=HIDDEN, loadings=[0.5, 0, 0])
    values = np.random.default_rng(0).normal(size=21)
    result = run_filter(system, state_from_lags(system, values[:1]), values[1:])
    law = dense(system, values[:1], np.empty((20, 0)), extra_var=0.25 * values[:-1] ** 2)
    assert_is_conditioning(result, values[1:], *law)


def test_forecast_variances_of_a_random_coefficient():
    system = make_state_space([0.5], 0.0, 1.0, loadings=[0.6])
    output = run_filter(system, state_from_lags(system, np.array([2.0])), np.full(4, np.nan)).output
    squares = [4.0]
    for _ in range(4):
        squares.append((0.25 + 0.36) * squares[-1] + 1)
    assert_allclose(output.variances[:, 0], squares[1:] - (2 * 0.5 ** np.arange(1, 5)) ** 2)


@pytest.mark.parametrize("kind", ["hidden", "both"])
def test_pieces_give_what_one_run_does(kind):
    system, values = LINEAR[kind], np.random.default_rng(0).normal(size=90)
    values[[3, 70]] = np.nan
    state = state_from_lags(system, np.ones(system.mean.needed.size))
    whole, loglik = run_filter(system, state, values, exact_gaps=True), 0.0
    for piece in np.split(values, 30):
        state, gained, _ = run_filter(system, state, piece, exact_gaps=True, record=False)
        loglik += gained
    assert loglik == pytest.approx(whole.loglik)
    assert_allclose(state.mean, whole.state.mean)


def test_terms_that_lack_a_lag_or_are_held_back_are_left_out():
    values = np.random.default_rng(0).normal(size=12)
    values[7] = np.nan
    result = run_filter(LINEAR["lags"], initial_state(LINEAR["lags"]), values, first_informative=4)
    rows = np.array([4, 5, 6, 10, 11])
    law = norm(0.2 + 0.5 * values[rows - 1] - 0.3 * values[rows - 2], np.sqrt(1.3))
    assert np.flatnonzero(result.output.informative).tolist() == rows.tolist()
    assert result.loglik == pytest.approx(law.logpdf(values[rows]).sum())


def test_an_unknown_regressor_adds_its_variance():
    system = make_state_space(np.empty((1, 0)), 1.0, 2.0, exog_coef=[3.0])
    exog, moments = np.array([[np.nan]]), np.array([[0.5], [4.0]])
    result = run_filter(system, initial_state(system), np.ones(1), exog, exog_moments=moments)
    assert (result.output.means.item(), result.output.variances.item(), result.loglik) == (
        2.5,
        38,
        0,
    )


def test_regimes_agree_with_every_path_enumerated():
    coef, noise_var = np.array([0.2, 0.9]), np.array([0.5, 2.0])
    transition, initial = np.array([[0.9, 0.1], [0.3, 0.7]]), np.array([0.75, 0.25])
    chain = [[0, 1], [0, 1]], transition, initial
    system = make_state_space(coef[:, None], [0.0, 0.0], noise_var, chain=chain)
    values = np.random.default_rng(0).normal(size=6)
    paths = np.array(list(product([0, 1], repeat=8)))
    weights = initial[paths[:, 0]] * transition[paths[:, :-1], paths[:, 1:]].prod(axis=1)
    laws = norm(coef[paths[:, :5]] * values[:-1], np.sqrt(noise_var[paths[:, :5]]))
    weights *= laws.pdf(values[1:]).prod(axis=1)
    mean, variance = values[-1], 0.0
    for regime in paths[:, 5:].T:
        mean, variance = coef[regime] * mean, coef[regime] ** 2 * variance + noise_var[regime]

    state = state_from_lags(system, values[:1])
    _, loglik, output = run_filter(system, state, np.r_[values[1:], [np.nan] * 3])
    assert loglik == pytest.approx(np.log(weights.sum()))
    weights /= weights.sum()
    assert output.filtered[4, 1] == pytest.approx(weights @ paths[:, 4])
    assert output.predicted[-1] @ output.means[-1] == pytest.approx(weights @ mean)
    second_moment = output.predicted[-1] @ (output.variances[-1] + output.means[-1] ** 2)
    assert second_moment == pytest.approx(weights @ (variance + mean**2))


def test_student_noise_has_the_t_likelihood_in_every_regime():
    chain = [[0, 1], [0, 1]], [[0.7, 0.3], [0.7, 0.3]], [0.7, 0.3]
    system = make_state_space(
        [[0.5], [-0.2]], [0.0, 1.0], [1.0, 4.0], chain=chain, noise=Noise(5.0)
    )
    y = np.array([0.3, -2.0, 40.0, 1.0])
    means, scales = np.outer(y[:-1], [0.5, -0.2]) + np.arange(2), np.sqrt(np.array([1, 4]) * 3 / 5)
    expected = np.log(stats.t.pdf(y[1:, None], 5, means, scales) @ [0.7, 0.3]).sum()
    found = run_filter(system, state_from_lags(system, y[:1]), y[1:]).loglik
    assert found == pytest.approx(expected, rel=1e-13)

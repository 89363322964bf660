import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm
from sklearn.exceptions import ConvergenceWarning
from statsmodels.tsa.ar_model import AutoReg

from skrca import RCAForecaster, RCAProcess, RCDRForecaster
from skrca.exceptions import BoundaryWarning
from tests.rca import oracle

SECOND_ORDER = RCAProcess([0.5, -0.2], [[0.2, 0.05], [0.05, 0.1]], 2.0, intercept=1.0)


def second_order(params):
    """The process of RCA(2)'s parameters, with or without the covariance."""
    shared = params[6] if len(params) > 6 else 0.0
    return RCAProcess(params[1:3], [[params[4], shared], [shared, params[5]]], params[3], params[0])


def with_errors(params):
    return RCAProcess(params[1:2], [[params[3]]], params[2], params[0], params[4:])


@pytest.mark.parametrize("method", ["ml", "ls", "wls"])
@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize(("order", "hold_back"), [(2, None), ((1, 4), 7)])
def test_fixed_coefficients_equal_autoreg(method, intercept, order, hold_back):
    y = pd.Series(oracle.simulate(SECOND_ORDER, 200))
    settings = {"method": method, "fit_intercept": intercept, "hold_back": hold_back}
    ours = RCAForecaster(order, covariance="none", **settings).fit(y)
    model = AutoReg(y, order, trend="c" if intercept else "n", hold_back=hold_back)
    peer, robust = model.fit(), model.fit(cov_type="HC0")
    assert_allclose(ours.params_, [*peer.params, peer.sigma2])
    assert_allclose([ours.loglik_, ours.aic_, ours.bic_], [peer.llf, peer.aic, peer.bic])
    assert_allclose(ours.std_errors_[:-1], robust.bse, rtol=1e-6)
    forecast = peer.get_prediction(200, 205)
    assert_allclose(ours.predict_interval(range(1, 7), coverage=0.9), forecast.conf_int(0.1))


def test_fixed_coefficients_with_an_input_equal_autoreg():
    X = pd.DataFrame(np.random.default_rng(1).normal(size=(200, 2)), columns=["a", "b"])
    y = oracle.simulate(SECOND_ORDER, 200) + X["a"]
    ours = RCDRForecaster(2, exog_lags=(0, 2), covariance="none").fit(y, X)
    lagged = np.column_stack([X[name].shift(lag, fill_value=0) for name in X for lag in (0, 2)])
    peer = AutoReg(y, 2, exog=lagged).fit()
    assert list(ours.params_.index[3:7]) == ["exog.a.L0", "exog.a.L2", "exog.b.L0", "exog.b.L2"]
    assert_allclose(ours.params_, [*peer.params, peer.sigma2])


@pytest.mark.parametrize("covariance", ["diagonal", "full"])
def test_the_estimate_is_a_peak_with_the_sandwich_of_its_scores(covariance):
    y = oracle.simulate(SECOND_ORDER, 600, noise=oracle.student(6))
    fit = RCAForecaster(2, covariance=covariance).fit(y)
    params = fit.params_.to_numpy()

    def scores(point):
        return oracle.derivatives(lambda p: oracle.log_densities(y, second_order(p)), point)

    hessian = oracle.derivatives(lambda point: scores(point).sum(axis=1), params, 1e-4)
    influence = np.linalg.solve(hessian, scores(params))
    assert fit.process_ == second_order(params)
    assert fit.loglik_ == pytest.approx(oracle.loglik(y, fit.process_), rel=1e-10)
    assert np.linalg.eigvalsh(hessian).max() < 0
    assert_allclose(influence.sum(axis=1), 0, atol=1e-5)
    assert_allclose(fit.std_errors_, np.linalg.norm(influence, axis=1), rtol=1e-4)


@pytest.mark.parametrize("error_coef", [(0.5,), (0.5, -0.3)])
def test_the_estimate_with_errors_is_a_peak_with_the_sandwich_of_its_scores(error_coef):
    y = oracle.simulate(with_errors(np.r_[1.0, -0.2, 2.0, 0.4, error_coef]), 100)
    fit = RCAForecaster(error_order=len(error_coef)).fit(y)
    params = fit.params_.to_numpy()

    def scores(point):
        return oracle.derivatives(lambda p: oracle.log_densities(y, with_errors(p)), point)

    hessian = oracle.derivatives(lambda point: scores(point).sum(axis=1), params, 1e-4)
    influence = np.linalg.solve(hessian, scores(params))
    assert fit.loglik_ == pytest.approx(oracle.loglik(y, with_errors(params)), rel=1e-10)
    assert np.linalg.eigvalsh(hessian).max() < 0
    assert_allclose(influence.sum(axis=1), 0, atol=1e-4)
    assert_allclose(fit.std_errors_, np.linalg.norm(influence, axis=1), rtol=1e-3)


def penalty(coef, coef_var):
    """That of the prior against explosive models, for up to 100 rows."""
    return 2.5 * np.log1p((np.maximum(oracle.log_growth(coef, coef_var) - np.log(4), 0) / 0.8) ** 2)


def test_no_point_of_a_grid_beats_the_fit_under_heavy_tails():
    """Noise or coefficient can each take the blame for an outlier, so there are several peaks."""
    process, ratios = RCAProcess([0.3], [[0.1]], 1.0), np.r_[0, np.geomspace(1e-7, 1e4, 400)]
    series = oracle.simulate(process, 80, 60, noise=lambda rng, shape: rng.standard_t(1.5, shape))
    n_with_two_peaks = 0
    for y in series:
        target, lag = y[1:], y[:-1]
        weights = 1 / (1 + np.outer(ratios, lag**2))
        coef = weights @ (lag * target) / (weights @ lag**2)
        residuals = target - np.outer(coef, lag)
        noise_var = (weights * residuals**2).mean(axis=1)
        variances = noise_var[:, None] / weights
        profile = norm.logpdf(residuals, scale=np.sqrt(variances)).sum(axis=1)
        rising = np.r_[True, np.diff(profile) > 0, False]
        n_with_two_peaks += (rising[:-1] & ~rising[1:]).sum() > 1
        fit = RCAForecaster(fit_intercept=False).fit(y)
        found = fit.loglik_ - penalty(*fit.params_[["coef.L1", "coef_var.L1"]])
        assert found > (profile - penalty(coef, ratios * noise_var)).max() - 1e-7
    assert n_with_two_peaks >= 5


@pytest.mark.parametrize("settings", [{}, {"error_order": 1}, {"order": 2, "covariance": "full"}])
def test_a_variance_of_zero_is_reached_and_has_no_standard_error(settings):
    y = np.random.default_rng(0).normal(size=400)
    for t in range(2, y.size):  # quieter after large values: the opposite of RCA
        y[t] = 0.5 * y[t - 1] + y[t] / np.sqrt(0.3 + y[t - 2 : t] @ y[t - 2 : t])
    fit = RCAForecaster(**settings).fit(y)
    plain = RCAForecaster(**settings | {"covariance": "none"}).fit(y)
    assert not fit.process_.coef_cov.any()
    assert fit.loglik_ == pytest.approx(plain.loglik_, abs=1e-6)
    assert fit.std_errors_.filter(regex="coef_(var|cov)").isna().all()
    assert_allclose(fit.std_errors_.dropna(), plain.std_errors_, rtol=1e-2)


def test_a_collapsed_fit_loses_to_any_other():
    """Zeros that follow zeros can be fitted exactly, with a likelihood that has no bound."""
    y = np.r_[oracle.simulate(RCAProcess([0.5], [[0.1]], 1.0), 100), np.zeros(6)]
    fit = RCAForecaster(fit_intercept=False).fit(y)
    assert fit.params_["noise_var"] > 0.3
    assert oracle.loglik(y, RCAProcess([0.5], [[100.0]], 1e-200)) > fit.loglik_


def test_a_full_covariance_can_be_singular():
    process = RCAProcess([0.3, 0.1], [[0.15, -0.15], [-0.15, 0.15]], 1.0)
    n_singular = 0
    for y in oracle.simulate(process, 300, 6):
        fit = RCAForecaster(2, covariance="full", fit_intercept=False).fit(y)

        def loglik(point, y=y):
            root = np.array([[point[3], 0], [point[4], point[5]]])
            return oracle.loglik(y, RCAProcess(point[:2], root @ root.T, np.exp(point[2])))

        assert fit.loglik_ == pytest.approx(
            oracle.maximum(loglik, [0.3, 0.1, 0, 0.4, -0.4, 0.1]), abs=1e-5
        )
        n_singular += np.linalg.eigvalsh(fit.process_.coef_cov)[0] < 1e-12
    assert n_singular


@pytest.mark.parametrize("roots", [(0.9, 0.3), (0.3, 0.9), (0.4, -0.8)])
def test_with_fixed_coefficients_the_lags_get_the_most_persistent_root(roots):
    process = RCAProcess(roots[:1], [[0.0]], 1.0, error_coef=roots[1:])
    for y in oracle.simulate(process, 1000, 2):
        fit = RCAForecaster(error_order=1, covariance="none").fit(y)
        expected = sorted(AutoReg(y, 2).fit().roots.real ** -1, key=abs, reverse=True)
        assert_allclose(fit.params_[["coef.L1", "error_coef.L1"]], expected, atol=0.01)


@pytest.mark.parametrize(("variance", "expected"), [(0.0, [0.8, 0.2]), (0.3, [0.2, 0.8])])
def test_random_coefficients_can_give_the_errors_the_most_persistent_root(variance, expected):
    y = oracle.simulate(RCAProcess([0.2], [[variance]], 1.0, error_coef=[0.8]), 3000)
    fit = RCAForecaster(error_order=1).fit(y)
    assert_allclose(fit.params_[["coef.L1", "error_coef.L1"]], expected, atol=0.1)


def test_errors_at_the_edge_of_stationarity_are_reported():
    y = np.random.default_rng(0).normal(size=500).cumsum().cumsum()
    with pytest.warns(BoundaryWarning, match="edge of stationarity"):
        fit = RCAForecaster(0, error_order=1).fit(y)
    assert np.isnan(fit.std_errors_["error_coef.L1"])


@pytest.mark.parametrize("settings", [{}, {"covariance": "full"}, {"error_order": 1}])
def test_the_iteration_limit_is_reported(settings):
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        fit = RCAForecaster(2, max_iter=1, **settings).fit(oracle.simulate(SECOND_ORDER, 300))
    assert (fit.converged_, fit.n_iter_) == (False, 1)


def test_rcdr_without_an_input_is_rca():
    y = oracle.simulate(SECOND_ORDER, 200)
    assert RCDRForecaster(2).fit(y).process_ == RCAForecaster(2).fit(y).process_

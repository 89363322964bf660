"""Student's t and skew t noise."""

import pickle

import numpy as np
import pandas as pd
import pytest
from arch.univariate import ARX, SkewStudent, StudentsT
from numpy.testing import assert_allclose
from scipy import stats
from scipy.linalg import solve_triangular
from scipy.signal import lfilter

from skrca import ARIMAForecaster, ARMAProcess
from skrca.exceptions import BoundaryWarning
from tests.arima import oracle


def skewed_arma(n, ar, ma, dof=5.0, skew=-0.3):
    noise = SkewStudent().ppf(np.random.default_rng(0).random(n + 200), [dof, skew])
    return lfilter(np.r_[1, ma], np.r_[1, -np.asarray(ar)], noise)[200:]


@pytest.mark.parametrize(("noise", "distribution"), [("t", StudentsT), ("skew_t", SkewStudent)])
def test_css_agrees_with_arch(noise, distribution):
    y = 3 + 2 * skewed_arma(800, [0.5, -0.2], [])
    fitted = ARIMAForecaster((2, 0, 0), method="css", noise=noise).fit(y)
    model = ARX(y, lags=2, distribution=distribution(), rescale=False)
    peer = model.fit(disp="off", cov_type="classic", tol=1e-12)
    assert fitted.loglik_ == pytest.approx(model.fix(fitted.params_.to_numpy()).loglikelihood)
    assert fitted.loglik_ == pytest.approx(peer.loglikelihood, abs=1e-5)
    assert_allclose(fitted.params_, peer.params, rtol=1e-3)
    assert_allclose(fitted.std_errors_, peer.std_err, rtol=1e-2)
    forecast, levels = peer.forecast(horizon=1), np.array([0.01, 0.5, 0.9])
    scores = model.distribution.ppf(levels, peer.params.to_numpy()[4:])
    expected = forecast.mean.iloc[-1, 0] + np.sqrt(forecast.variance.iloc[-1, 0]) * scores
    assert_allclose(fitted.predict_quantiles(1, alpha=list(levels)).iloc[0], expected, atol=2e-3)


@pytest.mark.parametrize("missing", [[], [1, 30, 31, 90]])
def test_the_likelihood_is_the_density_of_the_standardised_innovations(missing):
    y = 3 + skewed_arma(120, [0.6], [0.5])
    y[missing] = np.nan
    fitted = ARIMAForecaster((1, 0, 1), noise="skew_t").fit(y)
    dense = oracle.Dense(y, fitted.process_)
    root = np.linalg.cholesky(dense.cov[np.ix_(dense.rows, dense.rows)])
    scores = solve_triangular(root, (y - dense.mean)[dense.rows], lower=True)
    shape = fitted.params_[["dof", "skew"]].to_numpy()
    expected = SkewStudent().loglikelihood(shape, scores * np.diag(root), np.diag(root) ** 2)
    assert fitted.loglik_ == pytest.approx(expected, abs=1e-7)
    assert fitted.process_.loglik(y) == pytest.approx(expected, abs=1e-7)


def test_a_fit_recovers_the_parameters():
    X = pd.DataFrame({"x": np.random.default_rng(1).normal(size=5_000)})
    y = 2 * X["x"] + (0.5 + skewed_arma(5_000, [0.6], [0.3])).cumsum()
    fitted = ARIMAForecaster((1, 1, 1), noise="skew_t").fit(y, X)
    names = ["intercept", "ar.L1", "ma.L1", "exog.x", "noise_var", "dof", "skew"]
    assert fitted.params_.index.tolist() == names
    assert (abs(fitted.params_ - [0.2, 0.6, 0.3, 2, 1, 5, -0.3]) < 4 * fitted.std_errors_).all()
    normal = ARIMAForecaster((1, 1, 1)).fit(y, X)
    assert fitted.std_errors_["exog.x"] < normal.std_errors_["exog.x"]


def test_the_process_simulates_its_noise():
    process = ARMAProcess(ar=[0.5], noise_var=4, dof=6, skew=0.4)
    y = pickle.loads(pickle.dumps(process)).simulate(20_000, random_state=0)
    ranks = SkewStudent().cdf((y[1:] - 0.5 * y[:-1]) / 2, [6, 0.4])
    assert stats.kstest(ranks, "uniform").pvalue > 1e-3


def test_later_steps_have_the_quantiles_of_sums_of_the_noise():
    fixed = {"intercept": 0.0, "noise_var": 1.0, "dof": 4.0, "skew": 0.5}
    fitted = ARIMAForecaster((0, 1, 0), noise="skew_t", fixed=fixed, n_paths=100_000)
    fitted.fit(np.zeros(5))
    sums = skewed_arma(600_000, [], [], 4.0, 0.5).reshape(3, -1).sum(axis=0)
    levels = [0.05, 0.5, 0.95]
    found = fitted.predict_quantiles([3], alpha=levels).iloc[0]
    assert_allclose(found, np.quantile(sums, levels), atol=0.05)
    assert fitted.predict_var([3]).iloc[0, 0] == pytest.approx(3)


@pytest.mark.parametrize("slope", [0.0, 1.0])
def test_a_series_with_no_noise_goes_on(slope):
    with pytest.warns(BoundaryWarning, match="floor"):
        fitted = ARIMAForecaster(noise="t").fit(3 + slope * np.arange(60))
    assert_allclose(fitted.predict([1, 2])[:, 0], 3 + slope * np.array([60, 61]), rtol=1e-6)

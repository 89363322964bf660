import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import solve_toeplitz
from scipy.optimize import least_squares
from scipy.signal import lfilter
from statsmodels.tools.numdiff import approx_fprime, approx_hess3
from statsmodels.tsa.stattools import acovf

from skrca import ARMAProcess, _core
from skrca.arima.polynomials import Orders
from skrca.base.forecast import Forecast
from skrca.base.model import Model
from skrca.inputs.design import Data
from skrca.parts.parameters import Parameters
from tests.arima import oracle
from tests.arima.support import arima

GAPS = {
    "none": (),
    "inside": (20, 21, 23, 40, 44, 48, 70),
    "among the first": (1, 3, 7, 30),
    "at both ends": (0, 1, 50, 98, 99),
    "every third": range(2, 100, 3),
}
DIFFERENCES = [{}, {"d": 1}, {"d": 2}, {"D": 1, "sp": 4}, {"d": 1, "D": 1, "sp": 4}]


def fit(y, p, q, d=0, **settings):
    return arima((p, d, q), **settings).fit(Data.of(y))


@pytest.mark.parametrize("gaps", GAPS)
@pytest.mark.parametrize("differences", DIFFERENCES, ids=str)
def test_likelihood_and_forecasts_are_the_dense_gaussian_ones(differences, gaps):
    polynomial = oracle.differencing(**differences)
    errors = oracle.simulate(100, [0.5, -0.3], [0.4], polynomial=polynomial, missing=GAPS[gaps])
    x = np.random.default_rng(1).normal(size=(105, 1))
    data = Data(50 + 2 * x[:100, 0] + errors, x[:100], ("x",))
    seasonal = {name: value for name, value in differences.items() if name != "d"}
    family = arima((2, differences.get("d", 0), 1), **seasonal)
    estimate = family.fit(data)

    effect = estimate.params["exog.x"] * x[:, 0]
    dense = oracle.Dense(np.r_[data.values, [np.nan] * 5] - effect, estimate.process, polynomial)
    assert estimate.n_obs == dense.rows.size
    assert estimate.loglik == pytest.approx(dense.loglik(), abs=1e-5)
    model = Model(family, estimate, data)
    mean, cov = dense.forecast(np.arange(100, 105))
    future = Data.future(x[100:])
    forecast = Forecast(model, model.reach(data), np.arange(1, 6), future, None)
    assert_allclose(forecast.points(), mean + effect[100:], atol=1e-5)
    assert_allclose(forecast.covariance(), cov, rtol=1e-5)
    in_sample = model.in_sample().log_density(data.values)
    assert in_sample[dense.rows].sum() == pytest.approx(dense.loglik(), abs=1e-4)


@pytest.mark.parametrize("missing", [(), (0, 4, 30)])
@pytest.mark.parametrize("d", [0, 1])
def test_held_back_rows_only_condition_the_likelihood(d, missing):
    polynomial = oracle.differencing(d)
    y = oracle.simulate(80, [0.6], [0.5], polynomial=polynomial, missing=missing)
    estimate, first = fit(y, 1, 1, d, hold_back=7), 7 + (0 in missing)
    assert estimate.n_obs == np.isfinite(y[first:]).sum()
    assert estimate.loglik == pytest.approx(
        oracle.Dense(y, estimate.process, polynomial).loglik(first)
    )


@pytest.mark.parametrize(
    ("method", "noise"), [("ml", "normal"), ("css", "normal"), ("ml", "skew_t"), ("css", "t")]
)
@pytest.mark.parametrize(
    ("p", "q", "P", "Q"),
    [
        (3, 2, 0, 0),
        (1, 3, 0, 0),
        (2, 0, 0, 0),
        (0, 1, 0, 0),
        (3, 1, 2, 1),
        ((1, 3), (2, 5), 0, (2,)),
    ],
)
@pytest.mark.parametrize("missing", [(), (8, 20, 21, 23, 100)])
@pytest.mark.parametrize("d", [0, 1])
def test_the_gradient_is_the_numerical_one(d, missing, p, q, P, Q, method, noise):
    rng = np.random.default_rng(0)
    data = Data(oracle.simulate(150, missing=missing), rng.normal(size=(150, 1)), ("x",))
    settings = {"P": P, "D": d, "Q": Q, "sp": 3, "hold_back": 14 if d else None}
    likelihood = arima((p, d, q), method=method, noise=noise, **settings).likelihood(data)
    shape = {"noise_var": 0.8, "dof": 5.0, "skew": 0.3}
    point = np.array([shape.get(name, 0.3 * rng.normal()) for name in likelihood.parameters.names])
    kernel = likelihood.kernel()
    value, gradient = kernel.loglik(point)
    assert np.isfinite(value)
    numerical = approx_fprime(point, lambda at: kernel.loglik(at)[0], 1e-6, centered=True)
    assert_allclose(gradient, np.ravel(numerical), atol=1e-5)


@pytest.mark.parametrize(("d", "missing"), [(0, ()), (1, (10, 11, 40))])
def test_estimates_are_a_maximum_whose_curvature_gives_the_errors(d, missing):
    polynomial, x = oracle.differencing(d), np.random.default_rng(1).normal(size=(90, 1))
    y = 3 + x[:, 0] + oracle.simulate(90, [0.6], [0.3], polynomial=polynomial, missing=missing)
    family, data = arima((1, d, 1)), Data(y, x, ("x",))
    estimate = family.fit(data)

    def loglik(params):
        intercept, ar, ma, slope, noise_var = params
        process = ARMAProcess([ar], [ma], noise_var, intercept)
        return oracle.Dense(y - slope * x[:, 0], process, polynomial).loglik()

    params = np.array(list(estimate.params.values()))
    assert_allclose(approx_fprime(params, loglik, 1e-5, centered=True), 0, atol=1e-3)
    expected = np.sqrt(np.diag(np.linalg.inv(-approx_hess3(params, loglik, 1e-3))))
    assert_allclose(family.estimate_covariance(estimate, data).std_errors, expected, rtol=1e-3)


def test_css_minimises_the_conditional_sum_of_squares():
    y = 4 + oracle.simulate(200, [0.5, -0.3], [0.4])

    def residuals(params):
        intercept, first, second, ma = params
        return lfilter([1], [1, ma], y[2:] - intercept - first * y[1:-1] - second * y[:-2])

    peer = least_squares(residuals, np.zeros(4), xtol=1e-14, ftol=1e-14)
    estimate, noise_var = fit(y, 2, 1, method="css"), np.mean(peer.fun**2)
    assert_allclose(list(estimate.params.values()), [*peer.x, noise_var], atol=1e-5)
    assert estimate.loglik == pytest.approx(-99 * (np.log(2 * np.pi * noise_var) + 1))


def test_yule_walker_matches_the_sample_moments_and_reports_the_exact_likelihood():
    y = 4 + oracle.simulate(150, [0.5, -0.3])
    estimate = fit(y, 3, 0, method="yule_walker")
    covariances = acovf(y, nlag=3)
    ar = solve_toeplitz(covariances[:3], covariances[1:])
    noise_var = covariances[0] - ar @ covariances[1:]
    assert_allclose(list(estimate.params.values()), [y.mean() * (1 - ar.sum()), *ar, noise_var])
    assert estimate.loglik == pytest.approx(oracle.Dense(y, estimate.process).loglik())


@pytest.mark.parametrize("method", ["css", "yule_walker"])
def test_the_other_methods_are_consistent_across_gaps(method):
    missing = np.random.default_rng(1).choice(20_000, 2_000, replace=False)
    y = oracle.simulate(20_000, [0.6], polynomial=[1, -1], missing=missing)
    estimate = fit(y, 1, 0, d=1, method=method)
    assert_allclose(list(estimate.params.values()), [0, 0.6, 1], atol=0.04)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(
    ("ar", "ma"),
    [((), ()), ((0.8,), (-0.78,)), ((0.999,), (0.3,)), ((0.2,), (-0.999,)), ((-0.999,), (0.999,))],
    ids=["white", "cancelling", "ar near 1", "ma near 1", "both near -1"],
)
def test_hard_cases_do_at_least_as_well_as_the_truth(ar, ma, seed):
    y = oracle.simulate(300, ar, ma, seed=seed)
    estimate = fit(y, 1, 1)
    process = estimate.process
    assert estimate.converged
    assert process.is_stationary()
    assert process.is_invertible()
    assert 0 <= estimate.loglik - ARMAProcess(ar, ma).loglik(y) < 15
    assert process.noise_var == pytest.approx(1, abs=0.3)


def test_a_root_on_the_circle_has_no_standard_error_and_is_remarked_on():
    family, data = arima((1, 2, 1)), Data.of(oracle.simulate(200))
    estimate = family.fit(data)
    assert estimate.params["ma.L1"] == pytest.approx(-1, abs=1e-4)
    assert np.isnan(family.estimate_covariance(estimate, data).std_errors).tolist() == [
        False,
        False,
        True,
        False,
    ]
    assert "differenced once too often" in family.describe(estimate).remarks


def test_a_unit_root_leaves_sensible_forecasts_of_held_back_rows():
    family, data = (
        arima(hold_back=3),
        Data.of(1.05 ** np.arange(99) + oracle.simulate(99)),
    )
    model = Model(family, family.fit(data), data)
    assert "another difference" in family.describe(model.estimate).remarks
    assert np.abs(model.in_sample().mean()).max() < 130


def test_a_long_series_gets_every_start_if_the_first_leaves_structure():
    y = oracle.simulate(1000, [0, 0, 0, 0.8])
    assert fit(y, 2, 2).loglik == pytest.approx(fit(y, 2, 2, n_init=12).loglik)


def test_whiteness_is_judged_at_about_one_percent():
    def stops_early(y):
        sample, orders = arima().likelihood(Data.of(y)).sample, Orders(0, 1).factors.for_kernel
        *_, rivals = _core.arima_fit(sample, orders, np.empty(0), (0, (500, 1e-8)))
        return not rivals.size

    assert sum(not stops_early(oracle.simulate(500, seed=seed)) for seed in range(500)) < 15
    assert not stops_early(oracle.simulate(500, [0, 0.4]))


def test_a_refit_begins_at_the_earlier_estimates():
    data = Data.of(oracle.simulate(200, [0.5, -0.3], [0.4, 0.2]))
    best, hurried = arima((2, 0, 2)).fit(data), arima((2, 0, 2), n_init=1, max_iter=1)
    assert hurried.fit(data).loglik < best.loglik - 1e-3
    assert hurried.fit(data, best).loglik == pytest.approx(best.loglik)


def test_angles_are_those_of_the_partial_autocorrelations():
    expected = [0.5 / 1.3, -0.3, -0.4]
    angles = (
        Parameters(Orders(2, 1).factors.blocks).coordinates().to_point(np.array([0.5, -0.3, 0.4]))
    )
    assert_allclose(np.sin(angles), expected, rtol=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_a_last_coefficient_fixed_at_zero_gives_the_smaller_model(seed):
    y = oracle.simulate(150, [0.5], [0.3], seed=seed)
    assert fit(y, 2, 1, fixed={"ar.L2": 0.0}).loglik == pytest.approx(fit(y, 1, 1).loglik, abs=1e-5)

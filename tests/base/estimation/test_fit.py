"""The shared fit, on a likelihood that is written in Python and has closed forms."""

import gc
import weakref

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import optimize, stats

from skrca import RCAProcess
from skrca.base.estimation.fit import fit
from skrca.base.estimation.inference import likelihood_covariance
from skrca.base.estimation.likelihood import LagLikelihood
from skrca.base.estimation.options import FitOptions
from skrca.inputs.design import Data, Layout
from skrca.parts.noise import Noise, NoiseKind
from skrca.parts.parameters import Parameters, bounded, real
from skrca.parts.scaling import Scaling


class Regression(LagLikelihood):
    """One lag and one input."""

    def __init__(self, design, noise=NoiseKind.NORMAL):
        scaling = Scaling.of(design.target, design.exog, centred=True, floor_sd=design.floor_sd)
        super().__init__(design, scaling.unit)
        self.noise, self.target = noise, scaling.values(design.target)
        self.regressors = np.vstack([scaling.values(design.lags), scaling.exog(design.exog)])
        self.parameters = Parameters(
            [real(["intercept", "coef", "slope"]), bounded(["noise_var"], 1e-12), *noise.blocks],
            scales={"intercept": scaling.unit, "noise_var": scaling.unit**2}
            | scaling.exog_scales(["slope"]),
            offsets={"intercept": scaling.lag_offset(["coef"], ["slope"])},
        )

    def starts(self, warm):
        return [np.r_[0.0, 0.0, 0.0, 1.0, self.noise.shape(Noise(8.0))]]

    def terms(self, working):
        means = (working[0] + working[1:3] @ self.regressors)[:, None]
        ones = np.ones(means.shape)
        return (
            Noise(*working[4:]).marginals(ones, means, working[3] * ones).log_density(self.target)
        )

    def process(self, params):
        return RCAProcess([params["coef"]], [[0.0]], params["noise_var"], params["intercept"])


def rows(level=50.0, unit=1.0):
    rng = np.random.default_rng(0)
    x = 1_000 + 20 * rng.normal(size=301)
    y = level + unit * (np.convolve(rng.standard_t(5, 301), [1, 0.5])[:301] + 0.1 * (x - 1_000))
    design = Layout((1,), (0,)).design(Data(y, x[:, None], ("x",)))
    return design, sm.add_constant(np.c_[y[:-1], x[1:]]), y[1:]


def std_errors(likelihood, estimate, fixed, terms=None):
    return likelihood_covariance(likelihood, estimate.params, fixed, terms).std_errors


@pytest.mark.parametrize(("level", "unit"), [(50.0, 1.0), (0.0, 1e-8), (1e5, 1.0)])
@pytest.mark.parametrize("robust", [False, True])
def test_normal_noise_gives_least_squares(level, unit, robust):
    design, X, y = rows(level, unit)
    expected = sm.OLS(y, X).fit("qr", cov_type="HC0" if robust else "nonrobust")
    likelihood = Regression(design)
    estimate = fit(likelihood, FitOptions(200, 1e-10))
    np.testing.assert_allclose(estimate.vector, [*expected.params, expected.ssr / 300], rtol=1e-5)
    assert estimate.loglik == pytest.approx(expected.llf, abs=1e-6)
    errors = expected.bse * (1 if robust else (297 / 300) ** 0.5)
    found = std_errors(likelihood, estimate, {}, likelihood.terms if robust else None)
    np.testing.assert_allclose(found[:3], errors, rtol=1e-3)


def test_a_fixed_intercept_gives_the_regression_through_it():
    design, X, y = rows()
    expected, fixed = sm.OLS(y - 7, X[:, 1:]).fit(), {"intercept": 7.0}
    estimate = fit(Regression(design), FitOptions(200, 1e-10, fixed=fixed))
    np.testing.assert_allclose(estimate.vector[:3], [7, *expected.params], rtol=1e-5)
    assert (estimate.n_params, estimate.loglik) == (3, pytest.approx(expected.llf, abs=1e-6))
    errors = [np.nan, *expected.bse * (298 / 300) ** 0.5]
    np.testing.assert_allclose(std_errors(Regression(design), estimate, fixed)[:3], errors, 1e-3)


def test_student_noise_reaches_scipys_optimum_and_runs_again_when_all_is_fixed():
    design, X, y = rows()
    X = np.c_[X[:, 0], X[:, 1:] - X[:, 1:].mean(axis=0)]

    def loss(at):
        return -stats.t.logpdf(y, np.exp(at[4]), X @ at[:3], np.exp(at[3])).sum()

    expected = optimize.minimize(loss, [*sm.OLS(y, X).fit().params, 0, 2])
    estimate = fit(Regression(design, NoiseKind.T), FitOptions(200, 1e-10))
    assert estimate.loglik == pytest.approx(-expected.fun, abs=1e-6)
    assert estimate.params["dof"] == pytest.approx(np.exp(expected.x[4]), rel=1e-3)
    again = fit(Regression(design, NoiseKind.T), FitOptions(1, 1, fixed=estimate.params))
    assert (again.n_params, again.loglik) == (0, pytest.approx(-expected.fun, abs=1e-6))


def test_draws_spread_as_the_standard_errors_do():
    design, X, y = rows()
    estimate = fit(Regression(design), FitOptions(200, 1e-10, parameter_uncertainty=True))
    spread = estimate.param_draws.std(axis=0)[:3]
    np.testing.assert_allclose(spread, sm.OLS(y, X).fit().bse, rtol=0.25)


def test_a_likelihood_in_python_is_freed_after_its_fit():
    likelihood = Regression(rows()[0])
    fit(likelihood, FitOptions(5, 1e-3))
    reference = weakref.ref(likelihood)
    del likelihood
    gc.collect()
    assert reference() is None

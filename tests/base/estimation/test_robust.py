"""``cov_type``, on every family."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.tools.numdiff import approx_fprime, approx_hess

import skrca
from tests.base.estimation.test_fixed import by_likelihood
from tests.estimators import FORECASTERS, REGRESSORS, VARIANTS, each
from tests.inputs.support import N, inputs, series, whole_for
from tests.mtd import oracle as mtd

pytestmark = pytest.mark.filterwarnings("ignore::skrca.exceptions.BoundaryWarning")
each_type = pytest.mark.parametrize("cov_type", ["hessian", "robust"])


def least_squares(rows, target, cov_type):
    peer = sm.OLS(np.asarray(target), sm.add_constant(np.asarray(rows))).fit()
    return peer.HC0_se if cov_type == "robust" else peer.bse * (peer.df_resid / peer.nobs) ** 0.5


def sandwich(terms, point):
    bread = np.linalg.inv(approx_hess(point, lambda own: terms(own).sum()))
    return np.linalg.norm(approx_fprime(point, terms, centered=True) @ bread, axis=0)


@each_type
@pytest.mark.parametrize(
    "model",
    [
        skrca.ARIMAForecaster(method="css"),
        skrca.RCAForecaster(covariance="none"),
        skrca.TimeVaryingARForecaster(persistence=0.5, fixed={"coef_var.L1": 0}),
        skrca.MixtureARForecaster((1,)),
        skrca.MTDForecaster(1, distribution="normal"),
        skrca.GARCHForecaster(
            (1, 0, 0), garch_order=(1, 0), asymmetric=False, noise="normal", fixed={"alpha.L1": 0}
        ),
    ],
    ids=lambda model: type(model).__name__,
)
def test_an_autoregression_has_the_errors_of_least_squares(model, cov_type):
    fitted = model.clone().set_params(cov_type=cov_type).fit(series())
    expected = least_squares(*skrca.make_lags(series(), 1), cov_type)
    assert_allclose(fitted.std_errors_[:2], expected, rtol=1e-3)


@each_type
@pytest.mark.parametrize(
    "model",
    [
        skrca.RCARegressor(covariance="none"),
        skrca.MixtureARRegressor(orders=(1,)),
        skrca.MarkovARRegressor(n_regimes=1, switching_intercept=True),
        skrca.MTDRegressor(distribution="normal"),
    ],
    ids=lambda model: type(model).__name__,
)
def test_a_regressor_has_the_errors_of_least_squares(model, cov_type):
    rows, target = skrca.make_lags(series(), 1, inputs())
    errors = model.set_params(cov_type=cov_type).fit(rows, target).std_errors_
    expected = least_squares(rows, target, cov_type)[1:]
    assert_allclose(errors.filter(regex="^(coef|exog)"), expected, rtol=1e-3)


def test_poisson_counts_that_vary_too_much_get_a_numerical_sandwich():
    y = np.convolve(np.random.default_rng(0).negative_binomial(1, 0.2, 300), [1, 1])
    fitted = skrca.MTDForecaster(1, distribution="poisson", cov_type="robust").fit(y)

    def terms(point):
        return np.log(mtd.density({}, {"intercept": point[0], "coef": point[1]}, y[:-1], y[1:]))

    assert_allclose(fitted.std_errors_[:2], sandwich(terms, fitted.params_.values[:2]), rtol=1e-3)


def test_a_markov_model_gets_the_sandwich_of_statsmodels():
    process = skrca.SwitchingARProcess(
        [[0.0], [0.0]], [1, 4], [[0.95, 0.05], [0.1, 0.9]], intercept=[0, 4], dof=6
    )
    y, settings = process.simulate(400, 0), {"switching_variance": True}
    model = skrca.MarkovARForecaster(0, switching_intercept=True, cov_type="robust", **settings)
    names = [f"{name}[{k}]" for name in ("intercept", "noise_var") for k in (0, 1)]
    names = ["transition[0,0]", "transition[1,0]", *names]
    peer = sm.tsa.MarkovRegression(y, 2, **settings)
    expected = peer.smooth(model.fit(y).params_[names].to_numpy(), cov_type="robust").bse
    assert_allclose(model.std_errors_[names], expected, rtol=1e-3)


def test_smoothing_gets_a_numerical_sandwich():
    y = series().to_numpy()[:80].cumsum() / 10 + 3 * series().to_numpy()[80:]
    fitted = skrca.ExponentialSmoothingForecaster(trend=None, cov_type="robust").fit(y)

    def terms(point):
        (alpha, level, variance), errors = point, []
        for value in y:
            errors.append(value - level)
            level += alpha * errors[-1]
        return -0.5 * (np.log(variance) + np.square(errors) / variance)

    assert_allclose(fitted.std_errors_, sandwich(terms, fitted.params_.to_numpy()), rtol=1e-3)


@each(FORECASTERS | VARIANTS, where=by_likelihood)
def test_it_changes_only_the_errors(model):
    y, X = whole_for(model)
    y = y[:N].mask(y.index[:N] == 50)
    plain, robust = (model.clone().set_params(cov_type=c).fit(y, X) for c in ("hessian", "robust"))
    assert robust.params_.equals(plain.params_)
    assert robust.std_errors_.isna().equals(plain.std_errors_.isna())
    assert not (robust.std_errors_ == plain.std_errors_).any()


@each(REGRESSORS)
def test_a_regressor_has_the_robust_errors_of_its_forecaster(model):
    y, X = series().mask(series().index == 50), inputs()
    model = type(model)(**model.get_params() | {"cov_type": "robust"})
    forecaster = getattr(skrca, type(model).__name__.replace("Regressor", "Forecaster"))
    settings = {k: v for k, v in model.get_params().items() if v is not None}
    lags = {"orders": (2, 2)} if "orders" in model.get_params() else {"order": 2}
    expected = forecaster(**settings, **lags, exog_lags=(1,)).fit(y, X).std_errors_
    found = model.set_params(**lags).fit(*skrca.make_lags(y, 2, X, exog_lags=(1,))).std_errors_
    assert_allclose(found, expected, rtol=1e-2)


def test_an_unknown_type_is_refused():
    with pytest.raises(ValueError, match="cov_type must be"):
        skrca.ARIMAForecaster(cov_type="HC0").fit(series())

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sktime.datasets import load_airline
from statsmodels.datasets import nile
from statsmodels.tsa.exponential_smoothing.ets import ETSModel

from skrca import ExponentialSmoothingForecaster as Smoothing
from skrca.inputs.design import Data

AIRLINE = pd.Series(np.log(load_airline().to_numpy()))
NILE = nile.load_pandas().data["volume"]
STEPS = np.arange(1, 26)
KNOWN = {"alpha": 0.4, "beta": 0.25, "gamma": 0.5, "phi": 0.9, "noise_var": 0.01}
KNOWN |= {"initial_level": 4.8, "initial_trend": 0.02}
KNOWN |= {"initial_season.1": 0.1, "initial_season.2": -0.3, "initial_season.3": 0.15}


def peer(y, trend, sp, **settings):
    seasonal = {"seasonal": "add", "seasonal_periods": sp} if sp > 1 else {}
    return ETSModel(
        y, trend=trend and "add", damped_trend=trend == "damped", **seasonal, **settings
    )


def dense(n):
    """The mean and covariance of the first n values under KNOWN, from its impulse response."""
    lags = np.arange(n)
    damped = 0.9 * (1 - 0.9 ** np.arange(n + 1)) / 0.1
    response = np.r_[1, (0.4 + 0.1 * damped[:-1] + 0.3 * (lags % 4 == 0))[1:]]
    factor = np.tril(response[np.abs(lags[:, None] - lags)])
    return 4.8 + 0.02 * damped[1:] + np.resize([0.1, -0.3, 0.15, 0.05], n), 0.01 * factor @ factor.T


def test_a_known_model_forecasts_as_in_statsmodels():
    initial = {"initial_level": 4.8, "initial_trend": 0.02}
    initial["initial_seasonal"] = [0.1, -0.3, 0.15, 0.05]
    model = peer(AIRLINE, "damped", 4, initialization_method="known", **initial)
    theirs = model.smooth([0.4, 0.1, 0.3, 0.9])
    ours = Smoothing(sp=4, fixed=KNOWN | {"noise_var": theirs.mse}).fit(AIRLINE)
    expected = theirs.get_prediction(144, 168)
    assert ours.loglik_ == pytest.approx(theirs.llf)
    assert_allclose(ours.predict(STEPS), expected.predicted_mean)
    assert_allclose(ours.predict_var(STEPS).squeeze(), expected.forecast_variance)


def test_gaps_are_filtered_exactly():
    y = AIRLINE[:40].mask(lambda s: s.index.isin([3, 10, 11, 12, 25, 39]))
    mean, cov = dense(46)
    seen, ours = np.flatnonzero(y.notna()), Smoothing(sp=4, fixed=KNOWN).fit(y)
    past, cross = cov[np.ix_(seen, seen)], cov[40:, seen]
    assert ours.loglik_ == pytest.approx(
        stats.multivariate_normal.logpdf(y[seen], mean[seen], past)
    )
    expected = mean[40:] + cross @ np.linalg.solve(past, y[seen] - mean[seen])
    assert_allclose(ours.predict(STEPS[:6]), expected)
    expected = cov[40:, 40:] - cross @ np.linalg.solve(past, cross.T)
    assert_allclose(ours.predict_var(STEPS[:6], cov=True), expected)
    paths = ours.simulate(6, 50_000).to_numpy()
    assert_allclose(np.cov(paths), expected, rtol=0.06)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ConvergenceWarning")
@pytest.mark.parametrize("trend", [None, "linear", "damped"])
@pytest.mark.parametrize(("y", "sp"), [(NILE, 1), (AIRLINE, 12)], ids=["nile", "airline"])
def test_the_likelihood_is_at_least_that_of_statsmodels(y, sp, trend):
    ours = Smoothing(trend=trend, sp=sp).fit(y)
    assert ours.converged_
    assert ours.loglik_ >= peer(y, trend, sp).fit(disp=False).llf - 1e-6


def test_simple_smoothing_and_theta_agree_with_statsforecast():
    models = pytest.importorskip("statsforecast.models")
    expected = models.AutoETS(model="ANN").forecast(NILE.to_numpy(), 25)["mean"]
    assert_allclose(Smoothing(trend=None).fit(NILE).predict(STEPS), expected, rtol=1e-3)
    theirs = models.Theta().fit(NILE.to_numpy())
    ours = Smoothing(trend="theta", fixed={"alpha": theirs.model_["par"]["alpha"]}).fit(NILE)
    assert_allclose(ours.predict(STEPS), theirs.predict(25)["mean"], rtol=1e-6)


def test_no_change_of_one_parameter_improves_a_fit_with_gaps():
    y = AIRLINE.mask(AIRLINE.index % 17 == 5)
    best = Smoothing(trend="linear", sp=12).fit(y)
    for name in ("alpha", "initial_level", "initial_trend", "initial_season.7", "noise_var"):
        for factor in (0.999, 1.001):
            moved = best.params_.to_dict() | {name: factor * best.params_[name]}
            assert Smoothing(trend="linear", sp=12, fixed=moved).fit(y).loglik_ < best.loglik_


def likelihood_of(y, **settings):
    return Smoothing(**settings)._family().likelihood(Data.of(y.to_numpy()))


def assert_gradient(kernel, at):
    rises = [kernel.loglik(at + h)[0] - kernel.loglik(at - h)[0] for h in 1e-6 * np.eye(at.size)]
    assert_allclose(kernel.loglik(at)[1], np.divide(rises, 2e-6), rtol=1e-5)


def test_the_gradient_is_that_of_the_profile():
    likelihood = likelihood_of(AIRLINE.mask(AIRLINE.index % 31 == 5), sp=12)
    assert_gradient(likelihood._profile, np.array([0.5, 0.1, 0.2, 0.9]))


@pytest.mark.parametrize("noise", ["normal", "t", "skew_t"])
def test_the_gradient_of_the_full_likelihood(noise):
    likelihood = likelihood_of(AIRLINE.mask(AIRLINE.index % 31 == 5), sp=4, noise=noise)
    at = likelihood.parameters.to_working(KNOWN | {"dof": 5.0, "skew": 0.3})
    assert_gradient(likelihood.kernel(), at)


def test_student_noise_has_the_density_of_scipy():
    initial = {"initial_level": 4.8, "initial_trend": 0.02}
    initial["initial_seasonal"] = [0.1, -0.3, 0.15, 0.05]
    model = peer(AIRLINE, "damped", 4, initialization_method="known", **initial)
    theirs, noise = model.smooth([0.4, 0.1, 0.3, 0.9]), stats.t(5, scale=np.sqrt(0.01 * 3 / 5))
    ours = Smoothing(sp=4, noise="t", fixed=KNOWN | {"dof": 5}).fit(AIRLINE)
    assert ours.loglik_ == pytest.approx(noise.logpdf(theirs.resid).sum())
    found = ours.predict_quantiles([1, 2], alpha=[0.01]).to_numpy().ravel() - theirs.forecast(2)
    assert found.iloc[0] == pytest.approx(noise.ppf(0.01))
    # The second step's error is its noise plus alpha + alpha * beta * phi times the first's.
    below = noise.expect(lambda first: noise.cdf(found.iloc[1] - 0.49 * first))
    assert below == pytest.approx(0.01, abs=3e-4)


def test_student_noise_is_recovered():
    errors = np.random.default_rng(0).standard_t(4, 2000)
    y = 10 + errors + 0.3 * np.r_[0, errors.cumsum()[:-1]]
    fit = Smoothing(trend=None, noise="t").fit(y)
    truth = pd.Series({"alpha": 0.3, "initial_level": 10, "noise_var": 2, "dof": 4})
    assert (np.abs(fit.params_ - truth) < 3 * fit.std_errors_).all()
    assert fit.loglik_ > Smoothing(trend=None, noise="t", fixed=truth.to_dict()).fit(y).loglik_


@pytest.mark.parametrize("name", ["alpha", "initial_trend", "initial_season.3", "noise_var"])
@pytest.mark.parametrize("trend", ["damped", "theta"])
def test_fixing_a_parameter_at_its_estimate_changes_nothing(trend, name):
    free = Smoothing(trend=trend, sp=12).fit(AIRLINE)
    fixed = Smoothing(trend=trend, sp=12, fixed={name: free.params_[name]}).fit(AIRLINE)
    assert fixed.aic_ == pytest.approx(free.aic_ - 2, abs=1e-5)


def test_a_model_whose_initial_state_never_fades_is_infeasible():
    profile = likelihood_of(AIRLINE, sp=12)._profile
    for alpha, beta, gamma in np.random.default_rng(0).random((200, 3)):
        transition = np.eye(14, k=1)
        transition[:2, :3], transition[-1, 2] = [[1, 0.95, 0], [0, 0.95, 0]], 1
        gain = np.r_[alpha, alpha * beta, np.zeros(11), (1 - alpha) * gamma]
        discount = transition - np.outer(gain, np.r_[1, 0.95, 1, np.zeros(11)])
        radius = np.abs(np.linalg.eigvals(discount)).max()
        value = profile.loglik(np.array([alpha, beta, gamma, 0.95]))[0]
        assert np.isfinite(value) == (radius < 1 + 0.1 / 145)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"trend": "add"}, "trend.*'theta'"),
        ({"sp": 365}, "1 to 200.*TransformedForecaster"),
        ({"sp": 120}, "too short"),
        ({"fixed": {"alpha": 1.5}}, "alpha must be"),
    ],
)
def test_a_bad_setting_is_named(settings, message):
    with pytest.raises(ValueError, match=message):
        Smoothing(**settings).fit(NILE)

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar
from statsmodels.tsa.api import AutoReg, MarkovAutoregression, MarkovRegression

from skrca import MarkovARForecaster, SwitchingARProcess
from skrca.exceptions import BoundaryWarning
from tests.switching.oracle import GUYTON, HAMILTON, THREE, every_path, simulate

EVERYTHING = {"switching_intercept": True, "switching_variance": True}


def peer_params(fitted, names):
    """Our estimates in statsmodels' order, which leaves out each row's last probability."""
    regimes = range(fitted.n_regimes)
    chain = [f"transition[{i},{j}]" for j in regimes[:-1] for i in regimes]
    return chain + [n for name in names for n in fitted.params_.index if n.startswith(name)]


@pytest.mark.parametrize(
    ("process", "settings"),
    [
        (GUYTON, {"center": False}),
        (THREE, {"order": 2, "n_regimes": 3, **EVERYTHING}),
        (THREE, {"order": 2, "switching_coef": False, **EVERYTHING}),
    ],
)
@pytest.mark.parametrize("with_exog", [False, True])
def test_likelihood_errors_and_probabilities_equal_statsmodels(process, settings, with_exog):
    rng = np.random.default_rng(0)
    y, X = pd.Series(simulate(process, 600, rng)), pd.DataFrame({"x": rng.normal(3, 2, 600)})
    fitted = MarkovARForecaster(**settings).fit(y, X if with_exog else None)
    order = fitted.order
    regressors = [y.shift(lag) for lag in range(1, order + 1)] + [X] * with_exog
    peer = MarkovRegression(
        y.to_numpy()[order:],
        fitted.n_regimes,
        trend="c" if fitted.switching_intercept else "n",
        exog=pd.concat(regressors, axis=1).to_numpy()[order:],
        switching_exog=fitted.switching_coef,
        switching_variance=fitted.switching_variance,
    )
    names = peer_params(fitted, ["intercept", "coef", "exog", "noise_var"])
    result = peer.smooth(fitted.params_[names].to_numpy(), cov_type="approx")
    assert fitted.loglik_ == pytest.approx(result.llf, rel=1e-11)
    assert fitted.bic_ == pytest.approx(result.bic, rel=1e-11)
    assert_allclose(peer.score(result.params), 0, atol=0.02)
    assert_allclose(fitted.std_errors_[names], result.bse, rtol=2e-3)
    for kind in ("predicted", "filtered", "smoothed"):
        expected = getattr(result, f"{kind}_marginal_probabilities")
        assert_allclose(fitted.regime_probabilities(kind)[order:], expected, atol=1e-9)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ConvergenceWarning")
@pytest.mark.parametrize("process", [GUYTON, THREE, HAMILTON])
def test_the_default_search_is_as_good_as_statsmodels_and_as_200_starts(process):
    y = simulate(process, 400, np.random.default_rng(0))
    usual, thorough = (MarkovARForecaster(n_init=n, **EVERYTHING).fit(y) for n in (None, 200))
    peer = MarkovRegression(y[1:], 2, exog=y[:-1], switching_variance=True).fit(cov_type="none")
    assert usual.loglik_ > max(peer.llf, thorough.loglik_) - 0.01


@pytest.mark.filterwarnings("ignore:Unknown pytest.mark.smoke")  # the data is in a test module
def test_hamiltons_gnp_model():
    from statsmodels.tsa.regime_switching.tests.test_markov_autoregression import rgnp

    y = np.array(rgnp)
    fitted = MarkovARForecaster(4, form="mean", switching_coef=False, switching_intercept=True).fit(
        y
    )
    assert fitted.loglik_ == pytest.approx(-181.26339, abs=1e-5)
    assert_allclose(fitted.process_.intercept, [-0.3588, 1.1635], atol=1e-4)
    names = peer_params(fitted, ["mean", "noise_var", "coef"])
    peer = MarkovAutoregression(y, 2, 4, switching_ar=False).smooth(
        fitted.params_[names].to_numpy(), cov_type="approx"
    )
    assert_allclose(fitted.std_errors_[names], peer.bse, rtol=1e-3)
    assert_allclose(
        fitted.regime_probabilities()[4:], peer.smoothed_marginal_probabilities, atol=1e-9
    )
    in_sample = fitted.predict(np.arange(-130, 1)).ravel()
    assert_allclose(in_sample, peer.predict(probabilities="predicted"), atol=1e-9)


def fit_to_a_lone_spike(order, **settings):
    model = MarkovARForecaster(order, form="mean", switching_intercept=True, **settings)
    return model.fit(10.0 * (np.arange(160) == 70))


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("seed", range(3))
def test_a_lone_spike_is_a_level_of_the_mean_form_and_not_a_coefficient(order, seed):
    """Coefficients that sum to 1 fit too, and they determine only the gap between the levels."""
    with pytest.warns(BoundaryWarning):
        fitted = fit_to_a_lone_spike(order, random_state=seed, parameter_uncertainty=False)
    assert fitted.converged_
    assert_allclose(np.diff(fitted.process_.intercept), 10, atol=1e-3)
    share = 1 / fitted.n_obs_
    assert_allclose(fitted.predict([1, 5]), 10 * share, rtol=0.02)
    assert_allclose(fitted.predict_var([1, 5]), 100 * share * (1 - share), rtol=0.02)


@pytest.mark.filterwarnings("ignore::skrca.exceptions.BoundaryWarning")
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("seed", range(3))
def test_a_lone_spike_gives_no_explosive_forecast_even_from_two_starts(order, seed):
    fitted = fit_to_a_lone_spike(order, random_state=seed, n_init=2)
    assert np.abs(fitted.predict([1, 5, 24])).max() < 1
    assert fitted.predict_var([1, 5, 24]).max(axis=None) < 10


@pytest.mark.filterwarnings("ignore::skrca.exceptions.SkrcaWarning")
@pytest.mark.parametrize("form", ["intercept", "mean"])
@pytest.mark.parametrize("gap", [None, 7])
def test_paths_and_probabilities_are_those_of_full_enumeration(form, gap):
    y = simulate(HAMILTON, 13, np.random.default_rng(1))
    if gap:
        y[gap] = np.nan
    fitted = MarkovARForecaster(
        form=form,
        switch_prob=0.3,
        switching_intercept=True,
        resolution=2.5,
        parameter_uncertainty=False,
    ).fit(y)
    paths, joint = every_path(fitted.process_, np.r_[y, np.nan, np.nan])
    posterior = joint @ paths / joint.sum()
    assert fitted.loglik_ == pytest.approx(np.log(joint.sum()), rel=1e-10)
    assert_allclose(fitted.regime_probabilities("smoothed")[1], posterior[:13], atol=1e-10)
    assert_allclose(fitted.predict_regimes([1, 2])[1], posterior[13:], atol=1e-10)
    paths, joint = every_path(fitted.process_, y)
    found = (paths == fitted.most_likely_regimes().to_numpy()).all(axis=1)
    assert joint[found].item() == pytest.approx(joint.max(), rel=1e-10)


def test_one_regime_is_least_squares():
    y = simulate(THREE, 300, np.random.default_rng(0))
    fitted, peer = (
        MarkovARForecaster(2, n_regimes=1, switching_intercept=True).fit(y),
        AutoReg(y, 2).fit(),
    )
    assert fitted.loglik_ == pytest.approx(peer.llf, rel=1e-10)
    assert_allclose(fitted.params_.iloc[:3], peer.params, atol=1e-7)
    assert_allclose(fitted.predict([1, 2, 3]).ravel(), peer.forecast(3), atol=1e-6)


def test_centring_is_subtracting_the_most_likely_centre():
    y = pd.Series(simulate(GUYTON, 500, np.random.default_rng(0))) + 50
    centred = MarkovARForecaster().fit(y)
    center = centred.params_["center"]
    by_hand = MarkovARForecaster(center=False).fit(y - center)
    others = by_hand.params_[peer_params(by_hand, ["coef", "noise_var"])].to_numpy()

    def cost(at):
        values = y.to_numpy() - at
        return -MarkovRegression(values[1:], 2, trend="n", exog=values[:-1]).loglike(others)

    assert center == pytest.approx(minimize_scalar(cost, (49, 51), tol=1e-10).x)
    assert centred.loglik_ > MarkovARForecaster(center=False).fit(y - y.mean()).loglik_
    assert centred.n_params_ == by_hand.n_params_ + 1
    assert_allclose(centred.params_.drop("center"), by_hand.params_, atol=1e-5)
    assert_allclose(centred.predict([1, 9]), by_hand.predict([1, 9]) + center, atol=1e-5)


def test_the_method_of_moments_keeps_the_sample_mean():
    y = simulate(GUYTON, 500, np.random.default_rng(0)) + 50
    fitted = MarkovARForecaster(method="moments", switch_prob=0.1).fit(y)
    assert fitted.params_["center"] == pytest.approx(y.mean())
    with pytest.raises(ValueError, match="needs a fit by maximum likelihood"):
        fitted.clone().set_params(fixed={"center": 50}).fit(y)


def test_with_one_regime_the_centre_is_that_of_least_squares_at_the_means_of_x():
    rng = np.random.default_rng(0)
    X = rng.normal(3, 2, (300, 1))
    y = simulate(GUYTON, 300, rng) + X[:, 0]
    fitted, peer = MarkovARForecaster(n_regimes=1).fit(y, X), AutoReg(y, 1, exog=X).fit()
    constant, coef, slope = peer.params
    center = (constant + slope * X[1:].mean()) / (1 - coef)
    assert fitted.params_["center"] == pytest.approx(center)
    assert fitted.process_.intercept[0] == pytest.approx(constant, abs=1e-5)
    slopes = np.array([1, center, X[1:].mean()]) / (1 - coef)
    error = np.sqrt(slopes @ peer.cov_params() @ slopes)
    assert fitted.std_errors_["center"] == pytest.approx(error, rel=1e-4)


@pytest.mark.filterwarnings("ignore::skrca.exceptions.BoundaryWarning")
@pytest.mark.parametrize("drift", [0, 1])
@pytest.mark.parametrize("seed", range(5))
def test_at_a_unit_root_the_centre_stays_near_the_data(drift, seed):
    y = np.random.default_rng(seed).normal(drift, size=300).cumsum()
    fitted = MarkovARForecaster(switching_variance=True).fit(y)
    beyond = abs(fitted.params_["center"] - (y.min() + y.max()) / 2) / np.ptp(y) - 0.5
    assert fitted.converged_
    assert beyond < 1 + 1e-9
    assert np.isnan(fitted.std_errors_["center"]) == (beyond > 0.9999)


def test_a_probability_of_zero_or_one_has_no_standard_error():
    cycle = [[0.9, 0.1, 0], [0, 0, 1], [0.2, 0, 0.8]]
    process = SwitchingARProcess(np.zeros((3, 1)), 1.0, cycle, intercept=[0, 20, 40])
    y = simulate(process, 500, np.random.default_rng(0))
    fitted = MarkovARForecaster(0, n_regimes=3, switching_intercept=True).fit(y)
    errors = fitted.std_errors_.filter(like="transition").to_numpy().reshape(3, 3)
    assert (np.isnan(errors) == np.isin(cycle, [0, 1])).all()
    stay, n_rows = fitted.params_["transition[0,0]"], (y[:-1] < 10).sum()
    assert errors[0, 0] == pytest.approx(np.sqrt(stay * (1 - stay) / n_rows), rel=0.02)


@pytest.mark.parametrize("settings", [{"n_init": 2}, {"method": "moments", "switch_prob": 0.1}])
def test_missing_ends_change_no_estimate(settings):
    y = pd.Series(simulate(GUYTON, 300, np.random.default_rng(0)))
    plain, padded = (MarkovARForecaster(**settings).fit(v) for v in (y, y.reindex(range(-7, 305))))
    assert_allclose(padded.params_, plain.params_, rtol=1e-12)
    assert_allclose(padded.std_errors_, plain.std_errors_, rtol=1e-8)


def test_a_given_switch_probability_is_held():
    fitted = MarkovARForecaster(n_regimes=3, switch_prob=0.2, **EVERYTHING).fit(
        THREE.simulate(500, 0)
    )
    assert_allclose(fitted.process_.transition, 0.1 + 0.7 * np.eye(3))
    assert fitted.n_params_ == 9
    assert fitted.std_errors_.filter(like="transition").isna().all()


def test_fixed_parameters_go_with_a_given_switch_probability():
    y = simulate(GUYTON, 400, np.random.default_rng(0))
    plain = MarkovARForecaster(switch_prob=0.1, center=False).fit(y)
    at_zero = MarkovARForecaster(switch_prob=0.1, fixed={"center": 0.0}).fit(y)
    assert at_zero.n_params_ == plain.n_params_
    assert_allclose(at_zero.params_[1:], plain.params_, atol=1e-4)
    with pytest.raises(ValueError, match=r"other settings make it 0\.1"):
        MarkovARForecaster(switch_prob=0.1, fixed={"transition[0,1]": 0.3}).fit(y)


@pytest.mark.parametrize("level", [5, 1e4])
def test_intercepts_fixed_at_zero_give_the_model_without_them(level):
    y = level + simulate(GUYTON, 400, np.random.default_rng(0))
    plain = MarkovARForecaster(2, center=False, switching_variance=True).fit(y)
    held = MarkovARForecaster(2, fixed={"intercept[0]": 0, "intercept[1]": 0}, **EVERYTHING).fit(y)
    assert held.loglik_ == pytest.approx(plain.loglik_, abs=1e-4)


@pytest.mark.parametrize(
    ("process", "settings"), [(THREE, {"n_regimes": 3}), (HAMILTON, {"form": "mean"})]
)
def test_the_truth_is_recovered_in_the_same_order_from_any_seed(process, settings):
    y = simulate(process, 4000, np.random.default_rng(0))
    fits = [
        MarkovARForecaster(2, random_state=seed, **settings, **EVERYTHING).fit(y)
        for seed in range(3)
    ]
    truth = np.r_[
        process.intercept, process.coef.T.ravel(), process.noise_var, process.transition.ravel()
    ]
    assert (abs(fits[0].params_ - truth) < 4 * fits[0].std_errors_).all()
    for other in fits[1:]:
        assert_allclose(other.params_, fits[0].params_, atol=1e-4)


def test_regimes_of_a_panel_are_each_series_own():
    series = {name: pd.Series(GUYTON.simulate(n, n)) for name, n in (("a", 300), ("b", 350))}
    panel = MarkovARForecaster().fit(pd.concat(series).to_frame("y"))
    alone = MarkovARForecaster().fit(series["b"])
    assert_allclose(panel.regime_probabilities().loc["b"], alone.regime_probabilities())
    assert_allclose(panel.predict_regimes([0, 2]).loc["b"], alone.predict_regimes([0, 2]))
    assert panel.most_likely_regimes().loc["b"].tolist() == alone.most_likely_regimes().tolist()


def test_regimes_are_forecast_without_future_x():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(800, 1))
    process = SwitchingARProcess(GUYTON.coef, 1.0, GUYTON.transition, exog_coef=[[1.0], [-1.0]])
    fitted = MarkovARForecaster().fit(process.simulate(800, rng, X=X), X)
    assert_allclose(fitted.process_.exog_coef, process.exog_coef, atol=0.2)
    last = fitted.regime_probabilities("filtered").iloc[-1]
    expected = last @ np.linalg.matrix_power(fitted.process_.transition, 3)
    assert_allclose(fitted.predict_regimes([3]), [expected])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"n_regimes": 0}, "n_regimes must be an integer"),
        ({"switch_prob": 1.0}, "switch_prob must be a number above 0 and below 1"),
        ({"switching_coef": False}, "Nothing switches"),
        ({"order": 0}, "Nothing switches"),
        ({"method": "moments", "order": 2}, "needs order=1"),
        ({"moment_terms": 6}, "moment_terms needs method='moments'"),
        ({"form": "mean", "switching_intercept": True, "order": 12}, "number of states"),
        ({"resolution": "fine"}, "resolution"),
        ({"n_init": 0}, "n_init must be an integer"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        MarkovARForecaster(**settings).fit(GUYTON.simulate(100, 0))


@pytest.mark.parametrize(
    "setting", [{"form": "mean"}, {"method": "moments"}, {"predictor": "linear"}]
)
def test_options_without_x_refuse_it(setting):
    with pytest.raises(ValueError, match="takes no X"):
        MarkovARForecaster(**setting).fit(GUYTON.simulate(100, 0), np.arange(100.0)[:, None])

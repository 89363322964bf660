"""Student's t and skew t noise in the switching models."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import kstest

from skrca import (
    GMTDForecaster,
    GMTDRegressor,
    MarkovARForecaster,
    MarkovARRegressor,
    MixtureARForecaster,
    MixtureARRegressor,
    SwitchingARProcess,
    make_lags,
)
from skrca.exceptions import BoundaryWarning
from tests.switching.oracle import (
    HAMILTON,
    TABLE_1,
    component_means,
    every_path,
    forward_loglik,
    noise,
    simulate,
)
from tests.switching.support import differenced_errors

CALM_AND_WILD = SwitchingARProcess([[0.8], [0.2]], [1, 9], transition=[[0.97, 0.03], [0.1, 0.9]])
PAIR = SwitchingARProcess([[0.8], [-0.5]], [1, 4], weights=[0.7, 0.3], intercept=[1, -1])
MEANS = {"form": "mean", "switching_intercept": True, "switching_variance": True}
CASES = {
    "markov": (CALM_AND_WILD, MarkovARForecaster(switching_variance=True, noise="t")),
    "gmtd": (TABLE_1, GMTDForecaster(noise="t")),
    "mixture": (PAIR, MixtureARForecaster(noise="t")),
}
each_case = pytest.mark.parametrize(("process", "model"), CASES.values(), ids=CASES)
each_noise = pytest.mark.parametrize(("kind", "skew"), [("t", 0), ("skew_t", -0.4)])


def series(process, dof, n, skew=0):
    return simulate(replace(process, dof=dof, skew=skew), n, np.random.default_rng(0))


@each_case
def test_a_fit_recovers_the_process(process, model):
    y = series(process, 5, 4000)
    fitted = model.clone().fit(y)
    assert fitted.loglik_ == pytest.approx(forward_loglik(fitted.process_, y), rel=1e-12)
    assert 0 < fitted.loglik_ - forward_loglik(replace(process, dof=5), y) < 2 * fitted.n_params_
    lower, upper = fitted.conf_int(0.001).loc["dof"]
    assert 3 < lower < 5 < upper < 15
    assert fitted.n_params_ == model.clone().set_params(noise="normal").fit(y).n_params_ + 1


@each_case
def test_a_fit_recovers_the_skew(process, model):
    y, truth = series(process, 5, 4000, 0.4), replace(process, dof=5, skew=0.4)
    fitted = model.clone().set_params(noise="skew_t").fit(y)
    assert fitted.loglik_ == pytest.approx(forward_loglik(fitted.process_, y), rel=1e-12)
    assert 0 < fitted.loglik_ - forward_loglik(truth, y) < 2 * fitted.n_params_
    lower, upper = fitted.conf_int(0.001).loc["skew"]
    assert 0.2 < lower < 0.4 < upper < 0.6
    assert fitted.n_params_ == model.clone().fit(y).n_params_ + 1


@pytest.mark.parametrize("kind", [MarkovARRegressor, GMTDRegressor, MixtureARRegressor])
@pytest.mark.filterwarnings("ignore::skrca.exceptions.BoundaryWarning")
def test_a_regressor_takes_the_skew_t(kind):
    y = series(TABLE_1, 5, 400, 0.4)
    fitted = kind(noise="skew_t").fit(*make_lags(y, 2))
    assert fitted.process_.skew == fitted.params_["skew"] != 0
    assert fitted.loglik_ == pytest.approx(forward_loglik(fitted.process_, y), rel=1e-10)


@each_case
def test_standard_errors_agree_with_differences_in_the_users_parameters(process, model):
    y = 100 + 3 * series(process, 4, 800)
    assert_allclose(model.clone().fit(y).std_errors_, differenced_errors(model, y), rtol=0.01)


@each_case
@pytest.mark.filterwarnings("error")
def test_normal_data_gives_many_degrees_of_freedom(process, model):
    y = series(process, np.inf, 2000)
    heavy, normal = (model.clone().set_params(noise=kind).fit(y) for kind in ("t", "normal"))
    assert heavy.converged_
    assert heavy.conf_int(0.001).fillna(1000).loc["dof", "upper"] == 1000
    assert -0.1 < heavy.loglik_ - normal.loglik_ < 5


@each_noise
def test_regime_probabilities_against_every_path(kind, skew):
    y = series(HAMILTON, 3, 300, skew)
    known = MarkovARForecaster(2, noise=kind, **MEANS)
    known.set_params(fixed=known.clone().fit(y).params_.to_dict())
    short = np.r_[y[:5], 25.0, y[6:9], np.nan, y[10]]
    paths, joint = every_path(known.fit(short).process_, short)
    assert known.loglik_ == pytest.approx(np.log(joint.sum()), rel=1e-12)
    assert_allclose(known.regime_probabilities()[1], joint @ paths / joint.sum(), atol=1e-12)
    assert known.most_likely_regimes().tolist() == paths[joint.argmax()].tolist()


@each_noise
def test_forecasts_are_mixtures_of_t(kind, skew):
    y = pd.Series(series(PAIR, 4, 500, skew))
    fitted = MixtureARForecaster(noise=kind, n_paths=100_000).fit(y)
    process, levels = fitted.process_, [0.001, 0.3, 0.99]
    components = noise(process, component_means(process, np.r_[y, 0])[-1], process.noise_var)

    def cdf(values):
        return components.cdf(np.reshape(values, (-1, 1))) @ process.weights

    assert_allclose(cdf(fitted.predict_quantiles([1], alpha=levels)), levels, rtol=1e-8)
    paths = fitted.simulate(3, 40_000, random_state=1).to_numpy()
    assert kstest(paths[0], cdf).pvalue > 0.001
    later = fitted.predict_quantiles([3], alpha=levels).to_numpy()[0]
    errors = (paths[2][:, None] < later).mean(axis=0) - levels
    assert (np.abs(errors) < 5 * np.sqrt(np.multiply(levels, 1 - np.array(levels)) / 40_000)).all()


def test_a_fixed_dof_is_the_best_fit_that_has_it():
    process, model = CASES["markov"]
    y = series(process, 4, 600)
    free, held = model.clone().fit(y), model.clone().set_params(fixed={"dof": 4}).fit(y)
    assert held.process_.dof == 4
    assert forward_loglik(replace(process, dof=4), y) < held.loglik_ < free.loglik_


def test_noise_with_no_variance_gets_a_warning():
    y = np.random.default_rng(0).standard_cauchy(500)
    with pytest.warns(BoundaryWarning, match="degrees of freedom were held"):
        fitted = MixtureARForecaster((1,), noise="t").fit(y)
    assert fitted.params_["dof"] == pytest.approx(2.05)
    assert np.isnan(fitted.std_errors_["dof"])


@pytest.mark.parametrize("fixed", [None, {"dof": 3}])
@pytest.mark.filterwarnings("ignore::skrca.exceptions.BoundaryWarning")
def test_ties_gain_no_density_above_the_resolution(fixed):
    rng = np.random.default_rng(0)
    y = (rng.normal(size=500) * (rng.random(500) < 0.6)).cumsum().round(1)
    process = GMTDForecaster(1, random_walk=True, noise="t", fixed=fixed).fit(y).process_
    assert 9 < noise(process, 0, process.noise_var.min()).pdf(0) < 10


@pytest.mark.filterwarnings("ignore::skrca.exceptions.BoundaryWarning")
def test_draws_keep_to_the_floor_of_the_scale():
    rng = np.random.default_rng(0)
    y = (rng.standard_t(4, size=500) * (rng.random(500) < 0.6)).cumsum().round(1)
    fitted = GMTDForecaster(1, random_walk=True, noise="t", parameter_uncertainty=True).fit(y)
    draws = pd.DataFrame(fitted._fits()[1][0].estimate.param_draws, columns=fitted.params_.index)
    squared_scales = draws.filter(like="noise_var").min(axis=1) * (1 - 2 / draws["dof"])
    assert squared_scales.min() > (1 - 1e-6) * 0.1**2 / (2 * np.pi)
    assert squared_scales.nunique() > 50


def test_impossible_settings_are_refused():
    y = series(PAIR, 5, 50)
    with pytest.raises(ValueError, match="noise"):
        GMTDForecaster(noise="cauchy").fit(y)
    with pytest.raises(ValueError, match="noise='t' needs method='ml'"):
        MarkovARForecaster(method="moments", noise="t").fit(y)
    with pytest.raises(ValueError, match="dof"):
        replace(PAIR, dof=2)
    with pytest.raises(ValueError, match="needs dof"):
        replace(PAIR, skew=0.3)

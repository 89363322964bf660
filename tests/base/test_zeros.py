"""The point mass at zero."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import skrca
from skrca.base.zeros import has_point_mass
from tests.estimators import each

pytestmark = pytest.mark.filterwarnings("ignore::skrca.exceptions.BoundaryWarning")
_SETTINGS = {"parameter_uncertainty": False, "n_paths": 400}
MODELS = {
    "arima": skrca.ARIMAForecaster(noise="t", **_SETTINGS),
    "smoothing": skrca.ExponentialSmoothingForecaster(trend=None, noise="t", **_SETTINGS),
    "rca": skrca.RCAForecaster(noise="skew_t", **_SETTINGS),
    "drifting": skrca.TimeVaryingARForecaster(noise="t", **_SETTINGS),
    "garch": skrca.GARCHForecaster(**_SETTINGS),
    "volatility": skrca.SwitchingVolatilityForecaster(**_SETTINGS),
}


def thinly_traded(n_rows=300):
    rng = np.random.default_rng(0)
    return pd.Series((0.5 + rng.standard_t(5, n_rows)) * (rng.random(n_rows) < 0.6))


def test_independent_values_get_scipys_t_and_the_share_of_zeros():
    y = thinly_traded(600)
    share, others = (y == 0).mean(), y[y != 0]
    rest = stats.t(*stats.t.fit(others))
    fitted = skrca.ARIMAForecaster((0, 0, 0), noise="t").fit(y)
    expected = rest.logpdf(others).sum() + stats.bernoulli.logpmf(y == 0, share).sum()
    assert fitted.loglik_ == pytest.approx(expected, abs=1e-4)
    assert (fitted.n_obs_, fitted.n_params_) == (600, 4)
    assert fitted.std_errors_["zero_prob"] == pytest.approx(np.sqrt(share * (1 - share) / 600))
    quantiles = fitted.predict_quantiles(1, alpha=[0.01, 0.4, 0.99]).to_numpy()[0]
    tail = 0.01 / (1 - share)
    assert_allclose(quantiles, [rest.ppf(tail), 0, rest.isf(tail)], rtol=1e-3)
    assert fitted.predict(1).item() == pytest.approx((1 - share) * rest.mean(), rel=1e-3)


@each(MODELS)
def test_the_rest_of_the_model_takes_zeros_as_missing(model):
    y = thinly_traded()
    fitted, masked = model.clone().fit(y), model.clone().fit(y.mask(y == 0))
    share = fitted.params_["zero_prob"]
    assert share == (y == 0).mean()
    assert_allclose(fitted.params_.drop("zero_prob"), masked.params_)
    assert_allclose(fitted.predict([1, 3]), (1 - share) * masked.predict([1, 3]))
    assert_allclose(fitted.predict_proba([1]).var(), fitted.predict_var([1]), rtol=1e-6)
    assert (fitted.simulate(2, 4000) == 0).mean(axis=None) == pytest.approx(share, abs=0.02)
    assert "zero_prob" in fitted.summary().remarks


@each(MODELS)
def test_it_is_saved_and_given_back_through_fixed(model):
    y = thinly_traded()
    fitted = model.clone().fit(y)
    known = model.clone().set_params(fixed=fitted.params_.to_dict()).fit(y)
    assert known.loglik_ == pytest.approx(fitted.loglik_)
    for other in known, pickle.loads(pickle.dumps(fitted)):
        assert_allclose(other.predict_quantiles([1, 3]), fitted.predict_quantiles([1, 3]))


@each(MODELS, where=lambda model: not isinstance(model, skrca.TimeVaryingARForecaster))
def test_the_likelihood_counts_each_of_its_rows_once(model):
    y = thinly_traded()
    fitted, masked = model.clone().fit(y), model.clone().fit(y.mask(y == 0))
    share, n_zeros = fitted.params_["zero_prob"], (y == 0).sum()
    assert fitted.n_obs_ == masked.n_obs_ + n_zeros
    expected = masked.loglik_ + n_zeros * np.log(share) + masked.n_obs_ * np.log1p(-share)
    assert fitted.loglik_ == pytest.approx(expected)


def test_a_fixed_share_of_zero_turns_it_off():
    fitted = skrca.GARCHForecaster(noise="normal", fixed={"zero_prob": 0}).fit(thinly_traded())
    assert "zero_prob" not in fitted.params_
    with pytest.raises(ValueError, match="zero_prob is from 0 to 1"):
        skrca.GARCHForecaster(fixed={"zero_prob": 1.5}).fit(thinly_traded())


def test_only_scattered_zeros_that_outnumber_other_values_count():
    rng = np.random.default_rng(0)
    assert has_point_mass(thinly_traded().to_numpy())
    assert not has_point_mass(np.r_[np.zeros(100), rng.normal(size=100)]), "a launch"
    assert not has_point_mass(rng.normal(0, 2, 300).round()), "a coarse grid"
    assert not has_point_mass(thinly_traded(30).to_numpy()), "too few other values"

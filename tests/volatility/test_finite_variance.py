"""A fitted GARCH has a finite variance, unless ``fixed`` says otherwise."""

import numpy as np
import pytest
from arch import arch_model
from numpy.testing import assert_allclose

from skrca import GARCHForecaster

pytestmark = pytest.mark.filterwarnings("ignore::skrca.exceptions.BoundaryWarning")


def explosive():
    """Its alpha and beta sum to 1.15."""
    y, variance = np.random.default_rng(0).normal(size=400), 1.0
    for t in range(y.size):
        y[t] *= variance**0.5
        variance = 0.1 + 0.65 * y[t] ** 2 + 0.5 * variance
    return y


@pytest.mark.parametrize(
    "settings",
    [{}, {"noise": "normal"}, {"power": 1}, {"garch_order": (2, 1)}, {"n_regimes": 2}],
    ids=str,
)
def test_the_variance_is_finite_where_the_likelihood_wants_more(settings):
    fitted = GARCHForecaster(**settings).fit(explosive())
    assert np.isfinite(fitted.process_.variance())
    known = GARCHForecaster(**settings, fixed=fitted.params_.to_dict()).fit(explosive())
    assert fitted.loglik_ == pytest.approx(known.loglik_)


def test_the_fit_is_as_good_as_that_of_arch_under_the_same_limit():
    model, y = GARCHForecaster(asymmetric=False, noise="normal"), explosive()
    peer = arch_model(y, rescale=False).fit(disp="off").params
    peer.iloc[2:] *= min(0.9995 / peer.iloc[2:].sum(), 1)
    names = model.fit(y).params_.index
    known = model.clone().set_params(fixed=dict(zip(names, peer, strict=True))).fit(y)
    assert 0.999 < model.persistence_ < 1
    assert model.loglik_ > known.loglik_ - 0.01


def test_fixed_values_give_an_integrated_model():
    fixed = {"alpha.L1": 0.3, "beta.L1": 0.7}
    model = GARCHForecaster(asymmetric=False, fixed=fixed, parameter_uncertainty=False)
    fitted = model.fit(explosive())
    assert fitted.process_.variance() == np.inf
    assert_allclose(np.diff(np.ravel(fitted.predict_var(range(1, 6)))), fitted.params_["omega"])

"""Sample weights in the mixtures' regressors."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.utils.validation import has_fit_parameter

from skrca import GMTDRegressor, MarkovARRegressor, MixtureARRegressor, make_lags
from tests.switching.oracle import TABLE_1, component_densities, simulate

MODELS = {
    "gmtd": GMTDRegressor(),
    "mixture": MixtureARRegressor((2, 1)),
    "t": GMTDRegressor(noise="t"),
}
each_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
# Repeated rows are not in time order, which a regressor points out.
pytestmark = pytest.mark.filterwarnings("ignore::skrca.exceptions.DataWarning")


def rows(n):
    rng = np.random.default_rng(0)
    series = 5 + simulate(replace(TABLE_1, dof=8), n, rng)
    X, y = make_lags(series, 2)
    return series, X, y, rng.integers(0, 4, len(y))


@each_model
@pytest.mark.parametrize("n", [700, 9000])  # the longer is searched on an excerpt
def test_whole_weights_are_repeated_rows(model, n):
    _, X, y, counts = rows(n)
    model = clone(model).set_params(n_init=40)  # the starts differ, and both must find the best
    weighted = clone(model).fit(X, y, sample_weight=counts)
    places = np.repeat(np.arange(len(y)), counts)
    repeated = clone(model).fit(X.iloc[places], y.iloc[places])
    assert weighted.n_obs_ == repeated.n_obs_ == counts.sum()
    assert weighted.bic_ == pytest.approx(repeated.bic_, abs=1e-5)
    assert_allclose(weighted.params_, repeated.params_, rtol=1e-4)
    assert_allclose(weighted.std_errors_, repeated.std_errors_, rtol=1e-3)


@each_model
@pytest.mark.parametrize("fixed", [None, {"weight[0]": 0.5}])
def test_the_likelihood_is_the_weighted_sum(model, fixed):
    series, X, y, _ = rows(600)
    weights = 0.997 ** np.arange(len(y))
    fitted = clone(model).set_params(fixed=fixed).fit(X, y, sample_weight=weights)
    terms = np.log(component_densities(fitted.process_, series) @ fitted.process_.weights)
    assert fitted.loglik_ == pytest.approx(weights @ terms, rel=1e-12)


@each_model
@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_scale_of_the_weights_changes_only_the_errors(model, scale):
    _, X, y, counts = rows(300)
    plain, scaled = (clone(model).fit(X, y, sample_weight=s * counts) for s in (1, scale))
    assert_allclose(scaled.params_, plain.params_, rtol=1e-4)
    assert_allclose(scaled.std_errors_ * np.sqrt(scale), plain.std_errors_, rtol=1e-3)


@each_model
def test_a_wild_value_with_no_weight_has_no_effect(model):
    series, X, y, _ = rows(600)
    kept = ~np.isin(np.arange(len(y)), [298, 299, 300])
    spoilt = make_lags(np.where(np.arange(600) == 300, 1e13, series), 2)
    weighted = clone(model).fit(*spoilt, sample_weight=kept)
    assert_allclose(weighted.params_, clone(model).fit(X[kept], y[kept]).params_, rtol=1e-4)


def test_a_chain_takes_no_weights():
    _, X, y, counts = rows(100)
    assert not has_fit_parameter(MarkovARRegressor(), "sample_weight")
    with pytest.raises(ValueError, match="sample_weight needs independent rows"):
        GMTDRegressor(markov=True).fit(X, y, sample_weight=counts)

"""The columns of X in RCA, and RCDR as its preset."""

import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skrca import RCAForecaster, RCAProcess, RCARegressor, RCDRForecaster, make_lags
from tests.rca import oracle

TRUTH = RCAProcess([0.3], [[0.25]], 1.0, 0.5, error_coef=[0.6], exog_coef=[0.8])
X = pd.DataFrame({"rain": np.random.default_rng(1).normal(size=403)})
Y = pd.Series(oracle.simulate(TRUTH, 400, X=X[:400].to_numpy()))


def test_the_default_is_the_same_row_and_rcdrs_is_the_row_before():
    assert RCAForecaster().fit(Y, X).params_.index[2] == "exog.rain.L0"
    assert RCDRForecaster().fit(Y, X).process_ == RCAForecaster(exog_lags=1).fit(Y, X).process_


def test_no_lags_ignore_x_whatever_it_holds():
    odd = X.assign(text="a", rain=np.inf)
    fit = RCAForecaster(exog_lags=()).fit(Y, odd)
    assert_allclose(fit.predict([1, 2], odd), RCAForecaster().fit(Y).predict([1, 2]))
    assert fit.set_params(exog_lags=1).get_tag("capability:exogenous")


def test_an_input_with_autocorrelated_errors():
    fit = RCAForecaster(error_order=1).fit(Y, X)
    process, past = fit.process_, X[:400].to_numpy()
    assert (np.abs(fit.params_ - [0.5, 0.3, 0.8, 1.0, 0.25, 0.6]) < 3 * fit.std_errors_).all()
    assert fit.loglik_ == pytest.approx(oracle.loglik(Y, process, past), rel=1e-10)
    for factor in 0.99, 1.01:
        moved = replace(process, exog_coef=factor * process.exog_coef)
        assert oracle.loglik(Y, moved, past) < fit.loglik_
    paths = oracle.futures(Y, process, 3, 200_000, X=X.to_numpy())
    assert_allclose(fit.predict([1, 2, 3], X), paths.mean(axis=1), atol=0.02)
    assert_allclose(np.ravel(fit.predict_var([1, 2, 3], X)), paths.var(axis=1), rtol=0.03)


def test_the_regressor_filters_the_errors_along_older_lags_of_x():
    rows, target = make_lags(Y, 40, X, range(40))
    model = RCARegressor(1, exog_lags=(0,), error_order=1).fit(rows[:-1], target[:-1])
    forecaster = RCAForecaster(error_order=1, hold_back=40).fit(Y[:-1], X)
    assert_allclose(model.params_, forecaster.params_, rtol=1e-6)
    assert_allclose(model.predict(rows[-1:]), forecaster.predict([1], X), rtol=1e-6)


def test_a_regressor_with_no_lags_of_x_ignores_every_such_column():
    rows, target = make_lags(Y, 1, X)
    rows = rows.assign(flag=np.arange(len(rows)) % 2, day=pd.Categorical(np.resize([*"ab"], 399)))
    model = RCARegressor(exog_lags=()).fit(rows, target)
    assert_allclose(model.params_, RCAForecaster().fit(Y).params_)
    unseen = rows.assign(day=pd.Categorical(np.resize([*"cd"], 399)))
    assert_allclose(model.predict(unseen), model.predict(rows))


@pytest.mark.parametrize("folder", ["format1", "format2"])
def test_a_model_saved_when_rca_ignored_x_still_does(folder):
    saved = Path(__file__).parents[1] / "saved" / folder
    forecaster, regressor = (
        pickle.loads((saved / f"{name}.pickle").read_bytes()) for name in ("rca", "regressor_rca")
    )
    assert forecaster.exog_lags == regressor.exog_lags == ()
    expected = forecaster.predict([1, 2])
    future = pd.DataFrame({"rain": [5.0, -5.0]}, expected.index)
    assert_allclose(forecaster.predict([1, 2], future), expected)

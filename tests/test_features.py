"""`ForecastFeatures`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import skrca
from skrca import ForecastFeatures, make_lags
from tests.estimators import REGRESSORS, each

PROCESS = skrca.SwitchingARProcess([[-0.5], [0.8]], 1.0, [[0.95, 0.05], [0.05, 0.95]])
pytestmark = pytest.mark.filterwarnings("ignore::skrca.exceptions.SkrcaWarning")


@each(REGRESSORS)
@pytest.mark.parametrize("row", [0, 12, 45, 70])
def test_no_row_depends_on_its_own_target_or_a_later_one(model, row):
    y = PROCESS.simulate(100, random_state=0)
    changed = y + 3 * np.sin(np.arange(100) ** 2) * (np.arange(100) >= row + 2)
    first, second = (ForecastFeatures(model).fit_transform(*make_lags(v, 2)) for v in (y, changed))
    assert np.isfinite(first).all()
    assert_array_equal(first[: row + 1], second[: row + 1])
    assert (first[row + 1 :, 0] != second[row + 1 :, 0]).any()


def test_the_columns_are_the_forecasts_of_a_fit_to_earlier_rows():
    X, y = make_lags(PROCESS.simulate(120, random_state=0), 8)
    model = skrca.MarkovARRegressor(1)
    transformer = ForecastFeatures(model).set_output(transform="pandas")
    features, earlier = transformer.fit_transform(X, y), clone(model).fit(X[:68], y[:68])
    assert features.index.equals(X.index)
    assert_allclose(
        features[["mean", "std"]][68:102].T, earlier.predict(X[68:102], return_std=True)
    )
    later, process = transformer.transform(X), transformer.regressor_.process_
    means = process.intercept + np.outer(X.iloc[:, 0], process.coef)
    assert_allclose((later[["regime_0", "regime_1"]] * means).sum(axis=1), later["mean"])


def test_rows_that_no_earlier_fit_could_forecast_are_counted_in_a_warning():
    y = PROCESS.simulate(140, random_state=0)
    transformer = ForecastFeatures(skrca.ThresholdARRegressor(delay=1))
    with pytest.warns(skrca.exceptions.DataWarning, match="15 rows after the first 30.*too short"):
        features = transformer.fit_transform(*make_lags(y, 15))
    assert features[44, 0] == pytest.approx(y[: 15 + 44].mean())


def test_a_threshold_gives_its_regime():
    X, y = make_lags(skrca.ThresholdARProcess([[0.7], [-0.4]], 1.0, [0.0]).simulate(200, 0), 1)
    fitted = ForecastFeatures(skrca.ThresholdARRegressor()).fit(X, y)
    is_high = X.iloc[:, 0] > fitted.regressor_.params_["threshold"]
    assert_array_equal(fitted.transform(X)[:, 3], is_high)


def test_a_linear_learner_gains_the_regimes():
    X, y = make_lags(PROCESS.simulate(1500, random_state=0), 12)
    models = Ridge(), make_pipeline(ForecastFeatures(skrca.MarkovARRegressor(1)), Ridge())
    plain, informed = (m.fit(X[:1000], y[:1000]).score(X[1000:], y[1000:]) for m in models)
    assert informed > plain + 0.05


_DIFFERS = "fit_transform uses only earlier rows, and transform uses them all"


@parametrize_with_checks(
    [ForecastFeatures(skrca.RCARegressor(parameter_uncertainty=False))],
    expected_failed_checks=lambda _: dict.fromkeys(
        ["check_transformer_general", "check_transformer_data_not_an_array"], _DIFFERS
    ),
)
def test_scikit_learn_check(estimator, check):
    check(estimator)

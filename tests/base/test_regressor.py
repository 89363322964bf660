import pickle
import pickletools
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.metrics import r2_score
from sklearn.model_selection import TimeSeriesSplit, cross_val_score
from sklearn.utils.estimator_checks import parametrize_with_checks

from skrca import (
    MarkovARForecaster,
    MarkovARRegressor,
    RCAForecaster,
    RCARegressor,
    RCDRForecaster,
    RCDRRegressor,
    make_lags,
)
from skrca.exceptions import DataWarning
from skrca.metrics import log_score
from skrca.utils.migrations import FORMAT
from tests.regressor_cases import (
    SWITCHING,
    driven_series,
    every_case,
    forecaster,
    regressor,
    switching_series,
)

FAMILIES = ["RCA", "RCDR", "MarkovAR", "GMTD", "MixtureAR"]
VARIANTS = [
    RCARegressor(method="ls", covariance="full", predictor="signed_root"),
    RCARegressor(order=1, error_order=1),
    RCDRRegressor(order=1, covariance="joint", noise="t"),
    MarkovARRegressor(order=1, **SWITCHING),
    regressor("MTD", {"distribution": "normal"}),  # the checks' targets are not counts
]


# scikit-learn's tables are not lag matrices, and many are tiny, so these warnings are right.
@pytest.mark.filterwarnings("ignore::skrca.exceptions.SkrcaWarning")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@parametrize_with_checks([regressor(family, {}) for family in FAMILIES] + VARIANTS)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("family", FAMILIES)
def test_both_faces_have_the_same_options(family):
    ours, theirs = regressor(family, {}).get_params(), forecaster(family, {}).get_params()
    about_the_series = {"initial", "d", "D", "sp", "hold_back", "n_paths", "random_state"}
    about_the_series |= {"transition_inputs", "ma_order"}
    assert set(ours) - about_the_series == set(theirs) - about_the_series | {"n_lags"}
    differing = {name for name in ours if name in theirs and ours[name] != theirs[name]}
    assert differing <= {"order", "orders", "exog_lags"}


@every_case
def test_estimates_are_the_forecasters(family, settings):
    y = switching_series()
    found = regressor(family, settings).fit(*make_lags(y, 6))
    expected = forecaster(family, settings, hold_back=6).fit(y)
    for name in ("params_", "std_errors_"):
        pd.testing.assert_series_equal(getattr(found, name), getattr(expected, name), rtol=1e-8)
    for name in ("loglik_", "aic_", "bic_", "n_obs_", "n_params_", "converged_"):
        assert getattr(found, name) == pytest.approx(getattr(expected, name), rel=1e-10)
    assert "fitted to flow" in found.summary()


@every_case
def test_with_enough_lags_predictions_are_the_full_filters(family, settings):
    y = switching_series(800)
    X, target = make_lags(y, 100)
    found = regressor(family, settings).fit(X[:600], target[:600]).predict_distribution(X[600:])
    expected = forecaster(family, settings, hold_back=100).fit(y[:700]).predict_one_step(y[700:])
    assert found.index.equals(expected.index)
    assert found.columns.equals(expected.columns)
    assert_allclose(found.mean(), expected.mean(), rtol=0, atol=1e-6)
    assert_allclose(found.log_pdf(y[700:]), expected.log_pdf(y[700:]), rtol=0, atol=1e-6)


def test_a_row_is_filtered_over_its_own_lags():
    X, y = make_lags(switching_series(), 4)
    model = MarkovARRegressor(order=1, **SWITCHING).fit(X, y)
    process, (*older, newest) = model.process_, X.iloc[7, ::-1]
    probability = np.linalg.matrix_power(process.transition, 2000)[0]
    for lag, value in zip(older, [*older[1:], newest], strict=True):
        means = process.intercept + process.coef[:, 0] * lag
        joint = probability * norm.pdf(value, means, np.sqrt(process.noise_var))
        probability = joint / joint.sum() @ process.transition
    expected = probability @ (process.intercept + process.coef[:, 0] * newest)
    assert model.predict(X)[7] == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    ("family", "settings"),
    [("RCA", {"predictor": "signed_root"}), ("MarkovAR", {"predictor": "linear"})],
)
def test_other_point_forecasts_are_the_forecasters(family, settings):
    y, settings = switching_series(), settings | {"order": 1}
    X, target = make_lags(y, 25)
    expected = forecaster(family, settings, hold_back=25).fit(y).predict(np.arange(-9, 1))
    assert_allclose(regressor(family, settings).fit(X, target).predict(X[-10:]), expected)


def test_fixed_coefficients_are_least_squares():
    X, y = make_lags(switching_series(), 3)
    model, expected = RCARegressor(covariance="none").fit(X, y), LinearRegression().fit(X, y)
    assert_allclose(model.predict(X), expected.predict(X), atol=1e-10)
    assert model.score(X, y) == pytest.approx(r2_score(y, expected.predict(X)))


def test_spread_and_quantiles_follow_the_equation():
    X, y = make_lags(switching_series(), 1)
    model = RCARegressor().fit(X, y)
    p, lag = model.params_, X["flow.L1"].to_numpy()
    expected = norm(
        p["intercept"] + p["coef.L1"] * lag, np.sqrt(p["noise_var"] + p["coef_var.L1"] * lag**2)
    )
    assert_allclose(model.predict(X, return_std=True), [expected.mean(), expected.std()])
    assert_allclose(model.predict_quantiles(X, [0.9, 0.2]).T, expected.ppf([[0.9], [0.2]]))
    assert_allclose(model.predict_quantiles(X, 0.3), expected.ppf(0.3))


def test_exogenous_columns_are_read_from_their_names():
    y, rain = driven_series()
    X, target = make_lags(y, 3, rain, (0, 1, 2))
    expected = RCDRForecaster(order=2, exog_lags=(0, 2), hold_back=3).fit(y, rain).params_
    found = RCDRRegressor(order=2, exog_lags=(0, 2)).fit(X, target).params_
    pd.testing.assert_series_equal(found, expected)
    unnamed = RCDRRegressor(order=2, n_lags=3).fit(np.delete(X.to_numpy(), 4, axis=1), target)
    assert_allclose(unnamed.params_, expected)


def test_rca_uses_exogenous_columns_as_its_forecaster_does():
    y, rain = driven_series()
    assert_allclose(
        RCARegressor().fit(*make_lags(y, 2, rain)).params_,
        RCAForecaster(2, exog_lags=1).fit(y, rain).params_,
    )


def test_the_filter_uses_older_exogenous_lags():
    y, rain = driven_series()
    X, target = make_lags(y, 100, rain, range(100))
    model = MarkovARRegressor(1, exog_lags=(0,), **SWITCHING).fit(X[:400], target[:400])
    full = MarkovARForecaster(hold_back=100, **SWITCHING).fit(y[:500], rain[:500])
    expected = full.predict_one_step(y[500:], rain[500:]).mean()
    assert_allclose(model.predict(X[400:]), np.ravel(expected), rtol=0, atol=1e-6)


def test_older_exogenous_values_that_a_row_lacks_are_filtered_as_missing_ones():
    y, rain = driven_series()
    X, target = make_lags(y, 12, rain, (0,))
    model = MarkovARRegressor(1, **SWITCHING).fit(X[:500], target[:500])
    intercept, coef, effect, variance, transition = (
        model.params_.filter(regex=f"^{name}").to_numpy()
        for name in ("intercept", "coef", "exog", "noise_var", "transition")
    )
    transition, seen = transition.reshape(2, 2), X.iloc[:500, -1]
    *lags, x = X.iloc[550]
    regimes = np.linalg.matrix_power(transition, 2**12)[0]
    for before, value in pairwise(lags[::-1]):  # the Hamilton filter
        means = intercept + coef * before + effect * seen.mean()
        regimes = regimes * norm.pdf(value, means, np.sqrt(variance + effect**2 * seen.var(ddof=0)))
        regimes = regimes / regimes.sum() @ transition
    expected = regimes @ (intercept + coef * lags[0] + effect * x)
    assert_allclose(model.predict(X[550:551]), expected, rtol=1e-8)


def test_a_filter_that_cannot_run_is_reported():
    y, _ = driven_series()
    with pytest.warns(DataWarning, match="lags beyond order=2"):
        RCARegressor(error_order=1).fit(*make_lags(y, 2))


def test_worker_processes_give_the_same_scores():
    X, y = make_lags(switching_series(), 8)
    scores = [
        cross_val_score(
            MarkovARRegressor(1), X, y, cv=TimeSeriesSplit(2), scoring=log_score, n_jobs=n
        )
        for n in (1, 2)
    ]
    assert np.isfinite(scores).all()
    assert_allclose(*scores)


@every_case
def test_a_saved_regressor_is_plain_data(family, settings):
    X, y = make_lags(switching_series(), 6)
    model = regressor(family, settings).fit(X, y)
    saved = pickle.dumps(model.set_params(tol="changed since the fit"))
    texts = [text for _, text, _ in pickletools.genops(saved) if isinstance(text, str)]
    assert [t for t in texts if t.startswith(("skrca", "pandas"))] == [type(model).__module__]
    loaded = pickle.loads(saved)
    assert loaded.get_params() == model.get_params()
    assert_array_equal(loaded.predict(X, return_std=True), model.predict(X, return_std=True))
    pd.testing.assert_series_equal(loaded.std_errors_, model.std_errors_)


def test_a_newer_format_is_refused():
    with pytest.raises(ValueError, match="Upgrade skrca"):
        RCARegressor().__setstate__(RCARegressor().__getstate__() | {"format": FORMAT + 1})


def test_the_iteration_limit_is_reported():
    with pytest.warns(ConvergenceWarning):
        model = MarkovARRegressor(1, max_iter=1).fit(*make_lags(switching_series(), 2))
    assert not model.converged_


def test_a_redundant_column_is_named():
    y, rain = driven_series()
    with pytest.warns(DataWarning, match=r"'still\.L1'"):
        RCDRRegressor().fit(*make_lags(y, 1, rain.assign(still=1.0)))


def with_value(X, value):
    X = X.astype(object) if isinstance(value, str) else X.copy()
    X.iloc[2, 1] = value
    return X


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda X, y: RCARegressor(4).fit(X, y), "lag 4, but X has only 3"),
        (lambda X, y: RCARegressor(n_lags=4).fit(X, y), "n_lags=4"),
        (lambda X, y: RCARegressor(method="mle").fit(X, y), "method must be one of"),
        (lambda X, y: RCARegressor().fit(X.iloc[:, [0, 2]], y), r"in place of 'flow\.L2'"),
        (lambda X, y: RCARegressor().fit(X[:7], y[:7]), "7 points .* at least 9"),
        (lambda X, y: RCARegressor().fit(with_value(X, np.nan), y), r"NaN.*1970-06.*flow\.L2"),
        (lambda X, y: RCARegressor().fit(X, y).predict(with_value(X, np.inf)), "inf.*1970-06"),
        (lambda X, y: RCARegressor().fit(X, y).predict(X.iloc[:, ::-1]), "same order"),
        (lambda X, y: RCARegressor().fit(X, y).predict_quantiles(X, [0.5, 1]), "alpha"),
        (lambda X, y: RCDRRegressor(n_lags=2, exog_lags=1).fit(X, y), r"holds lags \[3\]"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(*make_lags(switching_series(), 3))


def test_text_is_named_with_its_column():
    X, y = make_lags(switching_series(), 3)
    with pytest.raises(TypeError, match=r"flow\.L2.*'1,5'.*decimal"):
        RCARegressor().fit(with_value(X, "1,5"), y)


def test_text_is_named_however_scikit_learn_words_its_error(monkeypatch):
    def refuse(*args, **kwargs):
        raise ValueError("reworded")

    monkeypatch.setattr("skrca.inputs.lags.inputs.validate_data", refuse)
    X, y = make_lags(switching_series(), 3)
    with pytest.raises(TypeError, match=r"flow\.L2.*'1,5'.*decimal"):
        RCARegressor().fit(with_value(X, "1,5"), y)
    for other in (X, X + 1j, X.map(lambda value: {"value": value}), [[1.0, 2.0], [3.0]]):
        with pytest.raises(ValueError, match="reworded"):
            RCARegressor().fit(other, y)


def test_a_failed_refit_leaves_no_stale_model():
    X, y = make_lags(switching_series(), 3)
    model = RCARegressor(3).fit(X, y)
    with pytest.raises(ValueError, match="only 2"):
        model.fit(X.iloc[:, :2], y)
    with pytest.raises(NotFittedError):
        model.predict(X.iloc[:, :2])

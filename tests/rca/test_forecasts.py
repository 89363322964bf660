import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skrca import RCAForecaster, RCAProcess, RCDRForecaster
from tests.rca import oracle

STEPS, N_PATHS = np.arange(1, 11), 100_000
PLAIN = RCAProcess([0.5], [[0.25]], 1.0, intercept=0.5)
ERRORS = RCAProcess([0.2], [[0.2]], 1.0, intercept=0.5, error_coef=[0.6, -0.2])
CASES = {
    "first order": (RCAProcess([0.5], [[0.15]], 1.0, intercept=0.5), {}),
    "full": (
        RCAProcess([0.5, -0.2], [[0.1, 0.05], [0.05, 0.1]], 1.0, intercept=0.5),
        {"order": 2, "covariance": "full"},
    ),
    "listed lags": (RCAProcess([0.4, 0, 0.2], np.diag([0.1, 0, 0.1]), 1.0), {"order": (1, 3)}),
    "errors": (ERRORS, {"error_order": 2}),
}


def integrated(steps, period):
    """Undo a difference along the first axis. A period of 0 means that there was none."""
    levels = np.array(steps)
    for t in range(period, len(levels) if period else 0):
        levels[t] += levels[t - period]
    return levels


def assert_moments(forecaster, paths, X=None):
    """Means and variances are within 4.5 standard errors of the paths', at every step."""
    gaps = paths - forecaster.predict(STEPS, X).to_numpy()[:, None]
    for misses in gaps, gaps**2 - forecaster.predict_var(STEPS, X).to_numpy():
        assert (np.abs(misses.mean(axis=1)) < 4.5 * misses.std(axis=1) / N_PATHS**0.5).all()


@pytest.mark.parametrize("period", [0, 1, 4])
@pytest.mark.parametrize(("process", "settings"), CASES.values(), ids=CASES)
def test_means_and_variances_are_those_of_simulated_futures(process, settings, period):
    steps = oracle.simulate(process, 400)
    y = integrated(steps, period)
    differencing = {0: {}, 1: {"d": 1}, 4: {"D": 1, "sp": 4}}[period]
    forecaster = RCAForecaster(**settings, **differencing).fit(pd.Series(y))
    assert forecaster.process_.coef_cov.any()
    paths = oracle.futures(steps[period:], forecaster.process_, 10, N_PATHS)
    last = np.tile(y[y.size - period :, None], N_PATHS)
    assert_moments(forecaster, integrated(np.vstack([last, paths]), period)[period:])


@pytest.mark.parametrize("d", [0, 1])
def test_means_and_variances_with_an_input(d):
    X = pd.DataFrame({"x": np.random.default_rng(2).normal(size=410)})
    lagged = X.shift(1, fill_value=0).to_numpy()
    steps = oracle.simulate(RCAProcess([0.5], [[0.15]], 1.0, exog_coef=[0.9]), 400, X=lagged[:400])
    y = pd.Series(integrated(steps, d))
    forecaster = RCDRForecaster(d=d).fit(y, X[:400])
    paths = oracle.futures(steps, forecaster.process_, 10, N_PATHS, X=lagged)
    assert_moments(forecaster, y[399] + paths.cumsum(axis=0) if d else paths, X[400:])
    assert forecaster.predict(1).iloc[0] == forecaster.predict(STEPS, X[400:]).iloc[0]


@pytest.mark.parametrize(("process", "error_order"), [(PLAIN, 0), (ERRORS, 2)])
def test_quantiles_are_those_of_simulated_futures(process, error_order):
    y, levels = oracle.simulate(process, 400), [0.002, 0.05, 0.25, 0.75, 0.95, 0.998]
    forecaster = RCAForecaster(error_order=error_order, n_paths=50_000).fit(y)
    quantiles = forecaster.predict_quantiles(STEPS, alpha=levels).to_numpy()
    paths = oracle.futures(y, forecaster.process_, 10, N_PATHS)
    below = (paths[:, None] < quantiles[..., None]).mean(axis=2)
    sds = np.sqrt(np.multiply(levels, np.subtract(1, levels)) * (1 / N_PATHS + 1 / 50_000))
    assert (np.abs(below - levels) < 4 * sds).all()


@pytest.mark.parametrize(
    ("process", "settings"), [(PLAIN, {}), (PLAIN, {"d": 1}), (ERRORS, {"error_order": 2})]
)
def test_one_and_ten_step_intervals_cover_the_true_future(process, settings):
    """The model is estimated, and each origin's futures come from the true process."""
    d, steps = settings.get("d", 0), oracle.simulate(process, 5100)
    y = pd.Series(integrated(steps, d))
    forecaster, covered = RCAForecaster(**settings).fit(y[:5000]), []
    for end in range(5005, 5101, 5):
        forecaster.update(y[end - 5 : end], update_params=False)
        bounds = forecaster.predict_interval([1, 10], coverage=[0.5, 0.9]).to_numpy()[..., None]
        paths = oracle.futures(steps[end - 60 : end], process, 10, 5000)
        paths = (y[end - 1] + paths.cumsum(axis=0) if d else paths)[[0, 9], None]
        covered.append(((bounds[:, ::2] < paths) & (paths < bounds[:, 1::2])).mean(axis=2))
    assert_allclose(np.mean(covered, axis=0), [[0.5, 0.9]] * 2, atol=0.025)


def test_update_carries_the_errors():
    y = pd.Series(oracle.simulate(ERRORS, 220))
    batch, single = (
        RCAForecaster(error_order=2, parameter_uncertainty=False).fit(y[:200]) for _ in range(2)
    )
    process, ahead = batch.process_, batch.predict_one_step(y[200:])
    expected = np.array([oracle.next_value(y[:end], process) for end in range(200, 221)])
    assert_allclose(np.hstack([ahead.mean(), ahead.var()]), expected[:-1])
    for row in range(200, 220):
        single.update(y[row : row + 1], update_params=False)
    for forecaster in single, batch.update(y[200:], update_params=False):
        assert forecaster.process_ == process
        found = forecaster.predict(1).iloc[0], forecaster.predict_var(1).iloc[0, 0]
        assert_allclose(found, expected[-1])


@pytest.mark.parametrize("settings", [{}, {"error_order": 2}, {"order": 2, "covariance": "full"}])
def test_a_refit_equals_a_fresh_fit(settings):
    y = pd.Series(oracle.simulate(ERRORS, 400))
    updated = RCAForecaster(**settings).fit(y[:200]).update(y[200:])
    assert_allclose(updated.params_, RCAForecaster(**settings).fit(y).params_, atol=1e-4)


@pytest.mark.parametrize("d", [0, 1])
def test_the_signed_root_at_each_step(d):
    steps = oracle.simulate(RCAProcess([-0.6], [[0.2]], 1.0), 300)
    y = pd.Series(integrated(steps, d))
    forecaster = RCAForecaster(fit_intercept=False, predictor="signed_root", d=d).fit(y)
    (coef, noise_var, variance), square, roots = forecaster.params_, steps[-1] ** 2, []
    for step in STEPS:
        square = noise_var + (coef**2 + variance) * square
        roots.append(np.sign(coef**step * steps[-1]) * np.sqrt(square))
    assert_allclose(forecaster.predict(STEPS), y[299] + np.cumsum(roots) if d else roots)
    plain = RCAForecaster(fit_intercept=False, d=d).fit(y)
    assert forecaster.predict_interval(STEPS).equals(plain.predict_interval(STEPS))


def test_the_signed_root_of_a_mean_of_zero_is_positive():
    y = pd.Series(np.r_[oracle.simulate(RCAProcess([-0.6], [[0.2]], 1.0), 100), 0.0])
    forecaster = RCAForecaster(
        fit_intercept=False, predictor="signed_root", parameter_uncertainty=False
    ).fit(y)
    assert forecaster.predict(1).iloc[0] == pytest.approx(forecaster.params_["noise_var"] ** 0.5)

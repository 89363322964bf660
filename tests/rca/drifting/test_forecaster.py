from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.performance_metrics.forecasting import MeanSquaredError
from sktime.split import ExpandingWindowSplitter
from statsmodels.tsa.ar_model import AutoReg

from skrca import (
    ARIMAForecaster,
    RCAForecaster,
    RCAProcess,
    TimeVaryingARForecaster,
    TimeVaryingARProcess,
)
from skrca.exceptions import BoundaryWarning, DataWarning
from skrca.plotting import plot_coefficient_path
from tests.rca.drifting.oracle import Dense, futures

DRIFT = TimeVaryingARProcess([0.3, -0.2], [0.06, 0.02], 1.5, 0.85, 0.5, lags=(1, 3))
CASES = {
    "drift": DRIFT,
    "alternating": replace(DRIFT, persistence=-0.6),
    "walk": replace(DRIFT, coef_var=[1e-3, 4e-4], persistence=1),
    "partly-fixed": replace(DRIFT, coef_var=[0.06, 0.0]),
    "fixed-walk": replace(DRIFT, coef_var=[0.0, 0.0], persistence=1),
}
every_process = pytest.mark.parametrize("process", CASES.values(), ids=CASES)


def known(process, **settings):
    fixed = {"intercept": process.intercept, "noise_var": process.noise_var}
    for lag, coef, variance in zip(process.lags, process.coef, process.coef_var, strict=True):
        fixed[f"coef_var.L{lag}"] = variance
        if process.persistence < 1:
            fixed[f"coef.L{lag}"] = coef
    persistence = process.persistence
    return TimeVaryingARForecaster(process.lags, persistence=persistence, fixed=fixed, **settings)


def with_gaps(process, n=50):
    y = pd.Series(process.simulate(n, 0))
    return y.mask(y.index.isin([20, 21, 33]))


@every_process
def test_the_likelihood_is_the_dense_gaussian_one(process):
    y = with_gaps(process)
    fit, dense = known(process).fit(y), Dense(y, process)
    assert fit.loglik_ == pytest.approx(dense.loglik(), abs=1e-4)
    assert fit.n_obs_ == dense.times.size - 2 * (process.persistence == 1)
    later = known(process).fit(y[:10]).predict_one_step(y[10:]).log_pdf(y[10:].to_frame())
    total = later.loc[dense.times[dense.times >= 10]].to_numpy().sum()
    assert total == pytest.approx(dense.log_density(dense.times.size) - dense.log_density(7))


@every_process
@pytest.mark.parametrize("kind", ["smoothed", "filtered", "predicted"])
def test_the_path_is_that_of_dense_conditioning(process, kind):
    y = with_gaps(process)
    path, dense = known(process).fit(y).coefficient_path(kind), Dense(y, process)
    assert path.index.equals(y.index)
    for row in (0, 3, 4, 5, 21, 24, 49):
        through = {"smoothed": 49, "filtered": row, "predicted": row - 1}[kind]
        if process.persistence == 1 and through < 4:
            assert path.iloc[row].isna().all()
        elif through >= 3:
            mean, cov = dense.coefficients(row, through)
            assert_allclose(path.iloc[row], np.r_[mean, np.sqrt(np.diag(cov))], 1e-4, 1e-5)


@pytest.mark.parametrize("name", ["drift", "walk"])
@pytest.mark.parametrize("d", [0, 1])
def test_forecasts_are_those_of_drawn_coefficients(name, d):
    process, steps, levels = CASES[name], [1, 2, 3, 4, 5], [0.02, 0.5, 0.9]
    y = np.r_[process.simulate(40, 0), 4.0]
    paths = futures(y, process, 5, 200_000)
    if d:
        y, paths = np.r_[0, y.cumsum()], y.sum() + paths.cumsum(axis=0)
    fit, sds = known(process, d=d, n_paths=50_000).fit(y), paths.std(axis=1)
    assert_allclose(np.ravel(fit.predict(steps)) / sds, paths.mean(axis=1) / sds, atol=0.01)
    correlation = fit.predict_var(steps, cov=True) / np.outer(sds, sds)
    assert_allclose(correlation, np.corrcoef(paths), atol=0.04)
    drawn = np.quantile(fit.simulate(5, 100_000), levels, axis=1).T
    for quantiles in (fit.predict_quantiles(steps, alpha=levels).to_numpy(), drawn):
        shares = (paths[:, None] < quantiles[..., None]).mean(axis=2)
        assert_allclose(shares, [levels] * 5, atol=0.007)


def test_no_persistence_is_rca():
    y = RCAProcess([0.4, 0.1], np.diag([0.2, 0.1]), 1.0, 1.0).simulate(600, 0)
    found, rca = TimeVaryingARForecaster(2, persistence=0).fit(y), RCAForecaster(2).fit(y)
    assert_allclose(found.params_, rca.params_, rtol=1e-4)
    assert_allclose(found.std_errors_, rca.std_errors_, rtol=1e-2)
    assert found.bic_ == pytest.approx(rca.bic_, abs=1e-6)
    assert_allclose(found.predict_quantiles([1, 5]), rca.predict_quantiles([1, 5]), rtol=1e-3)


def test_no_coefficient_noise_is_ar():
    y = DRIFT.simulate(300, 0)
    fit = TimeVaryingARForecaster(persistence=0.9, fixed={"coef_var.L1": 0}).fit(y)
    peer = AutoReg(y, 1).fit()
    assert fit.loglik_ == pytest.approx(peer.llf)
    assert_allclose(np.ravel(fit.predict([1, 2, 3])), peer.forecast(3), atol=1e-4)
    assert_allclose(fit.coefficient_path().iloc[100], [peer.params[1], 0], atol=1e-4)


def test_a_random_walk_with_no_steps_is_recursive_least_squares():
    y = np.r_[0.0, 0.0, 0.0, DRIFT.simulate(100, 0)]  # zeros say nothing of the coefficient
    settings = {"persistence": 1, "fit_intercept": False, "fixed": {"coef_var.L1": 0}}
    fit = TimeVaryingARForecaster(**settings).fit(y)
    slopes = np.cumsum(y[4:] * y[3:-1]) / np.cumsum(y[3:-1] ** 2)
    filtered = fit.coefficient_path("filtered")["mean", "coef.L1"]
    assert_allclose(filtered, np.r_[[np.nan] * 4, slopes])
    residuals = y[1:] - slopes[-1] * y[:-1]
    assert fit.params_["noise_var"] == pytest.approx(residuals @ residuals / 101, rel=1e-5)


@pytest.mark.parametrize("persistence", [None, 1])
def test_no_general_optimiser_improves_on_the_fit(persistence):
    y = TimeVaryingARProcess([0.2], [0.15], 1.0, 0.9, 0.5).simulate(120, 0)
    y[0] = 1.0  # the oracle's vague start is diffuse only if the first lag is not near zero
    fit = TimeVaryingARForecaster(persistence=persistence).fit(y)
    assert Dense(y, fit.process_).loglik() == pytest.approx(fit.loglik_, abs=1e-4)

    def loss(point):
        intercept, coef, noise, drift, decay = point
        coef = 0.0 if persistence else coef  # a random walk has no mean
        own = [coef], [drift**2], np.exp(noise), persistence or np.tanh(decay), intercept
        return -Dense(y, TimeVaryingARProcess(*own)).loglik()

    found = minimize(loss, [0.5, 0.2, 0, 0.2, 1], method="Powell", options={"maxfev": 400})
    assert fit.loglik_ - 0.05 < -found.fun < fit.loglik_ + 1e-3


def test_the_parameters_are_recovered_and_the_band_covers():
    rng, truth, shape = np.random.default_rng(0), [0.5, 0.3, 1.0, 0.05, 0.9], (3000, 20)
    coefs, series = np.full(shape, 0.3), np.zeros(shape)
    for t in range(1, len(series)):
        coefs[t] = rng.normal(0.3 + 0.9 * (coefs[t - 1] - 0.3), np.sqrt(0.05 * 0.19))
        series[t] = rng.normal(0.5 + coefs[t] * series[t - 1])
    fits = [TimeVaryingARForecaster().fit(y) for y in series.T]
    scores = np.array([(fit.params_ - truth) / fit.std_errors_ for fit in fits])
    assert_allclose(scores.mean(axis=0), 0, atol=3 / np.sqrt(len(fits)))
    assert scores.std() == pytest.approx(1, abs=0.25)
    means, stds = np.transpose([fit.coefficient_path() for fit in fits])
    assert np.mean(np.abs(coefs - means) < 1.645 * stds) == pytest.approx(0.9, abs=0.02)


def test_a_random_walk_that_starts_from_tiny_lags_has_sensible_first_forecasts():
    y = np.r_[0.0, 1e-3, CASES["walk"].simulate(100, 0)]
    fit = TimeVaryingARForecaster(2, persistence=1).fit(y)
    assert np.abs(fit.predict_residuals()).max() < 5 * np.ptp(y)


def test_a_level_that_hides_the_differences_between_random_walks_is_reported():
    with pytest.warns(DataWarning, match="Subtract the level"):
        TimeVaryingARForecaster(2, persistence=1).fit(1e8 + DRIFT.simulate(100, 0))


@pytest.mark.filterwarnings("ignore::skrca.exceptions.BoundaryWarning")
@pytest.mark.parametrize("order", [1, 2])
def test_it_never_fits_worse_than_rca(order):
    rng = np.random.default_rng(order)
    price = 100 * np.exp(0.02 * rng.standard_t(3, 200).cumsum())
    for y in (rng.normal(size=30), rng.poisson(1.0, 60), rng.standard_cauchy(100), price):
        found = TimeVaryingARForecaster(order).fit(y).loglik_
        assert found > RCAForecaster(order).fit(y).loglik_ - 1e-6


def test_a_persistence_on_its_bound_is_reported():
    rng, y = np.random.default_rng(0), np.zeros(2000)
    for t in range(1, y.size):
        y[t] = rng.normal(0.8 * (-1) ** t * y[t - 1])
    with pytest.warns(BoundaryWarning, match="persistence was held"):
        TimeVaryingARForecaster().fit(y)


@pytest.mark.filterwarnings("error")
def test_rare_explosive_paths_do_not_decide_the_moments():
    process = TimeVaryingARProcess([0.6], [0.003], 1.0, 1, 1.0)
    y, steps = replace(process, coef_var=[0.0]).simulate(100, 0), [5, 28, 60]
    fit, paths = known(process).fit(y), futures(y, process, 60, 20_000)[np.subtract(steps, 1)]
    low, high = np.quantile(paths, [0.1, 0.9], axis=1)
    assert abs(paths[-1].mean()) > 100 * high[-1]
    means, distribution = fit.predict(steps).ravel(), fit.predict_proba(steps)
    assert ((low < means) & (means < high)).all()
    assert_allclose(np.ravel(distribution.mean()), means)
    assert_allclose(distribution.var(), fit.predict_var(steps))
    assert (np.ravel(fit.predict_var(steps)) ** 0.5 < 5 * (high - low)).all()


def test_a_panel_has_each_series_path():
    series = {"a": pd.Series(DRIFT.simulate(80, 0)), "b": pd.Series(DRIFT.simulate(60, 1))}
    path = known(DRIFT).fit(pd.concat(series).to_frame()).coefficient_path()
    assert_allclose(path.loc["b"], known(DRIFT).fit(series["b"]).coefficient_path())


def test_a_grid_search_finds_the_order():
    y = pd.Series(TimeVaryingARProcess([0, -0.9], [0, 0.001], 1.0, 0.9).simulate(300, 0))
    folds = ExpandingWindowSplitter([1, 2], initial_window=250, step_length=10)
    search = ForecastingGridSearchCV(
        TimeVaryingARForecaster(n_paths=100),
        folds,
        {"order": [1, 2]},
        scoring=MeanSquaredError(),
        backend=None,
    )
    assert search.fit(y).best_params_ == {"order": 2}


def test_the_plot_shows_each_path_and_its_band():
    fit = known(DRIFT).fit(with_gaps(DRIFT))
    _, below = plot_coefficient_path(fit, "filtered", coverage=0.95, axes=Figure().subplots(2))
    path = fit.coefficient_path("filtered")
    assert_allclose([line.get_ydata() for line in below.lines], path["mean"].T)
    top = below.collections[0].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx((path["mean"] + 1.959964 * path["std"])["coef.L1"].max())
    with pytest.raises(TypeError, match="no drifting coefficients"):
        plot_coefficient_path(ARIMAForecaster().fit(with_gaps(DRIFT)))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"persistence": 1.01}, "above -1 and at most 1"),
        ({"persistence": -1}, "above -1 and at most 1"),
        ({"order": 0}, "at least one lag"),
        ({"order": 25}, "limit of 24"),
        ({"persistence": 1, "fixed": {"coef.L1": 0.5}}, "does not have"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        TimeVaryingARForecaster(**settings).fit(DRIFT.simulate(100, 0))

import arviz as az
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm
from sklearn.exceptions import ConvergenceWarning

from skrca import BayesianRCAForecaster, RCAForecaster, RCAProcess
from skrca.utils import progress
from tests.rca import oracle

PROCESS = RCAProcess([0.5], [[0.25]], 1.0, intercept=0.5)


def short_series(n=40):
    return pd.Series(oracle.simulate(PROCESS, n))


@pytest.mark.parametrize(("coef", "variance"), [(0.5, 0.25), (0, 1), (1, 0)])
def test_defaults_mix_and_find_the_truth_in_the_reports_cases(coef, variance):
    for y in oracle.simulate(RCAProcess([coef], [[variance]], 1.0, error_coef=[0.5]), 500, 2):
        fit = BayesianRCAForecaster(error_order=1).fit(y)
        for draws in fit.posterior_.values():
            assert az.rhat(draws) < 1.01
            assert min(az.ess(draws), az.ess(draws, method="tail")) > 400
        assert fit.converged_
        misses = (fit.params_ - [0, coef, 1, variance, 0.5]).abs()
        assert (misses < 4 * fit.std_errors_).all()
        assert (fit.std_errors_[1:] < 0.2).all()


def test_the_posterior_loads_into_arviz_and_the_summary_agrees():
    fit = BayesianRCAForecaster(n_chains=3, n_draws=800).fit(short_series())
    data = az.from_dict(fit.posterior_)
    assert dict(data.posterior.sizes) == {"chain": 3, "draw": 800}
    ours, peer = fit.summary().table, az.summary(data, round_to="none")
    assert list(ours.index) == list(peer.index)
    assert_allclose(ours[["estimate", "r_hat"]], peer[["mean", "r_hat"]])
    assert_allclose(ours["std_error"], peer["sd"], rtol=1e-3)
    assert_allclose(ours[["ess_bulk", "ess_tail"]], peer[["ess_bulk", "ess_tail"]], atol=0.5)
    draws = np.reshape(list(fit.posterior_.values()), (4, -1))
    assert_allclose(fit.cov_params_, np.cov(draws, bias=True))
    bounds = data.posterior.quantile([0.025, 0.975]).to_dataframe().T
    assert_allclose(ours[["lower_95", "upper_95"]], bounds)
    assert_allclose(fit.conf_int(), bounds)


def test_chains_that_have_not_mixed_are_reported():
    with pytest.warns(ConvergenceWarning, match="not mixed.*Raise n_draws"):
        fit = BayesianRCAForecaster(n_draws=30).fit(short_series())
    assert not fit.converged_
    assert "have not mixed" in fit.summary().remarks


def test_a_long_series_gives_the_likelihoods_answer():
    process = RCAProcess([0.3, -0.2], np.diag([0.2, 0.15]), 2.0, 1.0, error_coef=[0.6, -0.3])
    y = oracle.simulate(process, 2000)
    fit, peak = (kind(2, error_order=2).fit(y) for kind in (BayesianRCAForecaster, RCAForecaster))
    assert ((fit.params_ - peak.params_).abs() < 0.5 * peak.std_errors_).all()
    assert_allclose(fit.std_errors_, peak.std_errors_, rtol=0.25)


def assert_within_error(found, draws):
    assert found == pytest.approx(draws.mean(), abs=4 * az.mcse(draws[None]).item())


def test_forecasts_average_over_the_draws_that_are_not_explosive():
    """They use a few of the draws, which must be within the Monte Carlo error of them all."""
    y = short_series(20)
    fit = BayesianRCAForecaster().fit(y)
    draws = np.reshape(list(fit.posterior_.values()), (4, -1))
    peak = RCAForecaster().fit(y).params_
    limit = max(oracle.log_growth(peak["coef.L1"], peak["coef_var.L1"]), np.log(2)) + 0.3
    intercept, coef, noise_var, coef_var = draws[:, oracle.log_growth(draws[1], draws[3]) <= limit]
    last = y.iloc[-1]
    mean, variance = last, 0.0
    for step in 1, 2, 3:
        variance = noise_var + coef**2 * variance + coef_var * (variance + mean**2)
        mean = intercept + coef * mean
        assert_within_error(fit.predict([step]).iloc[0], mean)
        assert_within_error(
            fit.predict_var([step]).iloc[0, 0], variance + (mean - mean.mean()) ** 2
        )

    quantiles = fit.predict_quantiles(1, alpha=[0.05, 0.5, 0.95]).to_numpy()
    sds = np.sqrt(noise_var + coef_var * last**2)
    below = norm.cdf(quantiles.T, intercept + coef * last, sds)
    for level, draws in zip([0.05, 0.5, 0.95], below, strict=True):
        assert_within_error(level, draws)


def test_update_carries_the_errors_of_every_draw():
    y = pd.Series(oracle.simulate(RCAProcess([0.2], [[0.3]], 1.0, error_coef=[0.7]), 110))
    fit = BayesianRCAForecaster(error_order=1, priors={"coef": (0.2, 0.2)}).fit(y[:100])
    draws = np.reshape(list(fit.posterior_.values()), (5, -1)).T[::8]
    processes = (RCAProcess([b], [[W]], s2, c, [r]) for c, b, s2, W, r in draws)
    means, variances = np.transpose([oracle.next_value(y[-40:], own) for own in processes])
    fit.update(y[100:], update_params=False)
    assert fit.predict(1).iloc[0] == pytest.approx(means.mean(), abs=0.2 * means.std())
    assert fit.predict_var(1).iloc[0, 0] == pytest.approx(variances.mean() + means.var(), rel=0.04)


def test_each_lag_takes_its_own_prior_in_the_units_of_y():
    priors = {
        "intercept": (700.0, 0.01),
        "coef": ([0.1, -0.4], 1e-4),
        "noise_var": (1e6, 3e12),
        "coef_var": (1e6, [2e5, 5e4]),
    }
    fit = BayesianRCAForecaster((1, 3), priors=priors).fit(1000 * short_series())
    assert_allclose(fit.params_, [700, 0.1, -0.4, 3e6, 0.2, 0.05], rtol=1e-3)
    assert_allclose(fit.std_errors_, [0.01, 1e-4, 1e-4, 3e3, 2e-4, 5e-5], rtol=0.06)


def test_the_seed_decides_the_draws():
    first, again, other = (
        BayesianRCAForecaster(random_state=seed).fit(short_series()).posterior_["coef.L1"]
        for seed in (0, 0, 1)
    )
    assert np.array_equal(first, again)
    assert not np.isin(first, other).any()
    assert not np.isin(first[0], first[1:]).any()


@pytest.mark.parametrize("wanted", [True, False])
def test_a_long_run_shows_its_progress(wanted, monkeypatch, capsys):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    monkeypatch.setattr(progress, "DELAY", 0.0)
    BayesianRCAForecaster().set_config(progress=wanted).fit(short_series())
    assert ("Sampling" in capsys.readouterr().err) == wanted


def test_every_draw_gives_the_lags_the_most_persistent_root_if_coefficients_are_fixed():
    y = oracle.simulate(RCAProcess([0.6, -0.3], np.zeros((2, 2)), 1.0, error_coef=[0.2, 0.2]), 80)
    posterior = BayesianRCAForecaster(2, error_order=2).fit(y).posterior_
    largest = []
    for name in "coef", "error_coef":
        first, second = posterior[f"{name}.L1"], posterior[f"{name}.L2"]
        half_gap = np.emath.sqrt(first**2 / 4 + second)
        largest.append(np.abs([first / 2 + half_gap, first / 2 - half_gap]).max(axis=0))
    assert 0 <= np.min(largest[0] - largest[1]) < 0.005


@pytest.mark.parametrize(
    ("priors", "error", "message"),
    [
        ([0, 1], TypeError, "must be a dict"),
        ({"error_coef": (0, 1)}, ValueError, "takes the keys"),
        ({"intercept": (0, 1)}, ValueError, "takes the keys"),
        ({"coef": 1.0}, TypeError, r"pair \(mean, sd\)"),
        ({"coef": (0, 0)}, ValueError, "sd .* must be positive"),
        ({"noise_var": (-1, 1)}, ValueError, "shape .* must be positive"),
        ({"coef_var": (1, [1, 2, 3])}, ValueError, "each of the 2 lags"),
    ],
)
def test_refuses_a_bad_prior(priors, error, message):
    with pytest.raises(error, match=message):
        BayesianRCAForecaster(2, fit_intercept=False, priors=priors).fit(short_series())

"""The exact forecasts of composed models, against many of their simulated paths."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import skrca
from tests.estimators import each

pytestmark = pytest.mark.filterwarnings("ignore::skrca.exceptions.SkrcaWarning")
STEPS, N_PATHS = [1, 2, 3], 40_000
RNG, ROWS = np.random.default_rng(0), np.arange(120)
ERRORS = lfilter([1], [1, -0.6], RNG.normal(size=120))
SEASONAL = 20 + 3 * np.sin(ROWS * np.pi / 6) + ERRORS
CASES = {
    "parameter uncertainty": (skrca.ARIMAForecaster((1, 0, 1)), 20 + ERRORS),
    "seasons": (
        skrca.TransformedForecaster(skrca.ARIMAForecaster(), power=None, seasons=12),
        SEASONAL,
    ),
    "pool": (skrca.AutoForecaster(sp=12), SEASONAL),
    "point mass": (skrca.ARIMAForecaster(noise="t"), (20 + ERRORS) * (RNG.random(120) > 0.3)),
    "counts": (skrca.DemandForecaster(), RNG.poisson(np.exp(1 + 0.3 * ERRORS))),
}


@each(CASES)
def test_moments_and_sums_are_those_of_the_paths(model):
    fitted = model[0].clone().fit(model[1], fh=STEPS)
    assert ("zero_prob" in fitted.params_) == (model is CASES["point mass"])
    paths = np.asarray(fitted.simulate(len(STEPS), N_PATHS, random_state=0))
    scale = paths.std(axis=1).max()
    assert_allclose(fitted.predict().ravel(), paths.mean(axis=1), atol=0.04 * scale)
    assert_allclose(fitted.predict_components(STEPS).sum(axis=1), fitted.predict().ravel())
    assert_allclose(fitted.predict_var(cov=True), np.cov(paths), atol=0.06 * scale**2)

    sums, drawn = fitted.predict_sum(STEPS, over="steps"), paths.cumsum(axis=0)
    points = np.quantile(drawn, 0.6, axis=1, method="lower", keepdims=True)
    assert_allclose(np.ravel(sums.cdf(points)), (drawn <= points).mean(axis=1), atol=0.02)
    assert_allclose(np.ravel(sums.var()), drawn.var(axis=1), rtol=0.08)
    assert_allclose(np.ravel(sums.energy(points)), np.abs(drawn - points).mean(axis=1), rtol=0.04)


def test_the_density_before_a_level_shift_is_the_slope_of_its_distribution():
    fitted = skrca.AutoForecaster().fit((20 + ERRORS) * np.where(ROWS < 70, 1, 3))
    assert fitted.events_["kind"].tolist() == ["level shift"]
    past = fitted.predict_proba([-90, -60, -20])
    points = past.quantile([0.7]).to_numpy()
    assert_allclose(past.cdf(points), 0.7)
    slopes = (past.cdf(points + 1e-4) - past.cdf(points - 1e-4)) / 2e-4
    assert_allclose(np.exp(past.log_pdf(points)), slopes, rtol=1e-5)

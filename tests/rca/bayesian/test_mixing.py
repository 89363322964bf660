import arviz as az
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from skrca.rca.bayesian.mixing import measure_mixing

NOISE = np.random.default_rng(0).normal(size=(4, 501))
CHAINS = {
    "independent": NOISE,
    "sticky": lfilter([1], [1, -0.95], NOISE),
    "antithetic": lfilter([1], [1, 0.6], NOISE),
    "one apart": NOISE + np.array([[0], [0], [0], [1]]),
    "one wider": NOISE * np.array([[1], [1], [1], [3]]),
    "drifting": NOISE + np.linspace(0, 2, 501),
    "tied": NOISE.round(1),
    "heavy tails": NOISE / NOISE[::-1, ::-1] ** 3,
}


@pytest.mark.parametrize("draws", CHAINS.values(), ids=CHAINS)
def test_measures_equal_arviz(draws):
    expected = az.rhat(draws), az.ess(draws, method="bulk"), az.ess(draws, method="tail")
    assert_allclose(measure_mixing(draws[None])[:, 0], expected, rtol=1e-6)


def test_constant_draws_have_no_measure():
    assert np.isnan(measure_mixing(np.ones((1, 4, 100)))).all()

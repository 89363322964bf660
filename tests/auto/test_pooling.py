import numpy as np
from scipy import stats

from skrca.auto.pooling import pool_weights

_RNG = np.random.default_rng(0)
VALUES = _RNG.normal(size=20_000) + np.where(_RNG.random(20_000) < 0.7, -3, 3)


def weights(means, n_params=0):
    densities = stats.norm.logpdf(VALUES, np.array(means)[:, None])
    return pool_weights(densities, np.broadcast_to(n_params, len(means)))


def test_weights_are_those_of_the_mixture_that_made_the_data():
    np.testing.assert_allclose(weights([-3, 3]), [0.7, 0.3], atol=0.01)


def test_a_useless_model_is_left_out_unless_it_leads():
    assert weights([-3, 30, 3])[1] == 0
    assert 0 < weights([30, -3, 3])[0] < 0.01


def test_of_two_equal_fits_the_smaller_model_weighs_more():
    small, large = weights([0, 0], [2, 40])
    assert small > large
    assert small + large == 1

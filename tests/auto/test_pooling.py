import numpy as np
import pytest
from scipy import integrate, stats

from skrca.auto.search.weights import error_products, pool_weights
from skrca.parts.marginals.normal import NormalMixture

_RNG = np.random.default_rng(0)
VALUES = _RNG.normal(size=20_000) + np.where(_RNG.random(20_000) < 0.7, -3, 3)


def mixture(weights, means, variances, n_rows=VALUES.size):
    return NormalMixture(
        *(np.tile(part, (n_rows, 1)).astype(float) for part in (weights, means, variances))
    )


def weights(means, n_params=0, horizon=1):
    forecasts = [mixture([1], [mean], [1]) for mean in means]
    products = error_products(forecasts, VALUES)
    return pool_weights(products, np.broadcast_to(n_params, len(means)), VALUES.size, horizon)


@pytest.mark.parametrize(("n_points", "tolerance"), [(24, 0.03), (20_000, 1e-6)])
def test_the_quadratic_form_is_the_pools_crps_by_quadrature(n_points, tolerance):
    parts = ([0.3, 0.7], [-1, 2], [0.5, 4]), ([0.5, 0.5], [2, 2 + 1e-5], [1, 9])
    cdfs = [lambda x, w=w, m=m, v=v: w @ stats.norm.cdf(x, m, np.sqrt(v)) for w, m, v in parts]

    def pooled(x):
        return 0.25 * cdfs[0](x) + 0.75 * cdfs[1](x)

    crps = integrate.quad(lambda x: pooled(x) ** 2, -40, 0.6)[0]
    crps += integrate.quad(lambda x: (1 - pooled(x)) ** 2, 0.6, 40)[0]
    spread = np.mean(
        [integrate.quad(lambda x, F=F: 2 * F(x) * (1 - F(x)), -40, 40)[0] for F in cdfs]
    )
    forecasts = [mixture(*part, n_rows=1) for part in parts]
    products = error_products(forecasts, np.array([0.6]), n_points)
    assert [0.25, 0.75] @ products @ [0.25, 0.75] == pytest.approx(crps / spread, rel=tolerance)


def test_weights_are_those_of_the_mixture_that_made_the_data():
    np.testing.assert_allclose(weights([-3, 3]), [0.7, 0.3], atol=0.01)


def test_weights_are_nearly_equal_if_the_series_holds_few_horizons():
    assert 0.5 < weights([-3, 3], horizon=1_000_000)[0] < 0.52


def test_a_useless_model_is_left_out_unless_it_leads():
    assert weights([-3, 30, 3])[1] == 0
    assert 0 < weights([30, -3, 3])[0] < 0.01


def test_of_two_equal_fits_the_smaller_model_weighs_more():
    small, large = weights([0, 0], [2, 40])
    assert small > 0.6
    assert small + large == pytest.approx(1)


def test_a_spike_on_ties_does_not_excuse_a_poor_forecast():
    values = np.where(
        np.arange(VALUES.size) % 5, np.random.default_rng(1).normal(size=VALUES.size), 0
    )
    plain, spiked = mixture([1], [0], [0.8]), mixture([0.2, 0.8], [0, 1], [1e-12, 1])
    assert spiked.log_density(values).mean() > plain.log_density(values).mean()
    assert pool_weights(error_products([plain, spiked], values), np.zeros(2), values.size)[0] > 0.9

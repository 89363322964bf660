import numpy as np
import pytest
from scipy import stats

from skrca.parts.marginals.combined import stack
from skrca.parts.marginals.normal import NormalMixture, condense

WEIGHTS, MEANS, SDS = np.array([[0.2, 0.0, 0.8], [-4.0, 50.0, 1.0], [0.01, 1.0, 3.0]])
MIXTURE = NormalMixture(WEIGHTS[None], MEANS[None], SDS[None] ** 2)


def test_the_log_density_stays_finite_where_the_density_underflows():
    expected = np.log(0.8) + stats.norm.logpdf(1e4, 1, 3)
    assert MIXTURE.log_density(np.array([1e4]))[0] == pytest.approx(expected)


def test_quantiles_invert_the_distribution_function_far_into_both_tails():
    levels = np.array([1e-12, 0.1, 0.2, 0.5, 1 - 1e-9])
    quantiles = MIXTURE.quantiles(levels)[0, :, None]
    np.testing.assert_allclose(stats.norm.cdf(quantiles, MEANS, SDS) @ WEIGHTS, levels, rtol=1e-9)
    np.testing.assert_allclose(
        stats.norm.sf(quantiles, MEANS, SDS) @ WEIGHTS, 1 - levels, rtol=1e-9
    )


def test_padding_a_row_changes_nothing():
    stacked = stack([NormalMixture(*np.ones((3, 1, 1))), MIXTURE])
    assert stacked.log_density(np.zeros(2))[0] == pytest.approx(stats.norm.logpdf(0, 1))
    assert stacked.quantiles(np.array([0.9]))[0, 0] == pytest.approx(stats.norm.ppf(0.9, 1))


def test_condensing_keeps_the_moments_and_nearly_the_quantiles():
    rng, weights = np.random.default_rng(0), np.full(5_000, 1 / 5_000)
    means, variances = rng.standard_t(4, 5_000), rng.lognormal(size=5_000)
    merged = NormalMixture(*condense(weights, means, variances))
    variance = variances.mean() + means.var()
    assert merged.weights.size < weights.size, "nothing was merged, so nothing is tested"
    assert (merged.mean()[0], merged.variance()[0]) == pytest.approx((means.mean(), variance))
    levels = np.array([0.01, 0.25, 0.9])
    reached = stats.norm.cdf(merged.quantiles(levels).T, means, np.sqrt(variances)).mean(axis=1)
    np.testing.assert_allclose(reached, levels, atol=1e-3)

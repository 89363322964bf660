"""Value at risk and expected shortfall, against quadrature."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from skpro.distributions import Normal, TDistribution

from skrca.base.distribution import as_distribution
from skrca.parts.marginals.combined import stack
from skrca.risk import expected_shortfall, value_at_risk
from tests.estimators import FORECASTERS, each
from tests.inputs.support import series
from tests.parts.marginals.test_general import POOLED, POOLED_PARTS, Poisson, row


def labelled(marginals):
    return as_distribution(marginals, pd.RangeIndex(len(marginals)), ["y"])


def tail_mean(density, limit, alpha, knots=()):
    edges = [-np.inf, *(knot for knot in knots if knot < limit), limit]
    pairs = zip(edges[:-1], edges[1:], strict=True)  # noqa: RUF007
    return sum(integrate.quad(lambda x: x * density(x), *pair)[0] for pair in pairs) / alpha


@each(FORECASTERS)
def test_the_shortfall_of_any_forecaster_is_the_mean_of_its_lower_quantiles(model):
    forecasts = model.clone().fit(series()).predict_proba([1, 3])
    limits, means = value_at_risk(forecasts, 0.05), expected_shortfall(forecasts, 0.05)
    assert limits.index.equals(forecasts.index)
    assert (forecasts.cdf(limits) >= 0.05 - 1e-9).all(axis=None)
    roots = (np.arange(2000) + 0.5) / 2000
    expected = forecasts.marginals.quantiles(0.05 * roots**3) @ (3 * roots**2) / 2000
    np.testing.assert_allclose(means, expected, atol=1e-3)


@pytest.mark.parametrize("alpha", [1e-6, 0.01, 0.6])
def test_a_pool_of_normal_and_t_by_quadrature(alpha):
    forecasts = labelled(POOLED)
    limit = value_at_risk(forecasts, alpha).item()
    assert sum(w * own.cdf(limit) for w, own in POOLED_PARTS) == pytest.approx(alpha)
    expected = tail_mean(
        lambda x: sum(w * own.pdf(x) for w, own in POOLED_PARTS), limit, alpha, (-4, -2)
    )
    assert expected_shortfall(forecasts, alpha).item() == pytest.approx(expected, rel=1e-7)


def test_a_count_takes_part_of_its_last_value():
    forecasts = labelled(stack([Poisson(*row([1], [3], [3])), POOLED]))
    zero = stats.poisson.pmf(0, 3)
    assert value_at_risk(forecasts, 0.1)[0] == 1
    assert expected_shortfall(forecasts, 0.1)[0] == pytest.approx((0.1 - zero) / 0.1)


@pytest.mark.parametrize(
    ("foreign", "same"),
    [(Normal([[1.0]], 2), stats.norm(1, 2)), (TDistribution([[1.0]], 2, 3), stats.t(3, 1, 2))],
)
def test_a_distribution_of_another_library(foreign, same):
    expected = tail_mean(same.pdf, same.ppf(0.01), 0.01)
    assert expected_shortfall(foreign).item() == pytest.approx(expected, rel=1e-5)


def test_a_single_cell_gives_a_number():
    forecasts = labelled(POOLED)
    assert expected_shortfall(forecasts.iat[0, 0]) == expected_shortfall(forecasts).item()


@pytest.mark.parametrize("measure", [value_at_risk, expected_shortfall])
def test_bad_arguments_are_named(measure):
    with pytest.raises(TypeError, match=r"predict_proba.*got Series"):
        measure(series())
    with pytest.raises(ValueError, match="one column; got 2"):
        measure(Normal([[0.0, 1.0]], 1))
    with pytest.raises(ValueError, match="alpha must be a number above 0 and below 1; got 99"):
        measure(labelled(POOLED), 99)

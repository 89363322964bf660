import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from sktime.performance_metrics.forecasting.probabilistic import CRPS

from skrca.base.distribution import ForecastDistribution
from skrca.base.mixture import Mixture

DAYS = pd.bdate_range("2020-01-06", periods=5)
WEIGHTS, MEANS, SDS = np.array([0.3, 0.7]), np.array([-4.0, 2.0]), np.array([0.5, 2.0])


def distribution(level=0.0, scale=1.0, **options):
    """Three rows of one mixture, each moved up by its row number."""
    means = level + scale * (MEANS + np.arange(3)[:, None])
    mixture = Mixture(np.tile(WEIGHTS, (3, 1)), means, np.tile((scale * SDS) ** 2, (3, 1)))
    return ForecastDistribution.of(mixture, DAYS[:3], "y", **options)


def cdf(x):
    return WEIGHTS @ stats.norm.cdf(x, MEANS, SDS)


def test_crps_is_the_integral_that_defines_it():
    below = integrate.quad(lambda x: cdf(x) ** 2, -40, 1)[0]
    above = integrate.quad(lambda x: (1 - cdf(x)) ** 2, 1, 40)[0]
    observed = pd.DataFrame({"y": [1.0, 2.0, 3.0]}, DAYS[:3])
    assert CRPS()(observed, distribution()) == pytest.approx(below + above)


@pytest.mark.parametrize(("level", "scale"), [(0, 1), (1e9, 1), (0, 1e-14)])
def test_variance_and_quantiles_at_any_level_and_scale(level, scale):
    first = distribution(level, scale).iloc[[0]]
    variance = WEIGHTS @ (SDS**2 + MEANS**2) - (WEIGHTS @ MEANS) ** 2
    assert first.var().iloc[0, 0] / scale**2 == pytest.approx(variance)
    assert cdf((first.ppf(0.2).iloc[0, 0] - level) / scale) == pytest.approx(0.2)


def test_the_far_tail():
    assert distribution().cdf(-30).iloc[0, 0] / cdf(-30) == pytest.approx(1)
    expected = np.log(0.7) + stats.norm.logpdf(1e4, 2, 2)
    assert distribution().log_pdf(1e4).iloc[0, 0] == pytest.approx(expected)


@pytest.mark.parametrize("hold", [list, np.array, lambda values: pd.Series(values, DAYS[:3])[::-1]])
def test_one_value_for_each_row(hold):
    np.testing.assert_allclose(distribution().cdf(hold([1.0, 2.0, 3.0])), cdf(1))


def test_a_time_without_a_forecast_is_refused():
    with pytest.raises(KeyError, match="no forecast for 2020-01-09"):
        distribution().cdf(pd.Series(1.0, DAYS[[0, 2, 3]]))


@pytest.mark.parametrize(
    "carry", [lambda d: d, copy.deepcopy, lambda d: pickle.loads(pickle.dumps(d))]
)
def test_provisional_labels_meet_rows_that_a_holiday_delayed(carry):
    guessed = carry(distribution(provisional=True))
    np.testing.assert_allclose(guessed.cdf(pd.Series([1.0, 2.0, 3.0], DAYS[[0, 2, 3]])), cdf(1))
    np.testing.assert_allclose(guessed.cdf(pd.Series([3.0, 1.0, 2.0], DAYS[[2, 0, 1]])), cdf(1))
    with pytest.raises(KeyError, match="no forecast"):
        guessed.cdf(pd.Series(1.0, DAYS[:3] + pd.Timedelta(weeks=5)))


def test_pandas_still_matches_provisional_labels_exactly():
    means = distribution(provisional=True).mean()
    pd.testing.assert_index_equal(means.index, DAYS[:3])
    assert means.reindex(DAYS[[0, 2, 3]]).y.isna().tolist() == [False, False, True]

import copy
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats
from skpro.distributions.base import BaseDistribution
from sktime.performance_metrics.forecasting.probabilistic import CRPS

from skrca.base.distribution import as_distribution
from skrca.parts.marginals.normal import NormalMixture

DAYS = pd.bdate_range("2020-01-06", periods=5)
WEIGHTS, MEANS, SDS = np.array([0.3, 0.7]), np.array([-4.0, 2.0]), np.array([0.5, 2.0])


def distribution(level=0.0, scale=1.0, **options):
    """Three rows of one mixture, each moved up by its row number."""
    means = level + scale * (MEANS + np.arange(3)[:, None])
    mixture = NormalMixture(np.tile(WEIGHTS, (3, 1)), means, np.tile((scale * SDS) ** 2, (3, 1)))
    return as_distribution(mixture, DAYS[:3], ["y"], **options)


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


def pdf(x):
    return WEIGHTS @ stats.norm.pdf(x, MEANS, SDS)


def integral(function):
    return integrate.quad(function, -60, 60, points=[-6, -4, -2, 1, 2, 8], epsabs=1e-13)[0]


FIRST_ROW = {
    "iloc": lambda d: d.iloc[[0]],
    "mask": lambda d: d.iloc[np.array([True, False, False])],
    "iloc cell": lambda d: d.iloc[-3, 0],
    "iat": lambda d: d.iat[0, 0],
    "loc": lambda d: d.loc[DAYS[0]],
    "loc slice": lambda d: d.loc[: DAYS[0], ["y"]],
    "loc cell": lambda d: d.loc[DAYS[0], "y"],
    "at": lambda d: d.at["2020-01-06", "y"],
    "head": lambda d: d.head(1),
    "tail": lambda d: d.iloc[::-1].tail(-2),
    "clone": lambda d: d.iat[0, 0].clone(),
    "pickle": lambda d: pickle.loads(pickle.dumps(d.iat[0, 0])),
}


@pytest.fixture(scope="module")
def answers():
    mean = WEIGHTS @ MEANS
    return [
        ("mean", (), mean),
        ("var", (), integral(lambda x: (x - mean) ** 2 * pdf(x))),
        ("pdf", (1,), pdf(1)),
        ("log_pdf", (1,), np.log(pdf(1))),
        ("cdf", (1,), cdf(1)),
        ("surv", (1,), 1 - cdf(1)),
        ("haz", (1,), pdf(1) / (1 - cdf(1))),
        ("ppf", (cdf(1),), 1),
        ("quantile", ([cdf(1)],), 1),
        ("energy", (), 2 * integral(lambda x: cdf(x) * (1 - cdf(x)))),
        ("energy", (1,), integral(lambda x: abs(x - 1) * pdf(x))),
        *[("pdfnorm", (a,), integral(lambda x, a=a: pdf(x) ** a)) for a in (0.5, 1, 2, 3.5)],
        ("pmf", (1,), 0),
        ("log_pmf", (1,), -np.inf),
    ]


@pytest.mark.parametrize("name", FIRST_ROW)
def test_every_method_is_exact_on_every_selection(name, answers):
    first = FIRST_ROW[name](distribution(provisional=True))
    assert isinstance(first, BaseDistribution)
    for method, arguments, expected in answers:
        found = np.ravel(getattr(first, method)(*arguments))
        np.testing.assert_allclose(found, [expected], rtol=1e-8, err_msg=method)


@pytest.mark.parametrize("x", [20.0, 70.0, 500.0])
def test_the_upper_tail(x):
    cell = distribution().iat[0, 0]
    log_survival = special.logsumexp(stats.norm.logsf(x, MEANS, SDS), b=WEIGHTS)
    log_density = special.logsumexp(stats.norm.logpdf(x, MEANS, SDS), b=WEIGHTS)
    np.testing.assert_allclose(cell.surv(x), np.exp(log_survival), rtol=1e-9)
    np.testing.assert_allclose(cell.haz(x), np.exp(log_density - log_survival), rtol=1e-9)


def test_the_limits():
    d, ends = distribution(), [-np.inf, np.inf, np.nan]
    np.testing.assert_array_equal(d.surv(ends).y, [1, 0, np.nan])
    np.testing.assert_array_equal(d.haz(ends).y, [0, np.inf, np.nan])
    np.testing.assert_array_equal(d.ppf([0, 1, np.nan]).y, ends)
    np.testing.assert_allclose(d.haz(1e12), 1e12 / SDS[1] ** 2)  # Mills' ratio


@pytest.mark.parametrize("tail", [2.0**-20, 2.0**-53, 1e-100, 1e-300])
def test_far_quantiles(tail):
    cell = distribution().iat[0, 0]
    assert cdf(cell.ppf(tail)) / tail == pytest.approx(1)
    if 1 - tail < 1:
        assert WEIGHTS @ stats.norm.sf(cell.ppf(1 - tail), MEANS, SDS) / tail == pytest.approx(1)


@pytest.mark.parametrize(("level", "scale"), [(1e9, 1), (0, 1e-14)])
def test_pdfnorm_at_any_level_and_scale(level, scale):
    expected = integral(lambda x: pdf(x) ** 2) / scale
    np.testing.assert_allclose(distribution(level, scale).pdfnorm(), expected)


@pytest.mark.parametrize(
    ("error", "call"),
    [
        (KeyError, lambda d: d.at[DAYS[3], "y"]),
        (KeyError, lambda d: d.at[DAYS[0], "z"]),
        (KeyError, lambda d: d.loc[DAYS[1:4]]),
        (KeyError, lambda d: d.loc[[DAYS[3]]]),
        (KeyError, lambda d: d.loc[:, ["z"]]),
        (KeyError, lambda d: d.loc[0]),
        (KeyError, lambda d: d.pdf(pd.Series([1.0, 2.0, 3.0]))),
        (IndexError, lambda d: d.iat[3, 0]),
        (IndexError, lambda d: d.iloc[:, [0, 1]]),
        (ValueError, lambda d: d.cdf(pd.DataFrame(1.0, DAYS[:3], ["y", "z"]))),
        (ValueError, lambda d: d.cdf([1.0, 2.0])),
        (ValueError, lambda d: d.ppf(95)),
        (ValueError, lambda d: d.pdfnorm(0)),
    ],
)
def test_what_has_no_answer_is_refused(error, call):
    with pytest.raises(error):
        call(distribution(provisional=True))


def test_no_rows():
    for empty in (distribution().head(-9), distribution().tail(0), distribution().loc[[]]):
        assert empty.ppf(0.5).shape == empty.energy().shape == (0, 1)


def test_labels_that_repeat():
    d = distribution().iloc[[0, 0]]
    np.testing.assert_allclose(d.quantile(cdf(1)), 1)


def test_a_plot_of_one_row():
    plt.switch_backend("Agg")
    figure, [ax] = distribution().head(1).plot("surv")
    plt.close(figure)
    x, heights = ax.lines[0].get_data()
    np.testing.assert_allclose(heights[::100], [1 - cdf(point) for point in x[::100]])

"""The general forms of `Marginals`, on kinds that have no closed ones, against scipy."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

from skrca.base.distribution import as_distribution
from skrca.parts.marginals.combined import pool, stack
from skrca.parts.marginals.mixture import FiniteMixture
from skrca.parts.marginals.normal import NormalMixture
from skrca.parts.marginals.student import StudentMixture

LEVELS = np.array([1e-10, 0.01, 0.3, 0.5, 0.9, 1 - 1e-7])


@dataclass(frozen=True, eq=False)
class Poisson(FiniteMixture):
    is_discrete = True

    def _log_densities(self, values):
        return stats.poisson.logpmf(values, self.means)

    def _log_cdfs(self, values):
        return stats.poisson.logcdf(values, self.means)

    def _log_survivals(self, values):
        return stats.poisson.logsf(values, self.means)

    def _quantiles(self, levels):
        return stats.poisson.ppf(levels, self.means)


def row(*tables):
    return [np.array([table], dtype=float) for table in tables]


def student(mean, variance, dof):
    return stats.t(dof, mean, np.sqrt(variance * (dof - 2) / dof))


HEAVY = StudentMixture(*row([0.7, 0.3], [0, 9], [1, 4], [2.5, 30]))
HEAVY_PARTS = [(0.7, student(0, 1, 2.5)), (0.3, student(9, 4, 30))]
NORMAL = NormalMixture(*row([1], [-3], [0.01]))
POOLED = pool([HEAVY, NORMAL], [0.5, 0.5])
POOLED_PARTS = [(w / 2, part) for w, part in HEAVY_PARTS] + [(0.5, stats.norm(-3, 0.1))]
COUNTS = Poisson(*row([0.6, 0.4], [0.5, 20], [0.5, 20]))
PMF = 0.6 * stats.poisson.pmf(np.arange(200), 0.5) + 0.4 * stats.poisson.pmf(np.arange(200), 20)

continuous = pytest.mark.parametrize(
    ("marginals", "parts"), [(HEAVY, HEAVY_PARTS), (POOLED, POOLED_PARTS)], ids=["t", "pooled"]
)


def mixed(parts, method, x):
    return sum(weight * getattr(part, method)(x) for weight, part in parts)


def quadrature(function, *breaks):
    edges = sorted([-np.inf, -4, -3, -2, 0, 9, np.inf, *breaks])
    return sum(integrate.quad(function, a, b)[0] for a, b in pairwise(edges))


@continuous
def test_densities_and_tails(marginals, parts):
    x = np.array([-1e6, -3.0, 0.2, 40.0])
    for ours, theirs in ("cdf", "cdf"), ("survival", "sf"):
        assert_allclose(getattr(marginals, ours)(x), mixed(parts, theirs, x), rtol=1e-10)
    assert_allclose(np.exp(marginals.log_density(x)), mixed(parts, "pdf", x), rtol=1e-10)
    assert_allclose(marginals.hazard(x), mixed(parts, "pdf", x) / mixed(parts, "sf", x), rtol=1e-9)


@continuous
def test_quantiles_invert_the_distribution_function(marginals, parts):
    quantiles = marginals.quantiles(LEVELS)[0]
    assert_allclose(mixed(parts, "cdf", quantiles), LEVELS, rtol=1e-9)
    assert_allclose(mixed(parts, "sf", quantiles), 1 - LEVELS, rtol=1e-8)
    assert marginals.quantiles(np.array([0.0, 1.0])).tolist() == [[-np.inf, np.inf]]


@continuous
@pytest.mark.parametrize("value", [-3.05, 1.0, 500.0])
def test_crps_is_its_integral(marginals, parts, value):
    expected = quadrature(lambda x: (mixed(parts, "cdf", x) - (x >= value)) ** 2, value)
    assert marginals.crps(np.array([value]))[0] == pytest.approx(expected, rel=1e-6)


@continuous
def test_the_integral_of_the_squared_density(marginals, parts):
    expected = quadrature(lambda x: mixed(parts, "pdf", x) ** 2)
    assert marginals.power_integral(2)[0] == pytest.approx(expected, rel=1e-6)


def test_a_t_tail_stays_finite_where_it_underflows():
    # Far out, the tail of t with 30 degrees of freedom falls as the 30th power.
    logs = StudentMixture(*row([1], [0], [1], [30])).log_survival(np.array([1e9, 1e200]))
    assert logs[1] - logs[0] == pytest.approx(-30 * 191 * np.log(10), rel=1e-9)


def test_counts_have_whole_quantiles_and_exact_scores():
    cdf, counts = PMF.cumsum(), np.arange(PMF.size)
    assert_array_equal(COUNTS.quantiles(LEVELS)[0], np.searchsorted(cdf, LEVELS))
    for value in (0.0, 7.0, 7.5, 150.0):
        spread = PMF @ np.abs(counts[:, None] - counts) @ PMF
        expected = PMF @ np.abs(counts - value) - spread / 2
        assert COUNTS.crps(np.array([value]))[0] == pytest.approx(expected, rel=1e-12)
    assert COUNTS.power_integral(2)[0] == pytest.approx(PMF @ PMF, rel=1e-12)


def test_stacked_rows_keep_their_own_distributions():
    stacked, x = stack([HEAVY, NORMAL, POOLED, HEAVY]).rows([3, 2, 1]), np.array([1.0, 2.0, -3.1])
    parts = HEAVY_PARTS, POOLED_PARTS, [(1, stats.norm(-3, 0.1))]
    expected = [mixed(own, "cdf", value) for own, value in zip(parts, x, strict=True)]
    assert_allclose(stacked.cdf(x), expected)
    assert_allclose(stacked.quantiles(np.array(expected)[:, None])[:, 0], x)
    assert_allclose(stacked.mean(), [2.7, -0.15, -3])


def test_any_kind_becomes_an_skpro_distribution():
    index = pd.period_range("2020", periods=2, freq="M")
    counts = as_distribution(stack([COUNTS, Poisson(*row([1], [3], [3]))]), index, ["y"])
    observed = pd.DataFrame({"y": [2.0, 4.0]}, index)
    assert_allclose(counts.pmf(observed)["y"], [PMF[2], stats.poisson.pmf(4, 3)])
    assert counts.iat[1, 0].ppf(0.9) == stats.poisson.ppf(0.9, 3)
    assert counts.loc[index[1:]].var().to_numpy().item() == pytest.approx(3)
    draws = counts.sample(4_000).groupby(level=1).mean()["y"]
    assert_allclose(draws, [8.3, 3], rtol=0.12)
    heavy = as_distribution(HEAVY, pd.Index([5]), ["y"])
    assert heavy.pdf(0.5).to_numpy().item() == pytest.approx(mixed(HEAVY_PARTS, "pdf", 0.5))

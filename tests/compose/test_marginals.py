"""Distributions on the original scale, against scipy's and against quadrature."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from skrca.compose.marginals import CAP_LEVEL, transformed
from skrca.compose.power import BoxCox
from skrca.parts.marginals.combined import pool, stack
from skrca.parts.marginals.normal import NormalMixture
from skrca.parts.marginals.student import StudentMixture

LEVELS = np.array([1e-6, 0.1, 0.5, 0.9, 1 - 1e-6])


def normal(mean, sd):
    return NormalMixture(np.ones((1, 1)), np.array([[mean]]), np.array([[sd**2]]))


def student(mean, scale, dof):
    variance = scale**2 * dof / (dof - 2)
    return StudentMixture(*(np.array([[own]]) for own in (1.0, mean, variance, dof)))


def expectation(function, density, low, high):
    return integrate.quad(lambda w: function(w) * density(w), low, high, limit=200)[0]


def test_the_logarithm_gives_the_lognormal():
    got = transformed(normal(0.5, 0.8), BoxCox(0.0, scale=3.0), np.array([0.2]))
    expected, points = stats.lognorm(0.8, scale=3 * np.exp(0.7)), np.array([[0.1], [4.0], [900.0]])
    np.testing.assert_allclose(got.quantiles(LEVELS)[0], expected.ppf(LEVELS), rtol=1e-8)
    np.testing.assert_allclose([got.mean()[0], got.variance()[0]], expected.stats(), rtol=1e-12)
    np.testing.assert_allclose(got.log_density(points), expected.logpdf(points), rtol=1e-12)
    np.testing.assert_allclose(got.log_cdf(points), expected.logcdf(points), rtol=1e-9)
    np.testing.assert_allclose(got.log_survival(points), expected.logsf(points), rtol=1e-9)
    assert got.cdf(np.array([-1.0])) == 0
    assert got.log_density(np.array([-1.0])) == -np.inf


def test_the_crps_is_that_of_the_lognormal():
    """The closed form is from Baran and Lerch (2015)."""
    mean, sd, value = 0.5, 0.8, 2.7
    z, cdf = (np.log(value) - mean) / sd, stats.norm.cdf
    expected = value * (2 * cdf(z) - 1)
    expected -= 2 * np.exp(mean + sd**2 / 2) * (cdf(z - sd) + cdf(sd / 2**0.5) - 1)
    got = transformed(normal(mean, sd), BoxCox(0.0)).crps(np.array([value]))
    assert got[0] == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("power", [0.1, 0.5, 1.0, 2.0])
@pytest.mark.parametrize("mean", [-0.4, 3.0])
def test_moments_of_a_mixture_match_quadrature(power, mean):
    inner = pool([normal(mean, 1.0), normal(mean + 2, 0.3)], [0.7, 0.3])
    got = transformed(inner, BoxCox(power))

    def density(w):
        return 0.7 * stats.norm.pdf(w, mean, 1.0) + 0.3 * stats.norm.pdf(w, mean + 2, 0.3)

    first, second = (
        expectation(lambda w, k=k: special.inv_boxcox(w, power) ** k, density, -1 / power, 15)
        for k in (1, 2)
    )
    assert got.mean()[0] == pytest.approx(first, rel=1e-6)
    assert got.variance()[0] == pytest.approx(second - first**2, rel=1e-5)


def test_mass_below_the_range_lies_at_zero():
    got, zero = transformed(normal(-1.0, 1.0), BoxCox(0.5)), np.zeros(1)
    mass = stats.norm.cdf(-1)
    assert got.cdf(zero)[0] == pytest.approx(mass)
    assert got.log_density(zero)[0] == pytest.approx(np.log(mass))
    assert got.quantiles(np.array([0.15]))[0, 0] == 0
    rest = integrate.quad(lambda y: np.exp(got.log_density(np.array([y]))[0]), 0, 40)[0]
    assert rest == pytest.approx(1 - mass, rel=1e-6)


def test_a_mean_that_exists_under_heavy_tails_matches_quadrature():
    got = transformed(student(3.0, 0.5, 8.0), BoxCox(0.5))
    expected = expectation(lambda w: (1 + w / 2) ** 2, stats.t(8, 3, 0.5).pdf, -2, np.inf)
    assert got.mean()[0] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("inner", "oracle", "power"),
    [
        (student(0.0, 0.3, 5.0), stats.t(5, 0, 0.3), 0.0),
        (normal(0.0, 0.2), stats.norm(0, 0.2), -1.0),
    ],
)
def test_a_mean_that_does_not_exist_is_that_of_the_capped_distribution(inner, oracle, power):
    low, median, high = special.inv_boxcox(oracle.ppf([0.1, 0.5, 0.9]), power)
    cap = min(oracle.ppf(CAP_LEVEL), special.boxcox(median + 5 * (high - low), power))
    expected = expectation(lambda w: special.inv_boxcox(w, power), oracle.pdf, -np.inf, cap)
    expected += oracle.sf(cap) * special.inv_boxcox(cap, power)
    got = transformed(inner, BoxCox(power, ceiling=1e4 if power else np.inf))
    assert got.mean()[0] == pytest.approx(expected, rel=1e-6)


def test_different_powers_pool_and_stack():
    parts = [transformed(normal(1.0, 0.4), BoxCox(power)) for power in (0.0, 0.5, 0.0)]
    points = pool(parts, [0.2, 0.5, 0.3]).quantiles(LEVELS)[0]
    levels = sum(stats.norm.cdf(special.boxcox(points, own), 1, 0.4) / 2 for own in (0, 0.5))
    np.testing.assert_allclose(levels, LEVELS, rtol=1e-7)
    medians = stack(parts).quantiles(np.array([0.5]))[:, 0]
    np.testing.assert_allclose(medians, [np.e, 2.25, np.e])


@pytest.mark.parametrize("power", [0.1, 0.25, 0.6, 1.0, 2.0])
@pytest.mark.parametrize("score", [-6.0, -1.0, 0.5, 6.9, 7.1, 300.0])
def test_moments_under_a_power_are_those_of_quadrature(power, score):
    box_cox, sd = BoxCox(power, 3.0), 0.4
    mean = score * sd - 1 / power

    def moment(function):
        def integrand(z):
            return function(box_cox.inverse(np.array(mean + sd * z))) * stats.norm.pdf(z)

        above = integrate.quad(integrand, max(-score, -14), 16, epsabs=0, epsrel=1e-11)[0]
        return above + function(0.0) * stats.norm.cdf(-score)

    found = box_cox.moments(np.array([mean]), np.array([sd**2]))
    expected = moment(lambda y: y)
    np.testing.assert_allclose(found, [[expected], [moment(lambda y: (y - expected) ** 2)]], 1e-6)

"""Hansen's skew t, against arch's and against quadrature."""

import numpy as np
import pytest
from arch.univariate import SkewStudent
from numpy.testing import assert_allclose
from scipy import integrate

from skrca.parts.marginals.skewed import SkewStudentMixture
from skrca.parts.marginals.student import StudentMixture

VALUES = np.array([-40, -3, -0.2, 0.9, 1.0, 1.4, 6, 25.0])
LEVELS = np.array([1e-9, 0.01, 0.3, 0.5, 0.8, 0.999])
#: Each component's weight, mean, variance, degrees of freedom and skew.
CASES = [[(1, 1, 4, 5, -0.4)], [(1, 0, 1, 2.5, 0.8)], [(0.7, 0, 1, 4, -0.3), (0.3, 2, 9, 40, 0.5)]]
each_case = pytest.mark.parametrize("parts", CASES, ids=range(len(CASES)))


def mixture(parts):
    return SkewStudentMixture(*np.array(parts, dtype=float).T[:, None, :])


def cdf(parts, values):
    own = SkewStudent().cdf
    return sum(w * own((values - m) / v**0.5, shape) for w, m, v, *shape in parts)


def integral(function, low, high):
    """By Gauss-Legendre quadrature in asinh(x), in which the tails die out fast."""
    ends = np.arcsinh([low, high])
    return integrate.fixed_quad(lambda u: function(np.sinh(u)) * np.cosh(u), *ends, n=1000)[0]


@each_case
def test_the_distribution_is_that_of_arch(parts):
    own, values = mixture(parts), VALUES[:, None]
    density = sum(
        w * np.exp(SkewStudent().loglikelihood(shape, VALUES - m, v + 0 * VALUES, individual=True))
        for w, m, v, *shape in parts
    )
    assert_allclose(own.log_density(values)[:, 0], np.log(density), rtol=1e-11)
    for found in (own.cdf(values), np.exp(own.log_cdf(values)), 1 - own.survival(values)):
        assert_allclose(found[:, 0], cdf(parts, VALUES), rtol=1e-10, atol=1e-15)
    assert_allclose(cdf(parts, own.quantiles(LEVELS)[0]), LEVELS, rtol=1e-8)


@each_case
@pytest.mark.parametrize("value", [-7.0, 0.3, 4.0])
def test_the_deficit_and_the_crps_by_quadrature(parts, value):
    own, below, above = mixture(parts), (-1e9, value), (value, 1e9)
    deficit = integral(lambda x: cdf(parts, x), *below)
    crps = integral(lambda x: cdf(parts, x) ** 2, *below)
    crps += integral(lambda x: (1 - cdf(parts, x)) ** 2, *above)
    assert own.mean_deficit(np.array([value]))[0] == pytest.approx(deficit, rel=1e-7)
    assert own.crps(np.array([value]))[0] == pytest.approx(crps, rel=1e-6)


def test_with_no_skew_it_is_students_t():
    own, plain = mixture([(1, 1, 4, 3, 0)]), StudentMixture(*np.reshape([1.0, 1, 4, 3], (4, 1, 1)))
    for method in ("crps", "mean_deficit"):
        assert_allclose(
            getattr(plain, method)(VALUES[:, None]), getattr(own, method)(VALUES[:, None])
        )


def test_a_negative_slope_mirrors_the_skew():
    own = mixture(CASES[2])
    assert_allclose(
        own.rescaled(1, -2).quantiles(LEVELS[1:]), 1 - 2 * own.quantiles(1 - LEVELS[1:])
    )

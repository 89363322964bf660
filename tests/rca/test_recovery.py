"""Small, seeded versions of the studies in benchmarks/rca_studies.py."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import xlogy

from skrca import RCAForecaster, RCAProcess
from skrca.inputs.design import Data
from tests.rca import oracle

RCDR_DESIGNS = [(0.5, 0.25), (0.995, 0.01), (0.1, 0.99), (-0.995, 0.01), (-0.1, 0.99), (0, 1)]
#: For each (b, W, r): the means and sds of b, s2, W and r by "ml", and the means of b and r by
#: "ls", from a separate implementation on 200 series of length 500.
REFERENCE = {
    (0.5, 0.25, 0.5): ([0.507, 1.006, 0.244, 0.479], [0.10, 0.11, 0.05, 0.13], [0.70, 0.06]),
    (0, 1, 0.5): ([0.002, 1.007, 0.975, 0.482], [0.08, 0.14, 0.12, 0.12], [0.08, 0.00]),
    (0.5, 0.25, -0.4): ([0.485, 0.994, 0.244, -0.379], [0.12, 0.09, 0.06, 0.13], [0.24, -0.04]),
}


def family_of(**settings):
    return RCAForecaster(**settings)._family()


def estimates(family, datasets):
    fits = [family.fit(data) for data in datasets]
    assert all(fit.converged for fit in fits)
    return np.array([list(fit.params.values()) for fit in fits])


def coverage(family, datasets, truth):
    covered = []
    for data in datasets:
        fit = family.fit(data)
        misses = np.subtract(list(fit.params.values()), truth)
        covered.append(np.abs(misses) < 1.96 * family.estimate_covariance(fit, data).std_errors)
    return np.mean(covered, axis=0)


def with_errors(design, count, method="ml"):
    process = RCAProcess(design[:1], [design[1:2]], 1.0, error_coef=design[2:])
    family = family_of(fit_intercept=False, method=method, error_order=1)
    return family, map(Data.of, oracle.simulate(process, 500, count))


def with_an_input(coef, variance, eta, count, length=500, **options):
    X = oracle.simulate(RCAProcess([0.5], [[0.0]], 1.0), length + 1, seed=1)[:, None]
    process = RCAProcess([coef], [[variance]], 1.0, exog_coef=[eta])
    return [
        Data(y, X[1:], ("x",)) for y in oracle.simulate(process, length, count, X=X[:-1], **options)
    ]


@pytest.mark.parametrize("eta", [0.1, 0.5, 0.9])
@pytest.mark.parametrize(("coef", "variance"), RCDR_DESIGNS)
def test_rcdr_designs_are_recovered(coef, variance, eta):
    family = family_of(exog_lags=1, fit_intercept=False)
    found = estimates(family, with_an_input(coef, variance, eta, 100, length=1000))
    misses = found - [coef, eta, 1.0, variance]
    # Near a unit root the lag is large, which reveals its coefficient and hides the rest.
    typical = [0.01, 0.1, 0.2, 0.002] if abs(coef) > 0.9 else [0.05, 0.05, 0.1, 0.1]
    assert (np.median(np.abs(misses), axis=0) < typical).all()
    assert (np.abs(np.median(misses, axis=0)) < np.divide(typical, 2)).all()


@pytest.mark.parametrize("design", REFERENCE, ids=str)
def test_designs_with_errors_are_recovered_as_by_the_reference(design):
    means, sds, _ = map(np.array, REFERENCE[design])
    found = estimates(*with_errors(design, 25))
    assert (np.abs(found.mean(axis=0) - means) < 4 * sds * np.sqrt(1 / 25 + 1 / 200)).all()
    assert (np.median(np.abs(found - [design[0], 1, *design[1:]]), axis=0) < sds).all()


@pytest.mark.parametrize("design", REFERENCE, ids=str)
def test_least_squares_is_as_inconsistent_as_the_reference(design):
    found = estimates(*with_errors(design, 200, "ls"))[:, [0, 3]]
    misses = found.mean(axis=0) - REFERENCE[design][2]
    assert (np.abs(misses) < 0.005 + 4 * found.std(axis=0) * np.sqrt(2 / 200)).all()


def test_a_unit_root_with_errors_is_recovered():
    found = estimates(*with_errors((1, 0, 0.5), 10))
    assert (np.abs(found - [1, 1, 0, 0.5]) < [0.05, 0.3, 0.001, 0.17]).all()
    assert (found[:, 2] == 0).any()


@pytest.mark.parametrize("noise", [None, oracle.student(8)], ids=["normal", "heavy tails"])
def test_confidence_intervals_cover(noise):
    family = family_of(exog_lags=1, fit_intercept=False)
    datasets = with_an_input(0.5, 0.25, 0.5, 400, length=2000, noise=noise)
    assert_allclose(coverage(family, datasets, [0.5, 0.5, 1.0, 0.25]), 0.95, atol=0.04)


@pytest.mark.parametrize("method", ["ls", "wls"])
def test_least_squares_intervals_cover_the_coefficients(method):
    family = family_of(exog_lags=1, fit_intercept=False, method=method)
    shares = coverage(family, with_an_input(0.5, 0.25, 0.5, 400), [0.5, 0.5, 1.0, 0.25])
    assert_allclose(shares[:2], 0.95, atol=0.04)


@pytest.mark.parametrize("method", ["ml", "ls", "wls"])
@pytest.mark.parametrize("variance", [0.1, 0.25])
def test_every_interval_covers_from_200_values(method, variance):
    """A variance's interval is symmetric in its logarithm, and an estimate of 0 has none."""
    family, truth = family_of(method=method), np.array([0.0, 0.5, 1.0, variance])
    scores = []
    for y in oracle.simulate(RCAProcess([0.5], [[variance]], 1.0), 200, 1000):
        fit = family.fit(Data.of(y))
        found = np.array(list(fit.params.values()))
        misses = np.r_[found[:2] - truth[:2], xlogy(found[2:], found[2:] / truth[2:])]
        scores.append(np.abs(misses) / family.estimate_covariance(fit, Data.of(y)).std_errors)
    given = np.isfinite(scores)
    assert (given.mean(axis=0) >= [1, 1, 0.99, 0.8]).all()
    assert (np.less(scores, 1.96).sum(axis=0) / given.sum(axis=0)).min() >= 0.92


def test_confidence_intervals_cover_with_errors():
    shares = coverage(*with_errors((0, 1, 0.5), 60), [0, 1, 1, 0.5])
    assert shares.min() > 0.85
    assert shares.mean() == pytest.approx(0.95, abs=0.04)

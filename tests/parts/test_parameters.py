"""The coordinates that follow from a statement of parameters."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skrca.base.estimation.covariance import jacobian
from skrca.parts import parameters as stated

STATEMENT = stated.Parameters(
    [
        stated.real(["a"]),
        stated.bounded(["v"], 0.1),
        stated.bounded(["r"], -1, 3),
        stated.simplex(["p0", "p1", "p2"], 1e-3),
        stated.unit_sum(["s0", "s1"]),
        stated.autoregression([f"ar{lag}" for lag in range(5)], 0.9),
        stated.moving_average(["ma0", "ma1"]),
        stated.covariance(["c00", "c10", "c11"], 0.2),
    ]
)
FIXED = [{}, {"p1": 0.5, "s0": 3.0, "a": 2.0}, {"ma0": 0.1, "c10": 0.0}]


def points(coordinates):
    drawn = np.random.default_rng(0).normal(size=(40, coordinates.size))
    feasible = [point for point in drawn if not np.isnan(coordinates.to_params(point)).any()]
    assert len(feasible) >= 5
    return feasible


@pytest.mark.parametrize("fixed", FIXED, ids=str)
def test_every_feasible_point_meets_the_constraints(fixed):
    coordinates = STATEMENT.coordinates(fixed)
    for point in points(coordinates):
        p = dict(zip(STATEMENT.names, coordinates.to_params(point), strict=True))
        assert {name: p[name] for name in fixed} == fixed
        assert p["v"] >= 0.1
        assert -1 <= p["r"] <= 3
        assert min(p["p0"], p["p1"], p["p2"]) >= 1e-3
        assert_allclose([p["p0"] + p["p1"] + p["p2"], p["s0"] + p["s1"]], 1)
        assert np.abs(np.roots([1, *(-p[f"ar{lag}"] for lag in range(5))])).max() <= 0.9 + 1e-9
        assert np.abs(np.roots([1, p["ma0"], p["ma1"]])).max() <= 1 + 1e-9
        assert (p["c00"] - 0.2) * p["c11"] >= p["c10"] ** 2 - 1e-12


@pytest.mark.parametrize("fixed", FIXED, ids=str)
def test_the_inverse_and_the_chain_rule(fixed):
    coordinates, slopes = STATEMENT.coordinates(fixed), np.linspace(-1, 2, len(STATEMENT.names))
    for point in points(coordinates)[:5]:
        params = coordinates.to_params(point)
        assert_allclose(coordinates.to_params(coordinates.to_point(params)), params, atol=1e-7)
        expected = slopes @ jacobian(coordinates.to_params, point, np.full(point.size, 1e-6))
        assert_allclose(coordinates.pull_back(point, slopes), expected, atol=1e-7)


def test_sums_take_one_degree_of_freedom():
    assert STATEMENT.n_free() == 16
    assert STATEMENT.n_free({"p0": 0.2, "p1": 0.3, "s0": 1.0, "s1": 0.0}) == 13


@pytest.mark.parametrize(
    ("fixed", "words"),
    [
        ({"b": 1.0}, "'b', which this model does not have.*'a', 'v'"),
        ({"v": 0.0}, "v must be positive"),
        ({"r": 3.5}, "r must be at least -1 and at most 3"),
        ({"p0": 0.7, "p2": 0.4}, "'p0', 'p1', 'p2' must sum to 1"),
        ({"s0": 0.2, "s1": 0.2}, "must sum to 1"),
        ({"ma0": 0.1, "ma1": -0.95}, "'ma0', 'ma1' must be invertible"),
        ({f"ar{lag}": 0.2 + 1e-9 for lag in range(5)}, "must be stationary"),
        ({"c11": -1.0}, "c11 must be at least 0"),
        ({"c00": 1.0, "c10": 2.0, "c11": 1.0}, "positive semi-definite"),
    ],
)
def test_impossible_values_are_refused_by_name(fixed, words):
    with pytest.raises(ValueError, match=words):
        STATEMENT.check(fixed)

"""The recursion and its distributions, against statsforecast, SciPy and simulation."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from skrca import DemandForecaster
from skrca.base.estimation.options import FitOptions
from skrca.demand.estimation import Demand
from skrca.demand.marginals import Hurdle
from skrca.inputs.design import Data, Layout
from skrca.parts.marginals.combined import pool, stack

KNOWN = {
    "chance.mean": 0.4,
    "chance.weight": 0.2,
    "chance.damping": 0.95,
    "size.mean": 3.0,
    "size.weight": 0.15,
    "size.damping": 0.9,
    "dispersion": 0.5,
    "chance.initial": 0.7,
}
each_distribution = pytest.mark.parametrize("distribution", ["negative_binomial", "gamma"])


def sales(n=80):
    rng = np.random.default_rng(0)
    return (rng.random(n) < 0.4) * (1.0 + rng.poisson(4, n))


def size_law(distribution, mean, dispersion):
    if distribution == "gamma":
        return stats.gamma(1 / dispersion, scale=mean * dispersion)
    return stats.nbinom(1 / dispersion, 1 / (1 + mean * dispersion), loc=1)


@each_distribution
@pytest.mark.parametrize(("size_weight", "chance_weight"), [(0.1, 0.1), (0.4, 0.2), (0.0, 1.0)])
def test_without_damping_the_mean_is_that_of_tsb(distribution, size_weight, chance_weight):
    models = pytest.importorskip("statsforecast.models")
    y = np.r_[4.0, sales()]
    fixed = KNOWN | {"chance.damping": 1, "size.damping": 1, "chance.initial": 1}
    fixed |= {"chance.weight": chance_weight, "size.weight": size_weight}
    fixed["size.mean"] = y[0] - (distribution != "gamma")
    fitted = DemandForecaster(distribution=distribution, seasons=(), fixed=fixed).fit(y)
    expected = models.TSB(size_weight, chance_weight).forecast(y, 5)["mean"]
    np.testing.assert_allclose(fitted.predict(range(1, 6)).ravel(), expected, atol=1e-7)


@each_distribution
def test_the_likelihood_is_that_of_the_documented_recursion(distribution):
    y, chance, size, total = sales(), 0.7, 3.0, 0.0
    for value in y:
        law = size_law(distribution, size, 0.5)
        density = law.pdf(value) if distribution == "gamma" else law.pmf(value)
        total += np.log(chance * density if value else 1 - chance)
        chance = 0.4 + 0.95 * (chance + 0.2 * ((value > 0) - chance) - 0.4)
        error = value - law.mean() if value else 0.0
        size = 3 + 0.9 * (size + 0.15 * error - 3)
    fitted = DemandForecaster(distribution=distribution, seasons=(), fixed=KNOWN).fit(y)
    assert fitted.loglik_ == pytest.approx(total, abs=1e-6)


@each_distribution
def test_the_gradient_and_the_likelihood_with_gaps_and_seasons(distribution):
    y = sales(200) * np.resize([1, 3, 0, 1], 200)
    y[[0, 1, 20, 21, 22, 90]] = np.nan
    family, data = Demand(Layout(), FitOptions(200, 1e-8), distribution, (4.0,)), Data.of(y)
    likelihood = family.likelihood(data)
    kernel, point = likelihood.kernel(), likelihood.parameters.to_working(KNOWN)
    rises = [kernel.loglik(point + h)[0] - kernel.loglik(point - h)[0] for h in 1e-6 * np.eye(8)]
    np.testing.assert_allclose(kernel.loglik(point)[1], np.array(rises) / 2e-6, rtol=1e-5)
    estimate = family.fit(data)
    assert estimate.loglik == pytest.approx(estimate.process.terms(data, Layout()).sum())


@each_distribution
def test_paths_have_the_forecast_means_and_zeros_and_nearly_the_variances(distribution):
    y, steps, n_paths = sales(240) * np.resize([1, 3, 0, 1], 240), np.arange(1, 25), 100_000
    fitted = DemandForecaster(distribution=distribution, seasons=4, fixed=KNOWN).fit(pd.Series(y))
    paths, forecast = fitted.simulate(24, n_paths).to_numpy(), fitted.predict_proba(steps)
    means, variances, zeros = (
        part.to_numpy().ravel() for part in (forecast.mean(), forecast.var(), forecast.cdf(0))
    )
    is_open = zeros < 0.99
    assert is_open.sum() == 18
    assert (np.abs(paths.mean(axis=1) - means) < 4 * np.sqrt(variances / n_paths))[is_open].all()
    np.testing.assert_allclose((paths == 0).mean(axis=1), zeros, atol=4 * 0.5 / n_paths**0.5)
    np.testing.assert_allclose(paths.var(axis=1)[is_open], variances[is_open], rtol=0.1)
    assert (paths % 1 == 0).all() == (distribution != "gamma")


def test_a_filtered_path_has_the_chances_that_drew_it():
    """The sampler and the kernel each have the recursion, so each checks the other."""
    y = pd.Series(sales(240) * np.resize([1, 3, 0, 1], 240) * (np.arange(240) % 8 != 3))
    fitted = DemandForecaster(seasons=4, fixed=KNOWN).fit(y)
    paths = fitted.simulate(2, 400_000).to_numpy()
    for first in (0, 3):
        following = paths[1, paths[0] == first]
        expected = fitted.predict_one_step(pd.Series([first, 0], [240, 241])).mean().iloc[1, 0]
        assert abs(following.mean() - expected) < 4 * stats.sem(following)


@each_distribution
def test_a_pool_of_hurdles_is_the_mixture_of_their_laws(distribution):
    is_count, settings = distribution != "gamma", [(0.3, 2.0, 0.5), (0.9, 6.0, 0.1)]
    parts = [Hurdle.of(*np.array(row)[:, None], is_count=is_count) for row in settings]
    found, points = pool(parts, [0.25, 0.75]), np.arange(-1.0, 30)[:, None]
    laws = [
        (w * p, size_law(distribution, m, d))
        for w, (p, m, d) in zip([0.25, 0.75], settings, strict=True)
    ]

    def cdf(x):
        return 0.25 * (x >= 0) + sum(share * law.cdf(x) for share, law in laws)

    np.testing.assert_allclose(found.cdf(points), cdf(points), atol=1e-12)
    np.testing.assert_allclose(found.survival(points), 1 - cdf(points), atol=1e-12)
    mean = sum(share * law.mean() for share, law in laws)
    square = sum(share * (law.var() + law.mean() ** 2) for share, law in laws)
    np.testing.assert_allclose([found.mean(), found.variance()], [[mean], [square - mean**2]])
    assert found.log_density(np.zeros(1)) == pytest.approx(np.log(0.25))

    levels = np.array([0.1, 0.3, 0.6, 0.99])
    quantiles = found.quantiles(levels)[0]
    assert (cdf(quantiles + 1e-6) >= levels).all()
    assert (cdf(quantiles - 1e-6) < levels).all()
    grid = np.arange(0.001, 100, 0.002)
    crps = 0.002 * np.sum((cdf(grid) - (grid >= 4)) ** 2)
    assert found.crps(np.array([4.0])) == pytest.approx(crps, rel=1e-5)
    np.testing.assert_allclose(stack([found, parts[0]]).mean(), [mean, parts[0].mean()[0]])

"""A family from outside the package, with counts for values, gets everything from `base`.

It is the Poisson autoregression of order 1: the next count has mean ``level + coef * y[t-1]``.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM

from skrca.base.forecaster import Forecaster
from skrca.base.legacy.family import Component, Estimate, Family, Likelihood
from skrca.base.legacy.process import BaseProcess
from skrca.diagnostics import coverage_table
from skrca.inputs.design import Data, Layout
from skrca.parts.parameters import Parameters, bounded
from tests.parts.marginals.test_general import Poisson

pytestmark = pytest.mark.filterwarnings("ignore:The Identity link function")


@dataclass(frozen=True, eq=False)
class Counts(BaseProcess):
    level: float
    coef: float

    def is_stationary(self):
        return self.coef < 1


@dataclass(frozen=True, eq=False)
class CountComponent(Component):
    process: Counts
    training: Data
    weight: float = 1.0

    def start(self):
        return self.training.values.mean()

    def advance(self, origin, values, exog):
        return values[-1]

    def one_step(self, origin, values, exog):
        means = self.process.level + self.process.coef * np.r_[origin, values[:-1]][:, None]
        return Poisson(np.ones_like(means), means, means)

    def simulate(self, origin, exog, n_paths, rng):
        paths = [np.full(n_paths, origin)]
        for _ in exog:
            paths.append(rng.poisson(self.process.level + self.process.coef * paths[-1]))
        return np.array(paths[1:], dtype=float)


def regression(y):
    lags = np.c_[np.ones(y.size - 1), y[:-1]]
    return GLM(y[1:], lags, families.Poisson(families.links.Identity())).fit(method="newton")


@dataclass(frozen=True)
class CountAR(Family):
    layout: Layout

    def estimate(self, data, start=None):
        return self.likelihood(data).estimate(regression(data.values).params), []

    def likelihood(self, data):
        y = data.values

        def loglik(params):
            return stats.poisson.logpmf(y[1:], params[0] + params[1] * y[:-1]).sum()

        def estimate(params):
            named = {"level": params[0], "coef": params[1]}
            return Estimate(Counts(*params), named, loglik(params), y.size - 1, 2)

        statement = Parameters([bounded(["level"], 1e-6), bounded(["coef"], 0, 1)])
        return Likelihood(statement, loglik, estimate, scales=np.array([y.mean(), 1.0]))

    def components(self, estimate, data):
        return [CountComponent(estimate.process, data)]


class CountForecaster(Forecaster):
    def __init__(self, *, fixed=None, parameter_uncertainty=False, n_paths=2000, random_state=0):
        self._store(locals())

    def _family(self):
        return CountAR(Layout((1,)))


TRUTH = CountComponent(Counts(2.0, 0.5), None)
Y = pd.Series(TRUTH.simulate(4.0, np.empty((300, 0)), 1, np.random.default_rng(0))[:, 0])
KNOWN = {"level": 2.0, "coef": 0.5}


def test_the_first_step_is_exact_and_the_second_is_the_sum_over_the_first():
    forecaster, counts = CountForecaster(fixed=KNOWN).fit(Y), np.arange(60)
    first = stats.poisson(2 + 0.5 * Y.iloc[-1])
    second = first.pmf(counts) @ stats.poisson.pmf(counts, 2 + 0.5 * counts[:, None])
    assert_array_equal(forecaster.predict_quantiles(1, alpha=[0.1, 0.9]), [first.ppf([0.1, 0.9])])
    assert forecaster.predict_proba([2]).pmf(3).iloc[0, 0] == pytest.approx(second[3], rel=0.02)
    assert_allclose(forecaster.predict([1, 2]), [first.mean(), second @ counts], rtol=0.02)
    cov = forecaster.predict_var([1, 2], cov=True).to_numpy()
    assert_allclose(cov[0], [first.var(), 0.5 * first.var()], rtol=0.1)


def test_updating_panels_and_diagnostics():
    forecaster = CountForecaster(fixed=KNOWN).fit(Y[:200]).update(Y[200:], update_params=False)
    assert forecaster.predict(1).item() == pytest.approx(2 + 0.5 * Y.iloc[-1])
    panel = pd.concat({"a": Y, "b": Y[:100]}).to_frame()
    expected = 2 + 0.5 * Y.iloc[[-1, 99]]
    assert_allclose(CountForecaster(fixed=KNOWN).fit(panel).predict_var(1).iloc[:, 0], expected)
    assert len(coverage_table(forecaster))


def test_the_covariance_is_the_inverse_of_the_observed_information():
    expected = regression(Y.to_numpy()).cov_params()
    assert_allclose(CountForecaster().fit(Y).cov_params_, expected, rtol=1e-4)


def test_a_fixed_parameter_is_an_offset():
    y = Y.to_numpy()
    identity = families.Poisson(families.links.Identity())
    expected = GLM(y[1:], np.ones(y.size - 1), identity, offset=0.3 * y[:-1]).fit(method="newton")
    forecaster = CountForecaster(fixed={"coef": 0.3}).fit(Y)
    assert_allclose(forecaster.params_, [*expected.params, 0.3], rtol=1e-6)
    assert_allclose(forecaster.std_errors_, [*expected.bse, np.nan], rtol=1e-4)
    assert forecaster.aic_ == pytest.approx(expected.aic)

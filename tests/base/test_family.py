"""A family from outside the package, with counts for values, gets everything from `base`.

It is the Poisson autoregression of order 1: the next count has mean ``level + coef * y[t-1]``.
"""

import pickle
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM

from skrca.base.estimation.likelihood import Likelihood
from skrca.base.family import Family
from skrca.base.forecaster import Forecaster
from skrca.base.processes.process import Filtered, Process
from skrca.diagnostics import coverage_table
from skrca.inputs.design import Data, Layout
from skrca.parts.parameters import Parameters, bounded
from skrca.parts.shocks import Draws, Steps
from tests.parts.marginals.test_general import Poisson

pytestmark = pytest.mark.filterwarnings("ignore:The Identity link function")


@dataclass(frozen=True)
class Counts(Process):
    """The state is the last count, or else its mean, and whether it was seen."""

    level: float
    coef: float

    def start(self, training, layout):
        return np.nanmean(training.values), False

    def filter(self, state, rows):
        (last, seen), (means, counted) = state, np.empty((2, rows.values.size))
        for row, value in enumerate(rows.values):
            means[row], counted[row] = self.level + self.coef * last, seen and value >= 0
            last, seen = (value, True) if value >= 0 else (means[row], False)
        means = means[:, None]
        return Filtered((last, seen), Poisson(np.ones_like(means), means, means), counted > 0)

    def start_paths(self, state, n_paths, rng, *, even):
        return np.full(n_paths, state[0])

    def step(self, paths, shocks, exog):
        values, means = np.empty((2, *shocks.uniform.shape))
        for row, levels in enumerate(shocks.uniform):
            means[row] = self.level + self.coef * paths
            paths = values[row] = stats.poisson.ppf(levels, means[row])
        return Steps(paths, values, means, means)

    def mix_paths(self, weights, means, variances):
        distinct, which = np.unique(means, return_inverse=True)
        return Poisson(np.bincount(which, weights)[None], distinct[None], distinct[None])


class CountLikelihood(Likelihood):
    parameters = Parameters([bounded(["level"], 1e-6), bounded(["coef"], 0, 1)])

    def __init__(self, data, layout):
        self.data, self.layout = data, layout
        self.n_obs = self.terms(np.array([1.0, 0.5])).size

    def starts(self, warm):
        return [np.array([np.nanmean(self.data.values) / 2, 0.5])]

    def process(self, params):
        return Counts(**params)

    def terms(self, working):
        return Counts(*working).terms(self.data, self.layout)


class CountAR(Family):
    def likelihood(self, data):
        return CountLikelihood(data, self.layout)


class CountForecaster(Forecaster):
    def __init__(
        self,
        *,
        fixed=None,
        parameter_uncertainty=False,
        cov_type="hessian",
        max_iter=200,
        tol=1e-12,
        n_paths=2000,
        random_state=0,
    ):
        self._store(locals())

    def _family(self):
        return CountAR(Layout((1,)), self._options())


def regression(y):
    lags = np.c_[np.ones(y.size - 1), y[:-1]]
    return GLM(y[1:], lags, families.Poisson(families.links.Identity())).fit(method="newton")


FUTURE = Data.future(np.empty((300, 0)))
Y = pd.Series(
    Counts(2.0, 0.5).sample((4.0, True), FUTURE, Draws(1, np.random.default_rng(0)))[:, 0]
)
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


def test_a_trailing_gap_lengthens_the_horizon():
    gapped = pd.concat([Y, pd.Series(np.nan, [300, 301])])
    forecasts = [
        CountForecaster(fixed=KNOWN).fit(y).predict_proba([step]).pmf(3)
        for y, step in ((Y, 3), (gapped, 1))
    ]
    pd.testing.assert_frame_equal(*forecasts)


def test_draws_of_the_parameters_widen_a_forecast_and_are_saved():
    plain = CountForecaster().fit(Y[:25])
    forecaster = CountForecaster(parameter_uncertainty=True).fit(Y[:25])
    variances = forecaster.predict_var([1, 3])
    assert variances.iloc[0, 0] > forecaster.predict(1).item()  # a Poisson's would be equal
    assert_allclose(forecaster.predict([1, 3]), plain.predict([1, 3]), rtol=0.15)
    assert_allclose(pickle.loads(pickle.dumps(forecaster)).predict_var([1, 3]), variances)


def test_the_summary_leaves_out_what_the_process_does_not_say():
    summary = CountForecaster().fit(Y).summary()
    assert_allclose(summary.table["estimate"], regression(Y.to_numpy()).params, rtol=1e-5)
    assert "Stationary" not in summary.facts

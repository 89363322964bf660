"""The regime methods, against every sequence of regimes and through a transform."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skrca import ARIMAForecaster, MarkovARForecaster, SwitchingARProcess, TransformedForecaster
from skrca.base.processes.chain import HiddenChain
from skrca.inputs.design import Data, Layout

TRANSITION = np.array([[0.9, 0.1], [0.3, 0.7]])
PROCESS = SwitchingARProcess(
    coef=[[0.5], [-0.2]], intercept=[0.0, 2.0], noise_var=[0.5, 1.5], transition=TRANSITION
)


def test_the_chain_agrees_with_every_sequence_of_regimes():
    y = np.array([0.3, 1.9, 2.4, -0.5, 0.1, 1.2])
    data = Data.of(y)
    chain = PROCESS.hidden_chain(PROCESS.start(data, Layout((1,))), data)
    paths = np.array(list(itertools.product(range(2), repeat=y.size)))
    prior = np.array([0.75, 0.25])[paths[:, 0]] * TRANSITION[paths[:, :-1], paths[:, 1:]].prod(1)
    later = paths[:, 1:]
    means = PROCESS.intercept[later] + PROCESS.coef[later, 0] * y[:-1]
    densities = stats.norm.pdf(y[1:], means, np.sqrt(PROCESS.noise_var[later]))

    def second_regime(row, last_seen):
        weights = prior * densities[:, : max(last_seen, 0)].prod(axis=1)
        return weights @ paths[:, row] / weights.sum()

    for kind, lead in {"predicted": -1, "filtered": 0, "smoothed": y.size}.items():
        expected = [second_regime(row, row + lead) for row in range(y.size)]
        assert_allclose(chain.probabilities(kind)[:, 1], expected)
    assert chain.most_likely().tolist() == paths[(prior * densities.prod(axis=1)).argmax()].tolist()
    assert_allclose(chain.regime_transitions(), [TRANSITION] * y.size)


def test_states_that_share_a_label_are_one_regime():
    bursts = np.array([[0.8, 0.2]] * 2)
    predicted = np.kron([[0.75, 0.25]], bursts[0])
    labels = np.array([3, 3, 7, 7])
    chain = HiddenChain.dense(np.kron(TRANSITION, bursts), predicted, np.zeros((1, 4)), labels)
    assert chain.regimes.tolist() == [3, 7]
    assert_allclose(chain.probabilities("smoothed"), [[0.75, 0.25]])
    assert_allclose(chain.regime_transitions(), [TRANSITION])


@pytest.mark.parametrize("form", ["intercept", "mean"])
def test_a_transform_has_the_regimes_of_the_transformed_series(form):
    logs = pd.Series(PROCESS.simulate(200, random_state=0))
    inner = MarkovARForecaster(1, form=form)
    outer = TransformedForecaster(inner, power=0).fit(np.exp(logs))
    inner = inner.clone().fit(logs)
    for method in "regime_probabilities", "most_likely_regimes", "transition_probabilities":
        assert_allclose(getattr(outer, method)(), getattr(inner, method)(), atol=1e-6)
    assert_allclose(outer.predict_regimes([-1, 1, 5]), inner.predict_regimes([-1, 1, 5]), atol=1e-6)


def test_a_transform_of_a_model_without_regimes_refuses():
    forecaster = TransformedForecaster(ARIMAForecaster()).fit(PROCESS.simulate(50, random_state=0))
    with pytest.raises(AttributeError, match="no attribute 'regime_probabilities'"):
        forecaster.regime_probabilities()

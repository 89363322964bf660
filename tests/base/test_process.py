"""What a new process inherits by supplying only its recursion."""

from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

from skrca.base.processes.statespace import StateSpaceProcess
from skrca.parts.statespace.form import make_state_space


@dataclass(frozen=True, eq=False)
class FirstOrder(StateSpaceProcess):
    coef: float
    exog_coef: tuple | None = None

    def _state_space(self):
        return make_state_space([self.coef], 1.0, 3.0, exog_coef=self.exog_coef)


def test_the_linear_theory():
    process = FirstOrder(0.5)
    assert (process.mean(), process.variance()) == pytest.approx((2, 4))
    assert_allclose(process.autocorrelation(2), [1, 0.5, 0.25])
    assert_allclose(process.partial_autocorrelation(3), [1, 0.5, 0, 0], atol=1e-12)
    assert_allclose(process.linear_predictor(2, horizon=3), [0.125, 0], atol=1e-12)
    assert_allclose(process.spectral_density([0.0]), 3 / 0.25 / (2 * np.pi))


def test_loglik_leaves_out_the_terms_that_a_gap_touches():
    y, X = np.array([1.0, 2.0, np.nan, 4.0, 3.0]), np.arange(5.0)[:, None]
    expected = norm([1 + 0.5 + 2, 1 + 2 + 8], np.sqrt(3)).logpdf([2, 3]).sum()
    assert FirstOrder(0.5, (2.0,)).loglik(y, X=X) == pytest.approx(expected)


def test_simulation_repeats_and_starts_in_the_stationary_law():
    process = FirstOrder(0.9)
    assert_array_equal(process.simulate(5, random_state=1), process.simulate(5, random_state=1))
    firsts = np.array([process.simulate(1, random_state=seed)[0] for seed in range(1000)])
    assert firsts.mean() == pytest.approx(10, abs=0.5)
    assert firsts.var() == pytest.approx(3 / 0.19, rel=0.2)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: FirstOrder(1.0).mean(), "no mean"),
        (lambda: FirstOrder(1.0).spectral_density([0.1]), "no spectrum"),
        (lambda: FirstOrder(3.0).simulate(1000, random_state=0), "explosive"),
        (lambda: FirstOrder(0.5).autocovariance(-1), "n_lags"),
        (lambda: FirstOrder(0.5).loglik([1.0]), "needs 2"),
        (lambda: FirstOrder(0.5).loglik([1.0, np.inf]), "infinite"),
        (lambda: FirstOrder(0.5, (1.0,)).simulate(3), "needs X"),
        (lambda: FirstOrder(0.5, (1.0,)).simulate(3, X=np.ones((4, 1))), "shape"),
    ],
)
def test_impossible_requests_name_their_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()

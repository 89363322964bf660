"""The search for the best optimum, with more than two regimes."""

import numpy as np
import pytest
from scipy.stats import norm

from skrca import GMTDForecaster, MarkovARForecaster, MixtureARForecaster

pytestmark = pytest.mark.filterwarnings("ignore:In effect")


@pytest.mark.filterwarnings("ignore:The variance floor binds")
@pytest.mark.parametrize("seed", range(4))
def test_a_few_rows_on_an_exact_line_are_found(seed):
    rng = np.random.default_rng(seed)
    y, exact = rng.normal(size=250), np.sort(rng.choice(np.arange(1, 250), 20, replace=False))
    for t in exact:
        y[t] = 0.3 - 0.5 * y[t - 1]
    process = MixtureARForecaster((1, 1, 1)).fit(y).process_
    line = np.where(process.weights > 0.01, process.noise_var, np.inf).argmin()
    assert process.intercept[line] == pytest.approx(0.3, abs=1e-3)
    assert process.coef[line, 0] == pytest.approx(-0.5, abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_normal_noise_gets_no_very_narrow_component(seed):
    process = GMTDForecaster().fit(np.random.default_rng(seed).normal(size=1000)).process_
    assert (process.noise_var[process.weights > 1e-3] > 0.07**2).all()


@pytest.mark.filterwarnings("error:.*The floor was raised")
@pytest.mark.parametrize(
    "model",
    [MixtureARForecaster((1,) * 6), MarkovARForecaster(n_regimes=5, switching_variance=True)],
)
def test_surplus_regimes_are_left_empty_and_not_collapsed_onto_the_floor(model):
    y = np.tile([1.0, -1.0], 80) + np.random.default_rng(0).normal(size=160) / 100
    residuals = y[1:] + y[:-1]  # of one regression, which both models include
    plain = norm.logpdf(residuals, scale=np.sqrt(np.mean(residuals**2))).sum()
    assert model.clone().fit(y).loglik_ >= plain


@pytest.mark.filterwarnings("ignore:The variance floor binds")
@pytest.mark.parametrize("n_init", [2, None])
@pytest.mark.parametrize("markov", [False, True])
def test_one_spike_among_zeros_gets_no_huge_coefficient(markov, n_init):
    for row in range(20, 100, 8):
        y = 10.0 * (np.arange(120) == row)
        fitted = GMTDForecaster(markov=markov, n_init=n_init).fit(y)
        assert np.abs(fitted.process_.coef).max() <= 10
        assert fitted.loglik_ > norm.logpdf(y[2:], scale=y.std()).sum()

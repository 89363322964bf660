import numpy as np
import pytest
from numpy.testing import assert_allclose

from skrca import GMTDForecaster, MarkovARForecaster, MixtureARForecaster
from tests.switching.oracle import HAMILTON, TABLE_1, THREE, every_path, simulate

EVERYTHING = {"switching_intercept": True, "switching_variance": True, "n_init": 8}
CASES = {
    "markov": (THREE, MarkovARForecaster(2, n_regimes=3, **EVERYTHING)),
    "hamilton": (HAMILTON, MarkovARForecaster(2, form="mean", **EVERYTHING)),
    "gmtd": (TABLE_1, GMTDForecaster(n_init=8)),
    "mixture": (TABLE_1, MixtureARForecaster((2, 1, 2), n_init=8)),
}
each_case = pytest.mark.parametrize(("process", "model"), CASES.values(), ids=CASES)


@each_case
@pytest.mark.parametrize("d", [0, 1])
def test_exact_moments_agree_with_simulated_paths(process, model, d):
    y = simulate(process, 600, np.random.default_rng(0))
    fitted = model.clone().set_params(d=d).fit(y.cumsum() if d else y)
    paths, steps = fitted.simulate(8, 100_000).to_numpy(), np.arange(1, 9)
    squares = (paths - paths.mean(axis=1, keepdims=True)) ** 2
    for exact, draws in (fitted.predict(steps), paths), (fitted.predict_var(steps), squares):
        assert (
            abs(np.ravel(exact) - draws.mean(axis=1)) < 4 * draws.std(axis=1) / np.sqrt(1e5)
        ).all()


@pytest.mark.filterwarnings("ignore::skrca.exceptions.SkrcaWarning")
def test_the_mean_three_steps_on_is_the_average_over_every_path():
    y = simulate(THREE, 11, np.random.default_rng(0))
    fitted = MarkovARForecaster(switching_intercept=True, switch_prob=0.2, resolution=3).fit(y)
    paths, joint = every_path(fitted.process_, np.r_[y, [np.nan] * 3])
    mean = y[-1]
    for regime in paths[:, -3:].T:
        mean = fitted.process_.intercept[regime] + fitted.process_.coef[regime, 0] * mean
    assert_allclose(fitted.predict([3]).item(), joint @ mean / joint.sum(), rtol=1e-10)


@each_case
def test_intervals_cover_as_they_claim(process, model):
    y = simulate(process, 7000, np.random.default_rng(0))
    fitted, levels, covered = model.clone().set_params(n_paths=500).fit(y[:4000]), [0.5, 0.9], []
    ranks = fitted.predict_one_step(y[4000:]).cdf(y[4000:]).to_numpy()
    assert_allclose([(abs(ranks - 0.5) < level / 2).mean() for level in levels], levels, atol=0.03)
    for end in range(4010, 7001, 10):
        low, high = fitted.predict_interval([10], coverage=0.8).to_numpy()[0]
        covered.append(low < y[end - 1] < high)
        fitted.update(y[end - 10 : end], update_params=False)
    assert np.mean(covered) == pytest.approx(0.8, abs=3 * np.sqrt(0.8 * 0.2 / 300))

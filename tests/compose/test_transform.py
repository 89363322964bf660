"""A power does not bias the mean of a series with zeros."""

import pickle

import numpy as np
import pytest

from skrca import ARIMAForecaster, TransformedForecaster

WITH_ZEROS = {
    "amounts": lambda rng: (rng.random(400) < 0.15) * rng.gamma(2, 40, 400),
    "rare counts": lambda rng: rng.poisson(0.3, 400),
    "small counts": lambda rng: rng.poisson(1.5, 80),
}


@pytest.mark.parametrize("kind", WITH_ZEROS)
@pytest.mark.parametrize("power", [0.25, 0.5, 1, "auto"])
def test_independent_values_are_forecast_at_their_mean(kind, power):
    y = WITH_ZEROS[kind](np.random.default_rng(0))
    model = TransformedForecaster(ARIMAForecaster(), power=power).fit(y)
    assert model.predict([10]).item() == pytest.approx(y.mean(), rel=0.05)


def test_paths_distributions_and_saved_models_have_the_factor():
    y = WITH_ZEROS["amounts"](np.random.default_rng(0))
    model = TransformedForecaster(ARIMAForecaster((0, 0, 0)), power=1).fit(y)
    model = pickle.loads(pickle.dumps(model))
    assert model.simulate(1, 50_000).to_numpy().mean() == pytest.approx(y.mean(), rel=0.03)
    assert model.predict_proba([1]).mean().to_numpy().item() == pytest.approx(y.mean())

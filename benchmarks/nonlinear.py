"""EGARCH, thresholds and the test for regimes beside their peers, as rows of `benchmarks.speed`."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import tsecon
from arch import arch_model
from arch.data import sp500
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

import skrca
from benchmarks.families import FAMILIES
from benchmarks.races import Row
from benchmarks.timing import Comparison, side_by_side


def rows() -> Iterator[Row]:
    """Fits alone, without forecasts."""
    returns = 100 * np.log(sp500.load()["Adj Close"]).diff().to_numpy()[1:]
    for n in (5_000, 500):
        yield f"EGARCH with t noise, n = {n:,}", "arch", 5, _egarch(returns[:n])
    for n in (100_000, 10_000, 200):
        yield f"Step threshold AR(2), n = {n:,}", "tsecon", 1, _threshold(n)
    yield "regime_test, n = 200", "twenty fits by statsmodels", 1, _regime_test()


def _egarch(y: np.ndarray) -> Comparison:
    """The peer starts its variance where our fit does."""
    model = skrca.GARCHForecaster(variance="egarch", noise="t")
    start = np.mean((y - model.fit(y).params_["intercept"]) ** 2)

    def peer() -> Any:
        return arch_model(y, vol="EGARCH", o=1, dist="t").fit(disp="off", backcast=start)

    ours, theirs, fitted, result = side_by_side(lambda: model.fit(y), peer)
    return Comparison(ours, theirs, fitted.loglik_ - result.loglikelihood)


def _threshold(n: int) -> Comparison:
    y = skrca.ThresholdARProcess([[0.6, 0.1], [-0.2, 0.0]], 1.0, [0.0]).simulate(n, 0)
    model = skrca.ThresholdARForecaster(2, delay=1)
    times = side_by_side(lambda: model.fit(y), lambda: tsecon.setar(y, 2, delay=1, trim=0.15))
    return Comparison(*times[:2], np.nan)


def _regime_test() -> Comparison:
    y = FAMILIES["Markov"].series(200).to_numpy()
    ours, theirs, *_ = side_by_side(
        lambda: skrca.diagnostics.regime_test(skrca.MarkovARForecaster(), y),
        lambda: MarkovRegression(y[1:], 2, exog=y[:-1]).fit(),
        turns=3,
        ours_per_turn=1,
    )
    return Comparison(ours, 20 * theirs, np.nan)

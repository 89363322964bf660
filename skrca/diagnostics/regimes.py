"""Tests of whether a series has regimes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from skrca.base.forecaster import Forecaster
from skrca.base.model import Model
from skrca.diagnostics.bootstrap import (
    HypothesisResult,
    autoregressive_samples,
    bootstrap_p_value,
    checked_series,
)
from skrca.inputs.design import Data, has_value
from skrca.parts.regression import Regression
from skrca.parts.shocks import Draws
from skrca.rca.form import RCAForm
from skrca.threshold.search import Profile
from skrca.utils.arrays import Floats, Seed
from skrca.utils.checks import check_integer, check_number, make_generator

#: A smaller gain in the log-likelihood is the error of a search.
_NEGLIGIBLE = 1e-5


def regime_test(
    forecaster: Any, y: Any, X: Any = None, *, n_bootstrap: int = 199, random_state: Seed = 0
) -> HypothesisResult:
    """Test a forecaster's ``n_regimes`` against one fewer, by likelihood ratio.

    The p-value comes from fitting both to series that are simulated from the smaller model. So a
    small one says that this model is wrong in a way that a further regime helps with. Heavy tails
    can be such a way, unless ``noise="t"`` allows for them.

    Parameters
    ----------
    forecaster : skrca forecaster that has ``n_regimes``
        It is not changed, and need not be fitted.
    y : series
    X : table, optional
    n_bootstrap : int, default 199
        The smallest possible p-value is ``1 / (n_bootstrap + 1)``.
    random_state : int, numpy.random.Generator or None, default 0

    Returns
    -------
    named tuple of ``statistic`` and ``p_value``

    Examples
    --------
    >>> from skrca import MarkovARForecaster, SwitchingARProcess
    >>> from skrca.diagnostics import regime_test
    >>> process = SwitchingARProcess([[-0.3], [0.8]], 1.0, [[0.95, 0.05], [0.05, 0.95]])
    >>> regime_test(MarkovARForecaster(), process.simulate(300, 0), n_bootstrap=19).p_value
    0.05
    """
    if not isinstance(forecaster, Forecaster) or "n_regimes" not in forecaster.get_params():
        raise TypeError(
            "regime_test needs a skrca forecaster that has n_regimes, such as MarkovARForecaster; "
            f"got {type(forecaster).__name__}."
        )
    n_regimes = check_integer("The forecaster's n_regimes", forecaster.n_regimes, minimum=2)
    n_bootstrap = check_integer("n_bootstrap", n_bootstrap, minimum=1)
    if forecaster.fixed or getattr(forecaster, "method", "ml") != "ml":
        raise ValueError("regime_test needs a fit by maximum likelihood, with nothing fixed.")
    null, larger = (_fitted(forecaster, count, y, X) for count in (n_regimes - 1, n_regimes))

    def statistic(data: Data) -> float:
        return _twice(larger.family.fit(data).loglik - null.family.fit(data).loglik)

    if not (observed := _twice(larger.estimate.loglik - null.estimate.loglik)):
        return HypothesisResult(0.0, 1.0)
    samples = _simulated(null, make_generator(random_state))
    return HypothesisResult(observed, bootstrap_p_value(observed, statistic, samples, n_bootstrap))


def threshold_test(
    y: Any,
    order: int | Sequence[int] = 1,
    *,
    trim: float = 0.15,
    n_bootstrap: int = 499,
    random_state: Seed = 0,
) -> HypothesisResult:
    """Test a plain autoregression against one with a threshold, by likelihood ratio.

    The statistic is the largest over the thresholds and the delays. The p-value comes from a wild
    bootstrap, so it holds also if the errors' variance changes.

    Parameters
    ----------
    y : series
        NaN is a missing value.
    order : int or sequence of int, default 1
        An integer p means lags 1 to p; a sequence lists the lags. Each is tried as the delay.
    trim : float, default 0.15
        The least share of the rows in each regime.
    n_bootstrap : int, default 499
    random_state : int, numpy.random.Generator or None, default 0

    Returns
    -------
    named tuple of ``statistic`` and ``p_value``

    Examples
    --------
    >>> from skrca import ThresholdARProcess
    >>> from skrca.diagnostics import threshold_test
    >>> threshold_test(ThresholdARProcess([[0.8], [-0.4]], 1.0, [0.0]).simulate(300, 0)).p_value
    0.002
    """
    values, layout = checked_series(y, order, n_bootstrap)
    trim = check_number("trim", trim, above=0, below=0.5)
    layout.design(Data.of(values)).require(2 * len(layout.lags) + 4)

    def statistic(series: Floats) -> float:
        rows = Regression(layout.design(Data.of(series)), layout.lags)
        table = np.vstack([rows.regressors, rows.residuals / rows.variance**0.5]).T
        each = (Profile(table, driver, rows.weights, trim, False) for driver in rows.columns)
        return _twice(max(p.logliks().max() for p in each)) if rows.variance > rows.floor else 0.0

    if not (observed := statistic(values)):
        return HypothesisResult(0.0, 1.0)
    plain, rng = RCAForm(layout, True, "none"), make_generator(random_state)
    samples = autoregressive_samples(plain, values, rng, wild=True)
    return HypothesisResult(observed, bootstrap_p_value(observed, statistic, samples, n_bootstrap))


def _twice(gain: float) -> float:
    return 2 * float(gain) if gain > _NEGLIGIBLE else 0.0


def _fitted(forecaster: Forecaster, n_regimes: int, y: Any, X: Any) -> Model:
    model = forecaster.clone().set_params(n_regimes=n_regimes, parameter_uncertainty=False)
    if (panel := model.fit(y, X)._only_panel("regime_test")[1]).keys is not None:
        raise ValueError("regime_test takes one series; got a panel. Test each by itself.")
    return panel.series[0].model


def _simulated(model: Model, rng: np.random.Generator) -> Iterator[Data]:
    """Series that have the training data's first rows, its X and its gaps."""
    data = model.training
    first = int(has_value(data.values).argmax()) + model.family.layout.first_row(data)
    state = model.process.advance(model.start.state, data.rows(slice(first)))
    future = Data.future(data.exog[first:], None, model.value_shape)
    while True:
        drawn = model.process.sample(state, future, Draws(1, rng))[..., 0]
        values = np.concatenate([data.values[:first], drawn])
        yield replace(data, values=np.where(np.isnan(data.values), np.nan, values))

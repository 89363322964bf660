"""Cheap instances of every forecaster and regressor, for tests that must hold for all of them.

The tables map a test id to an unfitted estimator. Clone one before fitting it.
"""

from inspect import signature

import pytest

import skrca


def _table(**rows):
    """Draws of the parameters are slow, so only the rows that ask for them have them."""
    table = {}
    for name, (kind, settings) in rows.items():
        takes_draws = "parameter_uncertainty" in signature(getattr(skrca, kind)).parameters
        plain = {"parameter_uncertainty": False} if takes_draws else {}
        table[name] = getattr(skrca, kind)(**plain | settings)
    return table


_PATHS = {"n_paths": 400}
_DRAWS = {"parameter_uncertainty": "auto", **_PATHS}

#: One of each class.
FORECASTERS = _table(
    rca=("RCAForecaster", _PATHS),
    rcdr=("RCDRForecaster", _PATHS),
    bayesian=("BayesianRCAForecaster", {"n_chains": 2, "n_warmup": 100, "n_draws": 300, **_PATHS}),
    drifting=("TimeVaryingARForecaster", _PATHS),
    markov=("MarkovARForecaster", {"switching_variance": True, "n_init": 2, **_PATHS}),
    gmtd=("GMTDForecaster", {"n_init": 2, **_PATHS}),
    mixture=("MixtureARForecaster", {"n_init": 2, **_PATHS}),
    threshold=("ThresholdARForecaster", {"transition": "logistic", **_PATHS}),
    arima=("ARIMAForecaster", {"order": (1, 0, 1), **_PATHS}),
    garch=("GARCHForecaster", {"order": (1, 0, 0), **_PATHS}),
    volatility=("SwitchingVolatilityForecaster", {"order": (1, 0, 0), **_PATHS}),
    mtd=("MTDForecaster", {"distribution": "normal", **_PATHS}),
    smoothing=("ExponentialSmoothingForecaster", {"trend": "linear", **_PATHS}),
    direct=("DirectForecaster", {"seasons": 4, **_PATHS}),
    var=("MarkovVARForecaster", {"n_init": 2, **_PATHS}),
    reconciled=("ReconciledForecaster", {"forecaster": skrca.ARIMAForecaster(**_PATHS)}),
    auto=("AutoForecaster", {"max_order": 1, "horizon": 2, **_PATHS}),
    transformed=(
        "TransformedForecaster",
        {"forecaster": skrca.ARIMAForecaster(**_PATHS), "power": "auto", "seasons": (2.5,)},
    ),
)

#: Classes that refuse the negative values of the shared series. Their folders test their inputs.
NONNEGATIVE = _table(demand=("DemandForecaster", _PATHS))

#: Settings that take another path through estimation or filtering.
VARIANTS = _table(
    rca_errors=("RCAForecaster", {"error_order": 1, **_PATHS}),
    rca_ls=("RCAForecaster", {"order": 2, "method": "wls", "covariance": "full", **_PATHS}),
    rca_seasonal=("RCAForecaster", {"order": (1, 3), "d": 1, "D": 1, "sp": 4, **_PATHS}),
    rcdr_joint_t=("RCDRForecaster", {"covariance": "joint", "noise": "t", **_PATHS}),
    rcdr_lags=("RCDRForecaster", {"exog_lags": (0, 3), **_DRAWS}),
    drifting_walk=("TimeVaryingARForecaster", {"order": 2, "persistence": 1, **_PATHS}),
    drifting_intercept=("TimeVaryingARForecaster", {"drifting_intercept": True, **_PATHS}),
    beta=("TimeVaryingARForecaster", {"coef_distribution": "beta", **_PATHS}),
    markov_ma=("MarkovARForecaster", {"ma_order": 1, "n_init": 2, **_PATHS}),
    hamilton=(
        "MarkovARForecaster",
        {"form": "mean", "switching_intercept": True, "n_init": 2, **_PATHS},
    ),
    markov_t=("MarkovARForecaster", {"noise": "t", "n_init": 2, **_PATHS}),
    gmtd_walk=("GMTDForecaster", {"random_walk": True, "n_init": 2, **_DRAWS}),
    gmtd_markov=("GMTDForecaster", {"markov": True, "n_init": 2, **_PATHS}),
    threshold_step=("ThresholdARForecaster", {"delay": 2, "noise": "t", "d": 1, **_PATHS}),
    egarch=("GARCHForecaster", {"variance": "egarch", "order": (1, 0, 0), **_PATHS}),
    garch_regimes=(
        "GARCHForecaster",
        {"order": (0, 1, 1), "power": 1, "noise": "skew_t", "n_regimes": 2, **_PATHS},
    ),
    arima_integrated=("ARIMAForecaster", {"order": (0, 1, 1), **_PATHS}),
    damped_seasonal=("ExponentialSmoothingForecaster", {"sp": 2, **_DRAWS}),
    theta=("ExponentialSmoothingForecaster", {"trend": "theta", **_PATHS}),
)

REGRESSORS = _table(
    rca=("RCARegressor", {}),
    rcdr=("RCDRRegressor", {"parameter_uncertainty": "auto"}),
    markov=("MarkovARRegressor", {"switching_variance": True, "n_init": 2}),
    gmtd=("GMTDRegressor", {"n_init": 2}),
    mixture=("MixtureARRegressor", {"n_init": 2}),
    threshold=("ThresholdARRegressor", {"transition": "logistic"}),
    mtd=("MTDRegressor", {"distribution": "normal"}),
)


def uses_exog(forecaster):
    """Hamilton's form has its class's tag, but refuses X."""
    return forecaster.get_tag("capability:exogenous") and getattr(forecaster, "form", "") != "mean"


def each(table, *, where=lambda estimator: True):
    """Run a test on each estimator of a table, which it takes as its argument ``model``."""
    chosen = {name: model for name, model in table.items() if where(model)}
    return pytest.mark.parametrize("model", chosen.values(), ids=chosen)

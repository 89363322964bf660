"""Forecasting with random coefficients, regimes and mixtures, for sktime and scikit-learn."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "ARIMAForecaster": "arima.forecaster",
    "ARMAProcess": "arima.process",
    "AutoForecaster": "auto.forecaster",
    "BayesianRCAForecaster": "rca.bayesian_forecaster",
    "GMTDForecaster": "switching.forecaster",
    "GMTDRegressor": "switching.regressor",
    "MarkovARForecaster": "switching.forecaster",
    "MarkovARRegressor": "switching.regressor",
    "MixtureARForecaster": "switching.forecaster",
    "MixtureARRegressor": "switching.regressor",
    "RCAForecaster": "rca.forecaster",
    "RCAProcess": "rca.process",
    "RCARegressor": "rca.regressor",
    "RCDRForecaster": "rca.forecaster",
    "RCDRRegressor": "rca.regressor",
    "SwitchingARProcess": "switching.process",
    "make_lags": "base.lag_matrix",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'skrca' has no attribute {name!r}")
    return getattr(import_module(f"skrca.{_HOMES[name]}"), name)

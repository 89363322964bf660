"""Forecasting with random coefficients, regimes and mixtures, for sktime and scikit-learn."""

import sys
from importlib import import_module
from pkgutil import extend_path
from typing import TYPE_CHECKING, Any

from skrca.utils.migrations import MovedClassFinder

if TYPE_CHECKING:
    from skrca import datasets, diagnostics, exceptions, metrics, plotting, risk  # noqa: F401
    from skrca.arima.forecaster import ARIMAForecaster as ARIMAForecaster
    from skrca.arima.process import ARMAProcess as ARMAProcess
    from skrca.auto.forecaster import AutoForecaster as AutoForecaster
    from skrca.compose.forecaster import TransformedForecaster as TransformedForecaster
    from skrca.demand.forecaster import DemandForecaster as DemandForecaster
    from skrca.direct.forecaster import DirectForecaster as DirectForecaster
    from skrca.features import ForecastFeatures as ForecastFeatures
    from skrca.hierarchy.forecaster import ReconciledForecaster as ReconciledForecaster
    from skrca.inputs.lags.matrix import make_lags as make_lags
    from skrca.mtd.classifier import MTDClassifier as MTDClassifier
    from skrca.mtd.forecaster import MTDForecaster as MTDForecaster
    from skrca.mtd.regressor import MTDRegressor as MTDRegressor
    from skrca.rca.bayesian.forecaster import BayesianRCAForecaster as BayesianRCAForecaster
    from skrca.rca.drifting.beta import BetaARProcess as BetaARProcess
    from skrca.rca.drifting.forecaster import TimeVaryingARForecaster as TimeVaryingARForecaster
    from skrca.rca.drifting.process import TimeVaryingARProcess as TimeVaryingARProcess
    from skrca.rca.forecaster import RCAForecaster as RCAForecaster
    from skrca.rca.forecaster import RCDRForecaster as RCDRForecaster
    from skrca.rca.process import RCAProcess as RCAProcess
    from skrca.rca.regressor import RCARegressor as RCARegressor
    from skrca.rca.regressor import RCDRRegressor as RCDRRegressor
    from skrca.smoothing.forecaster import (
        ExponentialSmoothingForecaster as ExponentialSmoothingForecaster,
    )
    from skrca.switching.forecaster import GMTDForecaster as GMTDForecaster
    from skrca.switching.forecaster import MarkovARForecaster as MarkovARForecaster
    from skrca.switching.forecaster import MixtureARForecaster as MixtureARForecaster
    from skrca.switching.process import SwitchingARProcess as SwitchingARProcess
    from skrca.switching.regressor import GMTDRegressor as GMTDRegressor
    from skrca.switching.regressor import MarkovARRegressor as MarkovARRegressor
    from skrca.switching.regressor import MixtureARRegressor as MixtureARRegressor
    from skrca.threshold.forecaster import ThresholdARForecaster as ThresholdARForecaster
    from skrca.threshold.process import ThresholdARProcess as ThresholdARProcess
    from skrca.threshold.regressor import ThresholdARRegressor as ThresholdARRegressor
    from skrca.var.forecaster import MarkovVARForecaster as MarkovVARForecaster
    from skrca.volatility.forecaster import (
        SwitchingVolatilityForecaster as SwitchingVolatilityForecaster,
    )
    from skrca.volatility.garch.exponential import EGARCHProcess as EGARCHProcess
    from skrca.volatility.garch.forecaster import GARCHForecaster as GARCHForecaster
    from skrca.volatility.garch.process import GARCHProcess as GARCHProcess

__version__ = "0.3.0"

# Run from the root of a clone, Python finds these sources ahead of an installed copy, and only
# that copy has the compiled module.
__path__ = extend_path(__path__, __name__)

# Saved models name each class by the module that it had then.
sys.meta_path.insert(0, MovedClassFinder())

# Names load on first use, so that a worker that only runs kernels never imports sktime.
_HOMES = {
    "ARIMAForecaster": "arima.forecaster",
    "ARMAProcess": "arima.process",
    "AutoForecaster": "auto.forecaster",
    "BayesianRCAForecaster": "rca.bayesian.forecaster",
    "BetaARProcess": "rca.drifting.beta",
    "DemandForecaster": "demand.forecaster",
    "DirectForecaster": "direct.forecaster",
    "EGARCHProcess": "volatility.garch.exponential",
    "ExponentialSmoothingForecaster": "smoothing.forecaster",
    "ForecastFeatures": "features",
    "GARCHForecaster": "volatility.garch.forecaster",
    "GARCHProcess": "volatility.garch.process",
    "GMTDForecaster": "switching.forecaster",
    "GMTDRegressor": "switching.regressor",
    "MTDClassifier": "mtd.classifier",
    "MTDForecaster": "mtd.forecaster",
    "MTDRegressor": "mtd.regressor",
    "MarkovARForecaster": "switching.forecaster",
    "MarkovARRegressor": "switching.regressor",
    "MarkovVARForecaster": "var.forecaster",
    "MixtureARForecaster": "switching.forecaster",
    "MixtureARRegressor": "switching.regressor",
    "RCAForecaster": "rca.forecaster",
    "RCAProcess": "rca.process",
    "RCARegressor": "rca.regressor",
    "RCDRForecaster": "rca.forecaster",
    "RCDRRegressor": "rca.regressor",
    "ReconciledForecaster": "hierarchy.forecaster",
    "SwitchingARProcess": "switching.process",
    "SwitchingVolatilityForecaster": "volatility.forecaster",
    "ThresholdARForecaster": "threshold.forecaster",
    "ThresholdARProcess": "threshold.process",
    "ThresholdARRegressor": "threshold.regressor",
    "TimeVaryingARForecaster": "rca.drifting.forecaster",
    "TimeVaryingARProcess": "rca.drifting.process",
    "TransformedForecaster": "compose.forecaster",
    "make_lags": "inputs.lags.matrix",
}
_MODULES = "datasets", "diagnostics", "exceptions", "metrics", "plotting", "risk"
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"skrca.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'skrca' has no attribute {name!r}")
    return getattr(import_module(f"skrca.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*_HOMES, *_MODULES, "__version__"]

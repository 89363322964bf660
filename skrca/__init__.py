"""Forecasting with random coefficients, regimes and mixtures, for sktime and scikit-learn."""

from skrca.rca.forecaster import RCAForecaster, RCDRForecaster
from skrca.rca.process import RCAProcess

__version__ = "0.1.0"

__all__ = [
    "RCAForecaster",
    "RCAProcess",
    "RCDRForecaster",
]

"""The family behind a forecaster's arguments."""

from skrca import ARIMAForecaster


def arima(*order, **settings):
    return ARIMAForecaster(*order, parameter_uncertainty=False, **settings)._family()

"""A candidate as one of the public forecasters."""

from typing import Any

from skrca.arima.forecaster import ARIMAForecaster
from skrca.auto.candidates import Candidate
from skrca.base.forecaster import Forecaster
from skrca.compose.forecaster import TransformedForecaster
from skrca.rca.forecaster import RCAForecaster, RCDRForecaster
from skrca.smoothing.forecaster import ExponentialSmoothingForecaster
from skrca.switching.forecaster import GMTDForecaster, MarkovARForecaster


def as_forecaster(candidate: Candidate, **shared: Any) -> Forecaster:
    """An unfitted forecaster of the same model. ``shared`` has arguments that all of them take."""
    kind, settings = _settings(candidate)
    inner = kind(**settings, **shared)
    if candidate.transform == (None, ()):
        return inner
    return TransformedForecaster(inner, power=candidate.power, seasons=candidate.seasons)


def _settings(own: Candidate) -> tuple[type[Forecaster], dict[str, Any]]:
    layout = own.layout
    if own.family == "smoothing":
        return ExponentialSmoothingForecaster, {"trend": own["trend"] or None, "sp": layout.sp}
    settings: dict[str, Any] = {"D": layout.D, "sp": layout.sp, "hold_back": layout.hold_back}
    settings |= own.flags
    if own.family.startswith("arima"):
        settings |= {"order": (own["p"], layout.d, own["q"]), "P": own["P"], "Q": own["Q"]}
        return ARIMAForecaster, settings
    settings |= {"order": layout.order if len(layout.lags) == layout.order else layout.lags}
    settings |= {"d": layout.d} | ({"exog_lags": layout.exog_lags} if layout.exog_lags else {})
    if own.family == "rca":
        return RCDRForecaster if layout.exog_lags else RCAForecaster, settings
    if own.family == "markov":
        return MarkovARForecaster, settings | {"n_regimes": own["n_regimes"]}
    return GMTDForecaster, settings

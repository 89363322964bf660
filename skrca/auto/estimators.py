"""A candidate as one of the public forecasters."""

from typing import Any

from skrca.arima.forecaster import ARIMAForecaster
from skrca.auto.candidates import ARIMA_MEANS, Candidate
from skrca.base.forecaster import Forecaster
from skrca.compose.forecaster import TransformedForecaster
from skrca.mtd.forecaster import MTDForecaster
from skrca.rca.forecaster import RCAForecaster, RCDRForecaster
from skrca.smoothing.forecaster import ExponentialSmoothingForecaster
from skrca.switching.forecaster import GMTDForecaster, MarkovARForecaster
from skrca.volatility.forecaster import SwitchingVolatilityForecaster
from skrca.volatility.garch.forecaster import GARCHForecaster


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
    order = layout.order if len(layout.lags) == layout.order else layout.lags
    if own.family == "mtd":
        return MTDForecaster, dict(own.options, order=order, hold_back=layout.hold_back)
    settings: dict[str, Any] = {"D": layout.D, "sp": layout.sp, "hold_back": layout.hold_back}
    settings |= own.flags
    if own.family in ARIMA_MEANS:
        settings |= {"order": (own["p"], layout.d, own["q"]), "P": own["P"], "Q": own["Q"]}
        if own.family == "garch":
            return GARCHForecaster, settings | own.variance
        return ARIMAForecaster if own.family == "arima" else SwitchingVolatilityForecaster, settings
    settings |= {"order": order, "d": layout.d}
    settings |= {"exog_lags": layout.exog_lags} if layout.exog_lags else {}
    if own.family == "rca":
        kind = RCDRForecaster if layout.exog_lags else RCAForecaster
        return kind, settings | {"exog_lags": layout.exog_lags}
    if own.family == "markov":
        return MarkovARForecaster, settings | {"n_regimes": own["n_regimes"]}
    return GMTDForecaster, settings

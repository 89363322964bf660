"""What a fit's errors call for, and whether its forecasts from the last row are believable."""

import numpy as np
from scipy.special import chdtrc

from skrca.arima.moments import sample_autocovariance
from skrca.auto.backtest import moments_ahead
from skrca.auto.search.trials import Evaluator, Trial
from skrca.base.utils.arrays import Floats

_LEVEL = 0.01
#: Forecasts are checked at the horizon, but within these steps.
_CHECKED_STEPS = 12, 100
#: Two standard deviations from the mean may be this many times the data's range beyond it.
_REACH = 10
#: An 80% interval is too narrow below this share of the mean absolute error.
_NARROWEST = 0.01


def is_autocorrelated(errors: Floats) -> bool:
    """The test of Ljung and Box (1978), on up to 12 lags."""
    n_rows, lags = errors.size, np.arange(1, min(errors.size // 5, 12) + 1)
    if not lags.size or not np.ptp(errors):
        return False
    covariances = sample_autocovariance(errors - errors.mean(), lags.size)
    squares = (covariances[1:] / covariances[0]) ** 2
    return bool(chdtrc(lags.size, n_rows * (n_rows + 2) * squares @ (1 / (n_rows - lags))) < _LEVEL)


def volatility_clusters(errors: Floats) -> bool:
    """Whether large errors follow large errors. Ranks keep the level of the test in heavy tails."""
    sizes = np.abs(errors)
    return is_autocorrelated(np.searchsorted(np.sort(sizes), sizes).astype(np.float64))


def is_nonlinear(errors: Floats, values: Floats) -> bool:
    """Whether a linear normal model's errors are not normal, or depend on the past in any way.

    The tests are Jarque and Bera's (1980), `volatility_clusters`, and the correlations of the
    errors and their sizes with the last value's distance from the mean.
    """
    if not np.ptp(errors) or not np.ptp(distance := np.abs(values - values.mean())[:-1]):
        return False
    scores = (errors - errors.mean()) / errors.std()
    shape = np.mean(scores**3) ** 2 / 6 + (np.mean(scores**4) - 3) ** 2 / 24
    with np.errstate(invalid="ignore", divide="ignore"):
        correlations = np.corrcoef([distance, scores[1:], np.abs(scores[1:])])[0, 1:]
    p_values = chdtrc(2, errors.size * np.array([shape, correlations @ correlations]))
    return bool((p_values < _LEVEL).any()) or volatility_clusters(errors)


def forecast_fault(evaluator: Evaluator, trial: Trial, horizon: int) -> str:
    """Why a trial's forecasts from the end of the series cannot be believed, if they cannot."""
    model, series = trial.fitted.model, trial.fitted.series
    data, box_cox, rows = series.data, series.transform.box_cox, evaluator.recent
    exog = data.exog[rows[-1:]].repeat(np.clip(horizon, *_CHECKED_STEPS), axis=0)
    origins, values = model.reach(data), evaluator.fitter.data.values
    low, high = np.nanmin(values), np.nanmax(values)
    with np.errstate(over="ignore", invalid="ignore"):
        means, variances = moments_ahead(model, origins, exog)
        ends = box_cox.inverse(means + np.outer([-2, 2], np.sqrt(variances)))
    if trial.is_exact:
        return ""
    if not (np.abs(ends - (low + high) / 2) <= (_REACH + 0.5) * (high - low)).all():
        return "Its forecasts explode from the present state."
    if sum(own.width for own in model.components) > 1:
        following = model.one_step(origins, np.full(1, np.nan), exog[:1])
        width = np.ptp(following.quantiles(np.array([0.1, 0.9])))
        if width < _NARROWEST * np.abs(data.values[rows] - trial.one_step.mean()).mean():
            return "Repeated values have made it certain of the next."
    return ""

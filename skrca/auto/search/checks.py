"""What a fit's errors call for, and whether its forecasts from the last row are believable."""

import math

import numpy as np
from scipy.special import chdtrc

from skrca.arima.moments import sample_autocovariance
from skrca.auto.candidates import Candidate
from skrca.auto.features import SeriesFeatures
from skrca.auto.search.trials import FEW_PATHS, Comparison, Trial
from skrca.parts.marginals.interface import Marginals
from skrca.utils.arrays import Floats
from skrca.utils.messages import failure_reason

_LEVEL = 0.01
#: Forecasts are checked at the horizon, but within these steps.
_CHECKED_STEPS = 12, 100
#: Two standard deviations from the mean may be this many times the data's range beyond it.
_MOST_RANGES = 10
#: An 80% interval is too narrow below this share of the mean absolute error.
_NARROWEST = 0.01
#: A model is out if its AIC is this much higher, and its intervals this many times as wide.
_WORSE, _WIDER = 10, 2
_LEAST_OUTLIER = 5.5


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


def normal_scores(forecasts: Marginals, values: Floats) -> Floats:
    """Roughly how many standard deviations from a normal's mean are as improbable as the values."""
    with np.errstate(divide="ignore", invalid="ignore"):
        above = np.logaddexp(forecasts.log_survival(values), forecasts.log_mass(values))
        return np.sqrt(-2 * np.minimum(forecasts.log_cdf(values), above).clip(max=0))


def outlier_limit(best: Trial) -> float:
    """The normal score beyond which a new value is an outlier: well beyond any that was fitted.

    A model whose variance or regime responds to large errors needs to see them, and has no limit.
    """
    family = best.model.family
    if best.is_exact or family.is_nonlinear:
        return math.inf
    scores = normal_scores(best.one_step, best.series.data.values[best.recent])
    return max(_LEAST_OUTLIER, 1.25 * float(scores.max()))


def forecast_width(trial: Trial, values: Floats, horizon: int) -> float:
    """Four standard deviations of the forecast at the horizon, with X held at its last row.

    Raises ValueError if the forecasts from the end of the series cannot be believed.
    """
    if trial.is_exact:
        return 0.0
    model, data = trial.model, trial.series.data
    steps = np.arange(np.clip(horizon, *_CHECKED_STEPS)) + 1
    future = trial.future(steps.size)
    with np.errstate(over="ignore", invalid="ignore"):
        means, variances = model.process.moments(trial.state, future, steps, FEW_PATHS)
        bounds = means + np.outer([-2, 2], np.sqrt(variances))
        bounds = trial.series.transform.box_cox.inverse(bounds)
    low, high = np.nanmin(values), np.nanmax(values)
    if not (np.abs(bounds - (low + high) / 2) <= (_MOST_RANGES + 0.5) * (high - low)).all():
        raise ValueError("Its forecasts explode from the present state.")
    if model.family.is_nonlinear:
        first = model.process.filter(trial.state, future.rows(slice(1))).marginals
        deciles = first.quantiles(np.array([0.1, 0.9]))
        errors = data.values[trial.recent] - trial.one_step.mean()
        if np.ptp(deciles) < _NARROWEST * np.abs(errors).mean():
            raise ValueError("Repeated values have made it certain of the next.")
    return float(np.ptp(bounds[:, :horizon][:, -1]))


def screen(
    comparison: Comparison,
    ranking: list[Candidate],
    others: list[Candidate],
    features: SeriesFeatures,
) -> list[Candidate]:
    """The first in a ranking whose forecasts are believable, and then those of some others.

    Each candidate that fails is rejected. If none in the ranking passes, the result is empty.
    """
    whole, widths = comparison.whole, dict[Candidate, float]()

    def passes(candidate: Candidate) -> bool:
        if candidate not in widths and candidate not in comparison.faults:
            try:
                trial = whole.require(candidate)
                widths[candidate] = forecast_width(trial, whole.data.values, features.horizon)
            except Exception as error:
                comparison.faults[candidate] = failure_reason(error)
        return candidate not in comparison.faults

    if (best := next(filter(passes, ranking), None)) is None:
        return []
    if whole.require(best).is_exact:
        return [best]
    found = list(dict.fromkeys([best, *filter(passes, others)]))
    for candidate in found:
        # Near-equal weights would let a random walk widen the intervals of a stable series.
        is_worse = whole.require(candidate).aic > whole.require(best).aic + _WORSE
        if is_worse and candidate.family.is_nonnegative:
            comparison.faults[candidate] = "It gives the counts a much lower probability."
        elif is_worse and widths[candidate] > _WIDER * widths[best]:
            comparison.faults[candidate] = (
                "It fits much worse than the best model, and its intervals are much wider."
            )
    return list(filter(passes, found))

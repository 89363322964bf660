"""What a fit's errors call for, and whether its forecasts from the last row are believable."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from skrca.arima.moments import sample_autocovariance
from skrca.auto.backtest import moments_ahead
from skrca.auto.search.trials import Evaluator, Trial
from skrca.base.model import Origin
from skrca.inputs.design import Data
from skrca.utils.arrays import Floats
from skrca.utils.lazy import lazy
from skrca.utils.messages import failure_reason

_LEVEL = 0.01
#: Forecasts are checked at the horizon, but within these steps.
_CHECKED_STEPS = 12, 100
#: Two standard deviations from the mean may be this many times the data's range beyond it.
_REACH = 10
#: An 80% interval is too narrow below this share of the mean absolute error.
_NARROWEST = 0.01
#: A model is out if its AIC is this much higher, and its intervals this many times as wide.
_WORSE, _WIDER = 10, 2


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


@dataclass(frozen=True, eq=False)
class Outlook:
    """A trial's forecasts from the end of the series, with X held at its last row."""

    evaluator: Evaluator
    trial: Trial
    horizon: int

    def fault(self, best: "Outlook | None" = None) -> str:
        """Why they cannot be believed, if they cannot. ``best`` is a model to compare them with."""
        try:
            return self._fault(best)
        except Exception as error:
            return failure_reason(error)

    def _fault(self, best: "Outlook | None") -> str:
        if self.trial.is_exact:
            return ""
        values = self.evaluator.fitter.data.values
        low, high = np.nanmin(values), np.nanmax(values)
        if not (np.abs(self._bounds - (low + high) / 2) <= (_REACH + 0.5) * (high - low)).all():
            return "Its forecasts explode from the present state."
        if self._is_certain():
            return "Repeated values have made it certain of the next."
        fits_worse = best and self.trial.fit.aic > best.trial.fit.aic + _WORSE
        if best and fits_worse and self._width > _WIDER * best._width:
            return "It fits much worse than the best model, and its intervals are much wider."
        return ""

    @lazy
    def _exog(self) -> Floats:
        last = self.trial.fitted.series.data.exog[self.evaluator.rows[-1:]]
        return last.repeat(np.clip(self.horizon, *_CHECKED_STEPS), axis=0)

    @lazy
    def _origin(self) -> Origin:
        return self.trial.fitted.model.reach(self.trial.fitted.series.data)

    @lazy
    def _bounds(self) -> Floats:
        """Two standard deviations below and above the mean (2, n_steps), without the seasons."""
        fitted = self.trial.fitted
        with np.errstate(over="ignore", invalid="ignore"):
            steps = np.arange(len(self._exog)) + 1
            means, variances = moments_ahead(fitted.model, self._origin, self._exog, steps)
            bounds = means + np.outer([-2, 2], np.sqrt(variances))
            return fitted.series.transform.box_cox.inverse(bounds)

    @property
    def _width(self) -> float:
        return float(np.ptp(self._bounds[:, : self.horizon][:, -1]))

    def _is_certain(self) -> bool:
        trial, model = self.trial, self.trial.fitted.model
        if trial.candidate.family in ("arima", "smoothing", "mtd"):
            return False
        following = model.one_step(self._origin, Data.future(self._exog[:1]))
        errors = trial.fitted.series.data.values[self.evaluator.recent] - trial.one_step.mean()
        width = np.ptp(following.quantiles(np.array([0.1, 0.9])))
        return bool(width < _NARROWEST * np.abs(errors).mean())

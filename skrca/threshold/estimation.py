"""The settings of a threshold autoregression, and the search for its delay and thresholds."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from skrca.base.estimation.estimate import Estimate
from skrca.base.estimation.fit import fit
from skrca.base.estimation.inference import wald_intervals
from skrca.base.estimation.options import FitOptions
from skrca.base.family import LagFamily
from skrca.inputs.design import Data, Design, Layout
from skrca.inputs.lags.roles import split_name
from skrca.parts.noise import NoiseKind
from skrca.parts.regression import Regression
from skrca.threshold.likelihood import Split, ThresholdLikelihood
from skrca.threshold.search import Profile
from skrca.utils.arrays import Floats
from skrca.utils.checks import MAX_LAG, check_choice, check_flag, check_integer, check_number

#: Where least squares is not the optimum, this many of its best splits are fitted.
_N_SPLITS = 6
_NAMES = (), ("threshold",), ("threshold[0]", "threshold[1]")


@dataclass(frozen=True)
class ThresholdAR(LagFamily):
    """``mean`` has the lags of the regression. The layout has the delay's too."""

    mean: Layout
    n_regimes: int
    delay: int | None
    is_logistic: bool
    trim: float
    switching_variance: bool
    threshold_input: str | None
    noise: NoiseKind

    has_constant = takes_weights = True

    @classmethod
    def checked(cls, mean: Layout, options: FitOptions, settings: Any) -> Self:
        """Validate the attributes of the forecaster or the regressor."""
        name = settings.threshold_input
        n_regimes = check_integer("n_regimes", settings.n_regimes, minimum=1, maximum=3)
        delay = options.fixed.get("delay") if settings.delay is None else settings.delay
        if delay is not None:
            delay = int(delay) if delay == options.fixed.get("delay") and delay % 1 == 0 else delay
            delay = check_integer("delay", delay, minimum=int(name is None), maximum=MAX_LAG)
        field = "lags" if name is None else "exog_lags"
        lags = {*getattr(mean, field), *([] if delay is None else [delay])} or {int(name is None)}
        return cls(
            replace(mean, **{field: tuple(sorted(lags))}),  # type: ignore[arg-type]
            options,
            mean,
            n_regimes,
            delay,
            check_choice("transition", settings.transition, "step", "logistic") == "logistic",
            check_number("trim", settings.trim, above=0, below=1 / max(n_regimes, 2)),
            check_flag("switching_variance", settings.switching_variance),
            None if name is None else str(name),
            NoiseKind.checked(settings.noise),
        )

    def likelihood(self, data: Data | Design) -> ThresholdLikelihood:
        """That of the best split."""
        rows, drivers = self._regression(self.design(data))
        settings = self.noise, self.switching_variance, self.options
        first, *others = self._splits(rows, drivers)[:_N_SPLITS]
        found = [ThresholdLikelihood(rows, first, *settings)]
        if not others or not (self.options.fixed or found[0].optimum.n_iter > 1):
            return found[0]
        found += [ThresholdLikelihood(rows, split, *settings) for split in others]
        return max(found, key=lambda likelihood: likelihood.optimum.score)

    def _splits(self, rows: Regression, drivers: dict[int, int]) -> list[Split]:
        """In order of their least squares. If there is none, the upper regimes have no rows."""
        names, fixed = _NAMES[self.n_regimes - 1], self.options.fixed
        given, first = [fixed[name] for name in names if name in fixed], min(drivers)
        found = [(0.0, delay, given) for delay in (drivers if names else [first])]
        if len(given) < len(names) or not rows.design.n_obs:
            if given and not self.is_logistic:
                raise ValueError(f"fixed must give both of {names}, or neither.")
            each, shared = len(rows.names) + self.switching_variance, 1 - self.switching_variance
            shared += (
                len(names) + self.is_logistic + self.noise.n_shapes - len({*fixed} - {"delay"})
            )
            rows.design.require(max(self.n_regimes * each + shared, 0))
            count, found = 1 if self.is_logistic else _N_SPLITS, []
            for delay, column in drivers.items():
                best = self._profile(rows, column).best(self.n_regimes, count)
                found += [(-loglik, delay, thresholds) for loglik, thresholds in best]
            found = found or [(0.0, first, [rows.columns[drivers[first]].max()] * len(names))]
        trim = self.trim if self.is_logistic and names else None
        return [
            Split(delay, drivers[delay], dict(zip(names, map(float, cuts), strict=True)), trim)
            for _, delay, cuts in sorted(found)
        ]

    def fit_design(self, design: Design, warm: Estimate | None) -> Estimate:
        """A step's thresholds count as parameters."""
        estimate = fit(likelihood := self.likelihood(design), self.options, warm)
        searched = likelihood.constants.keys() - {"delay", *estimate.fixed}
        return replace(estimate, n_params=estimate.n_params + len(searched))

    def conf_int(self, estimate: Estimate, data: Data, std_errors: Floats, alpha: float) -> Floats:
        """A step's thresholds have the intervals of `Profile.interval`."""
        likelihood = self.likelihood(data)
        intervals = wald_intervals(likelihood.parameters, estimate.params, std_errors, alpha)
        _, column, thresholds, _ = likelihood.split
        for which, name in enumerate(thresholds):
            if name in likelihood.constants and name not in estimate.fixed:
                found = self._profile(likelihood.rows, column).interval(
                    [*thresholds.values()], which, alpha
                )
                intervals[list(estimate.params).index(name)] = found
        return intervals

    def _regression(self, design: Design) -> tuple[Regression, dict[int, int]]:
        """The rows, and the column of the driver at each delay that is tried."""
        name, unused = self.threshold_input, set(self.layout.exog_lags) - set(self.mean.exog_lags)
        exog = [
            (x or term, lag or 0) for term in design.used_terms for x, lag in [split_name(term)]
        ]
        terms = enumerate([*((None, lag) for lag in self.layout.lags), *exog])
        drivers = {lag: at for at, (x, lag) in terms if x == name and self.delay in (None, lag)}
        if not drivers:
            raise ValueError(f"threshold_input must name a column of X that varies; got {name!r}.")
        in_mean = [lag in self.mean.lags for lag in self.layout.lags]
        in_mean += [x != name and lag not in unused for x, lag in exog]
        return Regression(design, self.layout.lags, np.array(in_mean, dtype=np.bool_)), drivers

    def _profile(self, rows: Regression, column: int) -> Profile:
        """Under heavy tails, a row with a large error has the low weight that t noise gives it."""
        scores, weights = rows.residuals / rows.variance**0.5, rows.weights
        if self.noise.n_shapes:
            usual = max(1.48 * np.median(np.abs(scores)), 0.01)
            weights = weights * 5 / (4 + (scores / usual) ** 2)
        table = np.vstack([rows.regressors, scores]) * np.sqrt(weights)
        return Profile(
            table.T, rows.columns[column], rows.weights, self.trim, self.switching_variance
        )

"""The settings of the direct forecaster, and its fit."""

import math
from dataclasses import dataclass, replace
from typing import Self, cast

import numpy as np
from scipy.linalg import solve_toeplitz
from scipy.special import ndtri

from skrca._core import rounding_floor
from skrca.arima.moments import sample_autocovariance
from skrca.base.estimation.covariance import Covariance
from skrca.base.estimation.estimate import Estimate
from skrca.base.estimation.warnings import dropped_term_warnings, exact_fit_warning
from skrca.base.family import Description, Family
from skrca.base.search_space import SEARCH_OPTIONS
from skrca.compose.cycles import Cycle, calendar_periods, season_bins
from skrca.compose.detection import find_periods
from skrca.compose.seasons import require_cycles
from skrca.compose.shapes import bin_means, detrended
from skrca.direct.predictors import Memory
from skrca.direct.process import EDGES, DirectProcess, Frame, Reading
from skrca.direct.regression import LEAST_SD, StepFit, fit_step
from skrca.inputs.design import (
    Data,
    Layout,
    independent_terms,
    lag_columns,
    lag_name,
    require_terms,
)
from skrca.utils.arrays import Floats, Ints
from skrca.utils.checks import check_size

#: The steps that get a regression, up to the `furthest_step`.
_STEPS = np.array([1, 2, 4, 10, 24, 60, 150, 400])
#: A row has half the weight of the last when it is this share of the series older, and so on as
#: one over its age. A series counts as this long at least.
_HALF_AGE, _LEAST_LENGTH = 0.05, 1_000
#: Rows are thinned in proportion to their weights, to about this many.
_MOST_ROWS = 2_000
#: The unit of the asinh scale, in mean absolute deviations.
_ASINH_UNIT = 1.5
#: A period of the dates is used without a test if there are this many cycles.
_UNTESTED_CYCLES = 4
#: A year has fewer rows than this if they are a day or more apart.
_DAILY = 400
_MOST_PATH_LAGS, _MOST_TERMS = 50, 200
#: No step beyond this has a regression, however long the series.
LAST_STEP = 1_000


@dataclass(frozen=True)
class Direct(Family):
    """The settings of `DirectForecaster`. The layout holds only the lags of X."""

    #: Periods in steps, or "auto".
    seasons: tuple[float, ...] | str
    scale: str

    name, differences, shrinks_effects, is_nonlinear = "direct", "", True, False
    meaning = "each step ahead has its own regression on the recent levels and seasons"

    @property
    def follows_calendar(self) -> bool:
        """Its seasons do."""
        return True

    def fit(self, data: Data, warm: Estimate | None = None) -> Estimate:
        """Choose the scale at one step, and then fit every step on it."""
        lags = self.layout.exog_lags
        names = tuple(lag_name(name, lag) for name in data.exog_names for lag in lags)
        check_size("The number of terms of X", len(names), limit=_MOST_TERMS, remedy="Use fewer.")
        rows = replace(data, exog=lag_columns(data.exog, lags))
        frames = self._frames(rows)
        samples = [_Sample(frame, rows) for frame in frames]
        last = furthest_step(samples[0].reading.seen.size)
        steps = np.append(_STEPS[last > 1.5 * _STEPS], last)
        scale_step = int(steps[steps <= max(frames[0].periods[0], 4)][-1])
        sample = min(samples, key=lambda one: one.loss(scale_step)) if samples[1:] else samples[0]

        fits = [sample.fit(step)[0] for step in steps.tolist()]
        widths = [np.ptp(fit.errors[0, 2:-2]) * fit.spreads.mean() + sample.floor for fit in fits]
        growth = math.log(widths[-1] / widths[-2]) / math.log(steps[-1] / steps[-2])
        coef, spread_coef, limits, errors = (np.array([f[k] for f in fits]) for k in range(4))
        process = DirectProcess(
            *(sample.frame, steps, coef, spread_coef, limits, errors),
            sample.floor,
            float(np.clip(growth, 0, 0.5)),
            _autoregression(sample.reading.predictors.adjusted[1:]),
        )
        densities = process.terms(rows, Layout())
        params = {f"mean_error.{step}": sample.mean_error(step)[0] for step in steps.tolist()}
        warnings = dropped_term_warnings(names, sample.frame.exog[1] != 0)
        if params["mean_error.1"] <= (floor_sd := LEAST_SD * sample.floor * sample.frame.unit):
            warnings.append(exact_fit_warning(floor_sd))
        n_params = round(fits[0].n_params) + 1
        return Estimate(
            process, params, float(densities.sum()), densities.size, n_params, warnings=warnings
        )

    def _frames(self, rows: Data) -> list[Frame]:
        """A frame for each scale that is to be tried."""
        used = independent_terms(rows.exog[~np.isnan(rows.values)].T)
        seen = ~np.isnan(rows.values + rows.exog[:, used].sum(axis=1))
        n_supplied = int(np.count_nonzero(~np.isnan(rows.values)))
        require_terms(n_supplied, 2, int(seen.sum()) - 2, 3 + int(used.sum()))
        periods, cycles = self._cycles(rows, n_supplied)
        centre, exog = float(np.median(rows.values[seen])), np.zeros((3, used.size))
        unit = _ASINH_UNIT * float(np.abs(rows.values[seen] - centre).mean())
        unit = max(unit, rounding_floor(rows.values))
        inputs = rows.exog[seen][:, used]
        exog[:2, used] = inputs.mean(axis=0), 1 / inputs.std(axis=0)
        frames = []
        for scale in ("linear", "asinh") if self.scale == "auto" else (self.scale,):
            frame = Frame(centre, unit, scale == "asinh", periods, cycles, exog)
            frames.append(_with_effects(frame, rows) if used.any() else frame)
        return frames

    def _cycles(self, rows: Data, n_values: int) -> tuple[tuple[float, ...], tuple[Cycle, ...]]:
        """The periods and their cycles, ascending. No season is a period of 1."""
        given = self.seasons
        periods = seasons_for(rows, find_periods(rows)) if isinstance(given, str) else sorted(given)
        pairs = [(period, Cycle.of(period, rows)) for period in periods]
        for period, cycle in pairs:
            require_cycles(period, cycle, n_values)
        if pairs and pairs[-1][1].kind == "year" and pairs[-1][1].n_rows < _DAILY:
            # Some holidays keep their date, and others their day of the week.
            weeks = round(pairs[-1][1].n_rows * 364 / 365.25)
            pairs.insert(-1, (float(weeks), Cycle("rows", weeks, weeks)))
        return tuple(zip(*pairs or [(1.0, Cycle("rows", 1, 1))], strict=True))  # type: ignore[return-value]

    def estimate_covariance(self, estimate: Estimate, data: Data) -> Covariance:
        """The standard errors of the mean errors, which allow for forecasts that overlap."""
        process = cast(DirectProcess, estimate.process)
        rows = replace(data, exog=lag_columns(data.exog, self.layout.exog_lags))
        sample = _Sample(process.frame, rows)
        return Covariance.of_errors(np.array([sample.mean_error(h)[1] for h in process.steps]))

    def conf_int(self, estimate: Estimate, data: Data, std_errors: Floats, alpha: float) -> Floats:
        """Normal intervals of the logarithms."""
        sizes = estimate.vector[:, None]
        return sizes * np.exp(ndtri([alpha / 2, 1 - alpha / 2]) * std_errors[:, None] / sizes)

    def describe(self, estimate: Estimate) -> Description:
        """The scale and the seasons."""
        periods = ", ".join(f"{period:g}" for period in self.fitted_periods(estimate))
        scale = "asinh" if cast(DirectProcess, estimate.process).frame.is_asinh else "linear"
        return Description({"Scale": scale, "Seasons": periods or "none"})

    @classmethod
    def simplest(cls, layout: Layout) -> Self:
        """With no seasons."""
        return cls(layout, SEARCH_OPTIONS, (), "auto")

    def n_lost(self, n_rows: int) -> int:
        """The first cycles only start the smoothing."""
        return _n_skipped(max(cast("tuple[float, ...]", self.seasons), default=1), n_rows)

    def fitted_periods(self, estimate: Estimate) -> tuple[float, ...]:
        """Those that were given or found, without the whole weeks that stand beside a year."""
        frame = cast(DirectProcess, estimate.process).frame
        has_weeks = frame.cycles[-1].kind == "year" and frame.cycles[-1].n_rows < _DAILY
        periods = frame.periods[:-2] + frame.periods[-1:] if has_weeks else frame.periods
        return tuple(period for period in periods if period > 1)

    @property
    def label(self) -> str:
        """As in "Direct(exog_lags=(0,))[24, 168]"."""
        traits = f"exog_lags={self.layout.exog_lags}" if self.layout.exog_lags else ""
        seasons = self.seasons
        periods = seasons if isinstance(seasons, str) else ", ".join(f"{p:g}" for p in seasons)
        return f"Direct({traits})" + (f"[{periods}]" if periods else "")


class _Sample:
    """A series in one frame, with each step's fit once it has been made."""

    def __init__(self, frame: Frame, rows: Data) -> None:
        self.frame, self._original, self._values = frame, rows.values, frame.forward(rows.values)
        self.reading: Reading = frame.read(Memory(), rows, 0)
        changes = np.abs(np.diff(self.reading.predictors.adjusted[1:]))
        self.floor = max(0.05 * float(changes.mean()), rounding_floor(rows.values) / frame.unit)
        self._fits: dict[int, tuple[StepFit, Floats, Floats]] = {}

    def fit(self, step: int) -> tuple[StepFit, Floats, Floats]:
        """The fit, and the values of y that it forecasts with their weights."""
        if step not in self._fits:
            origins, rows, weights = self._pairs(step)
            terms = self.reading.terms(origins, rows)
            found = fit_step(terms, self._values[rows], weights, step, self.floor)
            self._fits[step] = found, self._original[rows], weights
        return self._fits[step]

    def loss(self, step: int) -> float:
        """The cross-validated pinball loss, in the units of y."""
        fit, values, weights = self.fit(step)
        quantiles = self.frame.inverse(fit.means[:, None] + fit.spreads[:, None] * fit.errors[0])[0]
        errors, levels = values[:, None] - quantiles, (EDGES[1:] + EDGES[:-1]) / 2
        return float(weights @ np.maximum(levels * errors, (levels - 1) * errors) @ np.diff(EDGES))

    def mean_error(self, step: int) -> tuple[float, float]:
        """The cross-validated mean absolute error in the units of y, and its standard error."""
        fit, values, weights = self.fit(step)
        sizes, shares = np.abs(values - self.frame.inverse(fit.means)[0]), weights / weights.sum()
        mean = float(shares @ sizes)
        return max(mean, 1e-300), math.sqrt(step) * float(np.linalg.norm(shares * (sizes - mean)))

    def _pairs(self, step: int) -> tuple[Ints, Ints, Floats]:
        """Origins, the first row with a value that is ``step`` or more after each, and weights."""
        seen = self.reading.seen
        n_skipped = _n_skipped(self.frame.cycles[-1].n_rows, seen.size)
        later = seen.searchsorted(seen[n_skipped:] + step)
        later = later[later < seen.size]
        origins, rows = n_skipped + 1 + np.arange(later.size), seen[later]
        weights = 1 / (1 + (seen.size - later) / (_HALF_AGE * max(seen.size, _LEAST_LENGTH)))
        weights /= 1 + 10 * (rows - seen[origins - 1] - step) ** 2
        if later.size <= _MOST_ROWS:
            return origins, rows, weights
        chances = np.minimum(weights * _MOST_ROWS / weights.sum(), 1)
        # Multiples of the golden ratio spread evenly, and over the positions of any season.
        kept = (seen.size - origins) * 0.618_033_989 % 1 < chances
        return origins[kept], rows[kept], (weights / chances)[kept]


def furthest_step(n_rows: int) -> int:
    """The last step that has a regression. Beyond it the level stays where it is."""
    return min(max(n_rows // 6, 2), LAST_STEP)


def seasons_for(data: Data, found: tuple[float, ...]) -> tuple[float, ...]:
    """Of some periods, the shortest strong one and all that are longer, with the dates' week."""
    if not found:
        return ()
    periods, strengths = set(found), []
    if data.dated and data.times is not None:
        usual = (p for p in calendar_periods(data.times) if _UNTESTED_CYCLES * p < data.values.size)
        periods |= {p for p in usual if Cycle.of(p, data).kind in ("day", "week")}
    ordered = sorted(periods)
    cycles = [Cycle.of(period, data) for period in ordered]
    rest = detrended(data.values, cycles[-1].n_rows)
    for bins in season_bins(cycles, 0, rest.size, data.times):
        rest = rest - (effects := bin_means(rest, bins))
        strengths.append(effects.var())
    return tuple(ordered[int(np.argmax(np.array(strengths) >= 0.1 * max(strengths))) :])


def _n_skipped(longest: float, n_rows: int) -> int:
    return max(min(2 * round(longest), n_rows // 3), 1)


def _with_effects(frame: Frame, rows: Data) -> Frame:
    """The effects of X, from its changes and those of y over the first cycle."""
    inputs = np.nan_to_num((rows.exog - frame.exog[0]) * frame.exog[1])
    table = np.column_stack([inputs, frame.forward(rows.values)])[frame.observed(rows)]
    lag = round(frame.cycles[0].n_rows)
    changes = table[lag:] - table[:-lag]
    gram = changes.T @ changes
    ridge = np.diag(0.01 * gram.diagonal()[:-1] + 1e-9 * len(table))
    effects = np.linalg.solve(gram[:-1, :-1] + ridge, gram[:-1, -1])
    return replace(frame, exog=np.vstack([frame.exog[:2], effects]))


def _autoregression(values: Floats) -> Floats:
    """The Yule-Walker coefficients, which are those of a stationary model."""
    order = min(max(values.size // 10, 1), _MOST_PATH_LAGS)
    products = sample_autocovariance(values - values.mean(), order)
    products[0] = products[0] * (1 + 1e-9) + 1e-300
    return solve_toeplitz(products[:-1], products[1:])

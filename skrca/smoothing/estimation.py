"""Maximum likelihood for exponential smoothing."""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from skrca import _core
from skrca.base.legacy.family import Estimate, Family, FitResult, exact_fit_warning
from skrca.base.legacy.likelihood import Likelihood
from skrca.base.legacy.restarts import maximise
from skrca.inputs.design import Data, Layout, require_terms
from skrca.parts.marginals.normal import LOG_2PI
from skrca.parts.parameters import Parameters, bounded, real
from skrca.smoothing.component import SmoothingComponent
from skrca.smoothing.process import SmoothingProcess
from skrca.utils.arrays import Floats
from skrca.utils.checks import check_choice, check_integer, check_number

TRENDS = "linear", "damped", "theta"
#: The cost of a row grows with the square of the period.
MAX_PERIOD = 200
#: The range of the damping that Hyndman and Khandakar (2008) allow.
_DAMPING = bounded(["phi"], 0.8, 0.98)
#: The value of each smoothing parameter in a model that lacks it.
_ABSENT = {"alpha": 0.0, "beta": 0.0, "gamma": 0.0, "phi": 1.0}
#: A fit starts from the best few points of this grid.
_GRID = {"alpha": (0.02, 0.2, 0.5, 0.9), "beta": (0.02, 0.4), "gamma": (0.02, 0.4), "phi": (0.92,)}


@dataclass(frozen=True)
class Smoothing(Family):
    """The settings of a fit. The layout holds only the seasonal period."""

    layout: Layout
    trend: str | None = "damped"
    n_init: int = 6
    max_iter: int = 500
    tol: float = 1e-8

    @classmethod
    def checked(cls, settings: Any) -> "Smoothing":
        """Validate the attributes of a forecaster."""
        layout = Layout.checked(sp=settings.sp)
        if layout.sp > MAX_PERIOD:
            raise ValueError(
                f"sp must be from 1 to {MAX_PERIOD}; got {layout.sp}. For a longer season, wrap "
                f"the forecaster in TransformedForecaster(..., seasons=({layout.sp},))."
            )
        return cls(
            layout,
            None if settings.trend is None else check_choice("trend", settings.trend, *TRENDS),
            check_integer("n_init", settings.n_init, minimum=1, maximum=16),
            check_integer("max_iter", settings.max_iter, minimum=1),
            check_number("tol", settings.tol, above=0),
        )

    def estimate(self, data: Data, start: Estimate | None = None) -> FitResult:
        """Search over the smoothing parameters, with the others concentrated out."""
        values, sp = _from_first_value(data), self.layout.sp
        n_obs = int(np.count_nonzero(~np.isnan(values)))
        require_terms(n_obs, 0, n_obs, len(self._names))
        drift, floor_sd = self._drift(values), _core.rounding_floor(values)
        rest = values - values[0] - drift * np.arange(1, values.size + 1)
        unit = max(np.fmax.reduce(np.abs(rest)), floor_sd)
        coordinates, grid = _search_space(self._smoothing_names)
        profile = _core.SmoothingProfile(
            coordinates, rest / unit, sp, self._has_trend, (floor_sd / unit) ** 2
        )
        heights = [round(profile.evaluate(point)[0], 6) for point in grid]
        starts = list(grid[np.argsort(np.negative(heights), kind="stable")[: self.n_init]])
        if start is not None:
            earlier = np.array([getattr(start.process, name) for name in _ABSENT])
            starts.insert(0, coordinates.to_point(earlier, 1e-4))
        optimum = maximise(profile, starts, self.max_iter, self.tol)
        if not optimum.point.size:
            raise ValueError("The likelihood is not finite at any start. Rescale the series.")

        smoothing = coordinates.to_params(optimum.point)
        state = unit * profile.initial_state(smoothing)
        level, trend = values[0] + state[0], state[1] + drift
        process = SmoothingProcess(*smoothing.tolist(), 1.0, level, trend, state[2:])  # type: ignore[call-arg]
        squares, logs = _errors(process, values)
        process = replace(process, noise_var=max(squares / n_obs, floor_sd**2))
        estimate = self._result(process, n_obs, squares, logs)
        deferred = [exact_fit_warning(floor_sd)] * (process.noise_var <= 100 * floor_sd**2)
        return replace(estimate, converged=optimum.converged, n_iter=optimum.n_iter), deferred

    def likelihood(self, data: Data) -> Likelihood:
        """The full likelihood, in which the initial state and the noise variance are given too."""
        values, names = _from_first_value(data), self._names
        n_obs, n_smoothing = int(np.count_nonzero(~np.isnan(values))), len(self._smoothing_names)
        drift, floor_sd = self._drift(values), _core.rounding_floor(values)

        def estimate(params: Floats) -> Estimate:
            named = dict(zip(names, params.tolist(), strict=True))
            season = params[params.size - self.layout.sp : -1]
            known = _ABSENT | {"initial_trend": drift} | named | {"noise_var": 1.0}
            if not self._has_trend and "initial_trend" not in self.fixed:
                known["initial_trend"] = drift  # theta's comes from its rule, not the likelihood
            fields = {name: value for name, value in known.items() if "." not in name}
            process = SmoothingProcess(**fields, initial_season=np.append(season, -season.sum()))
            errors = _errors(process, values)
            return self._result(replace(process, noise_var=named["noise_var"]), n_obs, *errors)

        blocks = [_DAMPING if n == "phi" else bounded([n], 0, 1) for n in self._smoothing_names]
        blocks += [real(names[n_smoothing:-1]), bounded(["noise_var"], floor_sd**2)]
        steps = np.diff(values[~np.isnan(values)])
        unit = max(math.sqrt(steps @ steps / n_obs), floor_sd)
        scales = np.r_[np.ones(n_smoothing), np.full(len(names) - n_smoothing - 1, unit), unit**2]
        return Likelihood(Parameters(blocks), lambda at: estimate(at).loglik, estimate, scales)

    def components(self, estimate: Estimate, data: Data) -> list[SmoothingComponent]:
        """The exact filter."""
        process, first = estimate.process, int(np.isnan(data.values).argmin())
        assert isinstance(process, SmoothingProcess)
        return [SmoothingComponent(process._state_space(), data, first, process=process)]

    @property
    def _has_trend(self) -> bool:
        return self.trend in ("linear", "damped")

    @property
    def _smoothing_names(self) -> tuple[str, ...]:
        used = True, self._has_trend, self.layout.sp > 1, self.trend == "damped"
        return tuple(itertools.compress(_ABSENT, used))

    @property
    def _names(self) -> list[str]:
        season = [f"initial_season.{step}" for step in range(1, self.layout.sp)]
        trend = ["initial_trend"] * (self.trend is not None)
        return [*self._smoothing_names, "initial_level", *trend, *season, "noise_var"]

    def _drift(self, values: Floats) -> float:
        """Theta's drift: half the least-squares slope, with a mean for each step of the season."""
        if self.trend != "theta":
            return 0.0
        times = np.flatnonzero(~np.isnan(values))
        season = times % self.layout.sp
        centred = times - (np.bincount(season, times) / np.bincount(season).clip(1))[season]
        return float(centred @ (values[times] - values[0]) / max(centred @ centred, 0.25)) / 2

    def _result(
        self, process: SmoothingProcess, n_obs: int, squares: float, logs: float
    ) -> Estimate:
        values = [getattr(process, name) for name in self._names[: -self.layout.sp]]
        values += [*process.initial_season[:-1], process.noise_var]
        params = dict(zip(self._names, map(float, values), strict=True))
        noise_var, loglik = process.noise_var, -math.inf
        if noise_var > 0 and math.isfinite(squares + logs):
            loglik = -0.5 * (n_obs * (LOG_2PI + math.log(noise_var)) + logs + squares / noise_var)
        return Estimate(process, params, loglik, n_obs, len(params))


@cache
def _search_space(names: tuple[str, ...]) -> tuple[_core.Coordinates, Floats]:
    """The coordinates of a search over some smoothing parameters, and its grid of starts."""
    statement = Parameters([bounded(["alpha", "beta", "gamma"], 0, 1), _DAMPING])
    coordinates = statement.coordinates({k: v for k, v in _ABSENT.items() if k not in names})
    axes = [_GRID[name] if name in names else (value,) for name, value in _ABSENT.items()]
    points = [coordinates.to_point(np.array(own), 0.0) for own in itertools.product(*axes)]
    return coordinates, np.array(points)


def _from_first_value(data: Data) -> Floats:
    return data.values[np.isnan(data.values).argmin() :]


def _errors(process: SmoothingProcess, values: Floats) -> tuple[float, float]:
    """The sums of the squared standardised errors and of the logarithms of their variances."""
    _, _, means, variances = process._filter(*process._start(), values)
    seen = ~np.isnan(values)
    errors, variances = (values - means)[seen], variances[seen]
    with np.errstate(over="ignore", invalid="ignore"):
        return float(errors @ (errors / variances)), float(np.log(variances).sum())

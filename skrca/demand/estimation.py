"""The settings of a model of demand, and its likelihood."""

import itertools
import math
from dataclasses import dataclass, replace
from typing import Self, cast

import numpy as np

from skrca import _core
from skrca.base.estimation.estimate import Estimate
from skrca.base.estimation.fit import fit
from skrca.base.estimation.likelihood import Likelihood
from skrca.base.estimation.objective import Optimum
from skrca.base.estimation.warnings import dropped_term_warnings
from skrca.base.family import Description, Family
from skrca.base.search_space import SEARCH_OPTIONS
from skrca.compose.cycles import Cycle, calendar_periods, season_bins
from skrca.compose.detection import find_periods
from skrca.compose.seasons import require_cycles
from skrca.demand.effects import fit_effects
from skrca.demand.process import DemandProcess, Factors, Level, first_observed
from skrca.inputs.design import Data, Layout, independent_terms, lag_columns, lag_name
from skrca.mtd.estimation import MAX_COUNT
from skrca.parts.parameters import Parameters, bounded
from skrca.utils.arrays import Bools, Floats

#: Each parameter's beta prior, as the powers of u and 1 - u: see demand.hpp. They are worth a few
#: rows. They give a series with one sale or none a fit, and keep a weight from being exactly 0.
#: That of the chance's mean leans towards 0, since items are withdrawn in the end.
_PRIORS = {
    "chance.mean": (0.0, 1.0),
    "chance.weight": (0.5, 2.0),
    "chance.damping": (2.0, 0.0),
    "size.mean": (0.5, 0.5),
    "size.weight": (0.5, 2.0),
    "size.damping": (2.0, 0.0),
    "dispersion": (0.75, 0.75),
    "chance.initial": (0.5, 0.5),
}
_UNBOUNDED = "size.mean", "dispersion"
#: The weight and the damping of a level that moves slowly, and of one that comes in bursts.
_STARTS = (0.05, 0.995), (0.3, 0.8)


@dataclass(frozen=True)
class Demand(Family):
    """The settings of `DemandForecaster`. The layout holds only the lags of X."""

    distribution: str
    #: Periods in steps, or "auto".
    seasons: tuple[float, ...] | str

    name, is_nonnegative, differences = "demand", True, ""
    meaning = "demand comes by chance, and that chance and its size each have a level that moves"
    n_representatives, shrinks_effects = 8, True

    @property
    def follows_calendar(self) -> bool:
        """Its seasons do."""
        return True

    def invalid_value(self, values: Floats, estimate: Estimate | None) -> tuple[int, str] | None:
        """The first value that is negative, or is not a count where it must be."""
        kind = _process(estimate).distribution if estimate else self.distribution
        if (negative := values < 0).any():
            return int(negative.argmax()), "Demand cannot be negative. Use NaN for a missing value."
        if kind == "negative_binomial" and (other := _not_counts(values)).any():
            rule = f"distribution={kind!r} needs whole numbers up to {MAX_COUNT:.0e}."
            return int(other.argmax()), f"{rule} Use 'gamma' for amounts that are not counts."
        return None

    def likelihood(self, data: Data) -> "DemandLikelihood":
        """The likelihood of the levels' parameters, given the seasons and the effects of X."""
        if invalid := self.invalid_value(data.values, None):  # y itself has been checked
            raise ValueError(
                f"After its transform, y has the value {data.values[invalid[0]]:.6g}. {invalid[1]}"
            )
        return DemandLikelihood(self, data)

    def fit(self, data: Data, warm: Estimate | None = None) -> Estimate:
        """The effects count as parameters, by their effective number."""
        likelihood = self.likelihood(data)
        estimate = fit(likelihood, self.options, warm)
        estimate = replace(estimate, n_params=estimate.n_params + round(likelihood.n_effects))
        return estimate.with_warnings(dropped_term_warnings(likelihood.terms_of_x, likelihood.used))

    def widens(self, estimate: Estimate) -> bool:
        """The draws are of the levels' parameters alone, so the effects do not count here."""
        return super().widens(replace(estimate, n_params=min(estimate.n_params, len(_PRIORS))))

    def weighted_estimates(self, estimate: Estimate, data: Data) -> list[tuple[Estimate, float]]:
        """Draws that only widen are of the size, since a chance has no spread beyond its mean."""
        held = tuple(name for name in _PRIORS if name.startswith("chance."))
        if {*estimate.fixed, *held} >= _PRIORS.keys() and estimate.param_draws is None:
            return [(estimate, 1.0)]
        return super().weighted_estimates(replace(estimate, fixed=(*estimate.fixed, *held)), data)

    def describe(self, estimate: Estimate) -> Description:
        """The distribution and the seasons."""
        process = _process(estimate)
        periods = ", ".join(f"{period:g}" for period in process.factors.seasons)
        return Description({"Distribution": process.distribution, "Seasons": periods or "none"})

    @classmethod
    def simplest(cls, layout: Layout) -> Self:
        """With no seasons."""
        return cls(layout, SEARCH_OPTIONS, "auto", ())

    def fitted_periods(self, estimate: Estimate) -> tuple[float, ...]:
        """Those that shrinkage has left."""
        return _process(estimate).factors.seasons

    @property
    def label(self) -> str:
        """As in "Demand(exog_lags=(0,))[7, 365.25]"."""
        traits = [] if self.distribution == "auto" else [self.distribution]
        if self.layout.exog_lags:
            traits.append(f"exog_lags={self.layout.exog_lags}")
        seasons = self.seasons
        periods = seasons if isinstance(seasons, str) else ", ".join(f"{p:g}" for p in seasons)
        return f"Demand({', '.join(traits)})" + (f"[{periods}]" if periods else "")


class DemandLikelihood(Likelihood):
    """The effects are fitted first, and are constants. The kernel's value includes `_PRIORS`."""

    def __init__(self, family: Demand, data: Data) -> None:
        self._fixed, lags = family.options.fixed, family.layout.exog_lags
        self._distribution = family.distribution
        if family.distribution == "auto":
            self._distribution = "gamma" if _not_counts(data.values).any() else "negative_binomial"
        self._is_count = self._distribution != "gamma"
        self.terms_of_x = tuple(lag_name(name, lag) for name in data.exog_names for lag in lags)
        rows = replace(data, exog=lag_columns(data.exog, lags))
        self.used = independent_terms(rows.exog[~np.isnan(rows.values)].T)
        self.used |= np.array([f"center.{x}" in self._fixed for x in self.terms_of_x], np.bool_)
        self._factors = self._fit_factors(rows, _periods(family.seasons, data))

        self._values, self._row_factors = (
            self._factors.usable(rows),
            self._factors.at(rows, -first_observed(rows)),
        )
        self.n_obs = int(np.count_nonzero(seen := ~np.isnan(self._values)))
        occurs = self._values > 0
        self._chance = (occurs.sum() + 0.5) / (self._row_factors[0, seen].sum() + 1)
        excess, factors = self._values[occurs] - self._is_count, self._row_factors[1, occurs]
        self._unit = float(excess.sum() / factors.sum()) if excess.any() else 1 / (excess.size + 1)
        means = self._unit * factors
        squares = np.sum((excess / means - 1) ** 2 - self._is_count / means)
        self._dispersion = float(np.clip((max(squares, 0) + 0.1) / (excess.size + 1), 1e-6, 2))
        self.parameters = Parameters(
            [bounded([n], 1e-12) if n in _UNBOUNDED else bounded([n], 0, 1) for n in _PRIORS],
            scales={"size.mean": self._unit},
        )

    def _fit_factors(self, rows: Data, periods: tuple[float, ...]) -> Factors:
        """Fit the effects, and set `constants` and `n_effects`."""
        fixed, used = self._fixed, self.used
        terms = list(itertools.compress(self.terms_of_x, used))
        values = np.where(np.isnan(rows.exog[:, used]).any(axis=1), np.nan, rows.values)
        seen, centres = ~np.isnan(values), np.zeros(used.size)
        means = rows.exog[seen][:, used].sum(axis=0) / max(seen.sum(), 1)
        centres[used] = [fixed.get(f"center.{x}", m) for x, m in zip(terms, means, strict=True)]
        exog = np.nan_to_num(rows.exog - centres)
        cycles = tuple(Cycle.of(period, rows) for period in periods)
        for period, cycle in zip(periods, cycles, strict=True):
            require_cycles(period, cycle, values.size)
        bins = season_bins(cycles, -first_observed(rows), values.size, rows.times)

        found = []
        constants: dict[str, float] = {}
        sizes = np.where(values > 0, values - self._is_count, np.nan)
        for part, observed in (("chance", np.sign(values)), ("size", sizes)):
            names, given = [f"{part}.{x}" for x in terms], np.zeros(used.size)
            given[used] = [fixed.get(name, math.nan) for name in names]
            found.append(fit_effects(observed, cycles, bins, exog, given))
            constants |= dict(zip(names, found[-1].effects.coef[used].tolist(), strict=True))
        (chance, _, levels), (size, _, _) = found
        constants |= {f"center.{x}": float(c) for x, c in zip(terms, centres[used], strict=True)}
        if terms or cycles:
            # The chance's level is that of the busiest row, or of the rows that are sure of demand.
            usual = levels[values > 0].mean() if (values > 0).any() else 0.0
            scale = max(1 / chance.at(bins, exog).max(), usual)
            constants["chance.scale"] = fixed.get("chance.scale", float(scale))
            if not constants["chance.scale"] > 0:
                raise ValueError("fixed has an impossible value: chance.scale must be positive.")
            chance = replace(chance, scale=constants["chance.scale"])
        self.constants, self.n_effects = constants, sum(part.n_params for part in found)
        return Factors(periods, cycles, centres, chance, size)

    def kernel(self) -> _core.DemandKernel:
        """A fixed parameter has no prior, so it may lie on a bound."""
        powers = [(0.0, 0.0) if name in self._fixed else pair for name, pair in _PRIORS.items()]
        return _core.DemandKernel(
            self._is_count, self._values, self._row_factors, self._unit, np.array(powers)
        )

    def loglik(self, optimum: Optimum) -> float:
        """Without the prior."""
        return optimum.value - cast(_core.DemandKernel, self.penalised).log_prior(optimum.working)

    def starts(self, warm: Floats | None) -> list[Floats]:
        """The means of the series, with each of `_STARTS` for both levels."""
        chance = min(self._chance, 1 - 0.5 / (self.n_obs + 1))
        starts = [np.r_[chance, pair, 1.0, pair, self._dispersion, chance] for pair in _STARTS]
        return starts if warm is None else [warm, *starts]

    def require(self, n_params: int) -> None:
        """With the priors, one value is enough."""
        super().require(0)

    def process(self, params: dict[str, float]) -> DemandProcess:
        """With the fitted effects."""
        values = [params[name] for name in _PRIORS]
        levels = Level(*values[:3]), Level(*values[3:6])
        return DemandProcess(self._distribution, *levels, values[6], values[7], self._factors)


def seasons_to_try(data: Data, found: tuple[float, ...]) -> tuple[float, ...]:
    """Some periods that were found, and the day, week and year, which shrinkage can remove."""
    periods = set(found)
    if data.dated and data.times is not None:
        usual = (p for p in calendar_periods(data.times) if 2 <= p <= data.values.size / 2)
        periods |= {p for p in usual if Cycle.of(p, data).kind != "month"}
    return tuple(sorted(periods))


def _periods(seasons: tuple[float, ...] | str, data: Data) -> tuple[float, ...]:
    return (
        seasons_to_try(data, find_periods(data))
        if isinstance(seasons, str)
        else tuple(sorted(seasons))
    )


def are_counts(values: Floats) -> bool:
    """Whether values that are not negative could be counts."""
    return not _not_counts(values).any()


def _not_counts(values: Floats) -> Bools:
    return (values > np.floor(values)) | (values > MAX_COUNT)


def _process(estimate: Estimate) -> DemandProcess:
    return cast(DemandProcess, estimate.process)

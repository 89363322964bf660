"""Fitting candidates, and scoring every one of them on the same rows.

A candidate is rejected in these cases:

- Its fit failed, is explosive, did not converge, or has an empty regime.
- It is nonlinear and has fewer than ten rows for each parameter.
- From the last row, its forecasts go more than ten times the data's range beyond it.
- Repeated values have made it certain of the next one, or it fits exactly with no rows to spare.
- Its AIC is 10 above the best model's, and its intervals are twice as wide or it is a model of
  counts or demand.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from skrca.auto.candidates import Candidate, TransformKey
from skrca.base.estimation.estimate import Estimate, FitStatistics
from skrca.base.family import Family
from skrca.base.model import Model, tolerated_growth
from skrca.base.processes.process import Simulation
from skrca.compose.marginals import transformed
from skrca.compose.power import BoxCox
from skrca.compose.transform import Transform
from skrca.exceptions import BoundaryWarning
from skrca.inputs.design import Data, independent_terms
from skrca.parts.marginals.interface import Marginals
from skrca.switching.boundaries import EmptyRegimeWarning
from skrca.utils.arrays import Floats, Ints, Seed
from skrca.utils.interrupts import raise_if_cancelled
from skrca.utils.lazy import lazy
from skrca.utils.messages import failure_reason

#: With fewer rows than this for each parameter, regimes and random coefficients fit only noise.
_ROWS_PER_PARAMETER = 10
#: Weights are chosen on this many of the latest rows.
_N_RECENT = 3_000
_HELD_OUT = 0.25
#: For the checks and the backtests of a model whose moments have no formula.
FEW_PATHS = Simulation(n_paths=200, seed=0)


class TransformedSeries(NamedTuple):
    """A series as the candidates with one transform see it, from its first value on."""

    transform: Transform
    data: Data
    #: The sum of the seasons at each row, and what turns its log density into that of y.
    offsets: Floats
    log_jacobian: Floats

    def restore(self, forecasts: Marginals, rows: Ints) -> Marginals:
        """Its forecasts, at rows that have a value, as forecasts of y."""
        return transformed(forecasts, self.transform.box_cox, self.offsets[rows])


@dataclass(eq=False, kw_only=True)
class Trial(FitStatistics):
    """A fitted candidate. Its statistics are those of y on the common rows, with the transform."""

    model: Model
    series: TransformedSeries
    loglik: float
    n_obs: int
    n_params: int
    #: The mean log density of the held-out rows, or NaN.
    holdout: float
    #: The latest of the common rows, and the one-step forecasts of ``series`` at them.
    recent: Ints
    one_step: Marginals
    #: The state of the model's process after the last value.
    state: Any

    def future(self, n_steps: int) -> Data:
        """Stand-ins for the coming rows: X is held at its last row, and the last times repeat."""
        data = self.series.data.rows(slice(self.recent[-1] + 1))
        times = None if data.times is None else np.resize(data.times[-n_steps:], n_steps)
        return Data.future(data.exog[self.recent[-1:]].repeat(n_steps, axis=0), times)

    @property
    def forecasts(self) -> Marginals:
        """The one-step forecasts of y."""
        return self.series.restore(self.one_step, self.recent)

    @property
    def errors(self) -> Floats:
        """The standardised one-step errors."""
        values = self.series.data.values[self.recent]
        return (values - self.one_step.mean()) / np.sqrt(self.one_step.variance())

    @property
    def is_exact(self) -> bool:
        """Whether it is a linear model that leaves no noise."""
        kinds = [kind for kind, _ in self.model.estimate.warnings]
        return self.model.family.is_linear and BoundaryWarning in kinds


#: Smaller is better.
Criterion = Callable[[Trial], float]


@dataclass(eq=False)
class Comparison:
    """Candidates that are scored on the same rows of a series.

    A copy made by `replace` scores afresh, but fits no transform or candidate again.
    """

    original: Data
    seed: Seed
    #: Earlier fits to start from.
    earlier: dict[Candidate, Estimate]
    #: The leading rows on which no candidate is scored.
    n_lost: int = 0
    #: If the last rows are held out of the fits, the comparison that fits them too.
    refitted: "Comparison | None" = None
    _series: dict[TransformKey, TransformedSeries] = field(default_factory=dict)
    _models: dict[Candidate, Model] = field(default_factory=dict)
    #: Every candidate so far, with None if its fit failed.
    trials: dict[Candidate, Trial | None] = field(default_factory=dict, init=False)
    #: Why a fit failed, or why it ranks below every candidate that has no fault.
    faults: dict[Candidate, str] = field(default_factory=dict, init=False)

    @lazy
    def data(self) -> Data:
        """The series from its first value on. Rows are numbered as they are here."""
        return trimmed(self.original)

    @lazy
    def rows(self) -> Ints:
        """The common rows."""
        usable = np.flatnonzero(~np.isnan(self.data.values + self.data.exog.sum(axis=1)))
        return usable[usable >= usable[0] + self.n_lost]

    @property
    def whole(self) -> "Comparison":
        """The comparison in which candidates are fitted to all the rows."""
        return self.refitted or self

    def holding_out(self) -> "Comparison":
        """The comparison in which the last of the common rows are not fitted."""
        if self.rows.size < 8:
            raise ValueError(
                "selection='holdout' needs 8 rows to compare models on; the series has "
                f"{self.rows.size}. Supply more data, or use selection='aic'."
            )
        return replace(self, earlier={}, refitted=self, _models={})

    def series(self, key: TransformKey) -> TransformedSeries:
        """The series under a transform."""
        if key not in self._series:
            box_cox, values = BoxCox.relative(key[0], self.original.values), self.data.values
            transform = Transform.fit(self.original, box_cox, key[1])
            data = trimmed(transform.apply(self.original, keeps_times=True))
            offsets, log_jacobian = (
                box_cox.forward(values) - data.values,
                box_cox.log_jacobian(values),
            )
            self._series[key] = TransformedSeries(transform, data, offsets, log_jacobian)
        return self._series[key]

    def run(self, candidate: Candidate) -> Trial | None:
        """Fit and score a candidate, unless that has been done. Any error is its fault."""
        if candidate not in self.trials:
            raise_if_cancelled()
            try:
                with np.errstate(over="ignore", invalid="ignore"):
                    self.trials[candidate] = trial = self._score(candidate)
                    fault = _fault(trial)
            except Exception as error:
                self.trials[candidate], fault = None, failure_reason(error)
            if fault:
                self.faults[candidate] = fault
        return self.trials[candidate]

    def run_all(self, candidates: list[Candidate]) -> list[Candidate]:
        """`run` some candidates, and return them."""
        for candidate in candidates:
            self.run(candidate)
        return candidates

    def require(self, candidate: Candidate) -> Trial:
        """As `run`, but raises ValueError if the fit failed."""
        if (trial := self.run(candidate)) is None:
            raise ValueError(self.faults[candidate])
        return trial

    def score(self, candidate: Candidate, criterion: Criterion) -> float:
        """A candidate's criterion. It is infinite if the fit failed."""
        return math.inf if (trial := self.run(candidate)) is None else criterion(trial)

    def ranked(self, candidates: Iterable[Candidate], criterion: Criterion) -> list[Candidate]:
        """Best first, and faulty ones last. Ties to three decimals keep their order."""
        scores = {candidate: round(self.score(candidate, criterion), 3) for candidate in candidates}
        return sorted(scores, key=lambda candidate: (candidate in self.faults, scores[candidate]))

    def tried(self, family: type[Family]) -> list[Candidate]:
        """A family's candidates so far."""
        return [candidate for candidate in self.trials if type(candidate.family) is family]

    def sound(self) -> list[Candidate]:
        """The candidates so far that have no fault."""
        return [candidate for candidate in self.trials if candidate not in self.faults]

    def _fit(self, candidate: Candidate, data: Data) -> Model:
        if self.refitted is not None:
            data = data.rows(slice(self.rows[-round(_HELD_OUT * self.rows.size)]))
        family = candidate.family
        if (invalid := family.invalid_value(data.values, None)) is not None:
            raise ValueError(invalid[1])
        if self.seed != family.options.seed:
            family = replace(family, options=replace(family.options, seed=self.seed))
        return Model(family, family.fit(data, self.earlier.get(candidate)), data)

    def _score(self, candidate: Candidate) -> Trial:
        series, rows = self.series(candidate.transform), self.rows
        if (model := self._models.get(candidate)) is None:
            model = self._models[candidate] = self._fit(candidate, series.data)
        state, forecasts, _ = model.filter(series.data.rows(slice(rows[-1] + 1)))
        forecasts = forecasts.rows(rows)
        densities = forecasts.log_density(series.data.values[rows]) + series.log_jacobian[rows]
        if not np.isfinite(densities).all():
            raise ValueError("Its one-step forecasts overflow.")
        n_obs = int(rows.searchsorted(model.training.values.size))
        return Trial(
            model=model,
            series=series,
            loglik=float(densities[:n_obs].sum()),
            n_obs=n_obs,
            n_params=model.estimate.n_params + series.transform.seasons.n_params,
            holdout=float(densities[n_obs:].mean()) if n_obs < rows.size else math.nan,
            recent=rows[-_N_RECENT:],
            one_step=forecasts.rows(slice(-_N_RECENT, None)),
            state=state,
        )


def trimmed(data: Data) -> Data:
    """The rows from the first value on, with redundant columns zeroed for every family to drop."""
    observed = ~np.isnan(data.values)
    if data.exog_names:
        is_needed = independent_terms(data.exog[observed].T)
        data = replace(data, exog=np.where(is_needed, data.exog, 0.0))
    return data.rows(slice(int(observed.argmax()), None))


def _fault(trial: Trial) -> str:
    estimate = trial.model.estimate
    if estimate.process._growth > tolerated_growth(trial.n_obs):
        return "It is explosive."
    if not estimate.converged:
        return "It did not converge."
    if any(isinstance(warning, EmptyRegimeWarning) for warning in estimate.warnings):
        return "One of its regimes or components is empty."
    family, transform = trial.model.family, trial.series.transform
    is_on_floor = BoundaryWarning in [kind for kind, _ in estimate.warnings]
    if is_on_floor and not family.is_linear and transform.box_cox.power not in (None, 1):
        return "It puts a spike on tied values, whose spacing the power has hidden."
    is_simple = family.is_linear or family.shrinks_effects or estimate.n_params <= 2
    if not is_simple and trial.n_obs < _ROWS_PER_PARAMETER * estimate.n_params:
        return f"There are fewer than {_ROWS_PER_PARAMETER} rows for each of its parameters."
    if trial.is_exact and trial.n_obs < trial.n_params + 2:
        return "It fits exactly, but on too few rows to be trusted."
    return ""

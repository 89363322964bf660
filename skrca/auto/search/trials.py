"""Fitting candidates, and scoring every one of them on the same rows."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from skrca.auto.candidates import Candidate
from skrca.auto.transforms import Transform, TransformedSeries, TransformKey, trimmed
from skrca.base.legacy.family import Estimate
from skrca.base.model import Model, tolerated_growth
from skrca.exceptions import BoundaryWarning
from skrca.inputs.design import Data
from skrca.parts.marginals.interface import Marginals
from skrca.switching.boundaries import EmptyRegimeWarning
from skrca.utils.arrays import Floats, Ints, Seed
from skrca.utils.interrupts import raise_if_cancelled
from skrca.utils.lazy import lazy
from skrca.utils.messages import DeferredWarning, failure_reason

#: With fewer rows than this for each parameter, regimes and random coefficients fit only noise.
_ROWS_PER_PARAMETER = 10
_LINEAR = "arima", "smoothing"
#: Weights are chosen on this many of the latest rows.
N_RECENT = 3_000


@dataclass(frozen=True, eq=False)
class Fitted:
    """A candidate's model of its transformed series."""

    model: Model
    series: TransformedSeries
    deferred: list[DeferredWarning]


@dataclass(frozen=True, eq=False)
class Trial:
    """The result of fitting one candidate."""

    candidate: Candidate
    #: None if the fit failed. Its ``loglik`` is that of y on the common rows, and its
    #: ``n_params`` counts the transform's parameters.
    estimate: Estimate | None = None
    source: Fitted | None = None
    #: The one-step forecasts of the transformed series at `Evaluator.recent`.
    recent: Marginals | None = None
    #: The mean log density of the held-out rows, if there are any.
    holdout: float = math.nan
    #: Why it failed, or why it ranks below every candidate that has no fault.
    fault: str = ""

    @property
    def fit(self) -> Estimate:
        """The estimate of a trial that has one."""
        assert self.estimate is not None
        return self.estimate

    @property
    def fitted(self) -> Fitted:
        """The model of a trial that has one."""
        assert self.source is not None
        return self.source

    @property
    def one_step(self) -> Marginals:
        """The ``recent`` forecasts of a trial that has them."""
        assert self.recent is not None
        return self.recent

    @property
    def is_exact(self) -> bool:
        """Whether it is a linear model that leaves no noise."""
        deferred = self.source.deferred if self.source and self.candidate.family in _LINEAR else []
        return any(kind is BoundaryWarning for kind, _ in deferred)


#: Smaller is better.
Criterion = Callable[[Trial], float]


def ranked(trials: Iterable[Trial], criterion: Criterion) -> list[Trial]:
    """Best first, and faulty ones last. Ties to three decimals keep their order."""
    return sorted(
        trials, key=lambda t: (bool(t.fault), round(criterion(t), 3) if t.estimate else math.inf)
    )


@dataclass(eq=False)
class Fitter:
    """Fits each transform and each candidate to a series once."""

    original: Data
    seed: Seed
    #: Earlier fits to start from.
    earlier: dict[Candidate, Estimate] = field(default_factory=dict)
    #: Candidates are fitted to this many rows from the first value; by default, to all.
    n_fitted: int | None = None
    _series: dict[TransformKey, TransformedSeries] = field(default_factory=dict)
    _fits: dict[Candidate, Fitted] = field(default_factory=dict)

    @lazy
    def data(self) -> Data:
        """The series from its first value on. Rows are numbered as they are here."""
        return trimmed(self.original)

    def series(self, key: TransformKey) -> TransformedSeries:
        """The series under a transform."""
        if key not in self._series:
            self._series[key] = TransformedSeries(Transform.fit(self.original, *key), self.original)
        return self._series[key]

    def fit(self, candidate: Candidate) -> Fitted:
        """Raises ValueError if the candidate cannot be fitted."""
        if candidate not in self._fits:
            start, deferred = self.earlier.get(candidate), list[DeferredWarning]()
            if candidate.family == "arima_switching":
                linear = self.fit(replace(candidate, family="arima"))
                start, deferred = linear.model.estimate, linear.deferred
            series, family = self.series(candidate.transform), candidate.build(self.seed)
            data = series.data if self.n_fitted is None else series.data.rows(slice(self.n_fitted))
            if (invalid := family.invalid_value(data.values, None)) is not None:
                raise ValueError(invalid[1])
            estimate = family.fit(data, start)
            own = list(estimate.warnings)
            self._fits[candidate] = Fitted(Model(family, estimate, data), series, deferred + own)
        return self._fits[candidate]


@dataclass(eq=False)
class Evaluator:
    """The rows that candidates are compared on, and the trials so far."""

    fitter: Fitter
    #: The common rows. Those that are not fitted are held out.
    rows: Ints
    trials: dict[Candidate, Trial] = field(default_factory=dict)

    def run(self, candidate: Candidate) -> Trial:
        """Fit and score a candidate, unless that has been done. Any error is the trial's fault."""
        if (trial := self.trials.get(candidate)) is None:
            raise_if_cancelled()
            try:
                with np.errstate(over="ignore", invalid="ignore"):
                    trial = self._attempt(candidate)
            except Exception as error:
                trial = Trial(candidate, fault=failure_reason(error))
            self.trials[candidate] = trial
        return trial

    def best(self, candidates: Iterable[Candidate], criterion: Criterion) -> Trial:
        """The best of some candidates."""
        return ranked(map(self.run, candidates), criterion)[0]

    def tried(self, family: str) -> list[Candidate]:
        """A family's candidates so far."""
        return [candidate for candidate in self.trials if candidate.family == family]

    def stepwise(
        self,
        starts: Iterable[Candidate],
        neighbours: Callable[[Candidate], Iterable[Candidate]],
        criterion: Criterion,
    ) -> Trial:
        """From the best start, move to the best neighbour until none is better."""
        here, there = None, self.best(starts, criterion)
        while there is not here:
            here = there
            there = self.best([here.candidate, *neighbours(here.candidate)], criterion)
        return there

    @property
    def recent(self) -> Ints:
        """The latest of the common rows."""
        return self.rows[-N_RECENT:]

    def errors(self, trial: Trial) -> Floats:
        """A trial's standardised one-step errors at the `recent` rows."""
        values = trial.fitted.series.data.values[self.recent]
        return (values - trial.one_step.mean()) / np.sqrt(trial.one_step.variance())

    def _attempt(self, candidate: Candidate) -> Trial:
        fitted, rows = self.fitter.fit(candidate), self.rows
        series, estimate = fitted.series, fitted.model.estimate
        forecasts = fitted.model.in_sample(series.data).rows(rows)
        densities = forecasts.log_density(series.data.values[rows]) + series.log_jacobian[rows]
        if not np.isfinite(densities).all():
            return Trial(candidate, fault="Its one-step forecasts overflow.")
        n_obs = int(rows.searchsorted(fitted.model.training.values.size))
        estimate = replace(
            estimate,
            loglik=float(densities[:n_obs].sum()),
            n_obs=n_obs,
            n_params=estimate.n_params + series.transform.seasons.n_params,
        )
        holdout = float(densities[n_obs:].mean()) if n_obs < rows.size else math.nan
        if rows.size > N_RECENT:
            forecasts = forecasts.rows(np.arange(rows.size - N_RECENT, rows.size))
        trial = Trial(candidate, estimate, fitted, forecasts, holdout)
        return replace(trial, fault=fault) if (fault := _fault(trial)) else trial


def _fault(trial: Trial) -> str:
    estimate, n_own = trial.fit, trial.fitted.model.estimate.n_params
    if estimate.process._growth > tolerated_growth(estimate.n_obs):
        return "It is explosive."
    if not estimate.converged:
        return "It did not converge."
    if any(isinstance(warning, EmptyRegimeWarning) for warning in trial.fitted.deferred):
        return "One of its regimes or components is empty."
    is_simple = trial.candidate.family in _LINEAR or n_own <= 2
    if not is_simple and estimate.n_obs < _ROWS_PER_PARAMETER * n_own:
        return f"There are fewer than {_ROWS_PER_PARAMETER} rows for each of its parameters."
    if trial.is_exact and estimate.n_obs < estimate.n_params + 2:
        return "It fits exactly, but on too few rows to be trusted."
    return ""

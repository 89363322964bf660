"""Fitting candidates, and scoring every one of them on the same rows."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from skrca.auto.candidates import Candidate
from skrca.base.design import Data
from skrca.base.estimation.model import Model, tolerated_growth
from skrca.base.family import Estimate
from skrca.base.marginals.interface import Marginals
from skrca.base.utils.arrays import Bools, Floats, Seed
from skrca.base.utils.messages import DeferredWarning
from skrca.switching.estimation import EmptyRegimeWarning

#: With fewer rows than this for each parameter, regimes and random coefficients fit only noise.
_ROWS_PER_PARAMETER = 10


@dataclass(frozen=True, eq=False)
class Trial:
    """The result of fitting one candidate."""

    candidate: Candidate
    #: None if the fit failed. Its ``loglik`` and ``n_obs`` are those of the common rows.
    estimate: Estimate | None = None
    deferred: list[DeferredWarning] = field(default_factory=list)
    #: The mean log density of the held-out rows, if there are any.
    holdout: float = math.nan
    #: Why it failed, or why it ranks below every candidate that has no fault.
    fault: str = ""

    @property
    def fit(self) -> Estimate:
        """The estimate of a trial that has one."""
        assert self.estimate is not None
        return self.estimate


#: Smaller is better.
Criterion = Callable[[Trial], float]


def ranked(trials: Iterable[Trial], criterion: Criterion) -> list[Trial]:
    """Best first, and faulty ones last. Ties to three decimals keep their order."""
    return sorted(
        trials, key=lambda t: (bool(t.fault), round(criterion(t), 3) if t.estimate else math.inf)
    )


@dataclass(eq=False)
class Evaluator:
    """A series, the rows that candidates are compared on, and the trials so far."""

    data: Data
    rows: Bools
    #: Candidates are fitted to this many leading rows. Any later common rows are held out.
    n_fitted: int
    seed: Seed
    #: Earlier fits to start from.
    earlier: dict[Candidate, Estimate] = field(default_factory=dict)
    trials: dict[Candidate, Trial] = field(default_factory=dict)

    def run(self, candidate: Candidate) -> Trial:
        """Fit and score a candidate, unless that has been done."""
        if candidate not in self.trials:
            try:
                with np.errstate(over="ignore", invalid="ignore"):
                    self.trials[candidate] = self._attempt(candidate)
            except (ValueError, np.linalg.LinAlgError) as error:
                self.trials[candidate] = Trial(candidate, fault=str(error))
        return self.trials[candidate]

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

    def forecasts(self, candidate: Candidate, estimate: Estimate) -> Marginals:
        """A fit's one-step forecasts of the common rows."""
        model = Model(candidate.build(), estimate, self._fitted_data)
        return model.in_sample(self.data).rows(self.rows)

    @property
    def values(self) -> Floats:
        """The series at the common rows."""
        return self.data.values[self.rows]

    @property
    def _fitted_data(self) -> Data:
        rows = slice(self.n_fitted)
        return replace(self.data, values=self.data.values[rows], exog=self.data.exog[rows])

    def _attempt(self, candidate: Candidate) -> Trial:
        start, deferred = self.earlier.get(candidate), list[DeferredWarning]()
        if candidate.family == "arima_switching":
            linear = self.run(replace(candidate, family="arima"))
            if linear.estimate is None:
                return replace(linear, candidate=candidate)
            start, deferred = linear.estimate, linear.deferred
        estimate, own_warnings = candidate.build(self.seed).estimate(self._fitted_data, start)
        deferred = deferred + own_warnings
        densities = self.forecasts(candidate, estimate).log_density(self.values)
        if not np.isfinite(densities).all():
            return Trial(candidate, fault="Its one-step forecasts overflow.")
        own, held_out = np.split(densities, [np.count_nonzero(self.rows[: self.n_fitted])])
        estimate = replace(estimate, loglik=float(own.sum()), n_obs=own.size)
        holdout = float(held_out.mean()) if held_out.size else math.nan
        return Trial(candidate, estimate, deferred, holdout, _fault(candidate, estimate, deferred))


def _fault(candidate: Candidate, estimate: Estimate, deferred: list[DeferredWarning]) -> str:
    if estimate.process._growth_above_one() > tolerated_growth(estimate.n_obs):
        return "It is explosive."
    if not estimate.converged:
        return "It did not converge."
    if any(isinstance(warning, EmptyRegimeWarning) for warning in deferred):
        return "One of its regimes or components is empty."
    if candidate.family != "arima" and estimate.n_obs < _ROWS_PER_PARAMETER * estimate.n_params:
        return f"There are fewer than {_ROWS_PER_PARAMETER} rows for each of its parameters."
    return ""

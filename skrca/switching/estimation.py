"""Estimation of any switching model by maximum likelihood. A subclass supplies its constraints."""

import math
from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass, replace
from functools import lru_cache
from typing import Any, ClassVar, NamedTuple

import numpy as np

from skrca.base.estimation.covariance import Covariance
from skrca.base.legacy.family import (
    Description,
    Estimate,
    FitResult,
    LagFamily,
    floor_warning,
    tail_warnings,
)
from skrca.base.legacy.likelihood import Likelihood
from skrca.base.legacy.restarts import Optimum, best, maximise
from skrca.exceptions import BoundaryWarning
from skrca.inputs.design import Design, Layout
from skrca.parts.noise import MAX_DOF
from skrca.switching.constraints import Constraints
from skrca.switching.likelihood import NARROW, Regimes, ScaledLikelihood
from skrca.switching.process import SwitchingARProcess
from skrca.switching.search import Search
from skrca.utils.arrays import Floats
from skrca.utils.checks import check_choice, check_integer, check_number, check_seed
from skrca.utils.messages import DeferredWarning


class EmptyRegimeWarning(NamedTuple):
    """The warning that a regime or component adds nothing, as a type that a search can test."""

    category: type[Warning]
    message: str


@dataclass(frozen=True)
class Switching(LagFamily):
    """The settings that every switching model has."""

    noun: ClassVar[str] = "component"

    layout: Layout
    search: Search
    #: None to find it from the data.
    resolution: float | None
    _: KW_ONLY
    noise: str = "normal"

    @abstractmethod
    def constraints(self, n_exog: int) -> Constraints:
        """The model, for a design with so many exogenous terms."""

    def fit_rows(self, design: Design, start: Estimate | None) -> FitResult:
        """Maximise the likelihood, from several starts."""
        design.require(self._constraints(design).n_params)
        likelihood, warm = self._likelihood(design), None
        if start is not None and list(start.params) == likelihood.names:
            warm = likelihood.to_working(_values(start))
        likelihood, optimum = self.search.run(likelihood, warm)
        if likelihood.constraints.has_dof:
            optimum = best([optimum, (self._from_normal(likelihood))])
        found = likelihood.to_user(likelihood.core.coordinates.to_params(optimum.point))
        return self._result(likelihood, found, optimum.converged, max(optimum.n_iter, 1))

    def _from_normal(self, likelihood: ScaledLikelihood) -> Optimum:
        """The optimum under t noise that is nearest to the best under normal noise."""
        constraints = likelihood.constraints
        normal = replace(likelihood, constraints=replace(constraints, has_dof=False))
        normal, optimum = self.search.run(normal)
        working = normal.core.coordinates.to_params(optimum.point)
        starts = [np.insert(working, constraints.dof_slot, 1 / dof) for dof in (MAX_DOF, 10)]
        points = [likelihood.core.coordinates.to_point(start, 1e-12) for start in starts]
        stopping = self.search.max_iter, self.search.tol
        return maximise(likelihood.core, points, *stopping)

    def fit_likelihood(self, design: Design) -> Likelihood | None:
        """The likelihood. Where X is centred, it is at its means in this design."""
        likelihood = self._likelihood(design)
        return Likelihood(
            likelihood.parameters(self.fixed.get("dof", math.inf)),
            likelihood.loglik,
            lambda params: self._estimate(likelihood, params, likelihood.loglik(params)),
            likelihood.scales,
            lambda params: [
                likelihood.renumbered(params, o) for o in likelihood.constraints.orders()
            ],
            likelihood.offsets,
        )

    def fit_cov_params(self, estimate: Estimate, design: Design) -> Covariance:
        """From the observed information."""
        likelihood = self._likelihood(design)
        working = likelihood.to_working(_values(estimate))
        return likelihood.maximised_by(working).covariance(working)

    def describe(self, estimate: Estimate) -> Description:
        """Each regime's share of the time, and how long it lasts."""
        process = fitted_process(estimate)
        if process.transition is None:
            return Description()
        facts = {
            f"Share of each {self.noun}": process.stationary_probabilities(),
            "Expected durations": process.expected_durations(),
        }
        return Description({k: ", ".join(f"{v:.3g}" for v in row) for k, row in facts.items()})

    def _constraints(self, design: Design) -> Constraints:
        return _cached_constraints(replace(self, search=_ANY_SEARCH, draw_seed=0), len(design.exog))

    def _likelihood(self, design: Design) -> ScaledLikelihood:
        return ScaledLikelihood.of(self._constraints(design), design, self.resolution)

    def _result(
        self, likelihood: ScaledLikelihood, params: Floats, converged: bool, n_iter: int
    ) -> FitResult:
        constraints = likelihood.constraints
        params = likelihood.renumbered(params, constraints.usual_order(params))
        regimes = likelihood.regimes(likelihood.to_working(params))
        deferred = self._empty_warnings(constraints, regimes)
        deferred += self._floor_warnings(likelihood, regimes)
        deferred += tail_warnings(params[constraints.dof_slot]) if constraints.has_dof else []
        return self._estimate(likelihood, params, regimes.loglik, converged, n_iter), deferred

    def _estimate(
        self,
        likelihood: ScaledLikelihood,
        params: Floats,
        loglik: float,
        converged: bool = True,
        n_iter: int = 1,
    ) -> Estimate:
        named = dict(zip(likelihood.names, params.tolist(), strict=True))
        counts = likelihood.design.n_obs, likelihood.constraints.n_params
        return Estimate(
            self._process(likelihood, params), named, loglik, *counts, converged, n_iter
        )

    def _process(self, likelihood: ScaledLikelihood, params: Floats) -> SwitchingARProcess:
        constraints, design = likelihood.constraints, likelihood.design
        table, lags = likelihood.table(params), constraints.lag_columns
        probabilities = likelihood.probabilities(params)
        return SwitchingARProcess(
            self.layout.expand(table[:, lags]),
            params[constraints.variance_slots],
            transition=probabilities if constraints.markov else None,
            weights=None if constraints.markov else probabilities[0],
            intercept=table[:, 0],
            exog_coef=design.expand_exog(table[:, lags.stop :]),
            form="mean" if constraints.mean_form else "intercept",
            dof=params[constraints.dof_slot] if constraints.has_dof else math.inf,
        )

    def _empty_warnings(self, constraints: Constraints, regimes: Regimes) -> list[DeferredWarning]:
        """A warning for each regime that adds nothing."""
        rows = regimes.occupancy
        empty = np.flatnonzero(rows < constraints.n_own_params + 0.5)
        reasons = {int(k): f"it holds {rows[k]:.2g} of the observations" for k in empty}
        kept: dict[int, int] = {}  # of each set of equal regimes, the first that holds rows
        for k, earlier in enumerate(regimes.repeated.tolist()):
            if k not in reasons and (own := kept.setdefault(earlier if earlier >= 0 else k, k)) < k:
                reasons[k] = f"it only repeats {self.noun} {own}"
        remedy = f"The data supports fewer {self.noun}s, so use a smaller model."
        return [
            EmptyRegimeWarning(
                BoundaryWarning, f"In effect {self.noun} {k} is empty: {reason}. {remedy}"
            )
            for k, reason in reasons.items()
        ]

    def _floor_warnings(
        self, likelihood: ScaledLikelihood, regimes: Regimes
    ) -> list[DeferredWarning]:
        """A warning if the floor binds for a regime that is in use."""
        floored = regimes.on_floor & (regimes.occupancy > 0.5)
        if not floored.any():
            return []
        what = " and ".join(f"{self.noun} {k}" for k in np.flatnonzero(floored))
        remedy = (
            "It describes ties, or rows that are fitted exactly. Set resolution if the data "
            "were recorded more or less finely than that implies."
        )
        if likelihood.floor_is_raised:
            remedy = (
                f"The floor was raised to {NARROW} of the series' usual noise, because from every "
                f"start a {self.noun} collapsed onto a handful of rows. Use fewer {self.noun}s, "
                "or raise n_init."
            )
        what = "the noise" if likelihood.constraints.shared_variance else what
        return [floor_warning(what, likelihood.floor_sd, remedy)]


_ANY_SEARCH = Search(None, 1, 1.0, 0)


@lru_cache(maxsize=64)
def _cached_constraints(family: Switching, n_exog: int) -> Constraints:
    """Laying out a model takes as long as a fit from a few starts on a short series."""
    return replace(family.constraints(n_exog), has_dof=family.noise == "t")


def _values(estimate: Estimate) -> Floats:
    return np.array(list(estimate.params.values()))


def fitted_process(estimate: Estimate) -> SwitchingARProcess:
    """The process of a switching model's estimate."""
    assert isinstance(estimate.process, SwitchingARProcess)
    return estimate.process


def check_shared(settings: Any) -> dict[str, Any]:
    """Validate the search, the resolution and the noise of a forecaster or a regressor."""
    n_init, resolution = settings.n_init, settings.resolution
    search = Search(
        None if n_init is None else check_integer("n_init", n_init, minimum=1, maximum=100_000),
        check_integer("max_iter", settings.max_iter, minimum=1),
        check_number("tol", settings.tol, above=0),
        check_seed(settings.random_state),
    )
    if isinstance(resolution, str):
        check_choice("resolution, unless it is a positive number,", resolution, "auto")
        resolution = None
    else:
        resolution = check_number("resolution", resolution, above=0)
    noise = check_choice("noise", settings.noise, "normal", "t")
    return {"search": search, "resolution": resolution, "noise": noise}

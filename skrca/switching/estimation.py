"""Estimation of any switching model by maximum likelihood. A subclass supplies its constraints."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from skrca.base.design import Design, Layout
from skrca.base.family import Description, Estimate, LagFamily, floor_warning
from skrca.base.utils.arrays import Floats
from skrca.base.utils.checks import check_choice, check_integer, check_number, check_seed
from skrca.base.utils.messages import DeferredWarning
from skrca.exceptions import BoundaryWarning
from skrca.switching.constraints import Constraints, Parameters
from skrca.switching.floors import NARROW
from skrca.switching.likelihood import Likelihood
from skrca.switching.process import SwitchingARProcess
from skrca.switching.search import Search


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

    @abstractmethod
    def constraints(self, n_exog: int) -> Constraints:
        """The model, for a design with so many exogenous terms."""

    def fit(self, design: Design, start: Estimate | None) -> tuple[Estimate, list[DeferredWarning]]:
        """Maximise the likelihood, from several starts."""
        likelihood, design = self._likelihood(design)
        warm = None
        if start is not None and list(start.params) == self._names(likelihood, design):
            warm = likelihood.point(self._parameters(start, design))
        best = self.search.run(likelihood, warm)
        found = best.likelihood.parameters(best.point)
        return self._result(best.likelihood, design, found, best.converged, max(best.n_iter, 1))

    def fit_std_errors(self, estimate: Estimate, design: Design) -> Floats:
        """Errors from the observed information. The training mean is taken as known."""
        likelihood, design = self._likelihood(design)
        found = self._parameters(estimate, design)
        likelihood = likelihood.maximised_by(found)
        errors = likelihood.std_errors(likelihood.point(found))
        return np.r_[np.full(len(estimate.params) - errors.size, np.nan), errors]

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

    def _likelihood(self, design: Design) -> tuple[Likelihood, Design]:
        constraints = self.constraints(len(design.exog))
        design.require(constraints.n_params)
        design = design if constraints.markov else design.compact()
        return Likelihood.of(constraints, design, self.resolution), design

    def _result(
        self,
        likelihood: Likelihood,
        design: Design,
        found: Parameters,
        converged: bool,
        n_iter: int,
    ) -> tuple[Estimate, list[DeferredWarning]]:
        constraints = likelihood.constraints
        found = found.reordered(constraints.usual_order(found))
        point = likelihood.point(found)
        values = [likelihood.origin] * constraints.counts_center
        values += constraints.flatten(found).tolist()
        estimate = Estimate(
            self._process(constraints, found, design),
            dict(zip(self._names(likelihood, design), values, strict=True)),
            likelihood.loglik(point),
            design.n_obs,
            constraints.n_params,
            converged,
            n_iter,
        )
        return estimate, self._empty_warnings(likelihood) + self._floor_warnings(likelihood, point)

    def _names(self, likelihood: Likelihood, design: Design) -> list[str]:
        constraints = likelihood.constraints
        return ["center"] * constraints.counts_center + constraints.names(design.used_terms)

    def _process(
        self, constraints: Constraints, parameters: Parameters, design: Design
    ) -> SwitchingARProcess:
        (table, noise_var, probabilities), lags = parameters, constraints.lag_columns
        return SwitchingARProcess(
            self.layout.expand(table[:, lags]),
            noise_var,
            transition=probabilities if constraints.markov else None,
            weights=None if constraints.markov else probabilities[0],
            intercept=table[:, 0],
            exog_coef=design.expand_exog(table[:, lags.stop :]),
            form="mean" if constraints.mean_form else "intercept",
        )

    def _parameters(self, estimate: Estimate, design: Design) -> Parameters:
        """Undo `_process`."""
        process = fitted_process(estimate)
        columns = [process.intercept[:, None], process.coef[:, self.layout.positions]]
        if process.exog_coef is not None:
            columns.append(process.exog_coef[:, design.used])
        probabilities = process._matrix()[: None if process.weights is None else 1]
        return Parameters(np.hstack(columns), process.noise_var, probabilities)

    def _empty_warnings(self, likelihood: Likelihood) -> list[DeferredWarning]:
        """A warning for each regime that adds nothing, at the point last evaluated."""
        constraints, rows = likelihood.constraints, likelihood.occupancy()
        empty = np.flatnonzero(rows < constraints.n_own_params + 0.5)
        reasons = {int(k): f"it holds {rows[k]:.2g} of the observations" for k in empty}
        for k, twin in likelihood.twins():
            reasons.setdefault(k, f"it only repeats {self.noun} {twin}")
        remedy = f"The data supports fewer {self.noun}s, so use a smaller model."
        return [
            EmptyRegimeWarning(
                BoundaryWarning, f"In effect {self.noun} {k} is empty: {reason}. {remedy}"
            )
            for k, reason in reasons.items()
        ]

    def _floor_warnings(self, likelihood: Likelihood, point: Floats) -> list[DeferredWarning]:
        """A warning if the floor holds up a regime that is in use at the point last evaluated."""
        constraints = likelihood.constraints
        floored = likelihood.on_floor(point)[constraints.groups] & (likelihood.occupancy() > 0.5)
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
        what = "the noise" if constraints.shared_variance else what
        return [floor_warning(what, likelihood.floor_sd, remedy)]


def fitted_process(estimate: Estimate) -> SwitchingARProcess:
    """The process of a switching model's estimate."""
    assert isinstance(estimate.process, SwitchingARProcess)
    return estimate.process


def check_shared(settings: Any) -> tuple[Search, float | None]:
    """Validate the search and the resolution of a forecaster or a regressor."""
    n_init, resolution = settings.n_init, settings.resolution
    search = Search(
        None if n_init is None else check_integer("n_init", n_init, minimum=1, maximum=100_000),
        check_integer("max_iter", settings.max_iter, minimum=1),
        check_number("tol", settings.tol, above=0),
        check_seed(settings.random_state),
    )
    if isinstance(resolution, str):
        check_choice("resolution, unless it is a positive number,", resolution, "auto")
        return search, None
    return search, check_number("resolution", resolution, above=0)

"""The Markov autoregression in which some columns of X drive the transitions (Filardo, 1994)."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from numbers import Integral
from typing import Any

import numpy as np

from skrca.base.legacy.family import (
    Component,
    Description,
    Estimate,
    FitResult,
    dropped_term_warnings,
)
from skrca.base.legacy.statespace import StateSpaceComponent
from skrca.exceptions import BoundaryWarning, DataWarning
from skrca.inputs.design import Data, Design, independent_terms
from skrca.inputs.tables.indicators import source_column
from skrca.switching.constraints import Constraints
from skrca.switching.estimation import fitted_process
from skrca.switching.likelihood import ScaledLikelihood
from skrca.switching.logits import DrivenDesign, DrivenLikelihood
from skrca.switching.markov import MarkovAR
from skrca.switching.process import SwitchingARProcess
from skrca.utils.arrays import Bools, Floats
from skrca.utils.checks import check_size
from skrca.utils.messages import list_some


@dataclass(frozen=True)
class DrivenMarkovAR(MarkovAR):
    """A Markov model's settings, and the columns that enter its transitions and not its mean."""

    transition_inputs: tuple[str, ...] = ()

    def design(self, data: Data | Design) -> Design:
        """The regression rows of the mean, and the inputs."""
        assert isinstance(data, Data)
        drives, lags = self._drives(data), self._exog_lags(data)
        rows = super().design(_columns(data, ~drives))
        n_cells = 2 * data.values.size * self.n_regimes**2
        check_size("Rows times transitions", n_cells, remedy="Use fewer regimes.")
        values = data.exog[:, drives].T
        origins = np.array([np.median(own) if own.size else 0.0 for own in map(_present, values)])
        deviations = np.nan_to_num(values - origins[:, None])
        filled = origins[:, None] + deviations[:, data.values.size - rows.target.size :]
        used = independent_terms(filled[:, rows.complete]) & deviations.any(axis=1)
        units = np.array([_usual_size(own) for own in deviations[used]])
        places = np.arange(drives.size * len(lags)).reshape(drives.size, -1)
        in_mean = np.isin(lags, self.layout.exog_lags)
        columns = np.flatnonzero(drives)[used]
        return DrivenDesign(
            **{field.name: getattr(rows, field.name) for field in fields(rows)},
            inputs=np.ascontiguousarray(deviations[used] / units[:, None]),
            input_names=tuple(data.exog_names[column] for column in columns),
            origins=origins[used],
            units=units,
            mean_places=places[~drives][:, in_mean].ravel(),
            input_places=places[columns, 0],
            n_places=places.size,
        )

    def estimate(self, data: Data | Design, start: Estimate | None = None) -> FitResult:
        """Fit, and tell of inputs that were dropped or are missing."""
        assert isinstance(data, Data)
        design, inputs = self.design(data), _columns(data, self._drives(data))
        assert isinstance(design, DrivenDesign)
        estimate, own = self.fit_rows(design, start)
        used = np.isin(inputs.exog_names, design.input_names)
        deferred = dropped_term_warnings(design.terms + inputs.exog_names, np.r_[design.used, used])
        counted = inputs.exog[-design.target.size :][design.complete]
        if n_lacking := np.isnan(counted[:, used]).any(axis=1).sum():
            message = (
                f"A transition input is missing in {n_lacking} of the rows fitted, and was taken "
                "to be at its median there. Fill X to choose other values."
            )
            deferred.append((DataWarning, message))
        return estimate, deferred + own

    def components(self, estimate: Estimate, data: Data) -> Sequence[Component]:
        """The chain starts from the stationary distribution of the first row's matrix."""
        lags, process = self._exog_lags(data), fitted_process(estimate)
        system = process._state_space_after(np.repeat(data.exog[:1], len(lags), axis=1), 0)
        own = StateSpaceComponent.conditional(
            system, self.layout, _columns(data, ~self._drives(data))
        )
        return [replace(own, training=data, exog_lags=lags)]

    def describe(self, estimate: Estimate) -> Description:
        """The shares and durations, and the inputs at which they hold."""
        remarks = (
            "logit[i,j] is the log odds of a switch from regime i to j, against staying. "
            "Stationarity, shares and durations are with the inputs at their medians."
        )
        return replace(super().describe(estimate), remarks=remarks)

    def _drives(self, data: Data) -> Bools:
        """Which columns are inputs. A category column stands for all its indicators."""
        names = [{name, source_column(name)} for name in data.exog_names]
        if unknown := [n for n in self.transition_inputs if not any(n in own for own in names)]:
            given = f"X has {list_some(data.exog_names)}" if names else "fit was given no X"
            raise ValueError(
                f"transition_inputs must list columns of X; got {list_some(unknown)}, but {given}."
            )
        return np.array([not own.isdisjoint(self.transition_inputs) for own in names])

    def _exog_lags(self, data: Data) -> tuple[int, ...]:
        """The lags at which the process takes every column, with zeros where it has no effect."""
        return (0,) if self._drives(data).all() else tuple(sorted({0, *self.layout.exog_lags}))

    def _constraints(self, design: Design) -> Constraints:
        assert isinstance(design, DrivenDesign)
        return replace(super()._constraints(design), n_inputs=len(design.input_names))

    def _likelihood(self, design: Design) -> ScaledLikelihood:
        constraints = self._constraints(design)
        kind = DrivenLikelihood if constraints.n_inputs else ScaledLikelihood
        return kind.of(constraints, design, self.resolution)

    def _result(
        self, likelihood: ScaledLikelihood, params: Floats, converged: bool, n_iter: int
    ) -> FitResult:
        estimate, deferred = super()._result(likelihood, params, converged, n_iter)
        if isinstance(likelihood, DrivenLikelihood):
            undetermined = likelihood.undetermined(likelihood.to_working(estimate.vector))
            if pairs := np.argwhere(likelihood.switches)[undetermined].tolist():
                names = list_some([f"logit[{i},{j}]" for i, j in pairs])
                message = (
                    f"The likelihood has no finite maximum in {names} and its slopes: the inputs "
                    "separate the switches from the stays perfectly, or the switch never occurs. "
                    "The estimates were stopped at large values, and have no standard errors. Use "
                    "fewer inputs or regimes, or hold the slopes with fixed."
                )
                deferred.append((BoundaryWarning, message))
        return estimate, deferred

    def _process(self, likelihood: ScaledLikelihood, params: Floats) -> SwitchingARProcess:
        process, design = super()._process(likelihood, params), likelihood.design
        assert isinstance(design, DrivenDesign)
        size, exog_coef = self.n_regimes, None
        if process.exog_coef is not None:
            exog_coef = np.zeros((size, design.n_places))
            exog_coef[:, design.mean_places] = process.exog_coef
        slopes, origin = np.zeros((design.n_places, size, size)), np.zeros(design.n_places)
        if isinstance(likelihood, DrivenLikelihood):
            places = design.input_places[:, None], *np.nonzero(likelihood.switches)
            slopes[places], origin[design.input_places] = (
                likelihood.logits(params)[1:],
                design.origins,
            )
        return replace(
            process,
            exog_coef=exog_coef,
            transition_coef=np.moveaxis(slopes, 0, 2),
            transition_origin=origin,
        )


def with_inputs(model: MarkovAR, names: Any) -> MarkovAR:
    """The model in which the named columns of X drive the transitions. ``None`` names none."""
    if isinstance(names, str | Integral):
        names = [names]
    if not (names is None or isinstance(names, Iterable)):
        raise TypeError(f"transition_inputs must list columns of X; got {names!r}.")
    if names is None or not (names := tuple(map(str, names))):
        return model
    conflicts = {
        "n_regimes=1": model.n_regimes == 1,
        "switch_prob": model.switch_prob is not None,
        "method='moments'": model.method != "ml",
        "predictor='linear'": model.predictor != "filter",
    }
    if found := [setting for setting, conflicting in conflicts.items() if conflicting]:
        raise ValueError(
            f"transition_inputs cannot be used with {found[0]}. Leave one of them out."
        )
    settings = {field.name: getattr(model, field.name) for field in fields(model)}
    return DrivenMarkovAR(**settings, transition_inputs=names)


def _columns(data: Data, kept: Bools) -> Data:
    names = tuple(name for name, own in zip(data.exog_names, kept, strict=True) if own)
    return Data(data.values, data.exog[:, kept], names)


def _present(values: Floats) -> Floats:
    return values[~np.isnan(values)]


def _usual_size(deviations: Floats) -> float:
    """The median of the distances that are not zero, which is 1 for an indicator."""
    return float(np.median(np.abs(deviations[deviations != 0])))

"""Columns of X that drive a Markov model's transitions, by a multinomial logit (Filardo, 1994)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from skrca import _core
from skrca.base.estimation.warnings import dropped_term_warnings
from skrca.exceptions import DataWarning
from skrca.inputs.design import Data, Design, independent_terms
from skrca.inputs.tables.indicators import source_column
from skrca.parts.parameters import Affine, Parameters, bounded
from skrca.switching.process import SwitchingARProcess
from skrca.utils.arrays import Bools, Floats, Ints
from skrca.utils.checks import check_size
from skrca.utils.messages import DeferredWarning, list_some

#: The bound on a logit, in working units.
MAX_LOGIT: float = _core.SWITCHING_MAX_LOGIT


def driving_columns(data: Data, listed: tuple[str, ...]) -> Bools:
    """Which columns are listed. A category column stands for all its indicators."""
    names = [{name, source_column(name)} for name in data.exog_names]
    if unknown := [name for name in listed if not any(name in known for known in names)]:
        given = f"X has {list_some(data.exog_names)}" if names else "fit was given no X"
        raise ValueError(
            f"transition_inputs must list columns of X; got {list_some(unknown)}, but {given}."
        )
    return np.array([not known.isdisjoint(listed) for known in names])


def select_columns(data: Data, kept: Bools) -> Data:
    """The series with some of its exogenous columns."""
    names = tuple(data.exog_names[column] for column in np.flatnonzero(kept))
    return Data(data.values, data.exog[:, kept], names)


def process_lags(drives: Bools, exog_lags: tuple[int, ...]) -> tuple[int, ...]:
    """The lags at which the process takes every column, with zeros where it has no effect."""
    return (0,) if drives.all() else tuple(sorted({0, *exog_lags}))


@dataclass(frozen=True, eq=False)
class TransitionInputs:
    """The inputs of a fit, less those that are constant or collinear."""

    names: tuple[str, ...]
    #: The logits: a row for the constant and one for each input, and a column for each switch.
    logits: list[list[str]]
    #: A constant, then ``(x - origins) / units`` or 0 if missing, in every row of the series.
    values: Floats
    origins: Floats
    units: Floats
    #: Which of the process's terms (n_columns, n_lags) are the mean's, and where the inputs stand.
    in_mean: Bools
    places: Ints
    warnings: list[DeferredWarning]

    @classmethod
    def of(
        cls, data: Data, drives: Bools, design: Design, exog_lags: tuple[int, ...], n_regimes: int
    ) -> "TransitionInputs":
        """Scale the columns that drive. ``design`` and ``exog_lags`` are those of the mean."""
        n_cells = 2 * data.values.size * n_regimes**2
        check_size("Rows times transitions", n_cells, remedy="Use fewer regimes.")
        inputs, lags = select_columns(data, drives), process_lags(drives, exog_lags)
        origins = np.array(
            [np.median(x[~np.isnan(x)]) if not np.isnan(x).all() else 0.0 for x in inputs.exog.T]
        )
        deviations = np.nan_to_num(inputs.exog - origins).T
        fitted = data.values.size - design.target.size + np.flatnonzero(design.complete)
        used = independent_terms(origins[:, None] + deviations[:, fitted]) & deviations.any(axis=1)
        # The median of the distances that are not zero, which is 1 for an indicator.
        units = np.array([np.median(np.abs(row[row != 0])) for row in deviations[used]])
        warnings = dropped_term_warnings(inputs.exog_names, used)
        if n_lacking := np.isnan(inputs.exog[fitted][:, used]).any(axis=1).sum():
            message = (
                f"A transition input is missing in {n_lacking} of the rows fitted, and was taken "
                "to be at its median there. Fill X to choose other values."
            )
            warnings.append((DataWarning, message))
        names = select_columns(inputs, used).exog_names
        terms = ["logit", *(f"logit.{name}" for name in names)] if names else []
        switches = np.argwhere(~np.eye(n_regimes, dtype=np.bool_)).tolist()
        return cls(
            names,
            [[f"{term}[{i},{j}]" for i, j in switches] for term in terms],
            np.vstack([np.ones(data.values.size), deviations[used] / units[:, None]]),
            origins[used],
            units,
            np.outer(~drives, np.isin(lags, exog_lags)),
            np.flatnonzero(drives)[used] * len(lags),
            warnings,
        )

    def parameters(self) -> Parameters:
        """The logits. Each has an offset, if only of zero, so that any value may be fixed."""
        shifts = (-self.origins / self.units).tolist()
        scales: dict[str, float] = {}
        offsets = {name: [Affine(0.0)] for row in self.logits for name in row}
        for constant, *slopes in zip(*self.logits, strict=True):
            scales |= dict(zip(slopes, (1 / self.units).tolist(), strict=True))
            offsets[constant] = [Affine(0.0, dict(zip(slopes, shifts, strict=True)))]
        block = bounded(list(offsets), -MAX_LOGIT, MAX_LOGIT)
        return Parameters([block], scales=scales, offsets=offsets)

    def drive(self, process: SwitchingARProcess, params: Mapping[str, float]) -> SwitchingARProcess:
        """A process that has the mean's terms alone, with the inputs and their logits added."""
        size, exog_coef, transition = len(process.coef), None, process.transition
        if process.exog_coef is not None:
            exog_coef = np.zeros((size, self.in_mean.size))
            exog_coef[:, self.in_mean.ravel()] = process.exog_coef
        slopes, origin = np.zeros((size, size, self.in_mean.size)), np.zeros(self.in_mean.size)
        if self.names:
            logits = np.zeros((len(self.logits), size, size))
            logits[:, ~np.eye(size, dtype=np.bool_)] = [[params[n] for n in r] for r in self.logits]
            slopes[..., self.places] = np.moveaxis(logits[1:], 0, 2)
            origin[self.places] = self.origins
            odds = logits[0] + slopes @ origin
            odds = np.exp((odds - odds.max(axis=1, keepdims=True)).clip(-600))
            transition = odds / odds.sum(axis=1, keepdims=True)
        return replace(
            process,
            transition=transition,
            exog_coef=exog_coef,
            transition_coef=slopes,
            transition_origin=origin,
        )

"""A family fitted to a lag matrix: from checked arrays to an estimate, and on to distributions."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from skrca.base.estimation.estimate import Estimate
from skrca.base.family import Inference, LagFamily
from skrca.inputs.calendars.inference import infer_calendar
from skrca.inputs.design import Data, Design
from skrca.inputs.lags.sample import Sample, find_strides, merge_rows, rebuild_series
from skrca.inputs.lags.training import Training
from skrca.inputs.lags.units import tolerance
from skrca.inputs.tables.dropped_columns import departure_warnings
from skrca.parts.marginals.combined import pool
from skrca.parts.marginals.interface import Marginals
from skrca.utils.arrays import Floats, Ints
from skrca.utils.checks import check_size
from skrca.utils.lazy import lazy
from skrca.utils.messages import DeferredWarning
from skrca.utils.saving import from_plain, to_plain

_SAVED = ("estimate", "sample", "n_lags", "slopes", "offsets", "exog_columns")


@dataclass(frozen=True, eq=False)
class LagFit:
    """An estimate, and how to read a row of the matrix that it came from."""

    family: LagFamily
    estimate: Estimate
    sample: Sample
    n_lags: int
    #: For each column, the line that undoes a scaler.
    slopes: Floats
    offsets: Floats
    #: The steps that the filter takes in each row, as `filter_each_row` wants them.
    exog_columns: Ints

    @classmethod
    def of(cls, family: LagFamily, data: Training, exog: Ints) -> "LagFit":
        """Fit a family to the lags that its layout names and to the columns ``exog``."""
        slopes, offsets = np.transpose(data.lines)
        sample = _sample(family, data, _restore(data.features, slopes, offsets), exog)
        design = sample.design()
        estimate = family.fit(design)
        if design.weights is not None:
            estimate = replace(estimate, n_obs=max(round(design.total_weight), 1))

        has_memory, _ = estimate.process._memory()
        n_older = data.roles.n_lags - family.layout.order if has_memory else 0
        columns = data.roles.earlier(exog, n_older)
        return cls(family, estimate, sample, data.roles.n_lags, slopes, offsets, columns)

    @lazy
    def inference(self) -> Inference:
        """The covariance of the estimates, and their intervals."""
        return Inference(self.family, self.estimate, self._design)

    @lazy
    def _weighted(self) -> list[tuple[Estimate, float]]:
        return self.family.weighted_estimates(self.estimate, self._design)

    def restore(self, features: Floats) -> Floats:
        """Rows with their lags back in the target's units."""
        return _restore(features, self.slopes, self.offsets)

    def dropped_column_warnings(self, rows: Floats) -> list[DeferredWarning]:
        """A warning if some restored rows vary in an exogenous column that the fit dropped."""
        if (used := self._design.used).all():
            return []
        later = rows[:, self.exog_columns[0]]
        return departure_warnings(self.sample.terms, self.sample.exog, used, later)

    @lazy
    def _design(self) -> Design:
        return self.sample.design()

    def marginals(self, rows: Floats) -> Marginals:
        """The distribution of the target in each of some restored rows."""
        estimates, weights = zip(*self._weighted, strict=True)
        n_cells = 3 * len(rows) * len(estimates)
        check_size("Rows times parameter draws", n_cells, remedy="Ask for fewer rows.")
        parts = [self.predict_rows(drawn, rows) for drawn in estimates]
        pooled = pool(parts, weights)
        if self.family.widens(self.estimate):
            return pooled.about(self.means(rows))
        return pooled

    def means(self, rows: Floats) -> Floats:
        """The means of `marginals`."""
        if self.family.widens(self.estimate):
            return self.predict_rows(self.estimate, rows).mean()
        return self.marginals(rows).mean()

    def predict_rows(self, estimate: Estimate, rows: Floats) -> Marginals:
        """As `marginals`, under one estimate."""
        return self.family.predict_rows(estimate, rows, self.exog_columns, self._exog_moments)

    def regimes(self, rows: Floats) -> Floats:
        """The probabilities (n, K) of each row's regime. K is 0 for a model that has none."""
        return self.estimate.process.row_regimes(rows, self.exog_columns, self._exog_moments)

    @lazy
    def _exog_moments(self) -> Floats:
        return Data(self.sample.target, self.sample.exog).exog_moments

    def to_plain(self) -> dict[str, Any]:
        """The fit as plain data, without its family."""
        return {name: to_plain(getattr(self, name)) for name in _SAVED}

    @classmethod
    def from_plain(cls, state: dict[str, Any], family: LagFamily) -> "LagFit":
        """Undo `to_plain`."""
        return cls(family, **from_plain(state))


def _restore(features: Floats, slopes: Floats, offsets: Floats) -> Floats:
    return features * slopes + offsets if offsets.any() or (slopes != 1).any() else features


def _sample(family: LagFamily, data: Training, rows: Floats, exog: Ints) -> Sample:
    n_found, target = len(data.relation.lines), np.array(data.target)
    weights = data.weights
    if data.roles.n_lags and not n_found:
        # This is no lag matrix, so the model may have many equally good fits. Which one is found
        # must not depend on the order of the rows, or on whether they are repeated or weighted.
        # The target is the last key, since its changes from row to row serve as a scale.
        merged, counts = merge_rows(np.column_stack([rows, target]), weights)
        # Rows that a hidden state links keep their order, unless they are fewer than the columns.
        if family.takes_weights or len(merged) < rows.shape[1]:
            target, rows = np.array(merged[:, -1]), merged[:, :-1]
            weights = counts if family.takes_weights else None
    lags = np.array(rows[:, : data.roles.n_lags])
    if data.relation.in_order:
        strides = find_strides(lags[:, :n_found], target, tolerance(target, data.precision))
        steps = np.r_[0, np.cumsum(_bridge(strides, n_found, data.labels))]
        series, lags[:, :n_found] = rebuild_series(lags[:, :n_found], target, steps)
    else:
        steps, series = np.arange(target.size), np.r_[lags[0, ::-1], target]
    terms = tuple(data.roles.names[column] for column in exog)
    in_use, in_order = lags[:, family.layout.positions], data.relation.in_order
    return Sample(target, in_use, rows[:, exog], terms, steps, series, in_order, weights)


def _bridge(strides: Ints, n_lags: int, labels: pd.Index | None) -> Ints:
    """Give a length to each gap that is too long for the rows on its two sides to overlap."""
    if strides.all():
        return strides
    lengths = np.full(strides.size, n_lags + 2)  # what one missing value leaves
    if labels is not None and _are_ascending_times(labels):
        with suppress(ValueError):  # labels that follow no calendar tell nothing
            by_label = np.diff(infer_calendar(labels)[1])
            lengths = np.where(by_label > n_lags, by_label, lengths)
    return np.where(strides > 0, strides, lengths)


def _are_ascending_times(labels: pd.Index) -> bool:
    dated = isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex)
    times = dated or labels.dtype == np.int64
    return times and labels.is_monotonic_increasing and labels.is_unique

"""A pool's process on the series with its events, and its guard against a bad new row."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from skrca.auto.events.record import Event, levels, times_of, without
from skrca.auto.search.checks import normal_scores
from skrca.base.processes.process import Filtered
from skrca.base.processes.wrapper import ProcessWrapper
from skrca.inputs.design import Data, Layout
from skrca.parts.marginals.affine import affine
from skrca.parts.marginals.combined import stack

#: New rows are checked in blocks, since those after an outlier are filtered again.
_BLOCK = 512


class EventState(NamedTuple):
    """The inner state, and whether the last value was beyond the limit."""

    inner: Any
    was_far: bool = False


@dataclass(frozen=True, eq=False)
class EventProcess(ProcessWrapper):
    """``inner`` describes the series `without` its events.

    After the time ``end``, a value whose normal score is beyond ``limit`` is treated as missing,
    unless the one before it was too. So a bad row is passed over, and a lasting change is followed.
    """

    events: tuple[Event, ...]
    end: float
    limit: float

    def inner_state(self, state: EventState) -> Any:
        return state.inner

    def inner_rows(self, rows: Data) -> Data:
        return without(self.events, rows)

    def start(self, training: Data, layout: Layout) -> EventState:
        return EventState(super().start(training, layout))

    def advance(self, state: EventState, rows: Data) -> EventState:
        n_known = self._n_unchecked(rows)
        if n_known:
            state = state._replace(inner=super().advance(state.inner, rows.rows(slice(n_known))))
        if n_known < rows.values.size:
            state = self.filter(state, rows.rows(slice(n_known, None))).state
        return state

    def filter(self, state: EventState, rows: Data) -> Filtered[EventState]:
        parts, first, n_known = [], 0, self._n_unchecked(rows)
        if n_known or not rows.values.size:
            known = rows.rows(slice(n_known))
            inner, marginals, counted = super().filter(state.inner, known)
            if self.events and n_known:
                offsets, slopes = levels(self.events, times_of(known))
                marginals = affine(marginals, -offsets / slopes, 1 / slopes)
            state, first, parts = state._replace(inner=inner), n_known, [(marginals, counted)]
        while first < rows.values.size:
            state, marginals, counted = self._checked(
                state, rows.rows(slice(first, first + _BLOCK))
            )
            parts.append((marginals, counted))
            first += counted.size
        counted = np.concatenate([counted for _, counted in parts])
        return Filtered(state, stack([marginals for marginals, _ in parts]), counted)

    def _n_unchecked(self, rows: Data) -> int:
        later = np.flatnonzero(times_of(rows) > self.end)
        return int(later[0]) if later.size and self.limit < np.inf else rows.values.size

    def _checked(self, state: EventState, rows: Data) -> Filtered[EventState]:
        """Filter some new rows, up to the first outlier among them."""
        inner, marginals, counted = self.inner.filter(state.inner, rows)
        seen = np.flatnonzero(~np.isnan(rows.values))
        scores = normal_scores(marginals.rows(seen), rows.values[seen])
        is_far = np.append(state.was_far, scores > self.limit)
        if not (outliers := seen[is_far[1:] & ~is_far[:-1]]).size:
            return Filtered(EventState(inner, bool(is_far[-1])), marginals, counted)
        kept = slice(outliers[0] + 1)
        rows = replace(rows.rows(kept), values=np.append(rows.values[: outliers[0]], np.nan))
        after = EventState(self.inner.advance(state.inner, rows), was_far=True)
        return Filtered(after, marginals.rows(kept), counted[kept])

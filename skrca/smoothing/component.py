"""A fitted smoothing model, applied to a series."""

from dataclasses import dataclass, field

import numpy as np

from skrca.base.legacy.statespace import Origin, StateSpaceComponent
from skrca.parts.statespace.filtering import FilterOutput, FilterRun, FilterState
from skrca.smoothing.process import SmoothingProcess
from skrca.utils.arrays import Floats


@dataclass(frozen=True, eq=False)
class SmoothingComponent(StateSpaceComponent):
    """The state-space form with its own filter, which starts at the row ``first_informative``."""

    process: SmoothingProcess = field(kw_only=True)

    def start(self) -> Origin:
        return Origin(_filter_state(*self.process._start()), 0, 0, self.training.exog[:0])

    def _run(self, origin: Origin, values: Floats, exog: Floats, *, record: bool) -> FilterRun:
        if origin.n_pending:
            values = np.concatenate([np.full(origin.n_pending, np.nan), values])
        n_before = max(self.first_informative - origin.n_rows, 0)
        before = origin.state.mean[0], origin.state.cov[0]
        state, cov, means, variances = self.process._filter(*before, values[n_before:])
        if n_before:
            n_before = min(n_before, values.size)
            means = np.r_[np.full(n_before, self.process.initial_level), means]
            variances = np.r_[np.full(n_before, self.process.noise_var), variances]
        ones = np.ones((values.size, 1))
        output = FilterOutput(ones, means[:, None], variances[:, None], ones, ~np.isnan(values))
        return FilterRun(_filter_state(state, cov), np.nan, output)


def _filter_state(state: Floats, cov: Floats) -> FilterState:
    return FilterState(np.ones(1), state[None], cov[None], np.zeros(0, dtype=np.bool_))

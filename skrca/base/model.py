"""A fitted model on arrays, and its state along a series."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from skrca.base.estimation.estimate import Estimate
from skrca.base.family import Family, Inference
from skrca.base.processes.process import Filtered, Process
from skrca.exceptions import DivergenceWarning
from skrca.inputs.design import Data
from skrca.inputs.tables.indicators import indicator_columns
from skrca.parts.marginals.interface import Marginals
from skrca.utils.arrays import Bools, Floats, Ints
from skrca.utils.checks import check_size
from skrca.utils.lazy import lazy
from skrca.utils.messages import DeferredWarning


class Origin(NamedTuple):
    """Where forecasts start from.

    The state stops at the last observed row, so a forecast after a trailing gap is exactly the
    longer forecast from before it.
    """

    state: Any
    #: The rows since then.
    pending: Data


@dataclass(frozen=True, eq=False)
class Model:
    """A family, its estimate and the data that it was estimated from."""

    family: Family
    estimate: Estimate
    training: Data

    @lazy
    def process(self) -> Process[Any, Any]:
        """The process of the series in the user's units."""
        return self.family.averaged_process(self.estimate, self.training)

    @lazy
    def start(self) -> Origin:
        """The origin before the first row."""
        state = self.process.start(self.training, self.family.layout)
        return Origin(state, self.training.rows(slice(0)))

    @property
    def value_shape(self) -> tuple[int, ...]:
        """That of one row's value. It is empty unless the model is of several columns."""
        return self.training.values.shape[1:]

    @lazy
    def inference(self) -> Inference:
        """The covariance of the estimates, and their intervals."""
        return Inference(self.family, self.estimate, self.training)

    @lazy
    def training_range(self) -> tuple[float, float]:
        """The smallest and largest training values."""
        return np.fmin.reduce(values := self.training.values.ravel()), np.fmax.reduce(values)

    @lazy
    def explosion_warnings(self) -> list[DeferredWarning]:
        """A warning if the mean grows too fast to be a random walk's."""
        growth = self.estimate.process._growth
        if growth <= tolerated_growth(max(self.estimate.n_obs, 1)):
            return []
        message = (
            f"The fitted model is explosive: its forecasts diverge by a factor of {growth:.4g} a "
            "step. Difference the series (d=1) or take its logarithm, unless that growth is real."
        )
        return [(DivergenceWarning, message)]

    @lazy
    def exog_fitted(self) -> Bools:
        """Which training rows of X are part of some term of the likelihood."""
        return self.process.exog_fitted(self.start.state, self.training)

    @lazy
    def unseen(self) -> list[int]:
        """The columns of X that indicate a category on which the fit had no row."""
        exog = self.training.exog
        columns = indicator_columns(self.training.exog_names, exog)
        return [column for column in columns if not (exog[self.exog_fitted, column] == 1).any()]

    def exog_needed(self, steps: Ints) -> Bools:
        """Which entries of the future X, up to the last of some steps, their forecasts need."""
        exog = np.zeros((steps[-1], self.training.exog.shape[1]))
        future = Data.future(exog, None, self.value_shape)
        return self.process.exog_needed(self.start.state, future, steps)

    def advance(self, origin: Origin, rows: Data) -> Origin:
        """The origin after some more rows."""
        rows = origin.pending.followed_by(rows)
        observed = self.process.observed(rows)
        if not observed.any():
            return Origin(origin.state, rows)
        end = observed.size - int(observed[::-1].argmax())
        state = self.process.advance(origin.state, rows.rows(slice(end)))
        return Origin(state, rows.rows(slice(end, None)))

    def reach(self, data: Data) -> Origin:
        """The origin after a whole series."""
        return self.advance(self.start, data)

    def check_rows(self, n_rows: int) -> None:
        """Refuse to make one-step distributions for too many rows at once."""
        n_cells = 4 * n_rows * self.process.n_components
        check_size("Rows times mixture components", n_cells, remedy="Ask for fewer rows at a time.")

    def filter(self, data: Data) -> Filtered[Any]:
        """Run the filter along a whole series."""
        self.check_rows(data.n_rows)
        return self.process.filter(self.start.state, data)

    def in_sample(self, data: Data | None = None) -> Marginals:
        """Each row's distribution given the rows before it; by default, in the training data."""
        return self.filter(data or self.training).marginals

    def one_step(self, origin: Origin, rows: Data) -> Marginals:
        """As `in_sample`, for the rows that follow an origin."""
        self.check_rows(rows.n_rows)
        marginals = self.process.filter(origin.state, origin.pending.followed_by(rows)).marginals
        return marginals.rows(slice(origin.pending.n_rows, None))

    def divergence_warnings(self, forecasts: Floats) -> list[DeferredWarning]:
        """A warning if the model is explosive, or some forecasts are far outside the data."""
        if self.explosion_warnings:
            return self.explosion_warnings
        low, high = self.training_range
        if not far_outside(forecasts, low, high).any():
            return []
        if low == high:  # counts that were constant are still forecast to vary
            sd = np.sqrt(self.in_sample().variance()[-1])
            if not far_outside(forecasts, low - sd, high).any():
                return []
        furthest = forecasts.flat[np.abs(forecasts - high).argmax()]
        message = (
            f"The forecasts diverge: they reach {furthest:.3g}, from training data between "
            f"{low:.3g} and {high:.3g}. Look for a recent outlier, or shorten the horizon."
        )
        return [(DivergenceWarning, message)]


def tolerated_growth(n_obs: ArrayLike) -> Floats:
    """The growth factor that the fit of a random walk seldom exceeds by chance."""
    return np.exp(np.divide(2, n_obs))


def far_outside(forecasts: Floats, low: Floats | float, high: Floats | float) -> Bools:
    """Which forecasts are NaN, or far outside the range of the training data."""
    reach = 1e3 * (high - low + 1e-6 * np.abs(high))
    return ~(np.abs(forecasts - high) <= np.where(reach > 0, reach, 1e300))

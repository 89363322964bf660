"""One model on one design, in working units in which the noise is about 1."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from skrca import _core
from skrca.base.estimation.covariance import Covariance, jacobian
from skrca.inputs.design import Design
from skrca.parts.noise import MAX_DOF, MIN_DOF
from skrca.parts.parameters import Parameters
from skrca.switching.constraints import Constraints
from skrca.utils.arrays import Bools, Floats, Ints
from skrca.utils.checks import check_size
from skrca.utils.lazy import lazy

#: A regime is narrow if its standard deviation is below this share of the series' usual noise.
NARROW: float = _core.SWITCHING_NARROW
#: A variance is at its floor if it is within this share of it.
_AT_FLOOR = 1e-3
#: A probability is zero if it would give fewer rows than this in the whole series.
_NO_ROWS = 1e-3


class Regimes(NamedTuple):
    """What some parameters imply for each regime."""

    loglik: float  # in the user's units
    occupancy: Floats  # the expected number of rows
    repeated: Ints  # an earlier regime that forecasts alike, or -1
    on_floor: Bools


@dataclass(frozen=True, eq=False)
class ScaledLikelihood:
    """The kernels' likelihood, and the map between its parameters and the user's.

    A vector named ``working`` is in working units, and one named ``params`` in the user's. The
    map is affine, except that under t noise the kernels have squared scales and ``1 / dof``.
    """

    constraints: Constraints
    design: Design
    sample: _core.SwitchingSample
    floor_var: float  # in working units
    #: The weight that the kernels count as one row.
    row_weight: float

    @classmethod
    def of(
        cls, constraints: Constraints, design: Design, resolution: float | None
    ) -> "ScaledLikelihood":
        """Scale a design."""
        series, weights, row_weight = design.series, np.empty(0), 1.0
        if design.weights is not None:
            series = series.copy()
            series[-design.weights.size :][design.weights == 0] = np.nan
        design = design if constraints.markov else design.compact()
        if design.weights is not None and design.n_obs:
            # The weights then sum to Kish's effective number of rows, whatever their scale, which
            # is what the rules on collapsed and empty components must count.
            row_weight = float(design.weights @ design.weights) / design.total_weight
            weights = design.weights / row_weight
        kept = max(constraints.shared.size**2, design.target.size * constraints.markov)
        n_states = constraints.n_regimes**constraints.depth
        check_size("States times rows", n_states * kept, remedy="Use a smaller model.")
        sample = _core.SwitchingSample(
            (
                design.target,
                design.lags,
                design.exog,
                design.complete,
                series,
                design.floor_sd,
                weights,
                cls._inputs(design),
            ),
            constraints.center or constraints.ignores_origin,
            resolution or 0.0,
        )
        return cls(constraints, design, sample, sample.floor_var, row_weight)

    @staticmethod
    def _inputs(design: Design) -> Floats:
        return np.empty((0, 0))

    @property
    def names(self) -> list[str]:
        """The parameters' names."""
        return self._working_names

    @lazy
    def _working_names(self) -> list[str]:
        return self.constraints.names(self.design.used_terms)

    @lazy
    def core(self) -> _core.SwitchingLikelihood:
        """The likelihood in working units."""
        constraints, sample = self.constraints, self.sample
        ranges = (sample.least_center, sample.greatest_center), (1 / MAX_DOF, 1 / MIN_DOF)
        stated = constraints.parameters(self._working_names, self.floor_var, *ranges)
        return _core.SwitchingLikelihood(
            sample, constraints.model, stated.coordinates(), self.floor_var
        )

    def parameters(self, dof: float = math.inf) -> Parameters:
        """The parameters in the user's units. Any centre is valid, though a fit's is bounded.

        The floor is on the scale of t noise, so a fixed ``dof`` raises that of the variances.
        """
        floor_var = self.floor_sd**2 / (1 - 2 / max(dof, MIN_DOF))
        return self.constraints.parameters(self._working_names, floor_var)

    @property
    def floor_sd(self) -> float:
        """The least standard deviation, in the user's units."""
        return math.sqrt(self.floor_var) * self.sample.unit

    @property
    def floor_is_raised(self) -> bool:
        """Whether `without_narrow_regimes` has lifted the floor above the data's own."""
        return self.floor_var > self.sample.floor_var

    def without_narrow_regimes(self) -> "ScaledLikelihood":
        """The same likelihood, with a floor so high that no regime can collapse."""
        return self if self.floor_var >= NARROW**2 else replace(self, floor_var=NARROW**2)

    def maximised_by(self, working: Floats) -> "ScaledLikelihood":
        """The likelihood behind an estimate: with the raised floor if a variance presses on it."""
        raised, slots = self.without_narrow_regimes(), self.constraints.variance_slots
        at = slots[working[slots].argmin()]
        if not (raised.floor_is_raised and abs(working[at] / raised.floor_var - 1) < _AT_FLOOR):
            return self
        # The slope by the log variance is zero at an interior optimum.
        return raised if self.core.loglik(working)[1][at] * working[at] < -0.005 else self

    @property
    def scales(self) -> Floats:
        """A large change of each parameter: its working unit."""
        return self._units

    @lazy
    def _units(self) -> Floats:
        constraints, unit = self.constraints, self.sample.unit
        scales, own = np.ones(len(self._working_names)), constraints.slots >= 0
        scales[: constraints.has_center] = unit
        scales[constraints.slots[own]] = (unit / self.sample.units)[own.nonzero()[1]]
        scales[constraints.variance_slots] = unit**2
        return scales

    def to_user(self, working: Floats) -> Floats:
        """Parameters in the user's units."""
        params, constraints = working * self._units, self.constraints
        if constraints.has_dof:
            at = constraints.dof_slot
            params[constraints.n_coef : at] /= 1 - 2 * working[at]
            params[at] = min(max(1 / working[at], MIN_DOF), MAX_DOF)
        return self._move_origin(params, 1.0)

    def to_working(self, params: Floats) -> Floats:
        """Undo `to_user`."""
        working = self._move_origin(np.array(params, dtype=np.float64), -1.0) / self._units
        if self.constraints.has_dof:
            at = self.constraints.dof_slot
            working[at] = 1 / params[at]
            working[self.constraints.n_coef : at] *= 1 - 2 * working[at]
        return working

    def offsets(self, params: Floats) -> Floats:
        """What the sample's origins add to the centre and to the free constants."""
        return self._move_origin(params.copy(), 1.0) - params

    def table(self, params: Floats) -> Floats:
        """The process's coefficients, with the centre and X's means folded into the constants."""
        table = self.constraints.table(params)
        if self.constraints.has_center:
            table[:, 0] += self._offsets(table, params[0]) * ~self.constraints.free[:, 0]
        return table

    def probabilities(self, params: Floats) -> Floats:
        """The weights (1, K), or the transition matrix."""
        return params[self.constraints.probability_slots]

    def renumbered(self, params: Floats, order: Sequence[int]) -> Floats:
        """The same model, with regime ``order[k]`` as regime k."""
        return self.constraints.renumbered(params, order)

    def loglik(self, params: Floats) -> float:
        """The log-likelihood in the user's units."""
        return self._user_loglik(self.core.value(self.to_working(params)))

    def regimes(self, working: Floats) -> Regimes:
        """The log-likelihood and the use of each regime, from one pass."""
        loglik, occupancy, repeated = self.core.regimes(working)
        on_floor = working[self.constraints.variance_slots] < (1 + _AT_FLOOR) * self.floor_var
        return Regimes(self._user_loglik(loglik), occupancy, repeated, on_floor)

    def covariance(self, working: Floats) -> Covariance:
        """From the observed information, holding still whatever is on a bound."""
        moves = self._free_moves(working)
        # Where the map is affine, long steps are exact.
        steps = np.where(moves[self.constraints.n_coef :].any(axis=0), 1e-5, 1.0)
        to_params = jacobian(lambda z: self.to_user(working + moves @ z), 0 * steps, steps)
        return Covariance.of_information(self._information(working, moves), to_params)

    def _information(self, working: Floats, moves: Floats) -> Floats:
        steps = np.full(moves.shape[1], 1e-5)
        hessian = jacobian(
            lambda z: self.core.loglik(working + moves @ z)[1] @ moves, 0 * steps, steps
        )
        return -self.row_weight * hessian

    def _free_moves(self, working: Floats) -> Floats:
        """A column for each direction in which an estimate can move, of about its own scale."""
        constraints, regimes = self.constraints, self.regimes(working)
        slots, variances = constraints.slots, constraints.variance_slots
        sd, empty = np.sqrt(working[variances]), regimes.occupancy < 0.5
        steps = np.zeros(working.size)
        steps[slots[slots >= 0]] = (sd[:, None] / self.sample.sizes.clip(1e-8))[slots >= 0]
        steps[slots[(slots >= 0) & ~constraints.shared & empty[:, None]]] = 0.0
        steps[variances] = sd**2 * ~(regimes.on_floor | (empty & (not constraints.shared_variance)))
        if constraints.has_center and self._center_is_free(working):
            steps[0] = sd.min()
        if constraints.has_dof:
            tail = working[constraints.dof_slot]
            steps[constraints.dof_slot] = 0.1 * (1.01 / MAX_DOF < tail < 0.999 / MIN_DOF)
        moves, summed = np.diag(steps), constraints.unit_sum_slots
        moves[summed[:1], summed] -= steps[summed]  # the first takes up the moves of the others
        moves = np.hstack([moves, self._chain_moves(working)])
        return moves[:, moves.any(axis=0)]

    def _chain_moves(self, working: Floats) -> Floats:
        """Those of the probabilities. The largest of each row takes up the moves of the others."""
        rows = self.constraints.probability_slots
        moves = np.zeros((working.size, working.size))
        for row in rows if self.constraints.transition is None else ():
            steps = working[row] * (working[row] * self.design.n_obs > _NO_ROWS)
            moves[row, row] = steps
            moves[row[working[row].argmax()], row] -= steps
        return moves

    def _center_is_free(self, working: Floats) -> bool:
        """Whether the centre is not on a bound."""
        least, greatest = self.sample.least_center, self.sample.greatest_center
        return bool(min(working[0] - least, greatest - working[0]) >= 1e-5 * (greatest - least))

    def _user_loglik(self, working: float) -> float:
        return self.row_weight * working - self.design.total_weight * math.log(self.sample.unit)

    def _move_origin(self, params: Floats, sign: float) -> Floats:
        """Add to the centre and the free constants, in place, what the sample's origins imply."""
        constraints, origin = self.constraints, self.sample.origin
        if constraints.has_center:
            params[0] += sign * origin
        if (own := constraints.free[:, 0]).any():
            offsets = self._offsets(constraints.table(params), origin)
            params[constraints.slots[own, 0]] += sign * offsets[own]
        return params

    def _offsets(self, table: Floats, center: float) -> Floats:
        """What measuring y from a centre, and X from its origins, adds to each constant."""
        if self.constraints.mean_form:
            return np.full(len(table), center)
        lags = self.constraints.lag_columns
        remainder = (1 - table[:, lags].sum(axis=1)) * ~self.constraints.sums_to_one
        return center * remainder - table[:, lags.stop :] @ self.sample.origins[lags.stop :]

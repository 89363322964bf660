"""The likelihood of a Markov model whose transitions are multinomial logits in some inputs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from skrca.base.estimation.covariance import Covariance
from skrca.inputs.design import Design
from skrca.parts.parameters import Parameters, real
from skrca.switching.constraints import LEAST_PROBABILITY, MAX_SLOPE
from skrca.switching.likelihood import ScaledLikelihood
from skrca.utils.arrays import Bools, Floats, Ints
from skrca.utils.lazy import lazy

#: A change in the log odds that is large.
_LOGIT_SCALE = 5.0
#: With less information than this in some direction, a switch's log odds are not determined.
_LEAST_INFORMATION = 1e-3


@dataclass(frozen=True, eq=False, kw_only=True)
class DrivenDesign(Design):
    """A design with the inputs that drive the transitions."""

    #: The inputs in use, in every row of the series: ``(x - origins) / units``, or 0 if missing.
    inputs: Floats  # (n_inputs, n_rows)
    input_names: tuple[str, ...]
    origins: Floats
    units: Floats
    #: Where the mean's terms, and the inputs in use, stand among all the terms of the process.
    mean_places: Ints
    input_places: Ints
    n_places: int


@dataclass(frozen=True, eq=False)
class DrivenLikelihood(ScaledLikelihood):
    """The user's parameters end in a table of log odds, and not in a transition matrix.

    It has a row for the constant and one for each input, and a column for each switch. The
    kernels have the slopes in working units, and then the matrix at the inputs' origins.
    """

    design: DrivenDesign

    @staticmethod
    def _inputs(design: Design) -> Floats:
        assert isinstance(design, DrivenDesign)
        return design.inputs

    @lazy
    def switches(self) -> Bools:
        """The entries of a transition matrix that are off its diagonal."""
        return ~np.eye(self.constraints.n_regimes, dtype=np.bool_)

    @property
    def names(self) -> list[str]:
        """The parameters' names."""
        terms = ["logit", *(f"logit.{name}" for name in self.design.input_names)]
        pairs = np.argwhere(self.switches).tolist()
        logits = [f"{term}[{i},{j}]" for term in terms for i, j in pairs]
        return super().names[: self._first] + logits

    def parameters(self, dof: float = math.inf) -> Parameters:
        """Any log odds are valid, though a fit's are bounded."""
        blocks = super().parameters(dof).blocks[: -1 - self.constraints.n_regimes]
        return Parameters([*blocks, real(self.names[self._first :])])

    @property
    def scales(self) -> Floats:
        """A large change of each parameter."""
        logits = np.repeat(_LOGIT_SCALE / np.r_[1, self.design.units], self.switches.sum())
        return np.r_[super().scales[: self._first], logits]

    def logits(self, params: Floats) -> Floats:
        """A view (1 + n_inputs, n_switches) of the table."""
        return params[self._first :].reshape(1 + self.constraints.n_inputs, -1)

    def probabilities(self, params: Floats) -> Floats:
        """The transition matrix at the inputs' origins."""
        table, odds = self.logits(params), np.zeros(self.switches.shape)
        odds[self.switches] = table[0] + self.design.origins @ table[1:]
        odds = np.exp((odds - odds.max(axis=1, keepdims=True)).clip(-600))
        return odds / odds.sum(axis=1, keepdims=True)

    def to_user(self, working: Floats) -> Floats:
        """Parameters in the user's units."""
        slopes = self._slopes(working) / self.design.units[:, None]
        logs = np.log(working[self.constraints.probability_slots])
        constants = (logs - np.diag(logs)[:, None])[self.switches] - self.design.origins @ slopes
        return np.concatenate([super().to_user(working)[: self._first], constants, slopes.ravel()])

    def to_working(self, params: Floats) -> Floats:
        """Undo `to_user`."""
        slopes = self.logits(params)[1:] * self.design.units[:, None]
        transition = self.probabilities(params)
        return super().to_working(np.r_[params[: self._first], slopes.ravel(), transition.ravel()])

    def offsets(self, params: Floats) -> Floats:
        """What the inputs' origins add to the constant log odds, too."""
        offsets = super().offsets(params)
        self.logits(offsets)[0] = -self.design.origins @ self.logits(params)[1:]
        return offsets

    def renumbered(self, params: Floats, order: Sequence[int]) -> Floats:
        """The same model, with regime ``order[k]`` as regime k."""
        padded = np.r_[params, np.zeros(len(order))]  # as long as the kernels' parameters
        moved = super().renumbered(padded, order)[: params.size]
        columns = np.cumsum(self.switches).reshape(self.switches.shape) - 1
        self.logits(moved)[:] = self.logits(params)[:, columns[np.ix_(order, order)][self.switches]]
        return moved

    def undetermined(self, working: Floats) -> Bools:
        """The switches whose log odds are on a bound, or on their way to infinity."""
        transition = working[self.constraints.probability_slots]
        least = np.minimum(transition, np.diag(transition)[:, None])[self.switches]
        steepest = np.abs(self._slopes(working)).max(axis=0)
        found = (least < 10 * LEAST_PROBABILITY) | (steepest > 0.999 * MAX_SLOPE)
        for switch in np.flatnonzero(~found).tolist():
            information = self._information(working, self._moves_of(working, switch))
            found[switch] = not np.linalg.eigvalsh(information)[0] > _LEAST_INFORMATION
        return found

    def _chain_moves(self, working: Floats) -> Floats:
        free = np.flatnonzero(~self.undetermined(working)).tolist()
        return np.hstack([np.empty((working.size, 0)), *(self._moves_of(working, s) for s in free)])

    def covariance(self, working: Floats) -> Covariance:
        """From the observed information. An undetermined switch is held still."""
        kept = np.ones(len(self.names), dtype=np.bool_)
        self.logits(kept)[:] = ~self.undetermined(working)  # type: ignore[arg-type]
        return super().covariance(working).only(kept)

    def _moves_of(self, working: Floats, switch: int) -> Floats:
        """The directions in which one switch's constant and each of its slopes grow."""
        slots, (source, target) = (
            self.constraints.probability_slots,
            np.argwhere(self.switches)[switch],
        )
        moves, row = np.zeros((working.size, 1 + self.constraints.n_inputs)), working[slots[source]]
        moves[slots[source], 0] = row * ((np.arange(row.size) == target) - row[target])
        self._slopes(moves)[:, switch, 1:] = np.eye(self.constraints.n_inputs)
        return moves

    def _slopes(self, working: Floats) -> Floats:
        own = working[self._first : self.constraints.probability_slots[0, 0]]
        return own.reshape(self.constraints.n_inputs, -1, *working.shape[1:])

    @property
    def _first(self) -> int:
        return self.constraints.dof_slot + self.constraints.has_dof

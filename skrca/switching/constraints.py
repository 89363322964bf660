"""What tells the switching models apart: which parameters are free, shared or fixed."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from skrca import _core
from skrca.inputs.design import lag_name
from skrca.parts.noise import MAX_DOF, MIN_DOF
from skrca.parts.parameters import Parameters, bounded, real, simplex, unit_sum
from skrca.switching.process import enumerate_states
from skrca.utils.arrays import Bools, Floats, Ints
from skrca.utils.lazy import lazy

#: The least estimate of a probability, so that no row can be impossible.
LEAST_PROBABILITY = 1e-14
#: The bound on an input's effect on the log odds of a switch, in working units.
MAX_SLOPE: float = _core.SWITCHING_MAX_SLOPE
_MAX_NUMBERINGS = 24


@dataclass(frozen=True, eq=False)
class Constraints:
    """One switching model, as constraints on a table of coefficients with a row for each regime.

    The table's columns are the constant, the lags, then X. The parameters are the centre if there
    is one, the table column by column, the variances, any degrees of freedom, any inputs' slopes
    and the probabilities. A slot is a position among them.
    """

    lags: tuple[int, ...]
    #: Which entries of the table are estimated, and the values of the others.
    free: Bools  # (K, m)
    fixed: Floats  # (K, m)
    #: Columns in which the regimes have one value between them.
    shared: Bools  # (m,)
    shared_variance: bool = False
    markov: bool = False
    #: A transition matrix that is given, and not estimated.
    transition: Floats | None = None
    #: Whether regime 0's first lag takes what makes its lag coefficients sum to 1.
    unit_sum: bool = False
    #: Whether the constant is the regime's mean, as in Hamilton's model.
    mean_form: bool = False
    #: Whether regimes without a free constant describe deviations from a centre.
    center: bool = False
    #: Whether the noise is Student's t.
    has_dof: bool = False
    #: The number of inputs that drive the transitions.
    n_inputs: int = 0

    @property
    def n_regimes(self) -> int:
        """The number of regimes or components."""
        return len(self.free)

    @property
    def lag_columns(self) -> slice:
        """Where the lags stand in the table."""
        return slice(1, 1 + len(self.lags))

    @property
    def depth(self) -> int:
        """The number of consecutive regimes that a hidden state stands for."""
        return 1 + (max(self.lags, default=0) if self.mean_form else 0)

    @lazy
    def sums_to_one(self) -> Bools:
        """The regimes whose lag coefficients must sum to 1."""
        return self.fixed[:, self.lag_columns].sum(axis=1) == 1

    @lazy
    def ignores_origin(self) -> bool:
        """Whether adding a constant to the data changes nothing but free intercepts."""
        return bool((self.free[:, 0] | self.sums_to_one).all())

    @property
    def has_center(self) -> bool:
        """Whether the centre is a parameter."""
        return self.center and not self.ignores_origin

    @lazy
    def slots(self) -> Ints:
        """The slot of each entry of the table, or -1 if it is fixed."""
        own = self.free & ((np.arange(self.n_regimes) == 0)[:, None] | ~self.shared)
        if self.unit_sum:
            own[0, 1] = True
        slots = np.full(own.shape, -1, dtype=np.int64)
        slots.T[own.T] = self.has_center + np.arange(own.sum())
        return np.ascontiguousarray(np.where(self.shared, slots[0], slots))

    @lazy
    def n_coef(self) -> int:
        """The number of parameters before the variances."""
        return max(int(self.slots.max()) + 1, int(self.has_center))

    @lazy
    def variance_slots(self) -> Ints:
        """The slot of each regime's variance."""
        return self.n_coef + np.arange(self.n_regimes) * (not self.shared_variance)

    @property
    def dof_slot(self) -> int:
        """The slot of the degrees of freedom, if there are any."""
        return int(self.variance_slots[-1]) + 1

    @property
    def n_slopes(self) -> int:
        """Each input has one for each switch from one regime to another."""
        return self.n_inputs * self.n_regimes * (self.n_regimes - 1)

    @lazy
    def probability_slots(self) -> Ints:
        """The slots of the weights (1, K), or of the transition matrix."""
        size = self.n_regimes
        count = size**2 if self.markov else size
        return self.dof_slot + self.has_dof + self.n_slopes + np.arange(count).reshape(-1, size)

    @lazy
    def unit_sum_slots(self) -> Ints:
        """The slots of the coefficients that sum to 1. They are consecutive."""
        return self.slots[0, self.lag_columns][: None if self.unit_sum else 0].copy()

    @lazy
    def n_params(self) -> int:
        """The number of free parameters."""
        n_exog = self.shared.size - self.lag_columns.stop
        return self.parameters(self.names([""] * n_exog), 0.0).n_free()

    @lazy
    def n_own_params(self) -> Ints:
        """How many rest on each regime's rows alone: coefficients, variance and transitions."""
        n_transitions = (self.n_regimes - 1) * (self.markov and self.transition is None)
        n_transitions *= 1 + self.n_inputs
        return (self.free & ~self.shared).sum(axis=1) + (not self.shared_variance) + n_transitions

    def names(self, exog_terms: Sequence[str]) -> list[str]:
        """The parameters' names."""
        columns = [
            "mean" if self.mean_form else "intercept",
            *(lag_name("coef", lag) for lag in self.lags),
            *(f"exog.{term}" for term in exog_terms),
        ]
        regimes = range(self.n_regimes)
        by_column = zip(columns, self.shared.tolist(), self.slots.T.tolist(), strict=True)
        return [
            *["center"] * self.has_center,
            *(
                column if shared else f"{column}[{k}]"
                for column, shared, slots in by_column
                for k in regimes[: 1 if shared else None]
                if slots[k] >= 0
            ),
            *(["noise_var"] if self.shared_variance else (f"noise_var[{k}]" for k in regimes)),
            *["dof"] * self.has_dof,
            *(f"slope[{i}]" for i in range(self.n_slopes)),
            *(f"transition[{i},{j}]" for i in regimes for j in regimes if self.markov),
            *(f"weight[{k}]" for k in regimes if not self.markov),
        ]

    def parameters(
        self,
        names: Sequence[str],
        floor_var: float,
        center_range: tuple[float, float] = (-math.inf, math.inf),
        dof_range: tuple[float, float] = (MIN_DOF, MAX_DOF),
    ) -> Parameters:
        """The parameters and their bounds, block after block in the order of the slots."""
        first, n_coef, size = int(self.has_center), self.n_coef, self.n_regimes
        summed = self.unit_sum_slots.tolist()
        start, stop = (summed[0], summed[-1] + 1) if summed else (n_coef, n_coef)
        chain = int(self.probability_slots[0, 0])
        blocks = [
            bounded(names[:first], *center_range),
            real(names[first:start]),
            unit_sum(names[start:stop]),
            real(names[stop:n_coef]),
            bounded(names[n_coef : self.dof_slot], floor_var),
            bounded(names[self.dof_slot : chain - self.n_slopes], *dof_range),
            bounded(names[chain - self.n_slopes : chain], -MAX_SLOPE, MAX_SLOPE),
        ]
        blocks = [block for block in blocks if block.names]
        if self.transition is not None:
            held = dict(zip(names[chain:], self.transition.ravel().tolist(), strict=True))
            return Parameters([*blocks, bounded(names[chain:], 0.0, 1.0)], held=held)
        rows = (names[at : at + size] for at in range(chain, len(names), size))
        return Parameters(blocks + [simplex(row, LEAST_PROBABILITY) for row in rows])

    def table(self, params: Floats) -> Floats:
        """The table, before any centring."""
        return np.where(self.slots >= 0, params[self.slots], self.fixed)

    def renumbered(self, params: Floats, order: Sequence[int]) -> Floats:
        """The same model, with regime ``order[k]`` as regime k. The two must be of one form."""
        moved, own, order = params.copy(), self.slots >= 0, list(order)
        moved[self.slots[own]] = params[self.slots[order][own]]
        moved[self.variance_slots] = params[self.variance_slots[order]]
        rows = self.probability_slots[order] if self.markov else self.probability_slots
        moved[self.probability_slots] = params[rows[:, order]]
        return moved

    def usual_order(self, params: Floats) -> list[int]:
        """Regimes of one form go by variance, then free intercept, then coefficients."""
        keys = np.column_stack([params[self.variance_slots], self.table(params)]).tolist()
        return self._order([sorted(form, key=keys.__getitem__) for form in self._forms])

    def orders(self) -> list[list[int]]:
        """Each numbering of the regimes that gives the same model, or the first 24."""
        each = (itertools.islice(itertools.permutations(f), _MAX_NUMBERINGS) for f in self._forms)
        choices = itertools.islice(itertools.product(*each), _MAX_NUMBERINGS)
        return [self._order(choice) for choice in choices]

    @lazy
    def model(self) -> tuple[Any, ...]:
        """The kernels' `Model`: see model.hpp."""
        histories, successors = enumerate_states(self.n_regimes, self.depth)
        terms = [
            (state, *term)
            for state, history in enumerate(histories.tolist())
            for term in self._terms(history)
        ]
        table = np.array(terms, dtype=np.float64).reshape(-1, 5)
        return (
            table[:, :4].astype(np.int64, order="C"),
            table[:, 4].copy(),
            self.slots,
            histories,
            successors if self.markov else np.empty((self.n_regimes, 0), dtype=np.int64),
            self.unit_sum_slots,
            len(self.lags),
            self.n_coef,
            self.has_center,
            self.shared_variance,
            self.transition is not None,
            self.has_dof,
            self.n_inputs,
        )

    def _terms(self, history: list[int]) -> Iterator[tuple[int, int, int, float]]:
        """The column, two slots and a factor of each product in a state's coefficients."""
        regime = history[0]
        slots = self.slots[regime].tolist()
        for column, value in enumerate(self.fixed[regime].tolist()):
            if self.free[regime, column]:
                yield column, slots[column], -1, 1.0
            elif value:
                yield column, -1, -1, value
        lag_slots = slots[self.lag_columns]
        if self.mean_form:
            for slot, lag in zip(lag_slots, self.lags, strict=True):
                yield 0, slot, self.slots[history[lag], 0], -1.0
        elif self.unit_sum and regime == 0:
            yield from ((1, slot, -1, -1.0) for slot in lag_slots[1:])
        elif self.has_center and slots[0] < 0 and not self.sums_to_one[regime]:
            yield 0, 0, -1, 1.0  # the constant is center * (1 - sum(coef))
            yield from ((0, 0, slot, -1.0) for slot in lag_slots if slot >= 0)

    @lazy
    def _forms(self) -> list[list[int]]:
        """The regimes, in groups that have the same constraints."""
        groups: dict[bytes, list[int]] = {}
        for regime, row in enumerate(np.where(self.slots >= 0, np.inf, self.fixed)):
            groups.setdefault(row.tobytes(), []).append(regime)
        return list(groups.values())

    def _order(self, arranged: Sequence[Sequence[int]]) -> list[int]:
        """A numbering of all the regimes, from one of each of `_forms`."""
        pairs = zip(itertools.chain(*self._forms), itertools.chain(*arranged), strict=True)
        return [regime for _, regime in sorted(pairs)]

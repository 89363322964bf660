"""What tells the switching models apart: which parameters are separate, shared or constant."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from skrca.base.estimation.prior import Dynamics
from skrca.base.processes.chain import matching_regimes
from skrca.parts.noise import NoiseKind
from skrca.switching.process import enumerate_states
from skrca.utils.arrays import Floats, Ints
from skrca.utils.lazy import lazy

#: A row for each regime, and columns for the constant, the lags and X. An entry is a parameter's
#: name, which regimes may share, or a number.
Table = Sequence[Sequence[str | float]]


@dataclass(frozen=True, eq=False)
class Constraints:
    """One switching model. The regimes that a parameter belongs to end its name, in brackets."""

    lags: tuple[int, ...]
    table: Table
    noise: NoiseKind
    noun: str = "component"
    shared_variance: bool = False
    markov: bool = False
    #: The probability of leaving a regime, if it is given.
    switch_prob: float | None = None
    #: Regime 0's lag coefficients, if they must sum to 1.
    unit_sum: Sequence[str] = ()
    #: Whether the constant is the regime's mean, as in Hamilton's model.
    mean_form: bool = False
    #: Whether regimes without an intercept describe deviations from a centre.
    center: bool = False
    #: The regimes' probabilities just before the first row, if they are not the stationary ones.
    initial: tuple[float, ...] = ()

    @property
    def n_regimes(self) -> int:
        """The number of regimes or components."""
        return len(self.table)

    @property
    def lag_columns(self) -> slice:
        """Where the lags stand in the table."""
        return slice(1, 1 + len(self.lags))

    @property
    def depth(self) -> int:
        """The number of consecutive regimes that a hidden state stands for."""
        return 1 + (max(self.lags, default=0) if self.mean_form else 0)

    def is_walk(self, regime: int) -> bool:
        """Whether a regime's lag coefficients must sum to 1."""
        return 1.0 in self.table[regime] or (regime == 0 and bool(self.unit_sum))

    @lazy
    def levelled(self) -> list[int]:
        """The regimes that are tied to the origin of y, having no intercept and no unit root."""
        return [k for k, row in enumerate(self.table) if row[0] == 0 and not self.is_walk(k)]

    @property
    def has_center(self) -> bool:
        """Whether the centre is a parameter."""
        return self.center and bool(self.levelled)

    @lazy
    def coef_names(self) -> list[str]:
        """The table's parameters, column after column."""
        entries = dict.fromkeys(n for column in zip(*self.table, strict=True) for n in column)
        return [name for name in entries if isinstance(name, str)]

    @lazy
    def variances(self) -> list[str]:
        """The name of each regime's variance."""
        regimes = range(self.n_regimes)
        return ["noise_var" if self.shared_variance else f"noise_var[{k}]" for k in regimes]

    @lazy
    def probabilities(self) -> list[list[str]]:
        """The names of the rows of the transition matrix, or of the one row of weights."""
        regimes = range(self.n_regimes)
        if self.markov:
            return [[f"transition[{i},{j}]" for j in regimes] for i in regimes]
        return [[f"weight[{k}]" for k in regimes]]

    @property
    def given_transitions(self) -> dict[str, float]:
        """The probabilities that ``switch_prob`` decides."""
        if self.switch_prob is None or self.n_regimes == 1:
            return {}
        stay, leave = 1 - self.switch_prob, self.switch_prob / (self.n_regimes - 1)
        rows = enumerate(self.probabilities)
        return {name: stay if i == j else leave for i, row in rows for j, name in enumerate(row)}

    @property
    def dynamics(self) -> Dynamics:
        """For the prior against explosive models."""
        return Dynamics(
            self.lags, [row[self.lag_columns] for row in self.table], self.probabilities
        )

    def n_separate(self, regime: int) -> int:
        """The number of free coefficients that belong to one regime alone."""
        names = [name for name in self.coef_names if name not in self.unit_sum[:1]]
        return sum(name.endswith(f"[{regime}]") for name in names)

    def coef(self, params: Mapping[str, float]) -> Floats:
        """The table's values, with the centre folded into the constants."""
        table = np.array([[params[n] if isinstance(n, str) else n for n in r] for r in self.table])
        for k in self.levelled if self.center else ():
            table[k, 0] = params["center"] * (1 - table[k, self.lag_columns].sum())
        return table

    def renumbered(
        self, params: Mapping[str, float], earlier: Floats | None = None
    ) -> dict[str, str]:
        """The parameter whose value each takes when regimes of one form are put in order.

        They go by variance, then intercept, then coefficients. ``earlier`` has the similarity of
        each regime of an earlier fit, in rows, to each of these. They then keep their numbers.
        """
        coef, old = self.coef({**params, "center": 0.0}).tolist(), dict[str, str]()
        forms = [
            [*self.initial[k : k + 1], *(None if isinstance(n, str) else n for n in row)]
            for k, row in enumerate(self.table)
        ]
        for form in forms:
            alike = [k for k, other in enumerate(forms) if other == form]
            ranked = sorted(alike, key=lambda k: (params[self.variances[k]], coef[k]))
            if earlier is not None:
                ranked = [alike[k] for k in matching_regimes(earlier[np.ix_(alike, alike)])]
            old |= dict(zip(map(str, alike), map(str, ranked), strict=True))
        regime_number = re.compile(r"\d+(?=(,\d+)?\]$)")
        return {name: regime_number.sub(lambda found: old[found[0]], name) for name in params}

    def model(self, names: Sequence[str]) -> tuple[Ints, Floats, Ints, Ints, Ints, int, int]:
        """The fields of `Model` in model.hpp that give the coefficients, for these parameters."""
        places: dict[str | float, int] = {name: place for place, name in enumerate(names)}
        slots = [[places.get(entry, -1) for entry in row] for row in self.table]
        histories = enumerate_states(self.n_regimes, self.depth)[0]
        states = enumerate(histories.tolist())
        listed = [(state, *term) for state, run in states for term in self._terms(run, slots)]
        terms = np.array(listed, dtype=np.float64).reshape(-1, 5)
        return (
            terms[:, :4].astype(np.int64, order="C"),
            terms[:, 4].copy(),
            np.array(slots, dtype=np.int64),
            histories,
            np.array([places[name] for name in self.unit_sum], dtype=np.int64),
            len(self.lags),
            places[self.variances[0]],
        )

    def _terms(
        self, history: list[int], slots: list[list[int]]
    ) -> Iterator[tuple[int, int, int, float]]:
        """The column, two positions and a factor of each product in a state's coefficients."""
        regime = history[0]
        lag_slots = slots[regime][self.lag_columns]
        for column, entry in enumerate(self.table[regime]):
            if entry in self.unit_sum[:1]:
                yield column, -1, -1, 1.0
                yield from ((column, slot, -1, -1.0) for slot in lag_slots[1:])
            elif entry:
                yield column, slots[regime][column], -1, 1.0 if isinstance(entry, str) else entry
        if self.mean_form:
            for slot, lag in zip(lag_slots, self.lags, strict=True):
                yield 0, slot, slots[history[lag]][0], -1.0
        elif self.center and regime in self.levelled:
            yield 0, 0, -1, 1.0  # the constant is center * (1 - sum(coef))
            yield from ((0, 0, slot, -1.0) for slot in lag_slots if slot >= 0)

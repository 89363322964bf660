"""What tells the switching models apart: which parameters are free, shared or fixed."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skrca.base.design import lag_name
from skrca.base.utils.arrays import Bools, Floats, Ints


class Parameters(NamedTuple):
    """The parameters of K regimes. The table's columns are the constant, the lags, then X."""

    table: Floats  # (K, m)
    noise_var: Floats  # (K,)
    probabilities: Floats  # (1, K) weights, or a (K, K) transition matrix

    def reordered(self, order: Ints) -> "Parameters":
        """The same model with its regimes renumbered."""
        rows = order if len(self.probabilities) > 1 else [0]
        return Parameters(
            self.table[order], self.noise_var[order], self.probabilities[rows][:, order]
        )


@dataclass(frozen=True, eq=False)
class Constraints:
    """One switching model, as constraints on `Parameters`."""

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
    #: Whether the table describes deviations from the training means.
    center: bool = False

    @property
    def n_regimes(self) -> int:
        """The number of regimes or components."""
        return len(self.free)

    @property
    def lag_columns(self) -> slice:
        """Where the lags stand in the table."""
        return slice(1, 1 + len(self.lags))

    @property
    def leading(self) -> Bools:
        """One entry of the table for each free coefficient: a shared one stands in row 0."""
        return self.free & ((np.arange(self.n_regimes) == 0)[:, None] | ~self.shared)

    @property
    def slots(self) -> Ints:
        """Each entry's number among the free coefficients, or -1."""
        slots = np.where(self.leading, self.leading.cumsum().reshape(self.free.shape) - 1, -1)
        return np.where(self.shared, slots[0], slots)

    @property
    def groups(self) -> Ints:
        """Each regime's number among the free variances."""
        return np.arange(self.n_regimes) * (not self.shared_variance)

    @property
    def n_free_rows(self) -> int:
        """How many rows of probabilities are estimated."""
        if self.transition is not None:
            return 0
        return self.n_regimes if self.markov else 1

    @property
    def ignores_origin(self) -> bool:
        """Whether adding a constant to the data changes nothing but free intercepts."""
        sums_to_one = self.fixed[:, self.lag_columns].sum(axis=1) == 1
        return bool((self.free[:, 0] | sums_to_one).all())

    @property
    def counts_center(self) -> bool:
        """Whether the training mean is one more parameter."""
        return self.center and not self.ignores_origin

    @property
    def n_params(self) -> int:
        """The number of free parameters."""
        n_probabilities = self.n_free_rows * (self.n_regimes - 1)
        n_variances = 1 if self.shared_variance else self.n_regimes
        return int(self.leading.sum()) + n_variances + n_probabilities + self.counts_center

    @property
    def n_own_params(self) -> Ints:
        """How many rest on each regime's rows alone: coefficients, variance and transitions."""
        n_transitions = (self.n_regimes - 1) * (self.markov and self.transition is None)
        return (self.free & ~self.shared).sum(axis=1) + (not self.shared_variance) + n_transitions

    def usual_order(self, parameters: Parameters) -> Ints:
        """Regimes of one form go by variance, then free intercept, then coefficients."""
        keys = np.column_stack([parameters.noise_var, np.where(self.free, parameters.table, 0)])
        ranked = np.lexsort(keys.T[::-1])
        forms = [
            free.tobytes() + fixed.tobytes()
            for free, fixed in zip(self.free, self.fixed, strict=True)
        ]
        queues = {form: iter([k for k in ranked if forms[k] == form]) for form in set(forms)}
        return np.array([next(queues[form]) for form in forms])

    def names(self, exog_terms: list[str]) -> list[str]:
        """The names of what `flatten` gives."""
        columns = [
            "mean" if self.mean_form else "intercept",
            *(lag_name("coef", lag) for lag in self.lags),
            *(f"exog.{term}" for term in exog_terms),
        ]
        regimes = range(self.n_regimes)
        return [
            *(
                columns[j] + ("" if self.shared[j] else f"[{k}]")
                for j, k in zip(*np.nonzero(self._reported.T), strict=True)
            ),
            *(["noise_var"] if self.shared_variance else (f"noise_var[{k}]" for k in regimes)),
            *(f"transition[{i},{j}]" for i in regimes for j in regimes if self.markov),
            *(f"weight[{k}]" for k in regimes if not self.markov),
        ]

    def flatten(self, parameters: Parameters) -> Floats:
        """The parameters as the user sees them."""
        table, noise_var, probabilities = parameters
        variances = noise_var[:1] if self.shared_variance else noise_var
        return np.concatenate([table.T[self._reported.T], variances, probabilities.ravel()])

    @property
    def _reported(self) -> Bools:
        reported = self.leading
        if self.unit_sum:
            reported[0, 1] = True
        return reported

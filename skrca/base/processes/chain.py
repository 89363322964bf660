"""The hidden Markov chain of a process along some rows, and what it implies of the regimes."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from skrca import _core
from skrca.parts.noise import Noise
from skrca.utils.arrays import Bools, Floats, Ints
from skrca.utils.checks import check_size


@dataclass(frozen=True, eq=False)
class HiddenChain:
    """A chain of S states along n rows. Each state leads to K others, and belongs to a regime.

    If S exceeds K, the states are runs of K regimes, with the newest as the leading digit.
    """

    successors: Ints  # (S, K)
    #: Their probabilities: (S, K), or (n, S, K) into each row if X drives them.
    transition: Floats
    #: (n, S): the probability of each state, given the rows before.
    predicted: Floats
    #: (n, S): of each row's value in each state. Zeros for a row that is no evidence.
    log_densities: Floats
    #: (S,): the number by which the user knows each state's regime.
    labels: Ints

    @classmethod
    def dense(
        cls,
        transition: Floats,
        predicted: Floats,
        log_densities: Floats,
        labels: Ints | None = None,
    ) -> "HiddenChain":
        """From a square matrix, or one for each row. By default each state is a regime."""
        states = np.arange(transition.shape[-1])
        successors, labels = np.tile(states, (states.size, 1)), states if labels is None else labels
        return cls(successors, transition, predicted, log_densities, labels)

    @property
    def is_driven(self) -> bool:
        """Whether the transitions depend on X."""
        return self.transition.ndim == 3

    @property
    def regimes(self) -> Ints:
        """The distinct labels, ascending."""
        return np.unique(self.labels)

    def probabilities(self, kind: str) -> Floats:
        """Each regime's at each row, given the rows before it, those up to it, or all of them."""
        by_state = self.predicted
        if kind == "filtered":
            with np.errstate(divide="ignore"):
                by_state = softmax(np.log(self.predicted) + self.log_densities, axis=1)
        elif kind == "smoothed":
            by_state = _core.chain_posterior(*self._for_kernel())[2]
        return by_state @ (self.labels[:, None] == self.regimes)

    def most_likely(self) -> Ints:
        """The regimes of the most likely sequence of states, by Viterbi's algorithm."""
        return self.labels[_core.chain_viterbi(*self._for_kernel())]

    def regime_transitions(self) -> Floats:
        """The matrix (n, R, R) of the transitions between the regimes, into each row."""
        regimes, states = np.unique(self.labels, return_index=True)
        shape = len(self.predicted), regimes.size, regimes.size
        check_size("Rows times transitions", shape[0] * regimes.size**2, remedy="Use fewer rows.")
        leads_to = self.labels[self.successors[states], None] == regimes
        matrices = np.einsum("...rk,rks->...rs", self.transition[..., states, :], leads_to)
        return np.broadcast_to(matrices, shape)

    def _for_kernel(self) -> tuple[tuple[Ints, Floats, Floats], Floats, Floats]:
        transition, varying = self.transition, np.empty((0, 0))
        if self.is_driven:  # the kernel takes the regimes' matrix out of each row, as a column
            n_states, n_regimes = self.successors.shape
            out_of = np.roll(transition[:, :: n_states // n_regimes], -1, axis=0)
            transition, varying = transition[0], out_of.reshape(len(out_of), -1).T.copy()
        return (self.successors, transition, self.predicted[0]), self.log_densities, varying


def state_log_densities(
    noise: Noise, values: Floats, means: Floats, variances: Floats, counted: Bools
) -> Floats:
    """`HiddenChain.log_densities`, from the means and the variances (n, S) in each state."""
    found, n_states = np.zeros(means.shape), means.shape[1]
    means, variances = means[counted].reshape(-1, 1), variances[counted].reshape(-1, 1)
    each = noise.marginals(np.ones(means.shape), means, variances)
    found[counted] = each.log_density(values[counted].repeat(n_states)).reshape(-1, n_states)
    return found


def matching_regimes(similarity: Floats) -> Ints:
    """For each earlier regime, in the rows, the new one in the columns that takes its number."""
    from scipy.optimize import linear_sum_assignment  # slow to import, and only a refit needs it

    return linear_sum_assignment(np.nan_to_num(similarity), maximize=True)[1]

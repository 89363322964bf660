"""The switching autoregression as a process."""

import itertools
import math
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from skrca import _core
from skrca.base.processes.statespace import StateSpaceProcess
from skrca.parts.noise import Noise
from skrca.parts.statespace.form import StateSpace, make_state_space
from skrca.utils.arrays import Floats, Ints
from skrca.utils.checks import MAX_STATES, check_array, check_choice, check_size


@dataclass(frozen=True, eq=False)
class SwitchingARProcess(StateSpaceProcess, saved_as="switching process"):
    """An autoregression that is in one of K regimes at each step.

    In regime k, with x the last p values, newest first, and z the exogenous row::

        y[t] = intercept[k] + coef[k] @ x + exog_coef[k] @ z + e[t]

    where ``e[t]`` has variance ``noise_var[k]``. The regimes follow a
    Markov chain with the matrix ``transition``, or are drawn independently with ``weights``.

    Parameters
    ----------
    coef : array of shape (K, p)
    noise_var : float or array of shape (K,)
    transition : array of shape (K, K), optional
        Row i holds the probabilities of the regime that follows regime i.
    weights : array of shape (K,), optional
        Give this or ``transition``, unless there is only one regime.
    intercept : float or array of shape (K,), default 0
    exog_coef : array of shape (K, n_exog), optional
    ma : array of shape (K, q), optional
        Regime k also adds ``ma[k] @ (e[t-1], ..., e[t-q])``. The filter is then Kim's (1994).
    form : {"intercept", "mean"}, default "intercept"
        In Hamilton's (1989) "mean" form, ``intercept`` holds the regimes' means, and each lag
        enters as its deviation from the mean of the regime that it came from.
    dof : float, default inf
        The noise is Student's t with these degrees of freedom, above 2. By default it is normal.
    skew : float, default 0
        Between -1 and 1. With ``dof``, the noise is then Hansen's (1994) skew t.
    transition_coef : array of shape (K, K, n_exog), optional
        If given, z drives the transitions into its own row, and row i of their matrix is in
        proportion to ``transition[i] * exp(transition_coef[i] @ (z - transition_origin))``.
        Stationary shares, durations and moments are then those of ``transition`` itself.
    transition_origin : array of shape (n_exog,), default 0
    initial : array of shape (K,), optional
        The regimes' probabilities just before the first row. By default, the stationary ones.

    Examples
    --------
    >>> from skrca import SwitchingARProcess
    >>> process = SwitchingARProcess([[0.2], [0.8]], 1.2, transition=[[0.9, 0.1], [0.1, 0.9]])
    >>> process.autocovariance(2).round(4).tolist()
    [2.1387, 1.2808, 0.879]
    >>> process.expected_durations().round(6).tolist()
    [10.0, 10.0]
    """

    coef: Floats
    noise_var: Floats
    transition: Floats | None = None
    weights: Floats | None = None
    intercept: Floats = 0.0  # type: ignore[assignment]
    _: KW_ONLY
    exog_coef: Floats | None = None
    ma: Floats | None = None
    form: str = "intercept"
    dof: float = math.inf
    skew: float = 0.0
    transition_coef: Floats | None = None
    transition_origin: Floats | None = None
    initial: Floats | None = None

    if TYPE_CHECKING:  # the constructor takes anything array-like

        def __init__(
            self,
            coef: Any,
            noise_var: Any,
            transition: Any = None,
            weights: Any = None,
            intercept: Any = 0.0,
            *,
            exog_coef: Any = None,
            ma: Any = None,
            form: str = "intercept",
            dof: float = math.inf,
            skew: float = 0.0,
            transition_coef: Any = None,
            transition_origin: Any = None,
            initial: Any = None,
        ) -> None: ...

    def __post_init__(self) -> None:
        coef = check_array("coef", self.coef, ndim=2)
        size, transition, weights = len(coef), self.transition, self.weights
        if not size:
            raise ValueError("coef must have a row for each regime; got none.")
        if transition is None and weights is None and size == 1:
            weights = np.ones(1)
        if (transition is None) == (weights is None):
            raise ValueError("Give either transition, for a Markov chain, or weights; not both.")
        if transition is not None:
            self._set(transition=check_probabilities("transition", transition, (size, size)))
        else:
            self._set(weights=check_probabilities("weights", weights, (size,)))
        noise_var = _check_per_regime("noise_var", self.noise_var, size, ndim=1)
        if noise_var.min() <= 0:
            raise ValueError(f"noise_var must be positive; got {noise_var.tolist()}.")
        if self.exog_coef is not None:
            self._set(exog_coef=_check_per_regime("exog_coef", self.exog_coef, size, ndim=2))
        if self.ma is not None:
            self._set(ma=_check_per_regime("ma", self.ma, size, ndim=2))
            check_size(
                "With ma, the number of states, n_regimes ** 2,",
                size**2,
                limit=MAX_STATES,
                remedy="Use fewer regimes.",
            )
        if check_choice("form", self.form, "intercept", "mean") == "mean":
            if self.exog_coef is not None:
                raise ValueError("form='mean' takes no exog_coef. Use form='intercept'.")
            check_states(size, coef.shape[1] + 1)
        if self.transition_coef is not None or self.transition_origin is not None:
            self._check_inputs()
        if self.initial is not None:
            if transition is None or self.transition_coef is not None:
                raise ValueError("initial needs a transition matrix that no input drives.")
            self._set(initial=check_probabilities("initial", self.initial, (size,)))
        self._set(
            coef=coef,
            noise_var=noise_var,
            **Noise.checked(self.dof, self.skew)._asdict(),
            intercept=_check_per_regime("intercept", self.intercept, size, ndim=1),
            _stationary=self.weights if self.transition is None else _stationary(self.transition),
        )

    def _check_inputs(self) -> None:
        if self.transition is None or self.transition_coef is None:
            raise ValueError("Driven transitions need both transition and transition_coef.")
        slopes = check_array("transition_coef", self.transition_coef, ndim=3)
        n_exog = (slopes if self.exog_coef is None else self.exog_coef).shape[-1]
        origin = np.zeros(n_exog) if self.transition_origin is None else self.transition_origin
        origin, shape = (
            check_array("transition_origin", origin, ndim=1),
            (*self.transition.shape, n_exog),
        )
        if not n_exog or slopes.shape != shape or origin.size != n_exog:
            raise ValueError(
                "transition_coef must have shape (K, K, n_exog) and transition_origin (n_exog,), "
                f"with at least one input and as many as any exog_coef has; got {slopes.shape} and "
                f"{origin.shape}."
            )
        self._set(transition_coef=slopes, transition_origin=origin)

    def transition_matrices(self, X: ArrayLike) -> Floats:
        """The matrix of the transitions into each row of X.

        Parameters
        ----------
        X : array of shape (n, n_exog)
            As in `simulate`.

        Returns
        -------
        ndarray of shape (n, K, K)
        """
        return self._matrices(self._checked_exog(X, len(np.atleast_1d(X))))

    def _matrices(self, exog: Floats) -> Floats:
        """As `transition_matrices`, for rows in which NaN stands for the origin."""
        shape = len(exog), len(self.coef), len(self.coef)
        check_size("Rows times transitions", math.prod(shape), remedy="Ask for fewer rows.")
        if self.transition_coef is None:
            return np.broadcast_to(self._matrix(), shape).copy()
        system = replace(self, form="intercept", ma=None)._state_space()
        return _core.driven_transitions(system, exog).reshape(shape)

    def stationary_probabilities(self) -> Floats:
        """The long-run share of time in each regime."""
        return self.__dict__["_stationary"].copy()

    def expected_durations(self) -> Floats:
        """The mean number of steps that a visit to each regime lasts; infinite if it never ends."""
        leaving = (self._matrix() * (1 - np.eye(len(self.coef)))).sum(axis=1)
        with np.errstate(divide="ignore"):
            return 1 / leaving

    def _matrix(self) -> Floats:
        """The transition matrix, which has equal rows if the regimes are independent."""
        if self.transition is not None:
            return self.transition
        return np.tile(self.stationary_probabilities(), (len(self.coef), 1))

    def _state_space_after(self, exog: Floats, n_rows: int) -> StateSpace:
        system = self._system
        if self.initial is not None:
            successors, _, initial, *_ = self._form_from(self.initial).regimes
            if self.ma is not None and self.form != "mean":  # the newer of a pair has them
                initial = np.diag(self.initial).ravel()
            matrices = np.tile(self._matrix(), (n_rows, 1, 1))
        elif self.transition_coef is not None:
            first, matrices = np.split(self._matrices(exog[: max(n_rows, 1)]), [1])
            successors, _, initial, *_ = replace(self, transition=first[0])._state_space().regimes
        else:
            return system
        for matrix in matrices:
            flows = initial[:, None] * matrix.repeat(initial.size // len(matrix), axis=0)
            initial = np.bincount(successors.ravel(), flows.ravel()).astype(np.float64)
        return system._replace(regimes=system.regimes._replace(initial=initial))

    @property
    def _starts_stationary(self) -> bool:
        return self.initial is None

    def _state_space(self) -> StateSpace:
        return self._form_from(self.stationary_probabilities())

    def _form_from(self, probabilities: Floats) -> StateSpace:
        """The form in which the oldest regime of a state starts with these probabilities."""
        (n_regimes, order), matrix = self.coef.shape, self._matrix()
        # A filter over pairs of regimes merges only what differs in the regime before those two.
        depth = max(order + 1 if self.form == "mean" else 1, 1 if self.ma is None else 2)
        histories, successors = enumerate_states(n_regimes, depth)
        now, intercept = histories[:, 0], self.intercept[histories[:, 0]]
        initial = probabilities[histories[:, -1]]
        initial *= matrix[histories[:, 1:], histories[:, :-1]].prod(axis=1)
        if self.form == "mean":
            intercept -= (self.coef[now] * self.intercept[histories[:, 1 : order + 1]]).sum(axis=1)
        coef, hidden = self.coef, None
        if self.ma is not None and (size := self.ma.shape[1]):  # the hidden terms are past errors
            coef, variance = np.hstack([coef, self.ma]), self.noise_var.mean()
            hidden = np.eye(size, k=-1), np.eye(size)[0], variance * np.eye(size)
        exog_coef, driven = None if self.exog_coef is None else self.exog_coef[now], list[Any]()
        if self.transition_coef is not None:
            n_exog = self.transition_coef.shape[2]
            exog_coef = np.zeros((now.size, n_exog)) if exog_coef is None else exog_coef
            driven = [self.transition_coef[now].reshape(-1, n_exog), self.transition_origin]
        return make_state_space(
            coef[now],
            intercept,
            self.noise_var[now],
            exog_coef=exog_coef,
            hidden=hidden,
            chain=(successors, matrix[now], initial, *driven),
            noise=Noise(self.dof, self.skew),
        )

    def _growth_above_one(self) -> float:
        if self.form == "mean" or self.ma is not None:  # the same roots, from far fewer states
            return replace(self, form="intercept", ma=None)._growth_above_one()
        if self.weights is not None and np.abs(self.weights @ self.coef).sum() <= 1:
            return 1.0
        return super()._growth_above_one()


def enumerate_states(n_regimes: int, depth: int) -> tuple[Ints, Ints]:
    """Every run of ``depth`` regimes, newest first, and the run that each next regime leads to.

    Runs with the same newest regime are next to each other.
    """
    histories = np.array(list(itertools.product(range(n_regimes), repeat=depth)), dtype=np.int64)
    shifted = np.arange(len(histories)) // n_regimes
    return histories, shifted[:, None] + np.arange(n_regimes) * n_regimes ** (depth - 1)


def check_states(n_regimes: int, depth: int) -> None:
    """Refuse a mean form with too many hidden states."""
    check_size(
        "With form='mean', the number of states, n_regimes ** (order + 1),",
        n_regimes ** min(depth, 64),
        limit=MAX_STATES,
        remedy="Lower the order, or use form='intercept'.",
    )


def check_probabilities(name: str, value: Any, shape: tuple[int, ...]) -> Floats:
    """Return an array whose rows are probabilities."""
    array = check_array(name, value, ndim=len(shape))
    if array.shape != shape:
        raise ValueError(
            f"{name} must have shape {shape}, as there are {shape[0]} regime(s); "
            f"got {array.tolist() if array.size == 1 else array.shape}."
        )
    if array.min() < 0 or np.abs(array.sum(axis=-1) - 1).max() > 1e-8:
        what = name if array.ndim == 1 else f"Each row of {name}"
        raise ValueError(f"{what} must be non-negative and sum to 1; got {array.tolist()}.")
    return array


def _check_per_regime(name: str, value: Any, n_regimes: int, *, ndim: int) -> Floats:
    array = check_array(name, value, ndim=ndim)
    if len(array) not in (1, n_regimes):
        raise ValueError(
            f"{name} must have one entry, or one for each of the {n_regimes} regimes; got shape "
            f"{array.shape}."
        )
    return check_array(name, array.repeat(n_regimes // len(array), axis=0), ndim=ndim)


def _stationary(transition: Floats) -> Floats:
    size = len(transition)
    if transition[:, 0].all():
        return _core.chain_stationary(transition)
    leads_to = (transition > 0) | np.eye(size, dtype=np.bool_)
    for _ in range(size.bit_length()):
        leads_to = leads_to @ leads_to
    recurrent = leads_to.all(axis=0)
    if not recurrent.any():
        raise ValueError(
            "transition must have one stationary distribution, but its regimes fall into groups "
            f"that never reach each other; got {transition.tolist()}."
        )
    order = np.argsort(~recurrent, kind="stable")
    return _core.chain_stationary(transition[np.ix_(order, order)])[np.argsort(order)]

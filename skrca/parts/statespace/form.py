"""The state-space form of the linear families: a mean, a variance, a noise and regimes.

A Markov chain picks a regime k. With ``s`` the state (the last values, newest first, then any
hidden terms), ``x`` the exogenous row, and ``e`` and ``u`` independent with unit variance::

    value  = intercept[k] + coef[k] @ s + exog_coef[k] @ x + sd[k] * e
             + (offsets + loadings @ s) @ u
    hidden = hidden_transition @ hidden + hidden_gain * sd[k] * e

RCA has one regime and non-zero ``loadings``; ARMA has one regime and hidden terms; the switching
models have several regimes. Shapes are for K regimes, a state of size D and H hidden terms.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from skrca.parts.noise import NORMAL, Noise
from skrca.utils.arrays import Bools, Floats, Ints


class Mean(NamedTuple):
    """The conditional mean: linear in the lags, the hidden terms and the exogenous row."""

    coef: Floats  # (K, D)
    intercept: Floats  # (K,)
    exog_coef: Floats  # (K, n_exog)
    hidden_transition: Floats  # (H, H)
    hidden_gain: Floats  # (H,)
    hidden_cov: Floats  # (H, H): covariance of the hidden terms before the first row
    needed: Bools  # (D - H,): a row that lacks one of these lags is not a term of the likelihood


class Variance(NamedTuple):
    """The conditional variance: a constant, plus a quadratic form in the state."""

    noise_var: Floats  # (K,)
    loadings: Floats  # (rank, D): a factor of the random coefficients' covariance
    offsets: Floats  # (rank,): the part of the noise that moves with the coefficients


class Regimes(NamedTuple):
    """A Markov chain. Independent draws have equal rows of probabilities.

    If the exogenous row ``x`` drives it, the probabilities of the transitions into that row are in
    proportion to ``transition * exp(exog_coef @ (x - exog_origin))``. A NaN stands at its origin.
    """

    successors: Ints  # (K, J): the regimes that can follow each regime
    transition: Floats  # (K, J): their probabilities
    initial: Floats  # (K,): the stationary distribution
    exog_coef: Floats = np.empty((0, 0))  # (K * J, n_exog)
    exog_origin: Floats = np.empty(0)  # (n_exog,)


class StateSpace(NamedTuple):
    """The four parts of the recursion. Build one with `make_state_space`."""

    mean: Mean
    variance: Variance
    noise: Noise
    regimes: Regimes

    @property
    def n_regimes(self) -> int:
        """K."""
        return self.regimes.initial.size

    @property
    def n_lags(self) -> int:
        """The number of past values in the state."""
        return self.mean.needed.size

    @property
    def n_hidden(self) -> int:
        """H."""
        return self.mean.hidden_gain.size

    def with_mean(self, **fields: Floats | Bools) -> "StateSpace":
        """The same form, but for some fields of its mean."""
        return self._replace(mean=self.mean._replace(**fields))  # type: ignore[arg-type]


def make_state_space(
    coef: ArrayLike,
    intercept: ArrayLike,
    noise_var: ArrayLike,
    *,
    exog_coef: ArrayLike | None = None,
    loadings: ArrayLike | None = None,
    offsets: ArrayLike | None = None,
    hidden: tuple[ArrayLike, ArrayLike, ArrayLike] | None = None,
    chain: tuple[ArrayLike, ...] | None = None,
    noise: Noise = NORMAL,
) -> StateSpace:
    """Assemble a `StateSpace`.

    ``hidden`` is (transition, gain, covariance) and ``chain`` has the fields of `Regimes`.
    Without them there are no hidden terms and there is one regime.
    """
    coefs = _floats(coef, 2)
    n_regimes, size = coefs.shape
    hidden_transition, gain, hidden_cov = hidden or (np.empty((0, 0)), (), np.empty((0, 0)))
    successors, transition, initial, *driven = chain or (0, 1.0, 1.0)
    hidden_gain = _floats(gain, 1)
    mean = Mean(
        coefs,
        _floats(intercept, 1),
        np.empty((n_regimes, 0)) if exog_coef is None else _floats(exog_coef, 2),
        _floats(hidden_transition, 2),
        hidden_gain,
        _floats(hidden_cov, 2),
        needed=np.ones(size - hidden_gain.size, dtype=np.bool_),
    )
    loadings = np.empty((0, size)) if loadings is None else _floats(loadings, 2)
    successors = np.array(successors, dtype=np.int64, order="C", ndmin=2)
    others = [_floats(part, 1) for part in (initial, *driven)]
    regimes = Regimes(successors, _floats(transition, 2), *others)
    offsets = np.zeros(len(loadings)) if offsets is None else _floats(offsets, 1)
    return StateSpace(mean, Variance(_floats(noise_var, 1), loadings, offsets), noise, regimes)


def _floats(values: ArrayLike, ndim: int) -> Floats:
    return np.array(values, dtype=np.float64, order="C", ndmin=ndim)


def is_memoryless(system: StateSpace) -> bool:
    """Whether the lags alone determine the next value's distribution."""
    if system.n_hidden or system.regimes.exog_origin.size:
        return False
    successors, transition = system.regimes[:2]
    return system.n_regimes == 1 or bool(
        (successors == successors[0]).all() and (transition == transition[0]).all()
    )


def integrate(system: StateSpace, differencing: Floats) -> StateSpace:
    """Turn the form of a differenced series into that of the series itself.

    ``differencing`` is the polynomial in the lag operator, from the constant term up.
    """
    extra, n_lags, size = differencing.size - 1, system.n_lags, system.mean.coef.shape[1]
    if extra == 0:
        return system
    to_differences = np.zeros((size, size + extra))
    for lag in range(n_lags):
        to_differences[lag, lag : lag + extra + 1] = differencing
    to_differences[n_lags:, n_lags + extra :] = np.eye(system.n_hidden)

    coef = system.mean.coef @ to_differences
    coef[:, :extra] -= differencing[1:]
    needed = (to_differences[:n_lags, : n_lags + extra][system.mean.needed] != 0).any(axis=0)
    needed[:extra] |= differencing[1:] != 0
    return _with_state(system, coef, system.variance.loadings @ to_differences, needed)


def integrated_lags(coef: Floats, differencing: Floats) -> Floats:
    """As `integrate`, for the coefficients (n, p) of some autoregressions."""
    if differencing.size == 1:
        return coef
    # Differencing acts on each regime's coefficients alike, so the rows can stand as regimes.
    return integrate(make_state_space(coef, 0.0, 0.0), differencing).mean.coef


def lengthen(system: StateSpace, extra: int) -> StateSpace:
    """The same process, with a state that holds ``extra`` more values."""
    at = [system.n_lags] * extra
    return _with_state(
        system,
        np.insert(system.mean.coef, at, 0.0, axis=1),
        np.insert(system.variance.loadings, at, 0.0, axis=1),
        np.append(system.mean.needed, np.zeros(extra, dtype=np.bool_)),
    )


def _with_state(system: StateSpace, coef: Floats, loadings: Floats, needed: Bools) -> StateSpace:
    variance = system.variance._replace(loadings=loadings)
    return system.with_mean(coef=coef, needed=needed)._replace(variance=variance)

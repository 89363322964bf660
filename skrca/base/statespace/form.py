"""The one recursion that every process here is a case of.

A Markov chain picks a regime k. With ``s`` the state (the last values, newest first, then any
hidden terms), ``x`` the exogenous row, and ``e`` and ``u`` independent standard normals::

    value  = intercept[k] + coef[k] @ s + exog_coef[k] @ x + sd[k] * e + (loadings @ s) @ u
    hidden = hidden_transition @ hidden + hidden_gain * sd[k] * e

RCA has one regime and non-zero ``loadings``; ARMA has one regime and hidden terms; the switching
models have several regimes. Filtering, forecasting, simulation and the stationary moments are
written once, for this form.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from skrca.base.utils.arrays import Bools, Floats, Ints


class StateSpace(NamedTuple):
    """The recursion's arrays, for K regimes, a state of size D and H hidden terms.

    Build one with `make_state_space`, which gives every array the layout the kernels expect.
    """

    coef: Floats  # (K, D)
    intercept: Floats  # (K,)
    noise_var: Floats  # (K,)
    exog_coef: Floats  # (K, n_exog)
    loadings: Floats  # (rank, D): a factor of the random coefficients' covariance
    hidden_transition: Floats  # (H, H)
    hidden_gain: Floats  # (H,)
    hidden_cov: Floats  # (H, H): covariance of the hidden terms before the first row
    successors: Ints  # (K, J): the regimes that can follow each regime...
    transition: Floats  # (K, J): ...and their probabilities
    initial: Floats  # (K,): the chain's stationary law
    needed: Bools  # (D - H,): the lags without which a row tells nothing of regime or hidden terms


def make_state_space(
    coef: ArrayLike,
    intercept: ArrayLike,
    noise_var: ArrayLike,
    *,
    exog_coef: ArrayLike | None = None,
    loadings: ArrayLike | None = None,
    hidden: tuple[ArrayLike, ArrayLike, ArrayLike] | None = None,
    chain: tuple[ArrayLike, ArrayLike, ArrayLike] | None = None,
) -> StateSpace:
    """Assemble a `StateSpace`.

    ``hidden`` is (transition, gain, covariance) and ``chain`` is (successors, transition,
    initial). Without them there are no hidden terms and there is one regime.
    """
    coefs = _owned(coef, 2)
    n_regimes, size = coefs.shape
    hidden_transition, gain, hidden_cov = hidden or (np.empty((0, 0)), (), np.empty((0, 0)))
    successors, transition, initial = chain or (0, 1.0, 1.0)
    hidden_gain = _owned(gain, 1)
    return StateSpace(
        coef=coefs,
        intercept=_owned(intercept, 1),
        noise_var=_owned(noise_var, 1),
        exog_coef=np.empty((n_regimes, 0)) if exog_coef is None else _owned(exog_coef, 2),
        loadings=np.empty((0, size)) if loadings is None else _owned(loadings, 2),
        hidden_transition=_owned(hidden_transition, 2),
        hidden_gain=hidden_gain,
        hidden_cov=_owned(hidden_cov, 2),
        successors=np.array(successors, dtype=np.int64, order="C", ndmin=2),
        transition=_owned(transition, 2),
        initial=_owned(initial, 1),
        needed=np.ones(size - hidden_gain.size, dtype=np.bool_),
    )


def _owned(values: ArrayLike, ndim: int) -> Floats:
    return np.array(values, dtype=np.float64, order="C", ndmin=ndim)


def companion(coef: Floats) -> Floats:
    """The matrices (..., p, p) that advance the last p values of autoregressions by one step."""
    order = coef.shape[-1]
    matrix = np.tile(np.eye(order, k=-1), (*coef.shape[:-1], 1, 1))
    matrix[..., :1, :] = coef[..., None, :]
    return matrix


def spectral_radius(matrix: Floats) -> Floats:
    """The largest modulus of an eigenvalue, for matrices (..., n, n)."""
    return np.abs(np.linalg.eigvals(matrix)).max(axis=-1, initial=0.0)


def companion_radius(coef: Floats) -> Floats:
    """The factor by which autoregressions (..., p) grow in a step: below 1 if stationary."""
    if coef.ndim > 1 and len(coef) > 1 and coef.size * coef.shape[-1] > 1_000_000:
        return np.concatenate([companion_radius(half) for half in np.array_split(coef, 2)])
    return spectral_radius(companion(coef))


def is_memoryless(system: StateSpace) -> bool:
    """Whether the lags alone determine the next value's distribution."""
    if system.hidden_gain.size:
        return False
    return system.initial.size == 1 or bool(
        (system.successors == system.successors[0]).all()
        and (system.transition == system.transition[0]).all()
    )


def integrate(system: StateSpace, differencing: Floats) -> StateSpace:
    """Turn the system of a differenced series into those of the series itself.

    ``differencing`` is the polynomial in the lag operator, from the constant term up.
    """
    extra = differencing.size - 1
    if extra == 0:
        return system
    n_lags = system.needed.size
    to_differences = np.zeros((n_lags + system.hidden_gain.size, system.coef.shape[1] + extra))
    for lag in range(n_lags):
        to_differences[lag, lag : lag + extra + 1] = differencing
    to_differences[n_lags:, n_lags + extra :] = np.eye(system.hidden_gain.size)

    coef = system.coef @ to_differences
    coef[:, :extra] -= differencing[1:]
    needed = (to_differences[:n_lags, : n_lags + extra][system.needed] != 0).any(axis=0)
    needed[:extra] |= differencing[1:] != 0
    return system._replace(coef=coef, loadings=system.loadings @ to_differences, needed=needed)


def lengthen(system: StateSpace, extra: int) -> StateSpace:
    """The same process, with a state that remembers ``extra`` more values."""
    at = [system.needed.size] * extra
    return system._replace(
        coef=np.ascontiguousarray(np.insert(system.coef, at, 0.0, axis=1)),
        loadings=np.ascontiguousarray(np.insert(system.loadings, at, 0.0, axis=1)),
        needed=np.append(system.needed, np.zeros(extra, dtype=np.bool_)),
    )

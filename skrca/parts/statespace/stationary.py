"""Long-run moments of `StateSpace`: stationarity, mean, autocovariances and spectrum.

Split by regime, the state's first and second moments each obey a linear recursion, so their
limits solve linear systems. The blocks are companion matrices and their Kronecker squares, which
are very sparse.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from skrca.parts.autoregression import spectral_radius
from skrca.parts.statespace.form import StateSpace, lengthen
from skrca.utils.arrays import Floats
from skrca.utils.checks import check_size
from skrca.utils.lazy import lazy


class StationaryMoments:
    """The limiting behaviour of a recursion whose exogenous input is zero."""

    def __init__(self, system: StateSpace) -> None:
        # The value must be part of the state for its moments to be read off.
        self._state_space = system if system.n_lags else lengthen(system, 1)
        self._n_regimes, self._size = self._state_space.mean.coef.shape
        self._chain = np.zeros((self._n_regimes, self._n_regimes))
        sources = np.arange(self._n_regimes)[:, None]
        np.add.at(self._chain, (sources, system.regimes.successors), system.regimes.transition)

    @lazy
    def growth(self) -> float:
        """The factor by which the mean's distance from its limit changes in a step."""
        return float(spectral_radius(self._first_order))

    @lazy
    def is_stationary(self) -> bool:
        """Whether second moments converge.

        Their recursion maps covariance matrices to covariance matrices. Such a map is stable
        exactly when its fixed point under a positive definite forcing is positive definite,
        which is far cheaper to find than its spectral radius.
        """
        forcing = np.tile(np.eye(self._size), (self._n_regimes, 1, 1))
        try:
            limit = self._second_order_limit(forcing)
        except RuntimeError:  # exactly singular: a unit root
            return False
        return bool(np.abs(limit).max() < 1e13 and np.linalg.eigvalsh(limit).min() > 0.5)

    @lazy
    def mean(self) -> float:
        """The stationary mean."""
        return float(self._first_order_limit(self._state_space.mean.intercept)[:, 0].sum())

    def autocovariance(self, n_lags: int) -> Floats:
        """Autocovariances at lags 0 to ``n_lags``."""
        advance, joint, value = self._covariance_recursion
        covariances = np.empty(n_lags + 1)
        for lag in range(n_lags + 1):
            covariances[lag] = value @ joint
            joint = advance @ joint
        return covariances

    def spectral_density(self, frequencies: Floats) -> Floats:
        """The autocovariances' Fourier series over 2 pi, summed in closed form."""
        advance, joint, value = self._covariance_recursion
        identity = np.eye(joint.size)
        one_sided = [
            value @ np.linalg.solve(identity - turn * advance, joint)
            for turn in np.exp(-1j * frequencies)
        ]
        return ((2 * np.real(one_sided) - value @ joint) / (2 * np.pi)).clip(0)

    @lazy
    def _companions(self) -> Floats:
        system, n_lags = self._state_space, self._state_space.n_lags
        matrices = np.zeros((self._n_regimes, self._size, self._size))
        matrices[:, :n_lags, :n_lags] = np.eye(n_lags, k=-1)
        matrices[:, 0] = system.mean.coef
        matrices[:, n_lags:, n_lags:] = system.mean.hidden_transition
        return matrices

    @lazy
    def _first_order(self) -> Floats:
        width = self._n_regimes * self._size
        check_size("Regimes times lags", width, limit=5_000, remedy="Use a smaller model.")
        return np.einsum("jk,kab->kajb", self._chain, self._companions).reshape(width, width)

    def _first_order_limit(self, intercept: Floats) -> Floats:
        """E[state; regime = k] for each k."""
        forcing = np.zeros((self._n_regimes, self._size))
        forcing[:, 0] = self._state_space.regimes.initial * intercept
        system = np.eye(forcing.size) - self._first_order
        return np.linalg.solve(system, forcing.ravel()).reshape(forcing.shape)  # type: ignore[return-value, unused-ignore]

    def _second_order_limit(self, forcing: Floats) -> Floats:
        """E[state state'; regime = k] for each k, under a given forcing."""
        system, cells = self._state_space, self._size**2
        check_size(
            "Regimes times the squared largest lag",
            forcing.size,
            limit=250_000,
            remedy="Stationary moments are computed for smaller models only.",
        )
        into_first = sparse.coo_array(([1.0], ([0], [0])), shape=(cells, 1))
        coef_cov = (system.variance.loadings.T @ system.variance.loadings).reshape(1, cells)
        random_part = into_first @ sparse.coo_array(coef_cov)
        blocks = [
            sparse.kron(matrix, matrix, format="csr") + random_part
            for matrix in map(sparse.coo_array, self._companions)
        ]
        switch = sparse.kron(sparse.coo_array(self._chain.T), sparse.eye_array(cells), format="csr")
        system = sparse.eye_array(forcing.size) - sparse.block_diag(blocks) @ switch
        return splu(sparse.csc_array(system)).solve(forcing.ravel()).reshape(forcing.shape)

    @lazy
    def _covariance_recursion(self) -> tuple[Floats, Floats, Floats]:
        """Return (A, b, c) such that the autocovariance at lag h is ``c @ A**h @ b``."""
        system, n_lags = self._state_space, self._state_space.n_lags
        initial, first = system.regimes.initial, np.eye(self._size)[0]
        # Work with deviations from the mean, so that nothing large is subtracted at the end.
        intercept = system.mean.intercept - self.mean * (
            1 - system.mean.coef[:, :n_lags].sum(axis=1)
        )
        means = self._first_order_limit(intercept)
        arriving = self._chain.T @ means
        exposure = self.mean * system.variance.loadings[:, :n_lags].sum(axis=1)
        exposure += system.variance.offsets
        scalar = initial * (intercept**2 + exposure @ exposure)
        scalar += 2 * arriving @ system.variance.loadings.T @ exposure

        gain = np.concatenate([first[:n_lags], system.mean.hidden_gain])
        cross = np.einsum("k,kab,kb,c->kac", intercept, self._companions, arriving, first)
        forcing = cross + cross.transpose(0, 2, 1)
        forcing += np.multiply.outer(initial * system.variance.noise_var, np.outer(gain, gain))
        forcing[:, 0, 0] += scalar
        second = self._second_order_limit(forcing)

        # Besides the state, follow the regime indicators, less their stationary part.
        by_regime = np.einsum("k,a,jk->kaj", intercept, first, self._chain)
        advance = np.block(
            [
                [self._first_order, by_regime.reshape(means.size, -1)],
                [np.zeros((self._n_regimes, means.size)), (self._chain - initial).T],
            ]
        )
        joint = np.concatenate([second[:, :, 0].ravel(), means[:, 0]])
        value = np.concatenate([np.tile(first, self._n_regimes), np.zeros(self._n_regimes)])
        return advance, joint, value

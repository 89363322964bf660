"""The likelihood of a vector autoregression in regimes, and its maximisation by EM and BFGS."""

import math
from collections.abc import Iterator
from copy import copy
from typing import NamedTuple, Protocol

import numpy as np
from scipy.ndimage import uniform_filter1d

from skrca import _core
from skrca.base.estimation.likelihood import Likelihood
from skrca.base.estimation.objective import Optimum
from skrca.base.estimation.options import FitOptions
from skrca.base.estimation.warnings import floor_warning
from skrca.base.processes.chain import matching_regimes
from skrca.inputs.design import require_terms
from skrca.parts.marginals.normal import LOG_2PI
from skrca.utils.arrays import Floats
from skrca.utils.checks import make_generator
from skrca.utils.interrupts import raise_if_cancelled
from skrca.utils.messages import DeferredWarning
from skrca.var.parameters import LEAST_PROBABILITY, Form, Matrices
from skrca.var.process import VARProcess
from skrca.var.rows import VectorRows

#: In any direction, a regime's variance is at least this share of that of one regime's errors.
_LEAST_VARIANCE = 1e-4
#: Every start gets the first number of steps of EM. The best few get up to the second.
_FIRST_STEPS, _MOST_STEPS, _N_KEPT = 8, 60, 3
#: EM stops when it gains less than this, and BFGS goes on from there.
_EM_GAIN = 1e-2


class Search(Protocol):
    """The settings that the starts depend on."""

    @property
    def n_init(self) -> int: ...  # noqa: D102
    @property
    def options(self) -> FitOptions: ...  # noqa: D102


class _Expected(NamedTuple):
    """What the rows are expected to hold, given some parameters."""

    loglik: float
    #: (K, m + k, m + k): each regime's sums of the products of the regressors and the values.
    products: Floats
    #: (K, K): the transitions, and (K,): the first row's regime.
    counts: Floats
    first: Floats


class _Run(NamedTuple):
    is_sound: bool
    loglik: float
    matrices: Matrices


class VARLikelihood(Likelihood):
    """The likelihood given the first lags. A row with some columns missing has that of the rest."""

    def __init__(self, form: Form, rows: VectorRows, search: Search) -> None:
        self.form, self.rows, self._search = form, rows, search
        self.n_obs, self.log_jacobian = rows.n_obs, rows.log_jacobian
        self.parameters, self._places = form.parameters(rows)
        self._floor = 0.0 if search.options.fixed else _LEAST_VARIANCE
        self._successors = np.tile(np.arange(form.n_regimes), (form.n_regimes, 1))

    def require(self, n_params: int) -> None:
        """Each column needs rows for its own coefficients, and for the covariances."""
        rows, width = self.rows, len(self.rows.units)
        needed = max(math.ceil(n_params / width), rows.table.shape[1] - 1)
        require_terms(rows.n_supplied, rows.n_held_back, self.n_obs, needed)
        rows.refuse_singular()

    def kernel(self) -> _core.Likelihood:
        """The gradient comes from the expected products, by Fisher's identity."""
        twin = copy(self)  # `penalised` keeps the kernel, and a cycle could not be collected
        return _core.PythonLikelihood(len(self.parameters.names), twin._value_and_gradient)

    def starts(self, warm: Floats | None) -> list[Floats]:
        """The best that EM reaches. A regime too small to estimate is a last resort."""
        guesses = list(self.first_guesses())
        runs = sorted((self._em(guess, _FIRST_STEPS) for guess in guesses), key=lambda r: r[:2])
        runs = [self._em(run.matrices, _MOST_STEPS) for run in runs[-_N_KEPT:]]
        earlier = None if warm is None else self._unpacked(warm)
        if earlier is not None:  # EM leaves out the first regime's probability, so it can lose
            runs += [self._em(earlier, 0), self._em(earlier, _MOST_STEPS)]
        found = max(runs, key=lambda run: run[:2]).matrices
        if earlier is None:
            sizes = np.linalg.slogdet(found.covs)[1].round(9)
            order = np.lexsort((*found.coefs[:, 0].T[::-1], sizes))
        else:
            old, new = (np.hstack([x.reshape(len(x), -1) for x in m[:2]]) for m in (earlier, found))
            order = matching_regimes(-np.abs(old[:, None] - new).sum(axis=2))
        orders = [order, order[::-1]] if self._search.options.fixed else [order]
        return [self._packed(found.in_order(each)) for each in orders]

    def search(self, options: FitOptions, warm: Floats | None) -> Optimum:
        """With one regime, EM has already converged."""
        if self.form.n_regimes > 1 or options.fixed or len(self.rows.patterns) > 1:
            return super().search(options, warm)
        return self.objective({}).at(self.starts(None)[0])

    def first_guesses(self) -> Iterator[Matrices]:
        """The fits to divisions of the rows by the size or the sign of their errors, or by time."""
        rows, n_regimes = self.rows, self.form.n_regimes
        errors, rng = rows.white_errors, make_generator(self._search.options.seed)
        for start in range(self._search.n_init if n_regimes > 1 else 1):
            direction = (
                np.eye(errors.shape[1])[0] if start < 4 else rng.normal(size=errors.shape[1])
            )
            measures = (errors**2).sum(axis=1), errors @ direction, rng.normal(size=len(errors))
            window = (9, 5, 1, 1, 25)[start % 5] if self.form.markov else 1
            measure = uniform_filter1d(measures[start % 2 if start % 5 < 4 else 2], window)
            shares = (measure.argsort().argsort() + 0.5) / len(errors)
            groups = (n_regimes * shares ** (1, 2)[start // 5 % 2]).astype(np.int64)
            weights = 0.95 * (groups[:, None] == np.arange(n_regimes)) + 0.05 / n_regimes
            products = np.array([rows.filled.T * w @ rows.filled for w in weights.T * rows.counted])
            expected = _Expected(0.0, products, weights[:-1].T @ weights[1:], weights[0])
            yield self._maximised(expected, np.tile(rows.cov, (n_regimes, 1, 1)))

    def process(self, params: dict[str, float]) -> VARProcess:
        """The terms of X that were dropped have no effect."""
        vector, width = np.array([*params.values(), 1.0]), len(self.rows.units)
        coefs, covs, transition = (vector[at] for at in self._places)
        lags, exog = np.split(coefs[..., 1:], [self.form.order * width], axis=2)
        exog_coef = np.zeros((*coefs.shape[:2], self.rows.used.size))
        exog_coef[..., self.rows.used] = exog
        coef = lags.reshape(len(coefs), width, -1, width).transpose(0, 2, 1, 3)
        return VARProcess(coefs[..., 0], coef, covs, transition, exog_coef)

    def warnings(self, working: Floats, process: VARProcess) -> list[DeferredWarning]:
        """A warning if a covariance is at its floor."""
        least = self._spectra(working[self._places.covs])[0].min()
        if least > 3 * _LEAST_VARIANCE and not self.rows.is_exact:
            return []
        sd = math.sqrt(np.linalg.eigvalsh(process.noise_cov).min().clip(0))
        return [floor_warning("the noise", sd, "Use fewer regimes, or leave out an exact series.")]

    def _unpacked(self, working: Floats) -> Matrices:
        return Matrices(*(np.append(working, 1.0)[at] for at in self._places))

    def _packed(self, matrices: Matrices) -> Floats:
        working = np.empty(len(self.parameters.names) + 1)  # the last is for what is no parameter
        for at, values in zip(self._places, matrices, strict=True):
            working[at] = values
        return working[:-1]

    def _spectra(self, covs: Floats) -> tuple[Floats, Floats]:
        """The eigenvalues and eigenvectors of covariances, relative to that of one regime."""
        return np.linalg.eigh(self.rows.whitener @ covs @ self.rows.whitener.T)

    def _em(self, matrices: Matrices, n_steps: int) -> _Run:
        before, n_steps = -math.inf, min(n_steps, self._search.options.max_iter)
        for step in range(n_steps + 1):
            raise_if_cancelled()
            expected = self._expect(matrices)
            if step == n_steps or not expected.loglik - before > _EM_GAIN:
                break
            before, matrices = expected.loglik, self._maximised(expected, matrices.covs)
        is_sound = expected.products[:, 0, 0].min() >= self.form.fewest_rows(self.rows)
        is_sound &= self._spectra(matrices.covs)[0].min() > 3 * _LEAST_VARIANCE
        return _Run(bool(is_sound), np.nan_to_num(expected.loglik, nan=-math.inf), matrices)

    def _expect(self, matrices: Matrices) -> _Expected:
        (coefs, covs, transition), rows = matrices, self.rows
        n_terms = coefs.shape[2]
        log_densities, errors = np.zeros((len(rows.table), len(coefs))), []
        for at, seen, table in rows.patterns:
            roots = np.linalg.cholesky(covs[:, seen][:, :, seen])
            errors.append(table[n_terms:][seen] - coefs[:, seen] @ table[:n_terms])
            squares = ((np.linalg.inv(roots) @ errors[-1]) ** 2).sum(axis=1)
            constants = (
                np.log(roots.diagonal(axis1=1, axis2=2)).sum(axis=1) + seen.sum() * LOG_2PI / 2
            )
            log_densities[at] = -0.5 * squares.T - constants
        chain = self._successors, transition, _core.chain_stationary(transition)
        loglik, _, smoothed, by_transition = _core.chain_posterior(chain, log_densities, _NONE)

        products = np.zeros((len(coefs), *[rows.table.shape[1]] * 2))
        for (at, seen, table), error in zip(rows.patterns, errors, strict=True):
            weights, whole = smoothed[at].T[:, None], table
            if not seen.all():  # a missing value is its conditional mean, with that variance
                gains = np.linalg.solve(covs[:, seen][:, :, seen], covs[:, seen]).transpose(0, 2, 1)
                whole = np.tile(table, (len(coefs), 1, 1))
                whole[:, n_terms:] = coefs @ table[:n_terms] + gains @ error
                left = covs - gains @ covs[:, seen]
                products[:, n_terms:, n_terms:] += weights.sum(axis=2, keepdims=True) * left
            products += whole * weights @ whole.swapaxes(-1, -2)
        return _Expected(
            loglik, products, transition * by_transition.reshape(transition.shape), smoothed[0]
        )

    def _maximised(self, expected: _Expected, covs: Floats) -> Matrices:
        """Generalised least squares given the covariances, and then those given the errors."""
        places, products, form = self._places.coefs, expected.products, self.form
        n_terms, size = places.shape[2], places.max() + 1
        normal, right = np.zeros((size, size)), np.zeros(size)
        for at, precision, sums in zip(places, np.linalg.inv(covs), products, strict=True):
            blocks = precision[:, None, :, None] * sums[:n_terms, None, :n_terms]
            normal[at.reshape(-1, 1), at.ravel()] += blocks.reshape(at.size, at.size)
            right[at] += precision @ sums[n_terms:, :n_terms]
        coefs = _core.solve_semidefinite(normal, right)[places]
        squares, counts = _error_products(coefs, products), products[:, :1, :1] + 1e-12
        covs = squares / counts if form.switching_variance else squares.sum(axis=0) / counts.sum()
        spectra, axes = self._spectra(np.broadcast_to(covs, squares.shape))
        least = 1.0 if self.rows.is_exact else 2 * _LEAST_VARIANCE
        roots = self.rows.root @ axes * np.sqrt(spectra.clip(least))[:, None]
        flows = expected.counts if form.markov else np.tile(counts[:, 0, 0], (len(coefs), 1))
        shares = (flows + 1e-12) / (flows + 1e-12).sum(axis=1, keepdims=True)
        transition = shares * (1 - 2 * LEAST_PROBABILITY * len(shares)) + 2 * LEAST_PROBABILITY
        return Matrices(coefs, roots @ roots.transpose(0, 2, 1), transition)

    def _value_and_gradient(self, working: Floats) -> tuple[float, Floats]:
        coefs, covs, transition = matrices = self._unpacked(working)
        least = 0.999 if self.rows.is_exact and self._floor else self._floor
        if not (np.isfinite(working).all() and self._spectra(covs)[0].min() > least + 1e-13):
            return -math.inf, working
        transition = transition.clip(1e-300)
        loglik, products, counts, first = self._expect(matrices._replace(transition=transition))
        n_terms, precisions = coefs.shape[2], np.linalg.inv(covs)
        by_coefs = precisions @ (
            products[:, n_terms:, :n_terms] - coefs @ products[:, :n_terms, :n_terms]
        )
        excess = _error_products(coefs, products) - products[:, :1, :1] * covs
        # The stationary distribution moves with the transitions, through the fundamental matrix.
        stationary = _core.chain_stationary(transition)
        fundamental = np.eye(len(coefs)) - transition + stationary
        by_first = np.outer(stationary, np.linalg.lstsq(fundamental, first / stationary)[0])
        slopes = by_coefs, 0.5 * precisions @ excess @ precisions, counts / transition + by_first
        gradient = np.zeros(working.size + 1)
        for at, values in zip(self._places, slopes, strict=True):
            np.add.at(gradient, at, values)
        return loglik, gradient[:-1]


_NONE = np.empty((0, 0))


def _error_products(coefs: Floats, products: Floats) -> Floats:
    width = coefs.shape[1]
    contrasts = np.concatenate(
        [-coefs, np.broadcast_to(np.eye(width), (len(coefs), width, width))], 2
    )
    return contrasts @ products @ contrasts.transpose(0, 2, 1)

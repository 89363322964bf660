"""Raftery's (1985) mixture transition distribution of categories, on their codes."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skrca import _core
from skrca.base.legacy.family import Estimate, Family, FitResult, Likelihood
from skrca.base.legacy.process import BaseProcess
from skrca.base.legacy.restarts import Optimum, maximise
from skrca.inputs.design import Layout, lag_name
from skrca.parts.parameters import Parameters, simplex
from skrca.utils.arrays import Floats, Ints
from skrca.utils.lazy import lazy
from skrca.utils.saving import Saved

#: The most lags that each get a start from their own transition frequencies.
_N_LEADING_LAGS = 5


@dataclass(frozen=True, eq=False)
class CategoricalProcess(BaseProcess, saved_as="categorical_process"):
    """Lag i is picked with probability ``lag_weights[i - 1]``, and gives a row of ``transition``.

    Its columns are the classes. Its rows are those, and then any labels that were only lags.
    """

    transition: Floats
    lag_weights: Floats

    def is_stationary(self) -> bool:
        """A chain on finitely many labels always has a stationary distribution."""
        return True


@dataclass(frozen=True, eq=False)
class Codes(Saved, saved_as="codes"):
    """Distinct rows of labels, each label as its place in ``names``. The classes come first."""

    target: Ints  # (n,)
    lags: Ints  # (n, n_lags)
    weights: Floats  # (n,) how many times each row occurs
    names: tuple[str, ...]
    n_classes: int

    @lazy
    def pairs(self) -> Ints:
        """The entry of the flattened transition matrix that each lag of each row uses."""
        return np.ascontiguousarray(self.lags * self.n_classes + self.target[:, None])

    @property
    def shares(self) -> Floats:
        """Each class's share of the targets."""
        return np.bincount(self.target, self.weights) / self.weights.sum()

    def frequencies(self, lag_weights: Floats) -> Floats:
        """A transition matrix from the weighted counts at the first lags, with no zero."""
        counts = np.bincount(
            self.pairs[:, : lag_weights.size].ravel(),
            np.outer(self.weights / self.weights.mean(), lag_weights).ravel(),
            minlength=len(self.names) * self.n_classes,
        ).reshape(-1, self.n_classes)
        smoothed = counts + 0.1 * self.shares
        return smoothed / smoothed.sum(axis=1, keepdims=True)


@dataclass(frozen=True)
class CategoricalMTD(Family):
    """The settings of `MTDClassifier`. Its data is `Codes`."""

    layout: Layout
    max_iter: int = 1000
    tol: float = 1e-8

    def estimate(self, data: Any, start: Estimate | None = None) -> FitResult:
        """Each order also starts from the best of the order below, so none fits worse than that."""
        params = np.r_[1.0, data.frequencies(np.ones(1)).ravel()]
        n_lags = len(self.layout.lags)
        for order in range(1, n_lags + 1):
            optimum = self._maximise(data, order, params)
            params = optimum.point
            if optimum.loglik > -1e-6:  # every row is certain, so no further lag can help
                params = np.insert(params, order, np.zeros(n_lags - order))
                break
        # A label that is no lag of any weight tells nothing, so the classes' shares follow it.
        weights, transition = params[:n_lags], params[n_lags:].reshape(-1, data.n_classes)
        unused = ~np.isin(np.arange(len(transition)), data.lags[:, weights > 1e-9])
        transition[unused] = data.shares
        estimate = self.likelihood(data).estimate(params)
        return replace(estimate, converged=optimum.converged, n_iter=optimum.n_iter), []

    def likelihood(self, data: Any) -> Likelihood:
        """The likelihood of the lag weights and the transition matrix, row after row."""
        n_lags = len(self.layout.lags)
        statement, kernel = self._statement(data, n_lags), self._kernel(data, n_lags)

        def loglik(params: Floats) -> float:
            return float(kernel.loglik(params)[0] * _unit(data))

        def estimate(params: Floats) -> Estimate:
            transition = params[n_lags:].reshape(-1, data.n_classes).copy()
            process = CategoricalProcess(transition, self.layout.expand(params[:n_lags]))
            named = dict(zip(statement.names, params.tolist(), strict=True))
            n_obs = max(round(data.weights.sum()), 1)
            return Estimate(process, named, loglik(params), n_obs, statement.n_free())

        return Likelihood(statement, loglik, estimate, np.ones(len(statement.names)))

    def _maximise(self, data: Codes, n_lags: int, below: Floats) -> Optimum:
        """The best parameters for the first ``n_lags`` lags. ``below`` is those for one fewer."""
        kernel, lone = self._kernel(data, n_lags), np.eye(n_lags)
        mixes = [lone.mean(axis=0)]
        if n_lags > 1:
            alone = [np.r_[own, data.frequencies(own).ravel()] for own in lone]
            leading = np.argsort([-kernel.loglik(own)[0] for own in alone], kind="stable")
            mixes += [0.1 * mixes[0] + 0.9 * lone[lag] for lag in leading[:_N_LEADING_LAGS]]
        starts = [np.r_[own, data.frequencies(own).ravel()] for own in mixes]
        points = [kernel.coordinates.to_point(own, 1e-3) for own in starts]
        if n_lags > 1:
            nested = np.insert(below, n_lags - 1, 0.0)
            points += [kernel.coordinates.to_point(nested, margin) for margin in (0.1, 0.0)]
        optimum = maximise(kernel, points, self.max_iter, self.tol)
        return optimum._replace(point=kernel.coordinates.to_params(optimum.point))

    def _statement(self, data: Codes, n_lags: int) -> Parameters:
        classes = data.names[: data.n_classes]
        rows = [simplex([f"transition[{a},{b}]" for b in classes]) for a in data.names]
        weights = simplex([lag_name("weight", lag) for lag in self.layout.lags[:n_lags]])
        return Parameters([weights, *rows])

    def _kernel(self, data: Codes, n_lags: int) -> _core.CategoricalLikelihood:
        rows = np.ascontiguousarray(data.pairs[:, :n_lags]), data.weights / _unit(data)
        coordinates = self._statement(data, n_lags).coordinates()
        return _core.CategoricalLikelihood(coordinates, rows, data.n_classes)


def _unit(data: Codes) -> float:
    """The kernel's unit of weight, in which ``tol`` keeps its meaning for weights of any size."""
    total = float(data.weights.sum())
    return total / min(max(total, data.weights.size), 1e7)

"""Raftery's (1985) mixture transition distribution of categories, on their codes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from skrca import _core
from skrca.base.estimation.likelihood import Likelihood
from skrca.base.estimation.objective import Objective, Optimum, best
from skrca.base.estimation.options import FitOptions
from skrca.base.family import Family
from skrca.base.processes.parametric import ParametricProcess
from skrca.inputs.design import Layout, lag_name
from skrca.parts.parameters import Parameters, simplex
from skrca.utils.arrays import Floats, Ints
from skrca.utils.lazy import lazy
from skrca.utils.saving import Saved

#: The most lags that each get a start from their own transition frequencies.
_N_LEADING_LAGS = 5


@dataclass(frozen=True, eq=False)
class CategoricalProcess(Saved, saved_as="categorical_process"):
    """Lag i is picked with probability ``lag_weights[i - 1]``, and gives a row of ``transition``.

    Its columns are the classes. Its rows are those, and then any labels that were only lags.
    """

    transition: Floats
    lag_weights: Floats

    __eq__ = ParametricProcess.__eq__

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


class CategoricalLikelihood(Likelihood):
    """The likelihood of the lag weights and of the transition matrix, row after row."""

    def __init__(self, codes: Codes, layout: Layout) -> None:
        self._codes, self._layout, self._n_lags = codes, layout, len(layout.lags)
        total = float(codes.weights.sum())
        self.n_obs = max(round(total), 1)
        # In this unit of weight, tol keeps its meaning for weights of any size.
        self.row_weight = total / min(max(total, codes.weights.size), 1e7)
        classes = codes.names[: codes.n_classes]
        rows = [simplex([f"transition[{a},{b}]" for b in classes]) for a in codes.names]
        weights = simplex([lag_name("weight", lag) for lag in layout.lags])
        self.parameters = Parameters([weights, *rows])

    def require(self, n_params: int) -> None:
        """Too few rows get a warning from the classifier, as scikit-learn's checks demand a fit."""

    def kernel(self) -> _core.CategoricalKernel:
        """It may use only the first of the codes' lags."""
        codes = self._codes
        rows = np.ascontiguousarray(codes.pairs[:, : self._n_lags]), codes.weights / self.row_weight
        return _core.CategoricalKernel(rows, len(codes.names) * codes.n_classes)

    def objective(self, fixed: Mapping[str, float]) -> Objective:
        """Searches begin from the information that there would be if each row's lag were known."""
        codes, weights = self._codes, self._codes.weights / self.row_weight
        shares = np.repeat(weights / self._n_lags, self._n_lags)
        counts = np.bincount(codes.lags[:, : self._n_lags].ravel(), shares, len(codes.names))
        counts = np.r_[np.full(self._n_lags, weights.sum()), counts.repeat(codes.n_classes)]
        curvature = 4 * counts[[name not in fixed for name in self.parameters.names]].clip(1)
        objective = Objective(kernel := self.kernel(), self.parameters, fixed)
        objective._core = _core.DiagonalObjective(kernel, objective._coordinates, curvature)
        return objective

    def starts(self, warm: Floats | None) -> list[Floats]:
        """The weight is spread over the lags, or is mostly on one of the likeliest."""
        kernel, lone = self.kernel(), np.eye(self._n_lags)
        mixes = [lone.mean(axis=0)]
        if self._n_lags > 1:
            heights = [kernel.loglik(self._start(weights))[0] for weights in lone]
            leading = np.argsort(np.negative(heights), kind="stable")[:_N_LEADING_LAGS]
            mixes += list(0.1 * mixes[0] + 0.9 * lone[leading])
        return [self._start(weights) for weights in mixes]

    def search(self, options: FitOptions, warm: Floats | None) -> Optimum:
        """Each order also starts from the best of the order below, so none fits worse than that."""
        codes, n_lags, optima = self._codes, self._n_lags, []
        objective = self.objective(options.fixed)
        if n_lags > 1:
            shorter = CategoricalLikelihood(codes, Layout(self._layout.lags[:-1]))
            below = shorter.search(replace(options, fixed={}), None)
            nested = np.insert(below.working, n_lags - 1, 0.0)
            if below.value > -1e-6 and not options.fixed:  # every row is certain already
                return below._replace(working=nested)
            optima = [objective.maximise([nested], options.stopping, gap) for gap in (0.1, 0.0)]
        optimum = best([objective.maximise(self.starts(warm), options.stopping), *optima])
        if not options.fixed:
            # A label that is no lag of any weight tells nothing, so the classes' shares follow it.
            transition = optimum.working[n_lags:].reshape(-1, codes.n_classes)
            used = codes.lags[:, np.flatnonzero(optimum.working[:n_lags] > 1e-9)]
            transition[~np.isin(np.arange(len(transition)), used)] = codes.shares
        return optimum

    def process(self, params: dict[str, float]) -> CategoricalProcess:  # type: ignore[override]
        """The lags that are left out get no weight."""
        weights, transition = np.split(np.array(list(params.values())), [self._n_lags])
        return CategoricalProcess(
            transition.reshape(-1, self._codes.n_classes), self._layout.expand(weights)
        )

    def _start(self, lag_weights: Floats) -> Floats:
        """The lag weights, and transitions from the counts that they weight, with no zero."""
        codes = self._codes
        counts = np.bincount(
            codes.pairs[:, : self._n_lags].ravel(),
            np.outer(codes.weights / codes.weights.mean(), lag_weights).ravel(),
            minlength=len(codes.names) * codes.n_classes,
        )
        smoothed = counts.reshape(-1, codes.n_classes) + 0.1 * codes.shares
        return np.append(lag_weights, smoothed / smoothed.sum(axis=1, keepdims=True))


@dataclass(frozen=True)
class CategoricalMTD(Family):
    """The settings of `MTDClassifier`."""

    def likelihood(self, data: Codes) -> CategoricalLikelihood:  # type: ignore[override]
        """Its data is rows of labels, and not a series."""
        return CategoricalLikelihood(data, self.layout)

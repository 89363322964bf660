"""Forecasts of the mean as a linear recursion, which is cheaper to keep and run than a model."""

import math
from typing import NamedTuple

import numpy as np

from skrca import _core
from skrca.parts.statespace.autoregression import companion
from skrca.parts.statespace.filtering import FilterState
from skrca.parts.statespace.form import StateSpace
from skrca.utils.arrays import Floats, Ints

#: A larger recursion would take more memory than its model, and more time than its filter.
MAX_SIZE, _MAX_ENTRIES = 64, 20_000


class MeanRecursion(NamedTuple):
    """The mean h steps ahead is ``readout @ transition ** (h - 1) @ state``, summed over terms."""

    state: Floats  # (n_terms, m)
    transition: Floats  # (n_terms, m, m)
    readout: Floats  # (n_terms, m)

    @classmethod
    def of_lags(
        cls, intercept: Floats, coef: Floats, values: Floats, weights: Floats | None = None
    ) -> "MeanRecursion | None":
        """That of weighted autoregressions (n_terms, p) after some values, if no lag is missing."""
        order = coef.shape[1]
        size = order + 1
        if size > MAX_SIZE or len(coef) * size**2 > _MAX_ENTRIES or values.size < order:
            return None
        state = np.concatenate([values[:-size:-1], [1.0]])
        if math.isnan(state.sum()):
            return None
        readout = np.concatenate([coef, intercept[:, None]], axis=1)
        transition = companion(readout)
        transition[:, -1, :-1], transition[:, -1, -1] = 0.0, 1.0
        return cls(
            state[None] if weights is None else weights[:, None] * state, transition, readout
        )

    @classmethod
    def of_filter(cls, system: StateSpace, state: FilterState) -> "MeanRecursion | None":
        """That of a form with no input. The state has a part for each regime, ending in a 1."""
        mean, (successors, chances, *_), n_lags = system.mean, system.regimes, system.n_lags
        readout = np.column_stack([mean.coef, mean.intercept])
        parts = np.column_stack([state.mean, np.ones(len(readout))]) * state.probability[:, None]
        if (readout == readout[0]).all():  # the regimes differ only in their variances
            readout, parts, chain = readout[:1], parts.sum(axis=0), np.ones((1, 1))
        else:
            chain = np.zeros((len(readout), len(readout)))
            np.add.at(chain, (np.arange(len(chain))[:, None], successors), chances)
        if (size := readout.size) > MAX_SIZE:
            return None
        steps = companion(readout)
        steps[:, n_lags:] = 0.0
        steps[:, n_lags:-1, n_lags:-1], steps[:, -1, -1] = mean.hidden_transition, 1.0
        transition = np.einsum("jk,kab->kajb", chain, steps).reshape(1, size, size)
        return cls(parts.reshape(1, size), transition, (chain @ readout).reshape(1, size))

    def at(self, steps: Ints) -> Floats:
        """The means at ascending future steps."""
        state, transition, readout = self
        return _core.recursion_means(state, transition.reshape(state.size, -1), readout, steps)

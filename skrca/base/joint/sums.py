"""The distribution of a weighted sum over steps, series or columns."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from skrca.base.joint.paths import Asked
from skrca.inputs.tables.panel_rows import row_index
from skrca.parts.marginals.combined import stack
from skrca.parts.marginals.empirical import from_draws
from skrca.parts.marginals.interface import Marginals
from skrca.parts.marginals.normal import NormalMixture
from skrca.parts.marginals.vector import side_by_side
from skrca.utils.arrays import Floats
from skrca.utils.checks import check_number, check_size
from skrca.utils.messages import list_some

#: sktime's key for a series that is the sum of others.
TOTAL = "__total"


@dataclass
class _Total:
    """One series of sums, at the labels that were asked for."""

    labels: pd.Index
    #: Each fit in it, with the weights of its columns.
    terms: dict[int, Floats] = field(default_factory=dict)
    means: Any = 0.0
    draws: Any = 0.0


class Sums:
    """What to add up. Each fit's forecast must be at every open step up to its furthest."""

    def __init__(
        self, asked: Sequence[Asked], keys: pd.Index | None, over: object, weights: object
    ) -> None:
        self._asked, self._levels = asked, [] if keys is None else list(keys.names)
        listed = list(over) if isinstance(over, list | tuple) else [over]
        self._over_steps, over_columns = "steps" in listed, "columns" in listed
        summed = [self._level(x) for x in listed if x not in ("steps", "columns")]
        if not listed:
            raise ValueError("over must name something to sum over; got nothing.")
        self._kept = [level for level in range(len(self._levels)) if level not in summed]
        weight_of = _weights(weights, asked)
        #: By the column of the result, and then by the keys that are kept.
        self._totals: dict[Any, dict[tuple[Any, ...], _Total]] = {}
        for at, one in enumerate(asked):
            key = one.key if isinstance(one.key, tuple) else (one.key,)
            if any(key[level] == TOTAL for level in summed):
                continue  # its parts are counted
            for place, column in enumerate(one.columns):
                group = self._totals.setdefault("sum" if over_columns else column, {})
                total = group.setdefault(
                    tuple(key[k] for k in self._kept), _Total(one.horizon.labels)
                )
                if not total.labels.equals(one.horizon.labels):
                    raise ValueError(
                        f"Series {one.key!r} is forecast at other times than those that it is "
                        "summed with, since it ends elsewhere. Give fh as time labels."
                    )
                if weight := weight_of(one.key, column):
                    total.terms.setdefault(at, np.zeros(len(one.columns)))[place] = weight

    def exact(self) -> Marginals | None:
        """The distributions if each sum is of one fit whose forecasts are jointly normal."""
        if any(len(total.terms) != 1 for total in self._all):
            return None
        found = {}
        for total in self._all:
            [(at, weights)] = total.terms.items()
            if (normal := self._asked[at].forecast.normal_moments()) is None:
                return None
            terms = np.kron(self._summed(at, np.eye(normal[0].size // weights.size)), weights)
            variances = np.einsum("ij,jk,ik->i", terms, normal[1], terms)[:, None]
            means = (terms @ normal[0])[:, None]
            found[id(total)] = NormalMixture(np.ones_like(means), means, variances)
        return self._arranged(found)

    def simulated(self, paths: Iterable[Floats], n_paths: int) -> Marginals:
        """The distributions from each fit's draws."""
        n_cells = n_paths * sum(len(total.labels) for total in self._all)
        check_size("Sums times paths", n_cells, remedy="Ask for fewer steps, or lower n_paths.")
        owners: dict[int, list[_Total]] = {}
        for total in self._all:
            total.means = np.zeros(len(total.labels))
            total.draws = np.zeros((len(total.labels), n_paths))
            for at in total.terms:
                owners.setdefault(at, []).append(total)
        for at, draws in enumerate(paths):
            for total in owners.get(at, ()):
                means = self._asked[at].forecast.means().reshape(len(draws), -1)
                total.means += self._summed(at, means @ total.terms[at])
                total.draws += self._summed(at, total.terms[at] @ draws)
        return self._arranged({id(t): from_draws(t.draws, t.means) for t in self._all})

    @property
    def index(self) -> pd.Index:
        """The rows of the result."""
        first, keys = next(iter(self._totals.values())), None
        if self._kept:
            keys = pd.MultiIndex.from_tuples(first, names=[self._levels[k] for k in self._kept])
        return row_index(keys, [total.labels for total in first.values()])

    @property
    def columns(self) -> list[Any]:
        """The columns of the result."""
        return list(self._totals)

    @property
    def _all(self) -> list[_Total]:
        return [total for group in self._totals.values() for total in group.values()]

    def _arranged(self, found: Mapping[int, Marginals]) -> Marginals:
        groups = self._totals.values()
        return side_by_side([stack([found[id(t)] for t in group.values()]) for group in groups])

    def _summed(self, at: int, values: Floats) -> Floats:
        """From a row for each step of a fit's forecast, one for each step that was asked for."""
        one = self._asked[at]
        rows = one.forecast.steps.searchsorted(one.horizon.steps)
        return (values.cumsum(axis=0) if self._over_steps else values)[rows]

    def _level(self, name: object) -> int:
        if name in self._levels and name is not None:
            return self._levels.index(name)
        if type(name) is int and 0 <= name < len(self._levels):
            return name
        raise ValueError(
            f"over must be 'steps', 'columns', the name or number of a level of the series' keys "
            f"({list_some(self._levels) or 'y has none'}), or a list of these; got {name!r}."
        )


def _weights(weights: Any, asked: Sequence[Asked]) -> Any:
    """A function of a series' key and its column."""
    if weights is None:
        return lambda *_: 1.0
    if not hasattr(weights, "items"):
        raise TypeError(f"weights must be a dict from series to numbers; got {weights!r}.")
    given = {k: check_number(f"weights[{k!r}]", w, above=-math.inf) for k, w in weights.items()}
    keys, columns = {one.key for one in asked}, {c for one in asked for c in one.columns}
    if given and given.keys() <= keys:
        return lambda key, _: given.get(key, 0.0)
    if given and given.keys() <= columns:
        return lambda _, column: given.get(column, 0.0)
    unknown = [name for name in given if name not in keys | columns] or list(given)
    raise ValueError(
        f"weights must name either series' keys or columns of y; got {list_some(unknown)}."
    )

"""A lag matrix and its target, as checked arrays."""

from dataclasses import dataclass

import pandas as pd

from skrca.inputs.lags.roles import Roles
from skrca.inputs.lags.units import Line, Relation, find_line, find_relation
from skrca.utils.arrays import Floats
from skrca.utils.lazy import lazy


@dataclass(frozen=True, eq=False)
class Training:
    """A lag matrix and its target, both finite."""

    features: Floats  # (n, n_columns)
    target: Floats  # (n,)
    roles: Roles
    #: The relative rounding error of the types that the data came in.
    precision: float
    #: The target's labels, if it has any. They tell how long a gap is.
    labels: pd.Index | None
    #: (n,) how many times each row counts. None is once each.
    weights: Floats | None = None

    @lazy
    def relation(self) -> Relation:
        """How the lag columns relate to the target."""
        return find_relation(self.features[:, : self.roles.n_lags], self.target, self.precision)

    @lazy
    def lines(self) -> list[Line]:
        """Each column's way back: to the target's units, or to those of its own newest lag."""
        lines = self.relation.lines + [Line()] * (len(self.roles.names) - len(self.relation.lines))
        for column in range(self.roles.n_lags, len(lines) if self.relation.in_order else 0):
            if (newer := self.roles.shifted(column, -1)) is not None and newer < column:
                reference = lines[newer].slope * self.features[:, newer] + lines[newer].offset
                line = find_line(self.features[:, column], reference, self.precision)
                lines[column] = line or Line()
        return lines

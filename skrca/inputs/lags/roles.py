"""What each column of a lag matrix holds, read from the names that `make_lags` gives them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from skrca.exceptions import DataWarning
from skrca.inputs.design import lag_name
from skrca.utils.arrays import Ints
from skrca.utils.checks import check_exog_lags, check_integer
from skrca.utils.messages import DeferredWarning

_LAG_NAME = re.compile(r"(.*)\.L(\d+)", re.DOTALL)


@dataclass(frozen=True)
class Roles:
    """The first ``n_lags`` columns are lags of y, newest first. The rest are exogenous."""

    names: tuple[str, ...]
    n_lags: int

    @classmethod
    def read(cls, names: Sequence[str], n_lags: int | None) -> "Roles":
        """Take the user's ``n_lags``, or else count the lags by name, or else take all."""
        if n_lags is not None:
            if check_integer("n_lags", n_lags, minimum=0) > len(names):
                raise ValueError(
                    f"n_lags={n_lags} is more than the columns of X, n_features={len(names)}."
                )
            return cls(tuple(names), int(n_lags))
        variable, _ = split_name(names[0])
        if variable is None:
            return cls(tuple(names), len(names))
        lags = [name for name in names if split_name(name)[0] == variable]
        for lag, name in enumerate(names[: len(lags)], start=1):
            if name != lag_name(variable, lag):
                raise ValueError(
                    f"X must start with lags 1, 2, ... of y, with none left out, but has {name!r} "
                    f"in place of {lag_name(variable, lag)!r}. Keep the columns of make_lags as "
                    "they are, and choose among them with order, such as order=(1, 12)."
                )
        return cls(tuple(names), len(lags))

    def choose_exog(
        self, exog_lags: int | Sequence[int] | None
    ) -> tuple[Ints, list[DeferredWarning]]:
        """The positions of the exogenous columns at the given lags; with None, of all of them.

        A column whose name gives no lag, such as a holiday flag added by hand, is always kept.
        """
        columns = np.arange(self.n_lags, len(self.names))
        if exog_lags is None:
            return columns, []
        wanted = check_exog_lags(exog_lags)
        present = [split_name(self.names[column])[1] for column in columns]
        if known := {lag for lag in present if lag is not None}:
            if not known.issuperset(wanted):
                raise ValueError(
                    f"exog_lags asks for lags {list(wanted)}, and X holds lags {sorted(known)}. "
                    "Give make_lags the same exog_lags, or more."
                )
            return columns[[lag is None or lag in wanted for lag in present]], []
        message = (
            f"exog_lags chooses columns by the names that make_lags gives them, and X has none, so "
            f"all {columns.size} exogenous columns are used. Leave exog_lags as None, or keep the "
            "names with set_output(transform='pandas')."
        )
        return columns, [] if columns.size in (0, len(wanted)) else [(DataWarning, message)]

    def shifted(self, column: int, n_steps: int) -> int | None:
        """The column that holds the same variable ``n_steps`` earlier, if there is one."""
        variable, lag = split_name(self.names[column])
        if lag is None or (name := lag_name(variable, lag + n_steps)) not in self.names:
            return None
        return self.names.index(name)

    def earlier(self, columns: Ints, n_steps: int) -> Ints:
        """The positions (1 + n_steps, n_columns) of ``columns`` lagged by 0, 1, ... more steps.

        One that the matrix lacks is -1.
        """
        steps = [columns.tolist()]
        for age in range(1, n_steps + 1):
            places = (self.shifted(column, age) for column in columns)
            steps.append([-1 if place is None else place for place in places])
        return np.array(steps, dtype=np.int64)


def split_name(name: str) -> tuple[str | None, int | None]:
    """Undo `lag_name`. Any other name gives None twice."""
    match = _LAG_NAME.fullmatch(name)
    return (match[1], int(match[2])) if match else (None, None)

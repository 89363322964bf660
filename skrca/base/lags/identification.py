"""Find the lags of the target among columns that a composite has reordered, renamed or dropped."""

import re
from collections.abc import Sequence

from skrca.base.design import lag_name
from skrca.base.lags.fit import Training
from skrca.base.lags.numbering import (
    Numbering,
    is_derived,
    number_in_order,
    number_shuffled,
    repeats_target,
)
from skrca.base.lags.roles import Roles

_LAG_NAME = re.compile(r"(.*)\.L([1-9]\d*)", re.DOTALL)


def identify(
    data: Training, target_name: object, n_lags: int | None, max_lag: int | None
) -> tuple[list[int], Roles, str | None]:
    """Put the lags of the target first, newest first.

    Parameters
    ----------
    n_lags
        The user's count of the lags, if given.
    max_lag
        The oldest lag that the model needs, or None if it uses all that there are.

    Returns
    -------
    order : the positions of the columns to use
    roles : the roles of those columns, in that order
    warning : what could not be identified, if anything
    """
    names = list(data.roles.names)
    variable, numbering = _number_by_name(data, target_name)
    numbering, warning = (numbering, None) if numbering else _number_by_value(data, n_lags)
    lags = sorted(numbering, key=numbering.__getitem__)
    others = [column for column in range(len(names)) if column not in numbering]
    n_leading = sum(numbering[column] == lag for lag, column in enumerate(lags, start=1))

    if n_lags is None and lags and variable is not None:
        # A ColumnTransformer, which prefixes its names, may have mixed some of the lags.
        if mixed := [names[c] for c in others if "__" in names[c] and _is_derived(data, c)]:
            warning = _mixed_message(mixed)
    elif n_lags is None and (not lags or _may_hide_lags(data, lags, others)):
        lags, others = lags + others, []  # `matrix_warnings` reports any that are not lags

    n_needed = len(numbering) if n_lags is None else min(n_lags, len(numbering))
    lacks_a_lag = n_leading < n_needed
    if lacks_a_lag and n_lags is None and max_lag is not None and max_lag <= n_leading:
        lags, lacks_a_lag = lags[:n_leading], False
    order = lags + others
    if variable is not None:
        for column, lag in numbering.items():
            names[column] = lag_name(variable, lag)
    arranged = [names[column] for column in order]
    if lacks_a_lag and variable is not None and n_lags is None:
        Roles.read(arranged, None)  # raises, and names the absent lag
    if lacks_a_lag:
        warning = _absent_lag_message(sorted(numbering.values()))
    return order, Roles.read(arranged, len(lags) if n_lags is None else n_lags), warning


def _number_by_name(data: Training, target_name: object) -> tuple[str | None, Numbering]:
    """The target's name and lags among the names from `make_lags`, with or without prefixes."""
    names: Sequence[str] = data.roles.names
    bare = [name.rpartition("__")[2] for name in names]
    if len(set(bare)) == len(bare) and lag_name(target_name, 1) not in names:
        names = bare
    variables: dict[str, Numbering] = {}
    for column, name in enumerate(names):
        if match := _LAG_NAME.fullmatch(name):
            variables.setdefault(match[1], {})[column] = int(match[2])
    if str(target_name) in variables:
        return str(target_name), variables[str(target_name)]
    newest = {name: min(own, key=own.__getitem__) for name, own in variables.items()}
    repeating = [name for name, column in newest.items() if _repeats_target(data, column)]
    # Whole numbers can repeat the target by chance, so lag 1 in time order is looked for first.
    if len(repeating) != 1 and variables:
        by_value = number_in_order(data.features, data.target, data.precision)
        repeating = [name for name, own in variables.items() if by_value.keys() & own] or repeating
        if by_value and not repeating:
            return None, {}
    first = [name for name, own in variables.items() if 0 in own]
    return next(((name, variables[name]) for name in repeating + first), (None, {}))


def _number_by_value(data: Training, n_lags: int | None) -> tuple[Numbering, str | None]:
    features, target, precision = data.features, data.target, data.precision
    if n_lags == 0:
        return {}, None
    if numbering := number_in_order(features, target, precision):
        return numbering, None
    columns = [column for column in range(features.shape[1]) if _repeats_target(data, column)]
    if not columns:
        return {}, None
    for candidates in (list(range(features.shape[1]))[:n_lags], columns):
        if numbering := number_shuffled(features, target, candidates, precision):
            return numbering, None
    return {}, (
        "The lags cannot be identified. The columns of X hold values of y, but the rows are "
        "shuffled or thinned and no order of the columns makes them lags 1, 2, ..., as when a "
        "meta-estimator such as BaggingRegressor samples features. They were taken as lags 1, 2, "
        "... as they stand. Pass every column of make_lags (max_features=1.0), and choose among "
        "the lags with order."
    )


def _may_hide_lags(data: Training, lags: list[int], others: list[int]) -> bool:
    """Whether the unidentified columns may be lags, and so cannot be taken as exogenous."""
    # In every second row of a lag matrix, lags 2, 4, ... look like 1, 2, ... and the rest do not.
    unnamed = data.roles.names[0] == "x0"
    if unnamed and others and others[0] < max(lags):
        return True
    return any(_is_derived(data, column) for column in others)


def _repeats_target(data: Training, column: int) -> bool:
    return repeats_target(data.features[:, column], data.target, data.precision)


def _is_derived(data: Training, column: int) -> bool:
    return is_derived(data.features[:, column], data.target, len(data.roles.names))


def _absent_lag_message(lags: list[int]) -> str:
    return (
        f"X holds lags {lags} of y, and the model needs lags 1, 2, ... with none left out. They "
        f"were taken, newest first, as lags 1 to {len(lags)}, so order and the names of the "
        "estimates do not refer to the true lags. Pass every lag and choose among them with order, "
        "such as order=(1, 12), in place of a feature selector. In sktime's make_reduction, use "
        "strategy='recursive'."
    )


def _mixed_message(names: list[str]) -> str:
    return (
        f"The lags in columns {names} cannot be identified: those are computed from y, and were "
        "taken as exogenous. Put at most a per-column scaler on the lags of y, or set n_lags if "
        "these columns are meant to be exogenous."
    )

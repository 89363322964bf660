"""Find the lags of the target among columns that a composite has reordered, renamed or dropped.

The names from `make_lags` decide. Without them, in rows that are in time order, lag 1 repeats the
target of the row above and lag j repeats lag j - 1. Any other reading comes with a warning.
"""

import numpy as np
from scipy.stats import rankdata

from skrca.inputs.design import lag_name
from skrca.inputs.lags.roles import Roles, split_name
from skrca.inputs.lags.training import Training
from skrca.inputs.lags.units import find_line, shares_values
from skrca.utils.arrays import Floats
from skrca.utils.messages import list_some

#: Values are compared on at most this many rows.
_N_ROWS = 20_000
#: The checks that only rank columns, or decide on a warning, use fewer.
_N_SCREENED = 2000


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
    variable, named = _lags_by_name(data, target_name)
    if not named:
        lags, doubtful = _lags_by_value(data, n_lags)
        others = [column for column in range(len(names)) if column not in lags]
    else:
        for lag, column in named.items():
            names[column] = lag_name(variable, lag)
        others = [column for column in range(len(names)) if column not in named.values()]
        lags = [named[lag] for lag in sorted(named)]
        n_consecutive = sum(lag == place for place, lag in enumerate(sorted(named), start=1))
        if n_lags is not None:
            doubtful = lags[n_consecutive:n_lags]
        else:
            if max_lag is not None and max_lag <= n_consecutive:
                lags = lags[:n_consecutive]
            else:
                Roles.read([names[column] for column in lags], None)  # refuses an absent lag
            # A ColumnTransformer, which prefixes its names, may have mixed some of the lags.
            doubtful = [c for c in others if "__" in names[c] and _is_derived(data, c)]
    order = lags + others
    roles = Roles.read([names[column] for column in order], len(lags) if n_lags is None else n_lags)
    return order, roles, _warning(roles, [names[column] for column in doubtful])


def _lags_by_name(data: Training, target_name: object) -> tuple[str, dict[int, int]]:
    """The target's name, and the column of each of its lags, with or without a name's prefix."""
    names = data.roles.names
    bare = tuple(name.rpartition("__")[2] for name in names)
    if len(set(bare)) == len(bare) and lag_name(target_name, 1) not in names:
        names = bare
    variables: dict[str, dict[int, int]] = {}
    for column, (variable, lag) in enumerate(map(split_name, names)):
        if variable is not None and lag:
            variables.setdefault(variable, {})[lag] = column
    if not variables or str(target_name) in variables:
        return str(target_name), variables.get(str(target_name), {})
    # The target is unnamed or renamed, so its variable is the one that has its values.
    for column in _consecutive_lags(data)[:1] or [*_sharing_columns(data), 0]:
        for variable, columns in variables.items():
            if column in columns.values():
                return variable, columns
    return str(target_name), {}


def _lags_by_value(data: Training, n_lags: int | None) -> tuple[list[int], list[int]]:
    """The columns to take as lags, newest first, and those of them that are in doubt."""
    columns = list(range(len(data.roles.names)))
    if n_lags == 0:
        return [], []
    if lags := _consecutive_lags(data):
        # In every second row of a lag matrix, lags 2, 4, ... look like 1, 2, ... and come later.
        unnamed = data.roles.names[0] == "x0"
        rest = [column for column in columns if column not in lags]
        if n_lags is not None:
            return lags + rest, rest[: max(n_lags - len(lags), 0)]
        doubtful = [c for c in rest if (unnamed and c < max(lags)) or _is_derived(data, c)]
        return lags + doubtful, doubtful
    if not (lags := _sharing_columns(data)):
        # `matrix_warnings` reports this, unless a series that seldom changes makes an older lag
        # pass for the first.
        passes = find_line(data.features[:, 0], data.target, data.precision) is not None
        return columns, columns if passes else []
    last = data.features[:_N_ROWS, lags[-2:]].T
    if len(lags) > 1 and _as_lag(last[0], last[1], data.precision) is not None:
        lags.reverse()  # sktime's direct reduction has the oldest lag first, and lacks lag 1
    return lags, lags


def _consecutive_lags(data: Training) -> list[int]:
    """The columns that hold lags 1, 2, ..., behind any linear scaler and across gaps."""
    features, target = data.features[:_N_ROWS], data.target[:_N_ROWS]
    # Columns are tried in the order of how often they move as the last one found did a row above.
    moves = np.sign(np.diff(np.c_[features[:_N_SCREENED], target[:_N_SCREENED]], axis=0))
    agreement = np.abs(moves[:-1].T @ moves[1:])
    agreement[-1, 0] *= 2  # on weak evidence, the order of make_lags is the likeliest
    agreement[np.arange(len(agreement) - 1), np.arange(1, len(agreement))] *= 2
    lags: list[int] = []
    rest, reference = list(range(features.shape[1])), target
    while True:
        for column in sorted(rest, key=(-agreement[lags[-1] if lags else -1]).item):
            if (restored := _as_lag(features[:, column], reference, data.precision)) is not None:
                break
        else:
            return lags
        rest.remove(column)
        lags.append(column)
        reference = restored


def _as_lag(column: Floats, reference: Floats, precision: float) -> Floats | None:
    """The column in the units of ``reference``, if it often repeats that from the row above."""
    if (line := find_line(column, reference, precision)) is None:
        return None
    restored: Floats = line.slope * column + line.offset
    # Where a series is unchanged or at its median, older lags and constants repeat it too.
    middle, changes = reference[1:-1], np.abs(np.diff(reference[:-1]))
    distance = np.minimum(changes, np.abs(middle - np.median(reference)))
    hits = (np.abs(restored[2:] - middle) < 0.01 * distance)[distance > 1e-3 * changes.mean()]
    return restored if hits.sum() >= 0.25 * hits.size else None


def _sharing_columns(data: Training) -> list[int]:
    return [c for c, column in enumerate(data.features.T) if shares_values(column, data.target)]


def _is_derived(data: Training, position: int) -> bool:
    """Whether a column is a monotone function of any one lag, or a linear one of the newest."""
    column, target = data.features[:_N_SCREENED, position], data.target[:_N_SCREENED]
    # The likeliest lag is the one whose changes have the largest rank correlation with these.
    ranks = rankdata(np.diff([column, target]), axis=1) - column.size / 2
    agreement = np.correlate(ranks[0], ranks[1], "full")[column.size - 1 :]
    lag = 1 + int(np.abs(agreement).argmax()) if agreement.size else 1
    if _as_lag(column[lag - 1 :], target[: target.size - lag + 1], data.precision) is not None:
        return True
    steps = np.diff(column[lag:][target[:-lag].argsort()])
    n_up, n_down = int((steps > 0).sum()), int((steps < 0).sum())
    # Any trend is a monotone function of a series that only rises or only falls.
    turns = (np.diff(target) > 0).any() and (np.diff(target) < 0).any()
    if turns and max(n_up, n_down) >= 10 + 9 * min(n_up, n_down):
        return True
    n_lags = len(data.roles.names)
    if (column := column[n_lags:]).size <= 4 * n_lags + 4:
        return False
    lags = np.lib.stride_tricks.sliding_window_view(target[:-1], n_lags)
    for _ in range(3):  # rows after a gap do not fit, so the largest residuals are trimmed
        lags, column = lags - lags.mean(axis=0), column - column.mean()
        residuals = np.abs(column - lags @ np.linalg.lstsq(lags, column)[0])
        kept = residuals.argsort()[: 3 * column.size // 4]
        lags, column, residuals = lags[kept], column[kept], residuals[kept]
    return bool(np.unique(column).size > n_lags and residuals.max() <= 1e-5 * column.std())


def _warning(roles: Roles, doubtful: list[str]) -> str | None:
    if not doubtful:
        return None
    return (
        f"The columns {list_some(doubtful)} of X cannot be identified as consecutive lags of y. "
        "Some lags may be left out or transformed, or the rows shuffled or thinned. The model "
        f"took {list_some(roles.names[: roles.n_lags])} as lags 1 to {roles.n_lags}, and any other "
        "columns as exogenous. Pass every lag from make_lags with its name, and choose among them "
        "with order, such as order=(1, 12). Set n_lags if those columns are exogenous. In sktime's "
        "make_reduction, use strategy='recursive'."
    )

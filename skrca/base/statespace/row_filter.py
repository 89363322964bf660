"""One-step mixtures for the rows of a lag matrix, each from its own lags alone."""

import numpy as np

from skrca.base.marginals.normal import Mixture
from skrca.base.native.compiled import assign, kernel
from skrca.base.statespace.filtering import FilterOutput, FilterState, filter_rows, state_from_lags
from skrca.base.statespace.form import StateSpace
from skrca.base.utils.arrays import Floats, Ints, for_kernel
from skrca.base.utils.checks import check_size


def filter_each_row(system: StateSpace, rows: Floats, exog_columns: Ints) -> Mixture:
    """Start the filter afresh in each row, and run it from the older lags up to the target.

    Parameters
    ----------
    rows : (n, n_columns)
        Lags of y first, newest first.
    exog_columns : (n_steps, n_exog)
        Where a row holds the regressors of the target, of lag 1, of lag 2 and so on. The filter
        takes that many steps, so a row needs ``n_steps - 1`` lags more than the process has.
    """
    (n_steps, n_exog), n_regimes = exog_columns.shape, system.initial.size
    check_size(
        "Rows times mixture components", 3 * len(rows) * n_regimes, remedy="Ask for fewer rows."
    )
    start = state_from_lags(system, np.zeros(system.needed.size))
    belief = FilterState(*(part.copy() for part in start))  # type: ignore[arg-type]
    predicted, means, variances, filtered = np.empty((4, n_steps, n_regimes))
    trace = FilterOutput(predicted, means, variances, filtered, np.empty(n_steps, dtype=np.bool_))
    mixtures = np.empty((3, len(rows), n_regimes))
    _filter_each_row(
        system,
        start,
        belief,
        for_kernel(rows),
        np.array(exog_columns[::-1], order="C"),
        np.zeros(n_steps),
        np.zeros((n_steps, n_exog)),
        (np.zeros((2, n_exog)), 0, False),
        trace,
        mixtures,
    )
    return Mixture(*mixtures)


@kernel
def _filter_each_row(
    system: StateSpace,
    start: FilterState,
    belief: FilterState,
    rows: Floats,
    exog_columns: Ints,
    values: Floats,
    exog: Floats,
    options: tuple[Floats, int, bool],
    trace: FilterOutput,
    mixtures: Floats,
) -> None:
    n_regimes, size = start.mean.shape
    last = values.size - 1
    # Written here as literals, these would make numba compile the filter a second time.
    exog_moments, first_informative, exact_gaps = options
    for row in range(rows.shape[0]):
        assign(belief.probability, start.probability)
        for k in range(n_regimes):
            for i in range(size):
                belief.mean[k, i] = rows[row, last + i] if i < start.seen.size else 0.0
            for i in range(start.seen.size, size):
                assign(belief.cov[k, i], start.cov[k, i])
        # The target's place stays 0. Its mixture is recorded before the value is looked at, and
        # a value that is present takes the filter's fast path.
        for step in range(last):
            values[step] = rows[row, last - 1 - step]
        for step in range(last + 1):
            for j in range(exog.shape[1]):
                exog[step, j] = rows[row, exog_columns[step, j]]
        filter_rows(
            system, belief, values, exog, exog_moments, first_informative, exact_gaps, trace
        )
        assign(mixtures[0, row], trace.predicted[last])
        assign(mixtures[1, row], trace.means[last])
        assign(mixtures[2, row], trace.variances[last])

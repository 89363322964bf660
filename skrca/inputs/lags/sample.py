"""From the rows of a lag matrix back to steps in time, and to the `Design` that a family fits."""

from dataclasses import dataclass

import numpy as np

from skrca._core import rounding_floor
from skrca.inputs.design import Design, make_design
from skrca.utils.arrays import Floats, Ints
from skrca.utils.checks import MAX_PARAMS, check_size
from skrca.utils.saving import Saved


class _LenientDesign(Design):
    """Rows that are not lags of a series. scikit-learn requires a fit even to very few."""

    def require(self, n_params: int) -> None:
        """Ask only for enough rows to fit one regression, and of weighted rows only for one."""
        n_coef = 1 + len(self.lags) + len(self.exog) if self.weights is None else 0
        if not n_coef < self.n_obs <= n_params <= MAX_PARAMS:
            super().require(n_params)


@dataclass(frozen=True, eq=False)
class Sample(Saved, saved_as="sample"):
    """Training rows in the target's units, and the time step of each."""

    target: Floats  # (n,)
    lags: Floats  # (n, n_lags_in_use)
    exog: Floats  # (n, n_terms)
    terms: tuple[str, ...]
    steps: Ints  # (n,) ascending from 0
    #: The series that the rows came from, with NaN in its gaps. It ends at the last step.
    series: Floats
    #: Whether the columns were identified as lags of the target.
    from_series: bool
    weights: Floats | None = None  # (n,)

    def design(self) -> Design:
        """The rows with their gaps put back, so that a hidden state is carried across those."""
        n_steps = int(self.steps[-1]) + 1

        def spaced(rows: Floats) -> Floats:
            if n_steps == self.steps.size:
                return rows.T
            whole = np.full((*rows.shape[1:], n_steps), np.nan)
            whole[..., self.steps] = rows.T
            return whole

        design = make_design(
            spaced(self.target),
            spaced(self.lags),
            spaced(self.exog),
            self.terms,
            series=self.series,
            floor_sd=rounding_floor(self.series),
            n_supplied=self.target.size,
            weights=None if self.weights is None else spaced(self.weights),
        )
        if self.from_series:
            return design
        return _LenientDesign(**{name: getattr(design, name) for name in Design.__match_args__})


def merge_rows(rows: Floats, weights: Floats | None) -> tuple[Floats, Floats]:
    """The distinct rows of positive weight, sorted, and the total weight of each."""
    distinct, places = np.unique(rows, axis=0, return_inverse=True)
    totals = np.bincount(places.ravel(), weights).astype(np.float64)
    return distinct[totals > 0], totals[totals > 0]


def find_strides(lags: Floats, target: Floats, tolerance: Floats) -> Ints:
    """How many steps each row lies after the row above; 0 where they have no value in common.

    ``tolerance`` is how far a lag may lie from each target and still be that value.
    """
    n_lags = lags.shape[1]
    known = np.column_stack([target, lags[:, :-1]])[:-1]
    allowed = np.array(tolerance)
    for age in range(1, n_lags):  # a row is as inexact as the largest value in it
        np.maximum(allowed[age:], tolerance[:-age], out=allowed[age:])
    strides, unplaced = np.zeros(len(known), dtype=np.int64), np.arange(len(known))
    for stride in range(1, n_lags + 1):
        distance = np.abs(lags[unplaced + 1, stride - 1 :] - known[unplaced, : n_lags - stride + 1])
        agree = distance.max(axis=1, initial=0) <= allowed[unplaced]
        strides[unplaced[agree]], unplaced = stride, unplaced[~agree]
    return strides


def rebuild_series(lags: Floats, target: Floats, steps: Ints) -> tuple[Floats, Floats]:
    """The series behind rows at the given steps, and its lags, free of a scaler's rounding."""
    n_lags = lags.shape[1]
    check_size(
        "Steps times lags, with the gaps between the rows counted,",
        int(steps[-1]) * n_lags,
        remedy="Use fewer lags.",
    )
    series = np.full(n_lags + steps[-1] + 1, np.nan)
    places = steps[:, None] + np.arange(n_lags - 1, -1, -1)
    series[places] = lags
    series[steps + n_lags] = target
    return series, series[places]

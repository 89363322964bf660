"""A design in working units: measured from the training means, and with noise of about 1."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from skrca import _core
from skrca.inputs.design import Design
from skrca.parts.scaling import Scaling, exog_centres
from skrca.switching.constraints import Constraints
from skrca.switching.driven import TransitionInputs
from skrca.utils.arrays import Floats
from skrca.utils.checks import check_size


class RowsView(NamedTuple):
    """As in rows.hpp."""

    target: Floats
    regressors: Floats
    residuals: Floats
    weights: Floats
    inputs: Floats


class ScaledRows(NamedTuple):
    """What the kernels see of a design, and how it was scaled."""

    design: Design
    inputs: TransitionInputs | None
    scaling: Scaling
    arrays: RowsView
    #: The weight that the kernels count as one row.
    row_weight: float
    floor_var: float
    #: The series' range, widened by its own width on each side. Near a unit root the likelihood is
    #: flat in the centre, and its supremum may be at infinity.
    center_range: tuple[float, float]
    #: The origins of X, by their names in ``params_``, if they are part of the model.
    centres: dict[str, float]

    @property
    def logits(self) -> list[list[str]]:
        """Those of any inputs."""
        return [] if self.inputs is None else self.inputs.logits


def scale_rows(
    design: Design,
    inputs: TransitionInputs | None,
    constraints: Constraints,
    resolution: float | None,
    fixed: Mapping[str, float],
    n_differenced: int,
) -> ScaledRows:
    """Scale a design for a model. Without a ``resolution``, it is found from the data."""
    kept = max(len(constraints.table[0]) ** 2, design.target.size * constraints.markov)
    n_states = constraints.n_regimes**constraints.depth
    check_size("States times rows", n_states * kept, remedy="Use a smaller model.")
    centred = constraints.center or not constraints.levelled
    series, weights, row_weight = design.series, np.empty(0), 1.0
    if design.weights is not None and design.n_obs:
        series = series.copy()
        series[-design.weights.size :][design.weights == 0] = np.nan
        # The weights then sum to Kish's effective number of rows, whatever their scale, which
        # is what the rules on collapsed and empty components must count.
        row_weight = float(design.weights @ design.weights) / design.total_weight
        weights = design.weights[design.complete] / row_weight
    present = np.flatnonzero(~np.isnan(series))
    series = series[present[0] : present[-1] + 1] if present.size else np.zeros(1)
    # Sums are of differences from the first value, so that a constant series has an exact mean.
    seen = series[~np.isnan(series)] - series[0]
    origin = float(series[0] + seen.sum() / seen.size) if centred else 0.0
    exog_origins, centres = design.exog.sum(axis=1) * (centred / max(design.n_obs, 1)), {}
    if centred and any(row[0] == 0 for row in constraints.table):  # no intercept absorbs them
        centres = exog_centres(design, fixed)
        exog_origins = np.array(list(centres.values()))

    first_exog = 1 + len(design.lags)
    table = np.vstack([design.complete, design.lags, design.exog, design.target])
    table[1:] -= np.array([*[origin] * len(design.lags), *exog_origins, origin])[:, None] * table[0]
    # Steps before the first complete one and after the last add nothing to the likelihood of a
    # stationary chain, but would shift the starts. A driven chain needs the earlier ones.
    steps, driving = np.flatnonzero(design.complete), np.empty((0, 0))
    if inputs is not None and inputs.names:
        driving = inputs.values
        table = np.pad(table, ((0, 0), (driving.shape[1] - design.target.size, 0)))
        steps = np.arange(np.flatnonzero(table[0]).max(initial=-1) + 1)
    elif constraints.initial:  # from just before the first row
        n_rows = design.series.size + n_differenced + 1
        table, steps = np.pad(table, ((0, 0), (n_rows - design.target.size, 0))), np.arange(n_rows)
    elif constraints.markov and steps.size:
        steps = np.arange(steps[0], steps[-1] + 1)
    table = table.take(steps, axis=1)
    units = np.abs(table).max(axis=1, initial=0.0)
    units[units == 0] = 1.0
    regressors = table[:-1] / units[:-1, None]
    residuals = table[-1] - np.linalg.lstsq(regressors.T, table[-1], rcond=None)[0] @ regressors

    size = _core.switching_usual_size(residuals, 10 * design.floor_sd)
    size = min(size, _core.switching_usual_size(np.diff(series), 10 * design.floor_sd) or size)
    # 1.48 times the median magnitude is a normal's standard deviation.
    unit = max(1.48 * size, design.floor_sd)
    regressors[1:first_exog] = table[1:first_exog] / unit
    floor_sd = _core.switching_floor_sd(series, resolution or 0.0, unit, design.floor_sd)
    least, greatest = (float(series[0] - origin + end) / unit for end in (seen.min(), seen.max()))
    width = max(greatest - least, 1.0)
    return ScaledRows(
        design,
        inputs,
        Scaling(origin, unit, exog_origins, units[first_exog:-1]),
        RowsView(table[-1] / unit, regressors, residuals / unit, weights, driving),
        row_weight,
        (floor_sd / unit) ** 2,
        (least - width, greatest + width),
        centres,
    )

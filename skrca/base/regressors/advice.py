"""What to tell the user when a lag matrix cannot give a model all that it depends on."""

import numpy as np

from skrca.base.regressors.fit import LagFit
from skrca.exceptions import DataWarning
from skrca.inputs.lags.training import Training
from skrca.utils.messages import DeferredWarning


def matrix_warnings(
    fit: LagFit, data: Training, *, plain: bool, absorbs_shifts: bool
) -> list[DeferredWarning]:
    """Warnings about the rows and columns that a model was fitted to.

    Parameters
    ----------
    plain
        Whether the model would predict the same from any invertible mix of its lags.
    absorbs_shifts
        Whether its intercepts can absorb a constant added to a column.
    """
    messages = [
        None if plain and len(fit.family.layout.lags) == fit.n_lags else _lost_relation(fit, data),
        None if absorbs_shifts else _shifted_exog(fit, data),
        _short_memory(fit),
        _few_rows(fit),
    ]
    return [(DataWarning, message) for message in messages if message]


def _lost_relation(fit: LagFit, data: Training) -> str | None:
    n_found = len(data.relation.lines)
    if 0 < n_found < fit.n_lags:
        return (
            f"Only the first {n_found} of the {fit.n_lags} columns taken as lags of y have the "
            "values of such lags. The rest were fitted as older lags. If they are exogenous, set "
            f"n_lags={n_found}. If they are transformed lags, use at most a per-column scaler."
        )
    if n_found < fit.n_lags:
        return (
            "This model needs its columns to be lags of the target, in the target's units, and "
            "that relation could not be found: the rows are shuffled behind a scaler, the columns "
            "are mixed (PCA) or transformed non-linearly, or X is not a lag matrix. It was "
            "fitted to the columns as they are, and may predict worse. Pass the rows of make_lags "
            "in time order, with at most a per-column scaler in front."
        )
    has_memory, _ = fit.estimate.process._memory()
    if has_memory and fit.n_lags and not data.relation.in_order:
        return (
            "The rows are shuffled, or otherwise not in time order, and this model learns its "
            "hidden state from each row and the next. Its estimates are unreliable. Keep the "
            "order of make_lags: split with TimeSeriesSplit, or with shuffle=False."
        )
    return None


def _shifted_exog(fit: LagFit, data: Training) -> str | None:
    if not fit.sample.terms or abs(data.lines[0].offset) <= 1e-4 * data.target.std():
        return None
    return (
        "A scaler has shifted the columns. That was undone for the lags of y, but cannot be for "
        "exogenous columns, and this model has no intercept to absorb the shift. Leave those "
        "columns unscaled, or give the model an intercept."
    )


def _short_memory(fit: LagFit) -> str | None:
    (_, n_hidden), order = fit.estimate.process._memory(), fit.family.layout.order
    if fit.n_lags - order < n_hidden:
        return (
            f"The errors are predicted from a row's lags beyond order={order}, and "
            f"X has only {fit.n_lags} lags, so predictions will be worse than the forecaster's. "
            "Give make_lags some ten lags more than order."
        )
    return None


def _few_rows(fit: LagFit) -> str | None:
    weights, n_params = fit.sample.weights, fit.estimate.n_params
    n_rows = fit.estimate.n_obs if weights is None else np.count_nonzero(weights)
    if n_rows <= n_params:
        return (
            f"{n_rows} rows cannot determine {n_params} parameters. Supply more data or choose a "
            "smaller model."
        )
    if weights is not None and weights.sum() <= n_params:
        return (
            f"sample_weight sums to {weights.sum():.3g}, and counts as that many rows in the "
            "likelihood and the standard errors. Divide the weights by their mean."
        )
    return None

"""The models of counts and of demand, and the choice between them and the continuous models.

A pool has one kind or the other. A mixture of both would have fractional quantiles, and would give
demand to times that are always closed.
"""

from dataclasses import replace

import numpy as np

from skrca.auto.candidates import Candidate
from skrca.auto.features import TINY, SeriesFeatures
from skrca.auto.search.trials import Comparison, Trial
from skrca.auto.search.weights import error_products
from skrca.demand.estimation import Demand, are_counts, seasons_to_try
from skrca.inputs.design import Data, Layout
from skrca.utils.arrays import Floats

#: Counts are small if their mean is below this, and zeros are many above this share.
_SMALL, _MANY = 10, 0.05
#: The CRPS hardly sees that a continuous model misplaces zeros. So it must be lower by this share,
#: and by the second times the share of zeros and ones.
_MARGIN, _MARGIN_FOR_ZEROS = 0.03, 0.4
#: And by this over the number of rows, since on a few it can be lower by chance.
_MARGIN_ROWS = 3
#: The kinds are compared on this many of the latest rows.
_ROWS = 1_000
#: With this share of zeros, no continuous model could win by the margin.
_MOSTLY = 0.4


def are_small_counts(values: Floats) -> bool:
    """Whether a series has only whole numbers, a small mean, and a zero or a one among others."""
    seen = values[~np.isnan(values)]
    is_whole = not (seen % 1).any() and np.ptp(np.diff(seen)) > 0  # and neither flat nor a ramp
    return bool(is_whole and 0 <= seen.min() <= 1 and seen.mean() < _SMALL)


def looks_like_demand(values: Floats) -> bool:
    """Whether a series has small counts, or no negative value and many zeros or some at its end."""
    seen = values[~np.isnan(values)]
    has_zeros = np.mean(seen == 0) > _MANY or not seen[-2:].any()
    return are_small_counts(seen) or bool(has_zeros and seen.min() == 0 and seen.max() > TINY)


def is_intermittent(values: Floats) -> bool:
    """Whether a series is of small counts with so many zeros that only their models can suit."""
    return are_small_counts(values) and bool(np.mean(values[~np.isnan(values)] == 0) > _MOSTLY)


def demand_candidates(
    data: Data, features: SeriesFeatures, *, has_given_periods: bool
) -> list[Candidate]:
    """A model of demand with seasons, and one without."""
    found = features.all_periods
    model = Demand.simplest(Layout(exog_lags=(0,) if data.exog_names else ()))
    model = replace(model, distribution="negative_binomial" if are_counts(data.values) else "gamma")
    periods = found if has_given_periods else seasons_to_try(data, found)
    return [Candidate(replace(model, seasons=seasons)) for seasons in dict.fromkeys([periods, ()])]


def keep_one_kind(comparison: Comparison) -> None:
    """Reject the continuous models or the others, by the CRPS of the best of each kind."""
    sound = comparison.ranked(comparison.sound(), lambda trial: trial.aic)
    best = {c.family.is_nonnegative: comparison.require(c) for c in reversed(sound)}
    if len(best) < 2:
        return
    values, latest = comparison.data.values[best[True].recent[-_ROWS:]], slice(-_ROWS, None)
    trials: list[Trial] = [best[False], best[True]]
    forecasts = [trial.forecasts.rows(latest) for trial in trials]
    scores = error_products(forecasts, values, is_scaled=False).diagonal()
    continuous, other = scores * [1 + trial.n_params / trial.n_obs for trial in trials]
    margin = _MARGIN + _MARGIN_FOR_ZEROS * np.mean((values == 0) | (values == 1))
    margin += _MARGIN_ROWS / values.size
    loser = continuous < (1 - margin) * other
    reason = f"The {'continuous' if loser else 'count and demand'} models suit the series better."
    comparison.faults |= {c: reason for c in sound if c.family.is_nonnegative == loser}

"""The distribution of a value that is not observed, as weighted points.

The lag is picked independently of the values, so a future value's distribution follows from the
marginal distributions of its lags alone. Forecasts at any horizon therefore need no simulation.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from skrca.mtd.marginals import Law, log_densities
from skrca.mtd.transition import LagTransition
from skrca.utils.arrays import Floats

#: Counts are enumerated up to this one. A component that reaches further gets a Gauss rule.
_MAX_COUNT = 300
#: Points are merged within bins of their cumulative weight, which are even in normal scores.
_BIN_WIDTH, _MAX_SCORE = 0.25, 7.0
MAX_POINTS = 2 * (int(2 * _MAX_SCORE / _BIN_WIDTH) + 1)
_NEGLIGIBLE = 1e-17


class Points(NamedTuple):
    """A discrete distribution."""

    values: Floats
    weights: Floats

    @classmethod
    def at(cls, value: float) -> "Points":
        """A known value."""
        return cls(np.array([value]), np.ones(1))

    def moments(self) -> tuple[float, float]:
        """The mean and the variance."""
        mean = float(self.weights @ self.values)
        return mean, float(self.weights @ (self.values - mean) ** 2)


def mix(parts: Sequence[Points], weights: Floats | Sequence[float]) -> Points:
    """A mixture, of at most `MAX_POINTS` points."""
    shares = [weight * part.weights for part, weight in zip(parts, weights, strict=True)]
    return condense(np.concatenate([part.values for part in parts]), np.concatenate(shares))


def condense(values: Floats, weights: Floats) -> Points:
    """Merge equal points. If too many remain, each bin becomes two with its first three moments."""
    kept = weights > _NEGLIGIBLE
    values, places = np.unique(values[kept], return_inverse=True)
    weights = np.bincount(places, weights[kept] / weights[kept].sum()).astype(np.float64)
    if values.size <= MAX_POINTS:
        return Points(values, weights)
    scores = ndtri((weights.cumsum() - weights / 2).clip(0, 1)).clip(-_MAX_SCORE, _MAX_SCORE)
    bins = np.unique(np.floor(scores / _BIN_WIDTH), return_inverse=True)[1]
    totals = np.bincount(bins, weights)
    shares = weights / totals[bins]
    means = np.bincount(bins, shares * values)
    gaps = values - means[bins]
    sds = np.sqrt(np.bincount(bins, shares * gaps**2))
    scaled = gaps / np.where(sds > 0, sds, 1.0)[bins]
    # Two points at -1 / ratio and ratio standard deviations have skewness ratio - 1 / ratio.
    ratios = np.exp(np.arcsinh(np.bincount(bins, shares * scaled * scaled * scaled) / 2))
    nodes = np.concatenate([means - sds / ratios, means + sds * ratios])
    upper = totals / (1 + ratios**2)
    return Points(nodes.clip(values[0], values[-1]), np.concatenate([upper * ratios**2, upper]))


def next_value(transition: LagTransition, lagged: Points) -> Points:
    """The distribution of the next value, from that of the lag that is picked."""
    means, weights = transition.means(lagged.values), (1 - transition.zero_prob) * lagged.weights
    values, shares = [np.zeros(1)], [np.array([transition.zero_prob])]
    if transition.kind is Law.COUNT:
        reach = _reach(transition, means, weights)
        if (small := reach <= _MAX_COUNT).any():
            counts = np.arange(reach[small].max() + 1)
            logs = log_densities(Law.COUNT, counts, means[small, None], transition.dispersion)
            values.append(counts)
            shares.append(weights[small] @ np.exp(logs))
        means, weights = means[~small], weights[~small]
    if means.size:
        nodes, node_weights = transition.quadrature(means)
        values.append(nodes.ravel())
        shares.append((weights[:, None] * node_weights).ravel())
    return condense(np.concatenate(values), np.concatenate(shares))


def _reach(transition: LagTransition, means: Floats, weights: Floats) -> Floats:
    """The counts beyond which components are negligible, by Bernstein's inequality."""
    depth = np.log(np.maximum(weights / _NEGLIGIBLE, 1))
    spread = np.sqrt(2 * depth * transition.variances(means))
    reach = means + spread + depth * (1 / 3 + max(transition.dispersion, 0) * means)
    return np.minimum(np.ceil(reach), transition.n_trials or np.inf)

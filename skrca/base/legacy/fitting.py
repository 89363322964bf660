"""A family's fit and its inference, under the settings that all families share.

``data`` is a series, or for a `LagFamily` it may be the design of a lag matrix.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from scipy.special import expit, logit, ndtri

from skrca.base.estimation.covariance import Covariance
from skrca.base.legacy.family import Estimate, Family, FitResult
from skrca.base.legacy.fixed import check_fixed, fit_fixed
from skrca.base.legacy.likelihood import Likelihood
from skrca.base.legacy.surface import Surface
from skrca.base.legacy.uncertainty import draw_parameters
from skrca.exceptions import DataWarning
from skrca.utils.arrays import Floats
from skrca.utils.checks import check_flag, check_seed, make_generator
from skrca.utils.lazy import lazy
from skrca.utils.messages import DeferredWarning

AnyFamily = TypeVar("AnyFamily", bound=Family)


def with_shared_settings(family: AnyFamily, settings: Any) -> AnyFamily:
    """The family with the ``fixed`` and ``parameter_uncertainty`` of an estimator that has them."""
    if not isinstance(family, Family):
        return family
    fixed = check_fixed(getattr(settings, "fixed", None))
    uncertain = check_flag(
        "parameter_uncertainty", getattr(settings, "parameter_uncertainty", False)
    )
    if not (fixed or uncertain):
        return family
    seed = check_seed(getattr(settings, "random_state", 0))
    return replace(family, fixed=fixed, parameter_uncertainty=uncertain, draw_seed=seed)


def fit_family(family: Family, data: Any, start: Estimate | None = None) -> FitResult:
    """Fit one series. ``start`` is an earlier fit to begin from."""
    if not (family.fixed or family.parameter_uncertainty):
        return family.estimate(data, start)
    likelihood = _likelihood(family, data)
    deferred: list[DeferredWarning] = []

    def guesses() -> Iterator[Floats]:
        free, own = family.estimate(data)
        deferred.extend(warning for warning in own if warning[0] is DataWarning)
        for guess in (free, start):
            if guess is not None and list(guess.params) == likelihood.parameters.names:
                yield guess.vector

    if family.fixed:
        stopping = getattr(family, "max_iter", 500), getattr(family, "tol", 1e-8)
        estimate = fit_fixed(likelihood, family.fixed, guesses(), *stopping)
    else:
        estimate, deferred = family.estimate(data, start)
    if family.parameter_uncertainty and estimate.n_params:
        surface = Surface(likelihood, family.fixed, estimate.vector)
        if surface.loglik(np.zeros(surface.size)) > -np.inf:
            draws = draw_parameters(surface, estimate.n_obs, make_generator(family.draw_seed))
            estimate = replace(estimate, param_draws=draws)
    return estimate, deferred


def weighted_estimates(
    family: Family, estimate: Estimate, data: Any
) -> list[tuple[Estimate, float]]:
    """The models that forecasts come from: the estimate, or those of its draws.

    A draw whose mean grows faster than the estimate's is left out, since at a long horizon it
    would decide the mean of them all.
    """
    if estimate.param_draws is None:
        return [(estimate, 1.0)]
    likelihood, limit = _likelihood(family, data), estimate.process._growth_above_one()
    distinct, counts = np.unique(estimate.param_draws, axis=0, return_counts=True)
    drawn = zip(map(likelihood.estimate, distinct), counts.tolist(), strict=True)
    kept = [(own, count) for own, count in drawn if own.process._growth_above_one() <= limit]
    total = sum(count for _, count in kept)
    return [(own, count / total) for own, count in kept] or [(estimate, 1.0)]


@dataclass(frozen=True, eq=False)
class Inference:
    """How uncertain the estimates of one fit are."""

    family: Family
    estimate: Estimate
    data: Any

    @lazy
    def covariance(self) -> Covariance:
        """The covariance of the estimates. A fixed parameter has none."""
        if not self.estimate.fixed:
            return self.family.cov_params(self.estimate, self.data)
        fixed = {name: self.estimate.params[name] for name in self.estimate.fixed}
        return Surface(
            _likelihood(self.family, self.data), fixed, self.estimate.vector
        ).covariance()

    def intervals(self, alpha: float) -> Floats:
        """Confidence intervals (n_params, 2) that respect the parameters' bounds.

        They are Wald intervals, for the logit of a probability, the logarithm of a variance and the
        reciprocal of ``dof``.
        """
        if (own := self.family.intervals(self.estimate, self.data, alpha)) is not None:
            return own
        statement = self.family.parameters(self.estimate, self.data)
        reach = np.outer(self.covariance.std_errors, ndtri([alpha / 2, 1 - alpha / 2]))
        out = self.estimate.vector[:, None] + reach
        ranges = {} if statement is None else statement.ranges()
        for row, (name, value) in enumerate(self.estimate.params.items()):
            if name not in ranges or np.isnan(reach[row, 0]):
                continue
            lower, upper = ranges[name]
            with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
                if (lower, upper) == (0, 1):
                    out[row] = expit(logit(value) + reach[row] / (value * (1 - value)))
                elif (lower, upper) == (0, np.inf):
                    out[row] = value * np.exp(reach[row] / value)
                elif name == "dof":
                    out[row] = value / np.maximum(1 - reach[row] / value, 0)
            out[row] = out[row].clip(lower, upper)
        return out


def _likelihood(family: Family, data: Any) -> Likelihood:
    if (likelihood := family.likelihood(data)) is None:
        setting = "fixed" if family.fixed else "parameter_uncertainty=True"
        raise ValueError(
            f"{setting} needs a fit by maximum likelihood; got "
            f"method={getattr(family, 'method', None)!r}. Use method='ml'."
        )
    return likelihood

"""A point mass at zero, for a series that has too many zeros for a continuous distribution.

A value is zero with probability ``zero_prob``, and otherwise that of the inner model. A zero
therefore says nothing of that model, which takes it as missing. Without the mass, a likelihood with
heavy tails would shrink its scale onto the zeros.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from scipy.special import xlogy

from skrca.base.estimation.covariance import Covariance
from skrca.base.estimation.estimate import Estimate
from skrca.base.estimation.inference import wald_intervals
from skrca.base.estimation.likelihood import Likelihood
from skrca.base.family import Description, Family
from skrca.base.processes.components import Components, Reference, summed
from skrca.base.processes.process import Filtered, Process, Simulation
from skrca.base.processes.wrapper import ProcessWrapper
from skrca.base.wrapper import Wrapper
from skrca.inputs.design import Data
from skrca.parts.marginals.interface import Marginals
from skrca.parts.marginals.zero import ZeroInflated
from skrca.parts.parameters import Parameters, bounded
from skrca.parts.shocks import Draws
from skrca.utils.arrays import Floats, Ints

_NAME = "zero_prob"
_PARAMETERS = Parameters([bounded([_NAME], 0, 1)])
#: The least share of zeros that matters, and the fewest other values that the inner model needs.
_LEAST_SHARE, _FEWEST_OTHERS = 0.05, 30


def has_point_mass(values: Floats) -> bool:
    """Whether zeros are scattered among the values, and far outnumber any other value.

    A run of zeros counts once, since a launch or a closure is no feature of the noise.
    """
    is_zero = values == 0
    n_runs = int(np.count_nonzero(is_zero[1:] & ~is_zero[:-1]))
    if n_runs < max(_LEAST_SHARE * values.size, 5):
        return False
    others = values[~is_zero & ~np.isnan(values)]
    if others.size < _FEWEST_OTHERS:
        return False
    return bool(is_zero.sum() > 3 * np.unique(others, return_counts=True)[1].max() + 3)


def with_point_mass(family: Family) -> Family:
    """A family that gains the mass where it is needed. That of a differenced series is not zero."""
    if family.layout.n_differenced or not family.predicts_mean:
        return family
    fixed = {name: value for name, value in family.options.fixed.items() if name != _NAME}
    inner = replace(family, options=replace(family.options, fixed=fixed))
    return PointMass(family.layout, family.options, inner)


@dataclass(frozen=True)
class PointMass(Wrapper):
    """Its estimate is the inner family's, with any ``zero_prob`` as a last parameter."""

    def likelihood(self, data: Data) -> Likelihood:
        return self.inner.likelihood(data)

    def fit(self, data: Data, warm: Estimate | None = None) -> Estimate:
        given, warm = self.options.fixed.get(_NAME), warm and self.inner_estimate(warm)
        if given is not None and not 0 <= given < 1:
            raise ValueError(f"fixed has an impossible value: {_NAME} is from 0 to 1; got {given}.")
        if not (self._needs_mass(data) if given is None else given):
            return self.inner.fit(data, warm)
        inner = self.inner.fit(_masked(data), warm)
        n_zeros, n_seen = int(np.count_nonzero(data.values == 0)), _count(data)
        share = n_zeros / n_seen if given is None else given
        return replace(
            inner,
            params=inner.params | {_NAME: share},
            loglik=inner.loglik + float(xlogy(n_zeros, share) + xlogy(inner.n_obs, 1 - share)),
            n_obs=inner.n_obs + n_zeros,
            n_params=inner.n_params + (given is None),
            fixed=inner.fixed if given is None else (*inner.fixed, _NAME),
        )

    def inner_estimate(self, estimate: Estimate) -> Estimate:
        if _NAME not in estimate.params:
            return estimate
        params = dict(estimate.params)
        share, fixed = params.pop(_NAME), tuple(name for name in estimate.fixed if name != _NAME)
        n_obs, n_params = round(estimate.n_obs * (1 - share)), estimate.n_params
        n_params -= _NAME not in estimate.fixed
        return replace(estimate, params=params, fixed=fixed, n_obs=n_obs, n_params=n_params)

    def inner_data(self, estimate: Estimate, data: Data) -> Data:
        return _masked(data) if _NAME in estimate.params else data

    def wrap(self, estimate: Estimate, process: Process[Any, Any]) -> Process[Any, Any]:
        share = estimate.params.get(_NAME)
        return process if share is None else PointMassProcess(process, share)

    def estimate_covariance(self, estimate: Estimate, data: Data) -> Covariance:
        inner = super().estimate_covariance(estimate, data)
        if (share := estimate.params.get(_NAME)) is None:
            return inner
        errors = np.append(inner.std_errors, math.sqrt(share * (1 - share) / _count(data)))
        whole = Covariance(errors, block_diag(inner.correlation, 1.0))
        return whole.only(np.append(np.isfinite(inner.std_errors), _NAME not in estimate.fixed))

    def conf_int(self, estimate: Estimate, data: Data, std_errors: Floats, alpha: float) -> Floats:
        if (share := estimate.params.get(_NAME)) is None:
            return super().conf_int(estimate, data, std_errors, alpha)
        last = wald_intervals(_PARAMETERS, {_NAME: share}, std_errors[-1:], alpha)
        return np.vstack([super().conf_int(estimate, data, std_errors[:-1], alpha), last])

    def describe(self, estimate: Estimate) -> Description:
        inner = self.inner.describe(self.inner_estimate(estimate))
        if _NAME not in estimate.params:
            return inner
        remark = f"Zeros have the probability {_NAME}, and the rest describes the other values."
        return replace(inner, remarks=f"{inner.remarks} {remark}".strip())

    def invalid_value(self, values: Floats, estimate: Estimate | None) -> tuple[int, str] | None:
        return self.inner.invalid_value(values, estimate)

    def _needs_mass(self, data: Data) -> bool:
        """A model whose parameters are all given is only run."""
        if not has_point_mass(data.values):
            return False
        fixed = self.inner.options.fixed
        return not fixed or bool(self.likelihood(data).parameters.n_free(fixed))


@dataclass(frozen=True, eq=False)
class PointMassProcess(ProcessWrapper):
    """Zero, or else the value of the inner process."""

    zero_prob: float

    is_shiftable = False

    def inner_rows(self, rows: Data) -> Data:
        return _masked(rows)

    def filter(self, state: Any, rows: Data) -> Filtered[Any]:
        after, marginals, counted = self.inner.filter(state, _masked(rows))
        return Filtered(
            after, ZeroInflated(self.zero_prob, marginals), counted | (rows.values == 0)
        )

    def forecast(self, state: Any, future: Data, steps: Ints, simulation: Simulation) -> Marginals:
        return ZeroInflated(self.zero_prob, self.inner.forecast(state, future, steps, simulation))

    def means(self, state: Any, future: Data, steps: Ints, simulation: Simulation) -> Floats:
        return (1 - self.zero_prob) * self.inner.means(state, future, steps, simulation)

    def moments(
        self, state: Any, future: Data, steps: Ints, simulation: Simulation
    ) -> tuple[Floats, Floats]:
        means, variances = self.inner.moments(state, future, steps, simulation)
        share = 1 - self.zero_prob
        return share * means, share * (variances + self.zero_prob * means**2)

    def components(
        self, state: Any, future: Data, steps: Ints, simulation: Simulation, reference: Reference
    ) -> Components:
        inner = self.inner.components(state, future, steps, simulation, reference)
        return summed([inner], [1 - self.zero_prob])

    def sample(self, state: Any, future: Data, draws: Draws) -> Floats:
        values = self.inner.sample(state, future, draws)
        return np.where(draws.rng.random(values.shape) < self.zero_prob, 0.0, values)

    def joint_moments(self, state: Any, future: Data) -> None:
        return None


def _masked(data: Data) -> Data:
    return replace(data, values=np.where(data.values == 0, np.nan, data.values))


def _count(data: Data) -> int:
    return int(np.count_nonzero(~np.isnan(data.values)))

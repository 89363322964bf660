"""A likelihood as a function of unconstrained coordinates for the parameters that are free."""

import copy
import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from skrca.base.estimation.covariance import Covariance, jacobian
from skrca.base.legacy.curvature import second_differences
from skrca.base.legacy.likelihood import Likelihood
from skrca.utils.arrays import Floats


class Surface:
    """The log-likelihood around some parameters, in coordinates that are zero there.

    A change of 1 in a coordinate is large. There is one for each free parameter.

    Parameters
    ----------
    params
        Those that are fixed are replaced, and the intercepts move with them.
    margin
        How far to move ``params`` from their bounds, where a search cannot start.
    """

    def __init__(
        self, likelihood: Likelihood, fixed: Mapping[str, float], params: Floats, margin: float = 0
    ) -> None:
        statement, scales = likelihood.parameters, likelihood.scales
        self.likelihood, self._scales = likelihood, scales
        self._is_fixed = np.array([name in fixed for name in statement.names])
        self._fixed = np.array([fixed.get(name, 0.0) for name in statement.names])
        scaled = {
            n: fixed[n] / s for n, s in zip(statement.names, scales, strict=True) if n in fixed
        }
        statement = statement.divided_by(scales)
        self._coordinates = statement.coordinates(scaled)
        net = params - likelihood.offsets(params)
        self._origin = self._coordinates.to_point(net / scales, margin)
        self._moving = statement.independent(scaled, self._origin)
        self.size = int(self._moving.sum())

    def params(self, point: Floats) -> Floats:
        """The parameters at a point; NaN if it is infeasible."""
        whole = self._origin.copy()
        whole[self._moving] += point
        params = self._coordinates.to_params(whole) * self._scales
        params += self.likelihood.offsets(params)
        return np.where(self._is_fixed & ~np.isnan(params), self._fixed, params)

    def loglik(self, point: Floats) -> float:
        """The log-likelihood at a point; minus infinity if it is infeasible."""
        params = self.params(point)
        value = self.likelihood.loglik(params) if math.isfinite(params.sum()) else -math.inf
        return value if math.isfinite(value) else -math.inf

    def covariance(self) -> Covariance:
        """The covariance of the estimates at the origin, from the observed information."""
        origin, terms = np.zeros(self.size), self.likelihood.terms
        if not self.size:
            return Covariance.of_errors(np.full(self._scales.size, np.nan))
        smooth = copy.copy(self)
        if self.likelihood.smoothed is not None:
            local = self.likelihood.smoothed(self.params(origin))
            smooth.likelihood = replace(self.likelihood, loglik=local)
        steps, information = second_differences(smooth.loglik, origin, drop=1e-3)
        small = np.full(self.size, 0.1)
        to_params = jacobian(lambda move: self.params(steps @ move), origin, small)
        scores = None
        if terms is not None and np.isfinite(to_params).all():
            scores = jacobian(lambda move: terms(self.params(steps @ move)), origin, small).T
            if self.likelihood.weights is not None:
                scores *= np.sqrt(self.likelihood.weights)
        found = Covariance.of_information(information, to_params, scores)

        params, (lower, upper) = self.params(origin), self.likelihood.parameters.bounds()
        params -= self.likelihood.offsets(params)
        room, errors = np.minimum(params - lower, upper - params), found.std_errors
        # The scores vanish on a bound, so a sandwich error there is no measure of the room.
        reach = (
            errors
            if scores is None
            else Covariance.of_information(information, to_params).std_errors
        )
        on_bound = (room < 0.01 * reach) | (room < 1e-6 * np.minimum(self._scales, np.abs(params)))
        undetermined = errors > 100 * self._scales
        return found.only(~(on_bound | undetermined | self._is_fixed))

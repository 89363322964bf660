"""One model on one data set, stated once. Fits, covariances and draws all come from it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any

import numpy as np

from skrca import _core
from skrca.base.estimation.objective import Objective, Optimum
from skrca.base.estimation.options import FitOptions
from skrca.base.estimation.prior import Dynamics, KernelDynamics
from skrca.base.processes.process import Process
from skrca.inputs.design import Design, require_terms
from skrca.parts.parameters import Parameters
from skrca.utils.arrays import Bools, Floats
from skrca.utils.lazy import lazy
from skrca.utils.messages import DeferredWarning

#: The most searches under cutting planes, and how far their starts are kept from the bounds.
_MOST_TURNS, _MARGIN = 20, 1e-4


class Likelihood(ABC):
    """A subclass supplies `parameters`, `n_obs`, `starts`, `process`, and `kernel` or `terms`.

    A vector named ``working`` holds the parameters in working units: see `Parameters`. Making a
    likelihood must not refuse a series for being too short, since the parameters may be fixed.
    """

    parameters: Parameters
    #: The number of terms.
    n_obs: int
    #: The log-likelihood of the user's data is this, plus ``row_weight`` times the kernel's value.
    log_jacobian = 0.0
    row_weight = 1.0
    #: Values that define the model but are not searched for, such as the means that X is measured
    #: from. They follow the parameters in ``params_``, and ``fixed`` may give them.
    constants: Mapping[str, float] = {}
    #: What the prior against explosive models needs to know. By default there is no prior.
    dynamics = Dynamics()
    #: Rows of a constant and of slopes on the working parameters. Where such a function is
    #: positive, the prior's penalty gains its square.
    limits: Floats = np.empty((0, 0))

    @abstractmethod
    def starts(self, warm: Floats | None) -> Sequence[Floats]:
        """Working parameters to search from. ``warm`` has those of an earlier fit, if any.

        Fixed values replace their entries, and each start is then taken to convergence.
        """

    @abstractmethod
    def process(self, params: dict[str, float]) -> Process[Any, Any]:
        """The process that has these parameters, in the user's units."""

    def kernel(self) -> _core.Likelihood:
        """The function of the working parameters that a fit maximises, with its gradient.

        By default it is the sum of `terms`, with a gradient by differences.
        """
        # `penalised` keeps the kernel, and a cycle through it could not be collected.
        n_params, terms = len(self.parameters.names), copy(self).terms
        return _core.PythonLikelihood(n_params, lambda x: (float(terms(x).sum()), np.empty(0)))

    def terms(self, working: Floats) -> Floats:
        """Each row's term of the log-likelihood, times the root of its weight if it has one."""
        raise NotImplementedError

    def search(self, options: FitOptions, warm: Floats | None) -> Optimum:
        """The best optimum. A subclass may have a quicker search for when nothing is fixed."""
        return self.objective(options.fixed).maximise(self.starts(warm), options.stopping)

    def broken_limits(self, working: Floats) -> Sequence[Floats]:
        """Rows like `limits` that rule out some parameters, if their forecasts would run away."""
        return []

    def within_limits(self, found: Optimum, options: FitOptions) -> Optimum:
        """Cutting planes: while a fit has `broken_limits`, search again under all those so far."""
        cuts = list[Floats]()
        for turn in range(_MOST_TURNS):
            if not (found.working.size and (broken := self.broken_limits(found.working))):
                break
            cuts += broken
            objective = self.objective(options.fixed)
            self.penalised.set_prior(self._kernel_dynamics, np.array([*self.limits, *cuts]))
            # A search can be caught at a kink, far beyond a limit.
            starts = [found.working, self.starts(None)[0]] if turn else [found.working]
            again = objective.maximise(starts, options.stopping, _MARGIN)
            self.penalised.set_prior(self._kernel_dynamics, self.limits)
            found = objective.at(again.working)._replace(
                converged=again.converged, n_iter=found.n_iter + again.n_iter
            )
        return found

    def loglik(self, optimum: Optimum) -> float:
        """The log-likelihood of the user's data. The value of an optimum includes the prior."""
        penalty = self.penalised.prior_penalty(optimum.working) if self._has_prior else 0.0
        return self.row_weight * (optimum.value + penalty) + self.log_jacobian

    def admits(self, draws: Floats, estimate: Floats) -> Bools:
        """Which draws of the parameters, in the user's units, a forecast may average over."""
        return self.dynamics.admits(self.parameters.names, draws, estimate)

    @lazy
    def penalised(self) -> _core.Likelihood:
        """The kernel, with its prior set."""
        kernel = self.kernel()
        if self._has_prior:
            kernel.set_prior(self._kernel_dynamics, self.limits)
        return kernel

    @lazy
    def _kernel_dynamics(self) -> KernelDynamics:
        return self.dynamics.in_working_units(self.parameters, self.n_obs)

    @property
    def _has_prior(self) -> bool:
        return bool(self.dynamics.lags or self.limits.size)

    def warnings(self, working: Floats, process: Any) -> list[DeferredWarning]:
        """What to tell the user about a fit in which nothing was fixed, and its `process`."""
        return []

    def require(self, n_params: int) -> None:
        """Refuse data that is too short for so many free parameters."""
        require_terms(self.n_obs, 0, self.n_obs, n_params)

    def objective(self, fixed: Mapping[str, float]) -> Objective:
        """The penalised kernel, in coordinates for the parameters that are not fixed."""
        return Objective(self.penalised, self.parameters, fixed)


class LagLikelihood(Likelihood):
    """The likelihood of regression rows that a kernel sees divided by ``unit``."""

    def __init__(self, design: Design, unit: float) -> None:
        self.design, self.n_obs = design, design.n_obs
        self.log_jacobian = -design.total_weight * math.log(unit)

    def require(self, n_params: int) -> None:
        """The error counts the rows that lags and gaps have used up."""
        self.design.require(n_params)

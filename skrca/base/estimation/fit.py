"""Maximum likelihood, for every family."""

import math
from dataclasses import replace

import numpy as np

from skrca.base.estimation.draws import N_DRAWS, draw_parameters
from skrca.base.estimation.estimate import Estimate
from skrca.base.estimation.likelihood import Likelihood
from skrca.base.estimation.objective import Optimum, best
from skrca.base.estimation.options import FitOptions
from skrca.parts.noise import Noise
from skrca.utils.checks import make_generator
from skrca.utils.messages import list_some

#: From this penalty on growth, a search also starts with no dependence on the past.
_LARGE_PENALTY = 1.0


def fit(likelihood: Likelihood, options: FitOptions, warm: Estimate | None = None) -> Estimate:
    """Maximise a likelihood. ``warm`` is an earlier fit, which is used if it is of this model."""
    given, names = options.fixed, likelihood.parameters.names
    if given.keys() & likelihood.constants:
        options = replace(
            options, fixed={n: v for n, v in given.items() if n not in likelihood.constants}
        )
    fixed = options.fixed
    likelihood.parameters.check(fixed)
    if n_free := likelihood.parameters.n_free(fixed):
        likelihood.require(n_free)
        start = None
        if warm is not None and list(warm.params)[: len(names)] == names:
            start = likelihood.parameters.to_working(warm.params)
        optimum = _or_milder(likelihood.search(options, start), likelihood, options)
        optimum = likelihood.within_limits(optimum, options)
    else:
        optimum = likelihood.objective(fixed).at(np.zeros(len(names)))
    if optimum.score == -math.inf:
        raise _infeasible_error(list(fixed))

    params = (
        likelihood.parameters.to_user(optimum.working) | dict(fixed) | dict(likelihood.constants)
    )
    process, warnings = likelihood.process(params), []
    if not fixed:
        warnings = likelihood.warnings(optimum.working, process) + Noise.of(params).warnings()
    draws = None
    if options.parameter_uncertainty is True and n_free:
        draws = draw_parameters(likelihood, params, fixed, N_DRAWS, make_generator(options.seed))
    return Estimate(
        process,
        params,
        likelihood.loglik(optimum),
        likelihood.n_obs,
        n_free,
        optimum.converged,
        max(optimum.n_iter, 1),
        fixed=tuple(given),
        param_draws=draws,
        warnings=warnings,
    )


def _or_milder(optimum: Optimum, likelihood: Likelihood, options: FitOptions) -> Optimum:
    """The prior flattens far from a unit root, so an optimum there may be only a local one."""
    if not (likelihood.dynamics.lags and optimum.working.size):
        return optimum
    if likelihood.penalised.prior_penalty(optimum.working) < _LARGE_PENALTY:
        return optimum
    is_coef = np.isin(likelihood.parameters.names, list(likelihood.dynamics.coef_names))
    start = np.where(is_coef, 0.0, optimum.working)
    return best([optimum, likelihood.objective(options.fixed).maximise([start], options.stopping)])


def _infeasible_error(fixed: list[str]) -> ValueError:
    if not fixed:
        return ValueError(
            "No start gave a finite likelihood: the series spans too many orders of magnitude. "
            "Take its logarithm, or difference it."
        )
    return ValueError(
        f"With the values that fixed gives for {list_some(fixed)}, no model was found that is "
        "valid and gives the data a positive likelihood. A polynomial must be able to be "
        "stationary or invertible, and a covariance matrix positive semi-definite."
    )

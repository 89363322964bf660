"""Maximum likelihood, for every family."""

import math

import numpy as np

from skrca.base.estimation.draws import draw_parameters
from skrca.base.estimation.estimate import Estimate
from skrca.base.estimation.likelihood import Likelihood
from skrca.base.estimation.objective import Neighbourhood, Optimum
from skrca.base.estimation.options import FitOptions
from skrca.parts.noise import Noise
from skrca.utils.arrays import Floats
from skrca.utils.checks import make_generator
from skrca.utils.messages import list_some


def fit(likelihood: Likelihood, options: FitOptions, warm: Estimate | None = None) -> Estimate:
    """Maximise a likelihood. ``warm`` is an earlier fit, which is used if it is of this model."""
    fixed, names = options.fixed, likelihood.parameters.names
    likelihood.parameters.check(fixed)
    if n_free := likelihood.parameters.n_free(fixed):
        likelihood.require(n_free)
        start = None
        if warm is not None and list(warm.params) == names:
            start = likelihood.parameters.to_working(warm.params)
        optimum = likelihood.search(options, start)
    else:
        optimum = likelihood.objective(fixed).at(np.zeros(len(names)))
    if optimum.score == -math.inf:
        raise _infeasible_error(list(fixed))

    params = likelihood.parameters.to_user(optimum.working) | dict(fixed)
    process, warnings = likelihood.process(params), []
    if not fixed:
        warnings = likelihood.warnings(optimum.working, process) + Noise.of(params).warnings()
    wants_draws = options.parameter_uncertainty and n_free
    return Estimate(
        process,
        params,
        likelihood.loglik(optimum),
        likelihood.n_obs,
        n_free,
        optimum.converged,
        max(optimum.n_iter, 1),
        fixed=tuple(fixed),
        param_draws=_draws(likelihood, options, optimum) if wants_draws else None,
        warnings=warnings,
    )


def _draws(likelihood: Likelihood, options: FitOptions, optimum: Optimum) -> Floats | None:
    """Draws (n_draws, n_params) in the user's units, unless the estimates are on an edge."""
    around = Neighbourhood(likelihood.objective(options.fixed), optimum.working)
    if around.value(np.zeros(around.size)) == -math.inf:
        return None
    rng = make_generator(options.seed)
    draws = draw_parameters(around, likelihood.n_obs, likelihood.row_weight, rng)
    named = [likelihood.parameters.to_user(working) | dict(options.fixed) for working in draws]
    return np.array([list(params.values()) for params in named])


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

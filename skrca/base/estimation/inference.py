"""The covariance of maximum-likelihood estimates, and confidence intervals."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy.special import expit, logit, ndtri

from skrca.base.estimation.covariance import Covariance, jacobian
from skrca.base.estimation.likelihood import Likelihood
from skrca.base.estimation.objective import Neighbourhood, Objective
from skrca.parts.parameters import Kind, Parameters
from skrca.utils.arrays import Floats


def likelihood_covariance(
    likelihood: Likelihood,
    params: Mapping[str, float],
    held: Mapping[str, float],
    terms: Callable[[Floats], Floats] | None = None,
    step: float = 1e-3,
) -> Covariance:
    """From the observed information, or the sandwich form if each row's ``terms`` are given.

    A parameter has none if it is ``held``, lies on a bound, or is not determined by the data.
    The Hessian comes from differences over ``step`` times the standard errors. The likelihood must
    be one that has not been searched, so that its kernel lacks the prior against explosive models:
    the curvature at that prior's edge says nothing of the estimates' errors.
    """
    parameters = likelihood.parameters
    working = parameters.to_working(params)
    around = Neighbourhood(Objective(likelihood.kernel(), parameters, held), working)
    curvature, steps = around.curvature(step)
    centre, moving = np.zeros(around.size), steps > 0
    information = likelihood.row_weight * curvature[np.ix_(moving, moving)]
    to_working = jacobian(around.working, centre, steps)[:, moving]
    # These errors decide which parameters have one, so the size of the weights is left out.
    plain = Covariance.of_information(information / likelihood.row_weight, to_working).std_errors

    scores = None
    if terms is not None and moving.any():
        scores = jacobian(lambda move: terms(around.working(move)), centre, steps).T[moving]
    found = Covariance.of_information(information, parameters.slopes(working) @ to_working, scores)

    # The scores vanish on a bound, so there only the plain error is a measure of the distance.
    lower, upper = parameters.bounds()
    room = np.minimum(working - lower, upper - working)
    on_bound = (room < 0.01 * plain) | (room <= 1e-6 * np.minimum(np.abs(working), 1))
    undetermined = plain > 100 * np.maximum(np.abs(working), 1)
    is_held = np.array([name in held for name in parameters.names], dtype=np.bool_)
    return found.only(~(on_bound | undetermined | is_held)).padded(len(params))


def wald_intervals(
    parameters: Parameters, params: Mapping[str, float], std_errors: Floats, alpha: float
) -> Floats:
    """Confidence intervals (n_params, 2) that respect the parameters' bounds.

    They are symmetric for the logit of a probability, for the logarithm of a variance, and for the
    reciprocal of a parameter that is searched as one.
    """
    margins = np.outer(std_errors, ndtri([alpha / 2, 1 - alpha / 2]))
    intervals = np.array(list(params.values()))[:, None] + margins
    ranges = parameters.ranges()
    inverted = {n for b in parameters.blocks if b.kind is Kind.RECIPROCALS for n in b.names}
    for row, (name, value) in enumerate(params.items()):
        if name not in ranges or np.isnan(std_errors[row]):
            continue
        lower, upper = ranges[name]
        with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
            if (lower, upper) == (0, 1):
                intervals[row] = expit(logit(value) + margins[row] / (value * (1 - value)))
            elif (lower, upper) == (0, np.inf):
                intervals[row] = value * np.exp(margins[row] / value)
            elif name in inverted:
                intervals[row] = value / np.maximum(1 - margins[row] / value, 0)
        intervals[row] = intervals[row].clip(lower, upper)
    return intervals

"""A family's likelihood of one series, as a function of the parameters that the user sees."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from skrca.parts.parameters import Parameters
from skrca.utils.arrays import Floats

if TYPE_CHECKING:
    from skrca.base.legacy.family import Estimate


def _itself(params: Floats) -> Sequence[Floats]:
    return [params]


@dataclass(frozen=True, eq=False)
class Likelihood:
    """All that `base` needs for fixed parameters, their covariance and their draws.

    Vectors are in the user's units, and in the order of ``params_``. Building one must not refuse
    a series for being too short, since all the parameters may be fixed.
    """

    #: The bounds are those of a fit, so a variance's is its floor.
    parameters: Parameters
    #: The value that the family's own fit maximises; minus infinity where there is none. It is
    #: called thousands of times, and with fixed values that may lie below a floor.
    loglik: Callable[[Floats], float]
    #: The estimate that has exactly these parameters, with its process and its log-likelihood.
    estimate: Callable[[Floats], "Estimate"]
    #: A change of each parameter that matters about as much as a change of 1 in an AR coefficient.
    #: The parameters of a simplex, a unit sum, a polynomial or a covariance must have scale 1,
    #: except that entry (i, j) of a covariance may have the product of two scales i and j.
    scales: Floats
    #: Starts for a fit in which some parameters are fixed, from the estimates of a free fit. A
    #: family with regimes gives each numbering of them.
    starts: Callable[[Floats], Sequence[Floats]] = _itself
    #: The part of each intercept that follows from the other parameters and the data's level, such
    #: as ``mean * (1 - sum(coef))``; 0 for the rest. It must not depend on an intercept. Searching
    #: net of it takes out the narrow ridge that a level far from zero makes. Any other
    #: scalar may have an offset too. Its bounds are then those of what is left.
    offsets: Callable[[Floats], Floats] = np.zeros_like
    #: Each row's term of the log-likelihood. If given, standard errors are of the sandwich form.
    terms: Callable[[Floats], Floats] | None = None
    #: If `loglik` has kinks: for some parameters, a smooth function that agrees with it there.
    #: Standard errors come from its curvature.
    smoothed: Callable[[Floats], Callable[[Floats], float]] | None = None
    #: How many times each of those terms counts in ``loglik``. None is once each.
    weights: Floats | None = None

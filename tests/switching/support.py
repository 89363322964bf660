"""A way in to the engine, below the forecasters."""

from skrca.inputs.design import Data


def set_up(model, y, n_points=4):
    family = model._family()
    likelihood = family._likelihood(family.layout.design(Data.of(y)))
    return family, likelihood, list(likelihood.core.starts(n_points, 0))


def params_at(likelihood, point):
    return likelihood.to_user(likelihood.core.coordinates.to_params(point))


def after(likelihood, point, n_steps):
    """The parameters after so many steps, of which the first four at most are EM's."""
    return params_at(likelihood, likelihood.core.take_steps(point, n_steps))

"""A way in to the engine, below the forecasters."""

import itertools

import numpy as np

from skrca.base.design import Data
from skrca.switching.starts import starting_points


def set_up(model, y, n_points=4):
    family = model._family()
    likelihood, design = family._likelihood(family.layout.design(Data.of(y)))
    points = itertools.islice(starting_points(likelihood, np.random.default_rng(0)), n_points)
    return family, likelihood, design, list(points)

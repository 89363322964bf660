"""A way in to the engine, below the forecasters."""

import numpy as np

from skrca.base.estimation.objective import Optimum
from skrca.inputs.design import Data


def likelihood_of(model, y):
    return model._family().likelihood(y if isinstance(y, Data) else Data.of(y))


def run_from(likelihood, starts, n_steps):
    """The best run from some working parameters. Its first three steps at most are EM's."""
    size = len(likelihood.parameters.names)
    offsets = np.empty(0, dtype=np.int64), np.empty((0, 1 + size))
    coordinates, starts = likelihood.parameters.coordinates(), np.reshape(starts, (-1, size))
    run = likelihood.kernel().search(coordinates, *offsets, 0, (n_steps, 1e-8), 0, starts)
    return Optimum(*run)


def random_starts(likelihood, count):
    """Working parameters at random, with variances of about 1 and a moderate shape."""
    objective, rng = likelihood.objective({}), np.random.default_rng(0)
    free = [name for name in likelihood.parameters.names if name not in likelihood.parameters.held]
    middle = [1.5 * name.startswith(("noise_var", "weight", "transition")) for name in free]
    spread = [0.03 if name.startswith(("center", "logit")) else 0.3 for name in free]
    return [objective.working(rng.normal(middle, spread)) for _ in range(count)]


def differenced_gradient(function, point):
    steps = 1e-6 * np.eye(point.size)
    return [
        (
            8 * (function(point + h) - function(point - h))
            - function(point + 2 * h)
            + function(point - 2 * h)
        )
        / 12e-6
        for h in steps
    ]


def differenced_errors(model, y, X=None):
    """Standard errors from second differences of `loglik_` in the user's parameters.

    The last probability of each row takes up the moves of the others.
    """
    fitted = model.clone().fit(y, X)
    params, moves = fitted.params_, np.diag(0.01 * fitted.std_errors_.to_numpy())
    rows = params.index.str.extract(r"^(weight|transition\[\d+)", expand=False)
    for row in rows.dropna().unique():
        *others, last = np.flatnonzero(rows == row)
        moves[others, last], moves[last] = -moves[others, others], 0
    moves = moves[moves.any(axis=1)]
    likelihood = likelihood_of(model, y if X is None else Data(y.values, X.values, (*X,)))

    def loglik(move):
        return likelihood.process((params + move).to_dict()).loglik(y, X=X)

    hessian = [
        [(loglik(a + b) + loglik(-a - b) - loglik(a - b) - loglik(b - a)) / 4 for a in moves]
        for b in moves
    ]
    return np.sqrt(np.diag(moves.T @ np.linalg.inv(-np.array(hessian)) @ moves))

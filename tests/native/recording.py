"""Every kind of call that skrca makes to its compiled core, recorded from ordinary use."""

import contextlib
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import skrca
from skrca import _core
from skrca.base.estimation.fit import fit
from skrca.base.estimation.options import FitOptions
from tests.base.estimation.test_fit import Regression, rows
from tests.estimators import FORECASTERS, REGRESSORS, VARIANTS, uses_exog

#: The calls that are kept of each binding, with differing shapes.
_N_KEPT = 4


class Call(NamedTuple):
    function: object
    arguments: tuple


def bindings():
    """The owner and the attribute of every function, constructor and method, by name."""
    found = {}
    for name, value in vars(_core).items():
        if name.startswith("_") or not callable(value):
            continue
        if not isinstance(value, type):
            found[name] = _core, name
            continue
        for attribute, method in vars(value).items():
            if type(method).__name__ == "nb_method":
                is_constructor = attribute == "__init__"
                found[name if is_constructor else f"{name}.{attribute}"] = (
                    (_core, name) if is_constructor else (value, attribute)
                )
    return found


def _shapes(value):
    if isinstance(value, tuple | list):
        return tuple(map(_shapes, value))
    return value.shape if isinstance(value, np.ndarray) else type(value)


def _copied(value):
    if isinstance(value, tuple | list):
        return (list if isinstance(value, list) else tuple)(map(_copied, value))
    return value.copy() if isinstance(value, np.ndarray) else value


def record():
    """Some calls of each binding by name, and the method calls on each class's objects."""
    calls, on_objects = {name: {} for name in bindings()}, {}

    def recorder(name, function):
        def wrapper(*arguments):
            call = Call(function, _copied(arguments))
            if len(calls[name]) < _N_KEPT:
                calls[name].setdefault(_shapes(arguments), call)
            if "." in name:
                on_objects.setdefault(type(arguments[0]), {})[name] = call
            return function(*arguments)

        return wrapper

    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the models are far too large for these series
        for name, (owner, attribute) in bindings().items():
            patch.setattr(owner, attribute, recorder(name, getattr(owner, attribute)))
        _use_the_models()
        _use_the_rest()
    return {name: list(own.values()) for name, own in calls.items()}, on_objects


def _use_the_models():
    rng = np.random.default_rng(0)
    y = pd.Series(rng.poisson(6, 60).astype(float))
    X = pd.DataFrame({"x": rng.normal(size=70)})
    for model in (FORECASTERS | VARIANTS).values():
        exog = X if uses_exog(model) else None
        for series in (y, y.mask(y.index == 30)):
            forecaster = clone(model).set_params(n_paths=20).fit(series, exog)
        forecaster.summary()
        forecaster.predict([1, 3], exog)
        forecaster.predict_proba([1, 3], exog).energy()
        forecaster.predict_interval([1, 3], exog)
        for method in ("regime_probabilities", "most_likely_regimes"):
            getattr(forecaster, method, lambda: None)()
        if "fixed" in model.get_params():
            with contextlib.suppress(ValueError):  # not a fit by maximum likelihood
                fixed = forecaster.params_.iloc[-1:].to_dict()
                clone(model).set_params(fixed=fixed).fit(y, exog).summary()
    driven = skrca.MarkovARForecaster(
        form="mean", switching_intercept=True, noise="t", transition_inputs=["x"], n_init=2
    ).fit(y, X)
    driven.regime_probabilities()
    driven.most_likely_regimes()
    driven.simulate(2, 3, X)
    for model in REGRESSORS.values():
        clone(model).fit(*skrca.make_lags(y, 2)).predict(skrca.make_lags(y, 2)[0])
    design = rows()[0]
    fit(Regression(design), FitOptions(5, 1e-3, fixed={"intercept": 1.0}))
    Regression(design).objective({}).gradient(np.ones(4))
    Regression(design).kernel().loglik(np.ones(4))
    panel = pd.concat({key: y[key:] for key in range(33)}).to_frame()
    skrca.RCAForecaster().fit(panel).predict([1, 3])
    skrca.ARIMAForecaster((1, 1, 1)).fit(panel).predict([1, 3])
    skrca.MTDForecaster(lag_weights="long_memory").fit(y).predict_interval([1, 3])
    skrca.MTDForecaster(distribution="weibull").fit(y + 0.5).predict_interval([1, 3])
    skrca.DemandForecaster().fit(y).predict_interval([1, 3])
    skrca.MTDClassifier().fit(*skrca.make_lags(y % 3, 2))
    skrca.ARMAProcess([0.5]).partial_autocorrelation(3)


def _use_the_rest():
    skrca.TimeVaryingARForecaster(persistence=0.5, fixed={"coef_var.L1": 0.1}, n_paths=8).fit(
        np.sin(np.arange(40.0) ** 2)
    ).predict([1, 3])
    values = np.linspace(0.1, 0.5, 5)
    for name in ("typical_size", "rounding_floor", "vector_exp", "sum_of_logs", "partials_to_coef"):
        getattr(_core, name)(values)
    _core.coef_to_partials(values, 0.9)
    _core.robust_deviation(values, 0.01)
    _core.student_loglik(values, 0.01)
    _core.solve_semidefinite(np.eye(5), values)
    _core.vector_bits()
    coordinates = Regression(rows()[0]).parameters.coordinates()
    coordinates.pull_back(values[:4], coordinates.to_params(values[:4]))

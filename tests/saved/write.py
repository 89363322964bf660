"""Save a model of every class in the present format, with the numbers that it gives today.

Run ``python -m tests.saved.write`` once, when a new format is released. The files of a released
format are never written again: they stand for the models that users have on disk.
"""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.base import clone

import skrca
from skrca.utils.migrations import FORMAT
from tests.estimators import FORECASTERS, REGRESSORS, VARIANTS, uses_exog

N_ROWS = 90
#: Arithmetic alone, so that no random generator has to stay as it is.
_NOISE = (np.arange(3 * N_ROWS + 30) ** 3 * 7919 % 1009 / 250 - 2).reshape(3, -1)
VALUES = 10 + np.convolve(_NOISE[0] * _NOISE[1], 0.6 ** np.arange(8))[: N_ROWS + 10]
EXOG = _NOISE[2]
LABELS = np.where(VALUES > 10, "high", "low")
COUNTS = np.floor(np.maximum(VALUES - 9, 0) ** 2)

_DAYS = pd.bdate_range("2021-01-04", periods=N_ROWS + 12)
_MINUTES = pd.date_range("2021-01-04", periods=N_ROWS + 10, freq="min")
#: One for each kind of calendar and of label.
CALENDARS = {
    "rca": _DAYS.delete([10, 30]).tz_localize("America/New_York"),
    "rcdr": pd.date_range("2010", periods=N_ROWS + 10, freq="QS"),
    "markov": pd.period_range("2010", periods=N_ROWS + 10, freq="M"),
    "gmtd": pd.date_range("2010", periods=N_ROWS + 10, freq="MS") + pd.Timedelta(days=14),
    "mixture": _MINUTES + pd.to_timedelta(np.resize([1, -2, 0], N_ROWS + 10), unit="s"),
    "arima": pd.Index(1500 + 5 * np.arange(N_ROWS + 10)),
}


def data(name):
    """The series and input of a saved forecaster, with ten rows beyond those that it has seen."""
    index = CALENDARS.get(name, pd.RangeIndex(N_ROWS + 10))
    y, X = pd.Series(VALUES, index, name="level"), pd.DataFrame({"rain": EXOG}, index)
    return y.mask(np.arange(len(y)) == 40), X


def _without_draws(model):
    """Draws of the parameters are a simulation, which `behaviour` leaves out."""
    names = [name for name in model.get_params() if name.endswith("parameter_uncertainty")]
    return clone(model).set_params(**dict.fromkeys(names, False))


def models():
    """A fitted model of every class, and of every variant, by the name of its file."""
    fitted = {
        "process_rca": skrca.RCAProcess([0.5], [[0.2]], 1.5, intercept=1.0, error_coef=[0.3]),
        "process_drifting": skrca.TimeVaryingARProcess([0.5], [0.02], 1.5, 0.9),
        "process_arma": skrca.ARMAProcess([0.5], [0.4], 1.5, intercept=1.0),
        "process_garch": skrca.GARCHProcess(0.2, [0.1], [0.7], [0.1], dof=6, skew=-0.2, ar=[0.5]),
        "process_egarch": skrca.EGARCHProcess(0.1, [0.2], [0.9], [-0.1], dof=6, ar=[0.5]),
        "process_beta": skrca.BetaARProcess(0.5, 0.02, 1.5, 0.8, intercept=1.0),
        "process_threshold": skrca.ThresholdARProcess([[0.8], [-0.4]], [1.0, 2.0], [0.0], slope=3),
        "process_switching": skrca.SwitchingARProcess(
            [[0.2], [0.8]], [1.0, 2.0], transition=[[0.9, 0.1], [0.2, 0.8]]
        ),
    }
    driven = clone(VARIANTS["markov_t"]).set_params(transition_inputs=["rain"])
    mixture = clone(FORECASTERS["mixture"]).set_params(exog_lags=())  # its labels are jittered
    for name, model in (
        FORECASTERS | VARIANTS | {"markov_driven": driven, "mixture": mixture}
    ).items():
        y, X = data(name)
        X = X if uses_exog(model) else None
        fitted[name] = _without_draws(model).fit(y.iloc[: N_ROWS - 3], X)
        fitted[name].update(y.iloc[N_ROWS - 3 : N_ROWS], X, update_params=False)
    y, X = (part[:N_ROWS] for part in data("numbered"))
    panel = pd.concat({"north": y.fillna(9), "south": 2 * y[10:]}, names=["site", "time"])
    fitted["panel"] = _without_draws(FORECASTERS["rca"]).fit(panel.to_frame())
    for name, model in REGRESSORS.items():
        fitted[f"regressor_{name}"] = _without_draws(model).fit(*skrca.make_lags(y, 2, X))
    fitted["classifier"] = skrca.MTDClassifier().fit(*skrca.make_lags(LABELS, 2))
    features = skrca.ForecastFeatures(_without_draws(REGRESSORS["markov"]))
    fitted["features"] = features.fit(*skrca.make_lags(y, 2, X))
    for law in ("weibull", "von_mises"):
        model = _without_draws(skrca.MTDForecaster(distribution=law))
        fitted[f"law_{law}"] = model.fit(VALUES % 6 + 0.1)
    counts = skrca.MTDForecaster(distribution="negative_binomial", zero_inflated=True)
    fitted["counts"] = _without_draws(counts).fit(COUNTS)
    fitted["counts_demand"] = _without_draws(skrca.DemandForecaster()).fit(COUNTS)
    eventful = (y + 40 * (y.index < 30)).mask(y.index == 50, 99)
    fitted["events"] = skrca.AutoForecaster(max_order=1).fit(eventful[:-3], X)
    fitted["events"].update(eventful[-3:], X, update_params=False)
    return fitted


def behaviour(name, model):
    """What a model gives that involves no simulation, as lists."""
    y, X = data(name)
    if name == "process_garch":
        return {"moments": [model.persistence(), model.variance()]}
    if name == "process_drifting":
        return {"params": [*model.coef, *model.coef_var, model.noise_var, model.persistence]}
    if name == "process_egarch":
        return {"params": [model.omega, *model.alpha, *model.gamma, model.persistence()]}
    if name == "process_threshold":
        return {"params": [*model.coef.ravel(), *model.noise_var, *model.thresholds, model.slope]}
    if name == "features":
        return {"features": np.ravel(model.transform(skrca.make_lags(y, 2, X)[0][-3:])).tolist()}
    if name.startswith("process"):
        return {"loglik": [model.loglik(VALUES - 10)], "moments": model.autocovariance(2).tolist()}
    if name == "classifier":
        rows = skrca.make_lags(LABELS, 2)[0][-3:]
        results = {"labels": model.classes_, "probabilities": model.predict_proba(rows)}
    elif name == "events":
        results = {"sizes": model.events_["size"], "mean": model.predict([-60, 0, 1, 4], X)}
    elif name.startswith("law"):
        results = {"quantiles": model.predict_one_step([2.0, 3.0]).ppf(0.1)}
    elif name == "counts_demand":
        results = {"mean": model.predict([1, 4]), "zero": model.predict_proba([1]).pmf(0)}
    elif name == "counts":
        results = {"mean": model.predict([1, 4]), "zero": model.predict_proba([1, 4]).pmf(0)}
    elif name.startswith("regressor"):
        rows = skrca.make_lags(y, 2, X)[0][-3:]
        results = {"mean": model.predict(rows), "quantiles": model.predict_quantiles(rows)}
    else:
        X = X if uses_exog(model) and name != "panel" else None
        mean = model.predict([0, 1, 4], X)
        results = {"labels": mean.index.map(str), "mean": mean, "var": model.predict_var([1, 4], X)}
        if name != "panel":
            results["quantiles"] = model.predict_one_step(y.iloc[N_ROWS : N_ROWS + 3], X).ppf(0.1)
    results["params"] = model.params_
    return {key: np.ravel(result).tolist() for key, result in results.items()}


if __name__ == "__main__":
    folder = Path(__file__).parent / f"format{FORMAT}"
    folder.mkdir(exist_ok=True)
    expected = {}
    for name, model in models().items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(model, protocol=4))
        expected[name] = behaviour(name, model)
    lines = [f" {json.dumps(name)}: {json.dumps(results)}" for name, results in expected.items()]
    (folder / "expected.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")

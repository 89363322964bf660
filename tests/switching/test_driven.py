"""Transitions that columns of X drive."""

import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.tsa.regime_switching
from numpy.testing import assert_allclose
from scipy.special import softmax
from scipy.stats import kstest, norm
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.performance_metrics.forecasting import MeanSquaredError
from sktime.split import SingleWindowSplitter

from skrca import MarkovARForecaster, SwitchingARProcess
from skrca.exceptions import BoundaryWarning, DataWarning
from skrca.inputs.design import Data
from tests.switching.oracle import HAMILTON, THREE, every_path, matrices, simulate
from tests.switching.support import (
    differenced_errors,
    differenced_gradient,
    likelihood_of,
    random_starts,
)

LEVELS = {"switching_intercept": True, "switching_coef": False}
TWO = SwitchingARProcess(
    [[0.4], [0.4]],
    1.0,
    transition=[[0.9, 0.1], [0.2, 0.8]],
    intercept=[-1, 2],
    transition_coef=[[[0], [1.5]], [[-1], [0]]],
)
_SLOPES = np.random.default_rng(1).normal(size=(3, 3, 2))
#: A process with two inputs, its model, and the rows whose paths can be enumerated.
CASES = {
    "three": (
        replace(THREE, transition_coef=_SLOPES),
        MarkovARForecaster(2, n_regimes=3, switching_intercept=True, switching_variance=True),
        7,
    ),
    "hamilton": (
        replace(HAMILTON, transition_coef=_SLOPES[:2, :2], dof=5),
        MarkovARForecaster(2, form="mean", switching_intercept=True, noise="t"),
        10,
    ),
    "hamilton_three": (
        replace(THREE, transition_coef=_SLOPES, form="mean"),
        MarkovARForecaster(1, n_regimes=3, form="mean", **LEVELS),
        7,
    ),
}
each_case = pytest.mark.parametrize(("process", "model", "n_rows"), CASES.values(), ids=CASES)
quiet = pytest.mark.filterwarnings("ignore::skrca.exceptions.BoundaryWarning")


def sample(process, n):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, process.transition_coef.shape[2]))
    return pd.Series(simulate(process, n, rng, X)), pd.DataFrame(X, columns=[*"ab"][: X.shape[1]])


def levels(**settings):
    return MarkovARForecaster(**LEVELS | {"transition_inputs": ["a"]} | settings)


def run_on_few_rows(process, model, n_rows):
    """A model that was fitted to a long series, and is then only run on a short one."""
    y, X = sample(process, 400)
    X = 3 + 2 * X
    model = model.clone().set_params(transition_inputs=["a", "b"], n_init=2)
    model.set_params(fixed=model.clone().fit(y, X).params_.to_dict())
    return model, y[:n_rows], X[:n_rows]


def filardos_data():
    folder = Path(statsmodels.tsa.regime_switching.__file__).parent
    table = pd.read_csv(folder / "tests" / "results" / "mar_filardo.csv")
    y, X = table["dlip"][1:], table[["dmdlleading"]].shift(1)[1:].set_axis(["a"], axis=1)
    return table, y, X


@pytest.mark.parametrize("seed", range(4))
def test_filardos_model_with_slopes_of_zero_is_searched_as_widely(seed):
    _, y, X = filardos_data()
    fixed = {"logit.a[0,1]": 0, "logit.a[1,0]": 0}
    fitted = levels(order=4, form="mean", fixed=fixed, random_state=seed).fit(y, X)
    assert fitted.loglik_ == pytest.approx(-591.456, abs=1e-3)
    assert fitted.params_["mean[0]"] < fitted.params_["mean[1]"]


def test_filardos_model_from_the_default_starts():
    table, y, X = filardos_data()
    fitted = levels(order=4, form="mean").fit(y, X)
    assert fitted.loglik_ == pytest.approx(-586.5718, abs=1e-4)
    published = [-1.6493936, -4.35941747, 0.9945672, -1.7702123]
    assert_allclose(fitted.params_.filter(like="logit"), published, atol=1e-3)
    for kind in "filtered", "smoothed":
        assert_allclose(fitted.regime_probabilities(kind)[1][4:], table[f"{kind}_0"][5:], atol=1e-3)
    staying = fitted.transition_probabilities()[1, 1]
    assert_allclose(staying[4:], table["transition_00"][5:], atol=1e-3)


@each_case
@quiet
def test_the_likelihood_and_the_regimes_against_every_path(process, model, n_rows):
    model, y, X = run_on_few_rows(process, model, n_rows)
    for values in y, y.mask(y.index == 3):
        fitted = model.clone().fit(values, X)
        paths, joint = every_path(fitted.process_, values.to_numpy(), X.to_numpy())
        assert fitted.loglik_ == pytest.approx(np.log(joint.sum()), rel=1e-10)
        assert fitted.process_.loglik(values, X=X) == pytest.approx(fitted.loglik_, rel=1e-10)
        smoothed = joint @ (paths == 1) / joint.sum()
        assert_allclose(fitted.regime_probabilities()[1], smoothed, atol=1e-10)
        assert fitted.most_likely_regimes().tolist() == paths[joint.argmax()].tolist()


@each_case
@quiet
def test_the_parameters_are_the_log_odds_of_switching(process, model, n_rows):
    model, y, X = run_on_few_rows(process, model, n_rows)
    fitted, size = model.fit(y, X), model.n_regimes
    odds = np.zeros((n_rows, size, size))
    for i, j in np.argwhere(~np.eye(size, dtype=bool)):
        constant, *slopes = (model.fixed[f"logit{term}[{i},{j}]"] for term in ("", ".a", ".b"))
        odds[:, i, j] = constant + X @ slopes
    expected = softmax(odds, axis=2)
    assert_allclose(fitted.transition_probabilities(), expected.reshape(n_rows, -1), atol=1e-12)
    assert_allclose(fitted.process_.transition_matrices(X), expected, atol=1e-12)


@each_case
def test_the_gradient_and_the_numberings(process, model, n_rows):
    y, X = sample(process, 600)  # two blocks of the pass
    data = Data(y.mask(y.index == 300).to_numpy(), X.to_numpy() + 5, ("a", "b"))
    likelihood = likelihood_of(model.clone().set_params(transition_inputs=["a", "b"]), data)
    objective, [start] = likelihood.objective({}), random_starts(likelihood, 1)
    point = objective.point(start)
    numeric = differenced_gradient(objective.value, point)
    assert_allclose(objective.gradient(point), numeric, rtol=1e-5, atol=1e-4)
    params = likelihood.parameters.to_user(start)
    for order in params, dict(zip(params, reversed(params.values()), strict=True)):
        sources = likelihood.constraints.renumbered(order)
        process = likelihood.process({name: params[source] for name, source in sources.items()})
        filtered = process.loglik(data.values, X=data.exog)
        assert filtered == pytest.approx(
            objective.value(point) + likelihood.log_jacobian, rel=1e-10
        )


@pytest.mark.parametrize("n", [1500, 7000])  # the longer is searched on an excerpt
@pytest.mark.filterwarnings("error")
def test_a_fit_recovers_the_process_in_any_units(n):
    y, X = sample(TWO, n)
    fitted = levels().fit(y, X)
    truth = [-1, 2, 0.4, 1, np.log(1 / 9), np.log(1 / 4), 1.5, -1]
    assert (np.abs(fitted.params_ - truth) < 3.5 * fitted.std_errors_).all()
    errors = differenced_errors(levels(), y, X[["a"]])
    assert_allclose(fitted.std_errors_, errors, rtol=0.01)
    moved = levels().fit(y, 1e9 + 1e3 * X)
    assert_allclose(moved.transition_probabilities(), fitted.transition_probabilities(), atol=1e-4)
    assert_allclose(1e3 * moved.std_errors_[-2:], fitted.std_errors_[-2:], rtol=1e-3)


def test_slopes_of_zero_give_the_constant_model():
    y, X = sample(TWO, 400)
    held = levels(fixed={"logit.a[0,1]": 0, "logit.a[1,0]": 0}).fit(y, X + 100)
    assert held.bic_ == pytest.approx(levels(transition_inputs=None).fit(y).bic_, abs=1e-4)


def test_forecasts_follow_the_future_inputs():
    y, X = sample(TWO, 303)
    fitted, future = levels().fit(y[:300], X), X[300:].assign(a=[3.0, -2.0, 1.0])
    process, now = fitted.process_, fitted.regime_probabilities("filtered").to_numpy()[-1]
    first, second, third = matrices(process, future.to_numpy())
    joint = np.einsum("i,ij,jk->ijk", now @ first, second, third)
    assert_allclose(fitted.predict_regimes([3], future).iloc[0], joint.sum(axis=(0, 1)))

    coef, intercepts = process.coef[0, 0], process.intercept
    means = (
        coef**3 * y[299]
        + coef**2 * intercepts[:, None, None]
        + coef * intercepts[:, None]
        + intercepts
    )
    variance, mean = process.noise_var[0] * (1 + coef**2 + coef**4), (joint * means).sum()
    assert fitted.predict([3], future).item() == pytest.approx(mean)
    total = variance + (joint * (means - mean) ** 2).sum()
    assert fitted.predict_var([3], future).iloc[0, 0] == pytest.approx(total)

    def cdf(values):
        return norm.cdf(np.reshape(values, (-1, 1)), means.ravel(), variance**0.5) @ joint.ravel()

    assert kstest(fitted.simulate(3, 20_000, future).iloc[2], cdf).pvalue > 0.001
    quantiles = fitted.predict_quantiles([3], future, alpha=[0.1, 0.5, 0.9])
    assert_allclose(cdf(quantiles), [0.1, 0.5, 0.9], atol=0.02)
    for method in fitted.predict, fitted.predict_regimes:
        with pytest.raises(ValueError, match="needs future X"):
            method([3], future[2:])


@pytest.mark.parametrize("exog_lags", [(0,), (2,)])
def test_the_other_columns_enter_the_mean(exog_lags):
    y, X = sample(TWO, 803)
    lag, rain = np.max(exog_lags), np.random.default_rng(5).normal(size=803)
    y, X = y + np.convolve(np.r_[np.zeros(lag), rain], 0.4 ** np.arange(30))[:803], X.assign(b=rain)
    fitted = levels(exog_lags=exog_lags).fit(y[:700], X[["b", "a"]])
    assert fitted.params_.filter(like="exog").to_dict() == {
        f"exog.b.L{lag}": pytest.approx(1, abs=0.12)
    }
    whole = levels(exog_lags=exog_lags, fixed=fitted.params_.to_dict()).fit(y[:800], X)
    later = fitted.predict_one_step(y[700:800], X).log_pdf(y[700:800].to_frame()).sum().item()
    assert fitted.loglik_ + later == pytest.approx(whole.loglik_, rel=1e-10)
    loaded = pickle.loads(pickle.dumps(fitted.update(y[700:800], X, update_params=False)))
    future = X[800:].assign(b=np.nan) if lag else X[800:]
    assert_allclose(loaded.predict([1, 2], future), whole.predict([1, 2], X[800:]))


@pytest.mark.parametrize("kind", ["threshold", "indicator"])
def test_perfect_separation_gives_finite_estimates_and_a_warning(kind):
    rng = np.random.default_rng(0)
    a = rng.normal(size=405)
    regimes = a > 0.5
    if kind == "indicator":  # it always brings regime 1, which also comes by chance
        a = 1.0 * (a > 1)
        regimes = (a == 1) | (rng.random(405) < 0.3)
    y, X = pd.Series(10 * regimes + rng.normal(size=405)), pd.DataFrame({"a": a})
    with pytest.warns(BoundaryWarning, match=r"logit\[0,1\].*logit\[1,0\].*separate"):
        fitted = levels(order=0).fit(y[:400], X)
    assert fitted.converged_
    assert np.isfinite(fitted.params_).all()
    assert fitted.std_errors_.isna().tolist() == [False] * 3 + [True] * 4
    assert fitted.predict([1], X.assign(a=1.0)).item() == pytest.approx(10, abs=0.3)


def test_each_series_of_a_panel_has_its_own_inputs():
    y, X = sample(TWO, 502)
    parts = {"north": slice(None, 251), "south": slice(251, None)}
    panel = pd.concat({key: y[rows][:-1] for key, rows in parts.items()}).to_frame()
    exog = pd.concat({key: X[rows] for key, rows in parts.items()})
    together, alone = levels().fit(panel, exog), levels().fit(y[251:-1], X)
    assert_allclose(together.params_.loc["south"], alone.params_)
    assert_allclose(
        together.transition_probabilities().loc["south"], alone.transition_probabilities()
    )
    assert_allclose(together.predict_regimes([1], exog).loc["south"], alone.predict_regimes([1], X))


def test_a_grid_search_chooses_the_input_that_drives():
    y, X = sample(TWO, 400)
    X["b"] = X["a"].to_numpy()[::-1]
    splitter = SingleWindowSplitter(fh=range(1, 151))
    grid = {"transition_inputs": [["b"], ["a"]], "order": [0, 1]}
    search = ForecastingGridSearchCV(
        levels(n_init=2, exog_lags=()), splitter, grid, scoring=MeanSquaredError()
    )
    assert search.fit(y, X).best_params_["transition_inputs"] == ["a"]


def test_parameter_draws_have_the_spread_of_the_standard_errors():
    y, X = sample(TWO, 601)
    plain, drawn = (
        levels(parameter_uncertainty=flag).fit(y[:600], X + 50) for flag in (False, True)
    )
    ratios = drawn._fits()[1][0].estimate.param_draws.std(axis=0) / plain.std_errors_
    assert_allclose(ratios, 1, atol=0.4)
    assert_allclose(drawn.predict_var([1], X + 50), plain.predict_var([1], X + 50), rtol=0.15)


def test_a_category_drives_by_its_indicators():
    y, X = sample(TWO, 900)
    names = pd.cut(X["a"], [-np.inf, -0.5, 0.5, np.inf], labels=["low", "mid", "top"])
    by_hand = pd.get_dummies(names, dtype=float)[["mid", "top"]]
    expected = levels(transition_inputs=["mid", "top"]).fit(y, by_hand).bic_
    assert levels().fit(y, names.to_frame()).bic_ == pytest.approx(expected, abs=1e-4)


def test_constant_and_missing_inputs_are_reported():
    y, X = sample(TWO, 300)
    with pytest.warns(DataWarning, match="Dropped 'a'"):
        flat = levels().fit(y, X * 0 + 3)
    plain = levels(transition_inputs=[]).fit(y)
    assert_allclose(flat.params_, plain.params_)
    assert_allclose(flat.predict([1, 2]), plain.predict([1, 2]))
    lacking = X.mask(X.index.to_series().isin([0, 7, 9]), axis=0)
    with pytest.warns(DataWarning, match="missing in 2 of the rows"):
        fitted = levels().fit(y, lacking)
    filled = levels().fit(y, lacking.fillna(lacking.median()))
    assert_allclose(fitted.regime_probabilities(), filled.regime_probabilities(), atol=1e-6)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"transition_inputs": ["z"]}, "got 'z', but X has 'a'"),
        ({"transition_inputs": 1.5}, "must list columns"),
        ({"n_regimes": 1}, "with n_regimes=1"),
        ({"switch_prob": 0.1}, "with switch_prob"),
        ({"predictor": "linear"}, "with predictor"),
    ],
)
def test_impossible_settings_are_refused(settings, message):
    with pytest.raises((ValueError, TypeError), match=message):
        levels(**settings).fit(*sample(TWO, 50))


def test_the_process_simulates_with_its_inputs():
    X = np.random.default_rng(0).normal(size=(30_000, 1))
    apart = replace(TWO, coef=[[0], [0]], intercept=[-50, 50])
    regimes = (apart.simulate(len(X), 0, X=X) > 0).astype(int)
    chances = matrices(apart, X)[range(1, len(X)), regimes[:-1], 1]
    scores = (regimes[1:] - chances) * X[1:, 0]
    assert abs(scores.sum()) < 4 * np.linalg.norm(scores)
    with pytest.raises(ValueError, match="must have shape"):
        replace(TWO, transition_coef=np.zeros((3, 3, 1)))

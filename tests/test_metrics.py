import pickle

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm
from sklearn import config_context
from sklearn.compose import TransformedTargetRegressor
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import BayesianRidge, Ridge
from sklearn.metrics import mean_pinball_loss
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skrca import (
    MarkovARRegressor,
    MixtureARRegressor,
    RCAProcess,
    RCARegressor,
    SwitchingARProcess,
    make_lags,
)
from skrca.metrics import log_score, neg_crps, neg_pinball_loss
from tests.regressor_cases import switching_series


@pytest.fixture(scope="module")
def rows():
    return make_lags(switching_series(), 1)


def test_scores_of_a_mixture_match_their_definitions(rows):
    X, y = rows
    model = MixtureARRegressor().fit(X, y)
    process, logs, integrals = model.process_, [], []
    for lag, value in zip(X["flow.L1"][:5], y[:5], strict=True):
        parts = norm(process.intercept + process.coef[:, 0] * lag, np.sqrt(process.noise_var))
        logs.append(np.log(process.weights @ parts.pdf(value)))
        below = quad(lambda x, p=parts: (process.weights @ p.cdf(x)) ** 2, -40, value)[0]
        above = quad(lambda x, p=parts: (process.weights @ p.sf(x)) ** 2, value, 40)[0]
        integrals.append(below + above)
    assert log_score(model, X[:5], y[:5]) == pytest.approx(np.mean(logs))
    assert neg_crps(model, X[:5], y[:5]) == pytest.approx(-np.mean(integrals))


@pytest.mark.parametrize("scorer", [log_score, neg_crps])
@pytest.mark.parametrize(
    "wrap",
    [
        lambda model: make_pipeline(model),
        lambda model: make_pipeline("passthrough", make_pipeline(StandardScaler(), model)),
        lambda model: GridSearchCV(make_pipeline(StandardScaler(), model), {}, cv=2),
        lambda model: TransformedTargetRegressor(
            model, transformer=StandardScaler(with_mean=False)
        ),
    ],
)
def test_wrappers_are_seen_through(rows, scorer, wrap):
    expected = scorer(RCARegressor().fit(*rows), *rows)
    wrapped = wrap(RCARegressor()).fit(*rows)
    assert scorer(wrapped, *rows) == pytest.approx(expected)
    assert scorer(FrozenEstimator(wrapped), *rows) == pytest.approx(expected)


def test_other_regressors_are_scored_as_normals(rows):
    X, y = rows
    model = BayesianRidge().fit(X, y)
    expected = norm.logpdf(y, *model.predict(X, return_std=True)).mean()
    assert log_score(model, X, y) == pytest.approx(expected)


def test_what_cannot_be_scored_is_refused(rows):
    X, y = rows
    with pytest.raises(TypeError, match="Ridge gives no predictive distribution"):
        log_score(Ridge().fit(X, y), X, y)
    with pytest.raises(NotFittedError):
        log_score(RCARegressor(), X, y)
    with pytest.raises(ValueError, match="inconsistent numbers"):
        neg_crps(RCARegressor().fit(X, y), X, y[:1])
    bent = TransformedTargetRegressor(BayesianRidge(), func=np.arcsinh, inverse_func=np.sinh)
    with pytest.raises(ValueError, match="not linear"):
        log_score(bent.fit(X, y), X, y)


@pytest.mark.parametrize("scorer", [log_score, neg_crps])
def test_a_weight_counts_as_repeated_rows(rows, scorer):
    X, y = rows
    model, counts = RCARegressor().fit(X, y), np.arange(len(y)) % 4
    repeated = np.repeat(np.arange(len(y)), counts)
    expected = scorer(model, X.iloc[repeated], y.iloc[repeated])
    assert scorer(model, X, y, sample_weight=counts / 7) == pytest.approx(expected)
    assert pickle.loads(pickle.dumps(scorer))(model, X, y, counts) == pytest.approx(expected)
    with pytest.raises(ValueError, match="sample_weight must be finite and not negative"):
        scorer(model, X, y, sample_weight=-counts)


@pytest.mark.parametrize("several", [False, True])
@pytest.mark.parametrize("request_", ["no routing", True, False, "score_weight"])
def test_a_search_weights_its_scores(rows, several, request_):
    X, y = rows
    weights, train, test = np.linspace(0.1, 2, len(y)) ** 3, slice(200), slice(200, None)
    model = RCARegressor(parameter_uncertainty=False).fit(
        X[train], y[train], sample_weight=weights[train]
    )
    logs = norm.logpdf(y[test], *model.predict(X[test], return_std=True))
    used = {False: np.ones(len(y)), "score_weight": 1 / weights}.get(request_, weights)

    scorer, passed = log_score, {"sample_weight": weights}
    if request_ in (False, "score_weight"):
        scorer = log_score.set_score_request(sample_weight=request_)
    if request_ == "score_weight":
        passed["score_weight"] = used
    with config_context(enable_metadata_routing=request_ != "no routing"):
        if request_ != "no routing":
            model.set_fit_request(sample_weight=True)
        scoring = {"score": scorer, "crps": neg_crps} if several else scorer
        cv = [(np.arange(len(y))[train], np.arange(len(y))[test])]
        found = GridSearchCV(model, {}, cv=cv, scoring=scoring, refit=False, error_score="raise")
        score = found.fit(X, y, **passed).cv_results_["mean_test_score"][0]
    assert score == pytest.approx(np.average(logs, weights=used[test]))


def search(model, grid, series, n_lags):
    found = GridSearchCV(model, grid, cv=TimeSeriesSplit(5), scoring=log_score, error_score="raise")
    return found.fit(*make_lags(series, n_lags)).best_params_


def test_a_search_finds_the_order():
    y = RCAProcess([0.4, -0.3], np.diag([0.2, 0.15]), 1.0).simulate(4000, random_state=0)
    assert search(RCARegressor(), {"order": [0, 1, 2, 3, 4]}, y, 4) == {"order": 2}


# A regime too many may come out empty.
@pytest.mark.filterwarnings("ignore::skrca.exceptions.BoundaryWarning")
def test_a_search_finds_the_number_of_regimes():
    process = SwitchingARProcess([[-0.5], [0.8]], 1.0, transition=[[0.95, 0.05], [0.05, 0.95]])
    y = process.simulate(3000, random_state=0)
    assert search(MarkovARRegressor(1), {"n_regimes": [1, 2, 3]}, y, 30) == {"n_regimes": 2}


def test_a_search_finds_the_switch_probability():
    process = SwitchingARProcess([[0.2], [0.8]], 1.2, transition=[[0.9, 0.1], [0.1, 0.9]])
    grid = {"switch_prob": [0.01, 0.03, 0.1, 0.3, 0.5]}
    y = process.simulate(10_000, random_state=0)
    assert search(MarkovARRegressor(1), grid, y, 30) == {"switch_prob": 0.1}


def test_the_pinball_scorer_is_scikit_learns_loss_at_our_quantiles():
    X, y = make_lags(np.random.default_rng(0).normal(size=80), 1)
    model, levels, weights = RCARegressor().fit(X, y), [0.1, 0.7], np.arange(79) % 3
    losses = [
        mean_pinball_loss(y, model.predict_quantiles(X, level), alpha=level, sample_weight=weights)
        for level in levels
    ]
    assert neg_pinball_loss(levels)(model, X, y, weights) == pytest.approx(-np.mean(losses))

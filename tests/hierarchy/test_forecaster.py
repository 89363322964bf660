"""Reconciled forecasts add up, and their means are those of the minimum-trace formula."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from sktime.transformations.hierarchical.aggregate import Aggregator

from skrca import ARIMAForecaster, DemandForecaster, MarkovVARForecaster, ReconciledForecaster

KEYS = [("north", "a"), ("north", "b"), ("south", "c"), ("south", "d"), ("south", "e")]
BASE, STEPS = ARIMAForecaster(parameter_uncertainty=False), [1, 2, 3]


def hierarchy(n_rows=120):
    rng = np.random.default_rng(0)
    common = rng.normal(size=n_rows)
    series = {
        key: pd.Series(lfilter([1], [1, -0.2 * k], common + rng.normal(size=n_rows)))
        for k, key in enumerate(KEYS)
    }
    return pd.concat(series, names=["region", "shop", "day"]).to_frame("y")


Y = hierarchy()


def assert_adds_up(table):
    table = table.sort_index()
    parts = table.drop("__total", level="shop")
    assert_allclose(table.loc["__total", "__total"], parts.groupby("day").sum(), atol=1e-9)
    assert_allclose(
        table.loc["south", "__total"], parts.loc["south"].groupby("day").sum(), atol=1e-9
    )


def test_the_means_are_those_of_the_minimum_trace_formula():
    whole = Aggregator().fit_transform(Y)
    base = BASE.clone().fit(whole)
    errors = base.predict_residuals()["y"].unstack().T
    # The shrinkage of Schäfer and Strimmer, as R's hts writes it.
    scores, n = ((errors - errors.mean()) / errors.std(ddof=0)).to_numpy(), len(errors)
    correlations, off = scores.T @ scores / n, ~np.eye(8, dtype=bool)
    variances = ((scores**2).T @ scores**2 - n * correlations**2) / (n * (n - 1))
    shrinkage = variances[off].sum() / (correlations[off] ** 2).sum()
    precision = np.linalg.inv(errors.cov() * np.where(off, 1 - shrinkage, 1))
    summing = np.array(
        [[r in ("__total", k[0]) and s in ("__total", k[1]) for k in KEYS] for r, s in errors],
        float,
    )
    means = base.predict(STEPS)["y"].unstack().loc[errors.columns].to_numpy()
    expected = summing @ np.linalg.solve(
        summing.T @ precision @ summing, summing.T @ precision @ means
    )
    for y in Y, whole:
        found = ReconciledForecaster(BASE).fit(y).predict(STEPS)["y"].unstack()
        assert_allclose(found.loc[errors.columns], expected, atol=1e-6)


def test_every_kind_of_forecast_adds_up():
    train = Y.query("day < 110")
    fitted = pickle.loads(pickle.dumps(ReconciledForecaster(BASE).fit(train)))
    assert_adds_up(fitted.simulate(3, 5))
    assert_adds_up(fitted.predict([-2, 0, 1, 4]))
    assert_adds_up(fitted.predict_residuals().dropna())
    assert_adds_up(fitted.predict_one_step(Y.query("day >= 110")).mean())
    assert_adds_up(
        fitted.update(Y.query("day >= 110"), update_params=False).predict_proba(STEPS).mean()
    )
    assert_allclose(fitted.predict_components(STEPS).sum(axis=1), fitted.predict(STEPS)["y"])


def test_intervals_and_sums_come_from_the_paths():
    fitted = ReconciledForecaster(BASE).fit(Y)
    paths, lower = fitted.simulate(3, 20_000), fitted.predict_quantiles(STEPS, alpha=[0.1])
    assert_allclose((paths.to_numpy() < lower.to_numpy()).mean(axis=1), 0.1, atol=0.02)
    total = fitted.predict_sum(STEPS, over=["region", "shop"])
    assert_allclose(total.ppf(0.1), lower.loc["__total"], atol=0.4)


def test_a_series_that_is_late_is_forecast_from_the_common_end():
    assert_adds_up(found := ReconciledForecaster(BASE).fit(Y[:-2]).predict(STEPS))
    assert set(found.index.get_level_values("day")) == {120, 121, 122}


def test_demand_is_never_negative():
    counts = Y.assign(y=np.random.default_rng(0).poisson(np.exp(0.7 * Y["y"] - 1)))
    fitted = ReconciledForecaster(DemandForecaster(n_paths=500)).fit(counts)
    assert_adds_up(paths := fitted.simulate(3, 200))
    assert paths.min(axis=None) >= 0
    assert fitted.predict_interval(STEPS).min(axis=None) >= 0
    assert_adds_up(fitted.predict(STEPS))


def test_a_shop_that_opens_late_adds_nothing_before_and_a_gap_leaves_no_total():
    y = Y.query("shop != 'e' or day >= 40").drop(("south", "c", 70))
    X = y.assign(y=np.sin(np.arange(len(y))))
    fitted = ReconciledForecaster(BASE).fit(y, X.rename(columns={"y": "price"}))
    totals = fitted.predict_residuals().loc["south", "__total"]["y"]
    assert totals.index[totals.isna()].tolist() == [70]


@pytest.mark.parametrize(
    ("work", "error", "words"),
    [
        (lambda f: f.fit(Y).update(hierarchy(125).loc[["north"]]), ValueError, "lacks the series"),
        (lambda f: f.set_params(forecaster=MarkovVARForecaster()).fit(Y), TypeError, "alone"),
    ],
)
def test_what_cannot_add_up_is_refused(work, error, words):
    with pytest.raises(error, match=words):
        work(ReconciledForecaster(BASE))


def test_times_that_a_selection_left_in_the_index_do_not_move_the_end():
    whole = Aggregator().fit_transform(Y)
    earlier = whole[whole.index.get_level_values("day") < 100]
    found = ReconciledForecaster(BASE).fit(earlier).predict([1])
    assert set(found.index.get_level_values("day")) == {100}

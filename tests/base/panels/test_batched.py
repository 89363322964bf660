"""A batch of any family gives what each series gives alone."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

import skrca
from skrca.exceptions import BoundaryWarning, DataWarning, DivergenceWarning
from tests.base.panels.support import as_panel, assert_same, each_alone, ragged
from tests.estimators import FORECASTERS, VARIANTS, each

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")

_ALL = FORECASTERS | VARIANTS
_SAMPLING = {"n_chains": 1, "n_warmup": 50, "n_draws": 200}
#: Models whose point forecasts come from a recursion of the mean.
LINEAR = {
    name: _ALL[name]
    for name in (
        *("bayesian", "markov", "gmtd", "mixture", "garch", "volatility", "mtd", "smoothing"),
        *("hamilton", "markov_t", "gmtd_walk", "gmtd_markov", "damped_seasonal", "theta"),
    )
} | {
    "markov_seasonal": skrca.MarkovARForecaster((1, 3), d=1, D=1, sp=4, n_init=2),
    "markov_no_lags": skrca.MarkovARForecaster(0, switching_intercept=True, n_init=2),
    "garch_plain": skrca.GARCHForecaster(),
    "garch_integrated": skrca.GARCHForecaster((1, 1, 2)),
    "volatility_walk": skrca.SwitchingVolatilityForecaster((0, 1, 0)),
    "volatility_ma": skrca.SwitchingVolatilityForecaster((1, 1, 1)),
    "bayesian_integrated": skrca.BayesianRCAForecaster((2,), d=1, fit_intercept=False, **_SAMPLING),
    "mtd_inflated": skrca.MTDForecaster((1, 3), distribution="normal", zero_inflated=True),
}
#: Those that `Family.fit_batch` takes have tests of their own.
STAGED = LINEAR | {k: v for k, v in _ALL.items() if not v._family().fits_batches}
FH = [1, 2, 12]


def untidy(times=None):
    series = {key: own.iloc[-60:] + 20 for key, own in ragged(times, n_series=33).items()}
    series["s01"].iloc[:3] = np.nan
    series["s02"].iloc[[30, 31]] = np.nan
    series["s03"].iloc[-1] = np.nan
    series["s04"].iloc[-2] = np.nan
    series["s05"] = series["s05"].drop(series["s05"].index[[10, 40]])
    series["s06"] = series["s06"] * 1e-8
    return series


@each(STAGED)
def test_estimates_and_forecasts_are_those_of_each_series_alone(model):
    series = untidy(pd.period_range("2000-01", periods=120, freq="M"))
    alone = {key: model.clone().fit(own.to_frame()) for key, own in series.items()}
    fitted = model.clone().fit(as_panel(series))
    for name in ("loglik_", "n_obs_", "n_params_", "n_iter_", "process_"):
        assert getattr(fitted, name).tolist() == [getattr(f, name) for f in alone.values()]
    expected = pd.concat({key: own.predict(FH) for key, own in alone.items()})
    assert_same(fitted.predict(FH), expected)
    assert_same(pickle.loads(pickle.dumps(fitted)).predict(FH), expected)


@each(LINEAR)
def test_the_recursion_of_the_mean_gives_what_the_filter_gives(model):
    """A horizon that has an in-sample step is forecast by the filter."""
    for own in list(untidy().values())[:7]:
        fitted = model.clone().fit(own)
        np.testing.assert_allclose(fitted.predict(FH), fitted.predict([0, *FH])[1:], rtol=1e-12)


def test_a_revised_value_changes_the_forecast_as_it_changes_the_filter():
    y = untidy()["s00"]
    fitted = FORECASTERS["markov"].clone().fit(y)
    before = fitted.predict(FH)
    fitted.update(y.iloc[-1:] + 3, update_params=False)
    np.testing.assert_allclose(fitted.predict(FH), fitted.predict([0, *FH])[1:], rtol=1e-12)
    assert abs(fitted.predict(FH).iloc[0] - before.iloc[0]) > 0.1


def test_an_update_of_some_series_leaves_the_others():
    model, series = FORECASTERS["garch"], untidy()
    fitted = model.clone().fit(as_panel({key: own[:-2] for key, own in series.items()}))
    fitted.update(as_panel({"s09": series["s09"][-2:]}))
    earlier = {key: own[:-2] for key, own in series.items()}

    def ask(own, key):
        return (own.update(series[key][-2:].to_frame()) if key == "s09" else own).predict(FH)

    assert_same(fitted.predict(FH), each_alone(model, earlier, ask))


def test_the_first_series_that_fails_is_named_and_each_can_be_skipped():
    counts = {key: own.abs().round() for key, own in ragged().items()}
    bad = {"s03": counts["s03"][:3], "s07": counts["s07"] + 0.5, "s20": counts["s20"] * np.nan}
    with pytest.raises(ValueError, match=r"Series 's03'.*too short"):
        skrca.MTDForecaster(distribution="poisson").fit(
            as_panel(counts | {"s03": bad["s03"], "s30": bad["s03"]})
        )
    with pytest.raises(ValueError, match=r"Series 's07': y is \d\.5 at 0\. .*whole numbers"):
        skrca.MTDForecaster(distribution="poisson").fit(as_panel(counts | {"s07": bad["s07"]}))
    with pytest.warns(DataWarning, match="3 series could not be fitted"):
        fitted = (
            skrca.MTDForecaster(distribution="poisson")
            .set_config(on_error="skip")
            .fit(as_panel(counts | bad))
        )
    assert sorted(fitted.failures_) == list(bad)
    good = {key: own for key, own in counts.items() if key not in bad}
    expected = each_alone(
        skrca.MTDForecaster(distribution="poisson"), good, lambda own, _: own.predict(FH)
    )
    assert_same(fitted.predict(FH), expected)


def test_warnings_name_their_series():
    series = ragged()
    series["s04"] = series["s04"] * 0 + 1
    series["s09"] = series["s09"] + 1.1 ** np.arange(len(series["s09"]))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fitted = skrca.MixtureARForecaster((1,)).fit(as_panel(series))
    found = {own.category: str(own.message) for own in caught}
    assert found[BoundaryWarning].startswith("1 series ('s04')")
    assert found[DivergenceWarning].startswith("1 series ('s09')")
    with pytest.warns(DivergenceWarning, match=r"1 series \('s09'\).*explosive"):
        fitted.predict(FH)

"""Under on_error="skip" no fault of one series costs another, and update adds series."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sktime.split import SlidingWindowSplitter

from skrca import ARIMAForecaster, AutoForecaster, MTDForecaster, RCAForecaster
from skrca.exceptions import DataWarning
from skrca.mtd.estimation import MTD
from tests.base.panels.support import MANY, as_panel, assert_same, each_alone, noise_series, ragged

DAYS = pd.date_range("2024-01-01", periods=130)


def with_value(value):
    def spoil(series):
        spoilt = series.astype(float if isinstance(value, float) else object)
        spoilt.iloc[1] = value
        return spoilt

    return spoil


def with_label(label):
    return lambda series: series.set_axis([label, *series.index[1:]])


#: Ways to make a series unreadable, by a part of the reason that is given.
UNREADABLE = {
    "infinite": with_value(np.inf),
    "beyond": with_value(1e300),
    "'1.027'": with_value("1.027"),
    "complex": with_value(1j),
    "duplicate": lambda series: pd.concat([series, series[1:2] + 1]),
    "missing label": with_label(pd.NaT),
    "Total|of one type": with_label("Total"),
}
each_fault = pytest.mark.parametrize("reason", UNREADABLE)
each_update = pytest.mark.parametrize("update_params", [False, True])


def skipping(forecaster):
    return forecaster.set_config(on_error="skip")


def spoilt(series, reason, keys=("s01",)):
    parts = series | {key: UNREADABLE[reason](series[key]) for key in keys}
    index = [(key, label) for key, part in parts.items() for label in part.index]
    values = np.concatenate([part.to_numpy() for part in parts.values()])
    return pd.DataFrame({"y": values}, pd.MultiIndex.from_tuples(index, names=["id", "time"]))


def inputs(series):
    return {key: noise_series(DAYS, 50 + place) for place, key in enumerate(series)}


def split(series, n_new=5):
    return (
        {key: values[:-n_new] for key, values in series.items()},
        {key: values[-n_new:] for key, values in series.items()},
    )


@each_fault
@pytest.mark.parametrize("n_series", [5, MANY])
@pytest.mark.parametrize("model", [RCAForecaster(), ARIMAForecaster(hold_back=2)], ids=repr)
def test_unreadable_series_are_left_out_of_a_fit(reason, n_series, model):
    series = ragged(DAYS[:120], n_series)
    bad = ["s00", "s02", "s03", list(series)[-1]]
    with pytest.warns(DataWarning, match="4 series could not be fitted"):
        fitted = skipping(model.clone()).fit(spoilt(series, reason, bad))
    assert list(fitted.failures_) == bad
    assert pd.Series(fitted.failures_).str.contains(reason).all()
    assert_same(fitted.predict(2), model.clone().fit(as_panel(series).drop(bad)).predict(2))
    with pytest.raises((ValueError, TypeError)):
        model.clone().fit(spoilt(series, reason, bad))


def test_a_fault_that_every_series_has_is_an_error():
    with pytest.raises(TypeError, match="thousands="):
        skipping(RCAForecaster()).fit(as_panel(ragged(n_series=3)).astype(str))


@each_fault
def test_unreadable_exog_costs_only_its_own_series(reason):
    series = ragged(DAYS[:120], 3)
    y, X = as_panel(series), as_panel(inputs(series))
    with pytest.warns(DataWarning, match="1 series could not be fitted"):
        fitted = skipping(ARIMAForecaster()).fit(y, spoilt(inputs(series), reason))
    assert pd.Series(fitted.failures_).str.contains(reason).to_dict() == {"s01": True}
    assert_same(fitted.predict(2, X), ARIMAForecaster().fit(y.drop("s01"), X).predict(2, X))


def test_a_fault_in_exog_that_the_model_ignores_costs_nothing():
    series = ragged(DAYS[:120], 3)
    fitted = skipping(RCAForecaster(exog_lags=())).fit(
        as_panel(series), spoilt(inputs(series), "duplicate")
    )
    assert_same(fitted.predict(2), RCAForecaster().fit(as_panel(series)).predict(2))


@pytest.mark.parametrize("backend", [None, "threading"])
def test_any_exception_of_a_fit_is_skipped(backend, monkeypatch):
    counts = as_panel(ragged(n_series=3)).abs().round()
    fit = MTD.fit

    def fragile(family, data, start=None):
        return fit(family, data, start) if data.values.size != len(counts.loc["s01"]) else [][0]

    monkeypatch.setattr(MTD, "fit", fragile)
    with pytest.warns(DataWarning, match="1 series could not be fitted"):
        fitted = (
            skipping(MTDForecaster(distribution="poisson"))
            .set_config(**{"backend:parallel": backend})
            .fit(counts)
        )
    assert fitted.failures_ == {"s01": "IndexError: list index out of range"}
    with pytest.raises(IndexError):
        MTDForecaster(distribution="poisson").fit(counts)


def test_an_unreadable_first_series_does_not_change_the_horizon_of_a_search():
    series, fh = ragged(DAYS[:120], 2), DAYS[125:]
    with pytest.warns(DataWarning, match="could not be fitted"):
        fitted = skipping(AutoForecaster()).fit(spoilt(series, "infinite", ["s00"]), fh=fh)
    assert_same(
        fitted.predict(), AutoForecaster().fit(as_panel(series).drop("s00"), fh=fh).predict()
    )


@each_update
@pytest.mark.parametrize("where", ["y", "X"])
@each_fault
def test_unreadable_rows_leave_their_series_as_it_was(reason, where, update_params):
    old, new = split(ragged(DAYS[:120], 3))
    y, X = as_panel(new), as_panel(inputs(old))
    fitted = skipping(ARIMAForecaster()).fit(as_panel(old), X)
    expected = ARIMAForecaster().fit(as_panel(old), X).update(y.drop("s01"), X, update_params)
    given = (spoilt(new, reason), X) if where == "y" else (y, spoilt(inputs(old), reason))
    with pytest.warns(DataWarning, match="1 series could not take their new rows.*'s01'"):
        fitted.update(*given, update_params)
    assert pd.Series(fitted.failures_).str.contains(reason).to_dict() == {"s01": True}
    assert_same(fitted.predict(2, X), expected.predict(2, X))
    assert fitted.update(y, X, update_params).failures_ == {}


@each_update
@pytest.mark.parametrize("fault", ["value", "calendar"])
def test_rows_that_the_model_refuses_in_one_column_go_into_none(fault, update_params):
    old, new = split(ragged(pd.RangeIndex(0, 600, 5), 3))
    if fault == "calendar":
        new["s01"].index += 2
    y, later = (as_panel(part).abs().round().assign(z=lambda f: f["y"] + 1) for part in (old, new))
    if fault == "value":
        later.loc["s01", "z"] = -1
    expected = (
        MTDForecaster(distribution="poisson").fit(y).update(later.drop("s01"), None, update_params)
    )
    with pytest.warns(DataWarning, match="1 series could not take their new rows"):
        fitted = (
            skipping(MTDForecaster(distribution="poisson"))
            .fit(y)
            .update(later, None, update_params)
        )
    assert_same(fitted.predict(2), expected.predict(2))


def test_an_array_keeps_its_positions_when_a_series_is_unreadable():
    series = ragged(n_series=4)
    rows = np.arange(8.0).reshape(4, 1, 2)
    expected = RCAForecaster().fit(as_panel(series)).update(rows, update_params=False).predict(1)
    rows[1, 0, 0] = np.inf
    for method in ("update", "update_predict_single"):
        fitted = skipping(RCAForecaster()).fit(as_panel(series), fh=1)
        with pytest.warns(DataWarning, match="could not take their new rows.*'s01'"):
            getattr(fitted, method)(rows, update_params=False)
        assert_same(fitted.predict().drop("s01"), expected.drop("s01"))
    with pytest.raises(ValueError, match="not fitted: 0, 1"):
        fitted.update(rows[2:])


@each_update
@pytest.mark.parametrize("n_series", [4, MANY])
def test_update_fits_and_adds_a_new_series(n_series, update_params):
    series = ragged(n_series=n_series)
    y, added = as_panel(series), ["s02", "s00"]
    fitted = RCAForecaster().fit(y.drop(added)).update(y.loc[added], None, update_params)
    in_order = {key: series[key] for key in [*sorted(series.keys() - added), *added]}
    for model in (fitted, pickle.loads(pickle.dumps(fitted))):
        expected = each_alone(RCAForecaster(), in_order, lambda alone, _: alone.predict_var(2))
        pd.testing.assert_frame_equal(model.predict_var(2), expected, check_names=False)
        assert model.predict(2).index.equals(expected.index)
        assert model.params_.index.name == "id"


@each_update
def test_update_adds_a_series_that_failed_earlier(update_params):
    series = ragged(DAYS[:120], 3)
    with pytest.warns(DataWarning):
        fitted = skipping(RCAForecaster()).fit(spoilt(series, "infinite"))
    fitted.update(as_panel(series).loc[["s01"]], None, update_params)
    assert fitted.failures_ == {}
    assert_same(fitted.predict(2).sort_index(), RCAForecaster().fit(as_panel(series)).predict(2))


def test_a_list_of_frames_keeps_its_order_when_a_failed_series_is_added():
    frames = [noise_series(pd.RangeIndex(50), seed).to_frame() for seed in range(3)]
    with pytest.warns(DataWarning):
        fitted = skipping(RCAForecaster()).fit([frames[0] * np.nan, *frames[1:]])
    found = fitted.update(frames, update_params=False).predict(1)
    np.testing.assert_allclose(found, RCAForecaster().fit(frames).predict(1))


def test_a_new_series_that_cannot_be_fitted_is_named_or_skipped():
    old, new = split(ragged(n_series=3))
    later = as_panel(new | {"short": new["s00"][:2]})
    fitted = RCAForecaster().fit(as_panel(old))
    before = fitted.predict(1)
    with pytest.raises(ValueError, match=r"Series 'short'.*too short"):
        fitted.update(later)
    with pytest.raises(TypeError, match="same kind of index"):
        fitted.update(as_panel({"dated": noise_series(DAYS, 0)}))
    assert_same(fitted.predict(1), before)
    with pytest.warns(DataWarning, match="1 series could not be fitted.*'short'"):
        skipping(fitted).update(later)
    assert_same(
        fitted.predict(1), RCAForecaster().fit(as_panel(old)).update(as_panel(new)).predict(1)
    )


def test_a_new_series_of_a_hierarchy_may_bring_a_new_category():
    series = {
        ("north", "a"): noise_series(DAYS[:99], 0),
        ("south", "b"): noise_series(DAYS[:99], 1),
    }
    events = [pd.Series(np.resize(["none", "none", kind], 130), DAYS) for kind in ("fair", "match")]
    exog = {
        key: e.astype("category").to_frame("event") for key, e in zip(series, events, strict=True)
    }
    y, X = (as_panel(part, ["region", "id", "time"]) for part in (series, exog))
    fitted = ARIMAForecaster().fit(y[:99], X[:130].astype("category"))
    with pytest.raises(ValueError, match="need their X"):
        fitted.update(y[99:])
    expected = each_alone(ARIMAForecaster(), series, lambda f, key: f.predict(3, exog[key]), exog)
    np.testing.assert_allclose(fitted.update(y[99:], X).predict(3, X), expected, atol=1e-5)


ASKS = {
    "points": lambda model, X: model.predict([1, 2], X),
    "variances": lambda model, X: model.predict_var([1, 2], X),
    "intervals": lambda model, X: model.predict_interval([1, 2], X),
    "distribution": lambda model, X: model.predict_proba([1, 2], X).mean(),
    "paths": lambda model, X: model.simulate(2, 3, X),
}


@pytest.mark.parametrize("ask", ASKS)
@pytest.mark.parametrize("fault", ["absent", "short", "infinite"])
def test_a_series_that_lacks_future_exog_is_left_out_of_that_forecast(ask, fault):
    series = ragged(DAYS[:120], 3)
    y, X = as_panel(series), as_panel(inputs(series))
    if ask not in ("distribution", "paths"):
        y = y.assign(z=y["y"].abs())
    future = {
        "absent": X.drop("s01"),
        "short": X.drop([("s01", day) for day in DAYS[120:]]),
        "infinite": spoilt(inputs(series), "infinite"),
    }[fault]
    fitted = skipping(ARIMAForecaster()).fit(y, X)
    with pytest.warns(DataWarning, match="1 series could not be forecast.*'s01'"):
        found = ASKS[ask](fitted, future)
    assert_same(found, ASKS[ask](ARIMAForecaster().fit(y.drop("s01"), X), X))
    assert len(ASKS[ask](fitted, X)) == 6
    with pytest.raises(ValueError, match=r"No series could be forecast.*needs future X"):
        ASKS[ask](fitted, None)


@pytest.mark.parametrize("return_as", ["list", "generator", "generator_unordered"])
@pytest.mark.parametrize("backend", ["threading", "multiprocessing"])
def test_results_reach_their_own_series_under_any_joblib_setting(backend, return_as):
    lengths = [100_000, 40, 41, 42]
    y = as_panel({n: pd.Series(np.random.default_rng(n).normal(size=n)) for n in lengths})
    options = {"backend": backend, "n_jobs": 2, "return_as": return_as}
    config = {"backend:parallel": "joblib", "backend:parallel:params": options}
    fitted = RCAForecaster().set_config(**config).fit(y)
    assert fitted.n_obs_.to_dict() == {n: n - 1 for n in lengths}


def test_update_predict_passes_over_series_that_failed_or_cannot_be_read():
    old, new = split(ragged(DAYS[:120], 3))
    new = {key: noise_series(DAYS[120:125], 9) for key in new}
    cv, y = SlidingWindowSplitter(fh=1, window_length=1), as_panel(old)
    with pytest.warns(DataWarning, match="could not be fitted"):
        fitted = skipping(RCAForecaster()).fit(spoilt(old, "infinite", ["s00"]))
    with pytest.warns(DataWarning, match="could not take their new rows.*'s01'"):
        found = fitted.update_predict(spoilt(new, "infinite"), cv, update_params=False)
    rest = RCAForecaster().fit(y.drop("s00"))
    expected = rest.update_predict(as_panel(new).loc[["s02"]], cv, update_params=False)
    pd.testing.assert_frame_equal(found, expected)


def test_a_reason_shows_the_row_with_its_key():
    y = as_panel({key: noise_series(pd.RangeIndex(30), key) for key in (6, 7)})
    y.loc[(7, 5)] = np.inf
    with pytest.warns(DataWarning):
        assert "at (7, 5)." in skipping(RCAForecaster()).fit(y).failures_[7]

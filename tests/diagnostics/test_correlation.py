import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.stats.diagnostic import acorr_ljungbox

from skrca.diagnostics import ljung_box


def test_ljung_box_matches_statsmodels():
    values, lags = np.random.default_rng(0).standard_t(4, 300), [3, 10, 25]
    table = ljung_box(values, lags, model_df=2)
    assert table.index.tolist() == lags
    assert_allclose(table[["statistic", "p_value"]], acorr_ljungbox(values, lags, model_df=2))
    assert_allclose(
        table[["squares_statistic", "squares_p_value"]], acorr_ljungbox(values**2, lags)
    )


def test_it_keeps_its_level_with_gaps():
    rng = np.random.default_rng(0)
    draws = np.where(rng.random((600, 300)) < 0.3, np.nan, rng.normal(size=(600, 300)))
    rejected = np.mean([ljung_box(values, 5).loc[5, "p_value"] < 0.1 for values in draws])
    assert rejected == pytest.approx(0.1, abs=3 * np.sqrt(0.1 * 0.9 / 600))


def test_values_are_not_paired_across_a_gap():
    values = np.full(200, np.nan)
    values[::2] = np.arange(100)
    assert ljung_box(values, [1, 2])["p_value"].round(6).tolist() == [1, 0]


def test_bad_requests_are_named():
    with pytest.raises(ValueError, match="at least 11 values; 8 were supplied"):
        ljung_box(np.arange(8.0))
    with pytest.raises(ValueError, match="above model_df=3"):
        ljung_box(np.arange(80.0), 3, model_df=3)

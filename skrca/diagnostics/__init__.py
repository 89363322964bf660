"""Checks of a fitted model, and comparisons between models."""

from skrca.diagnostics.backtests.comparison import compare
from skrca.diagnostics.backtests.validation import CrossValidation, cross_validate
from skrca.diagnostics.calibration import coverage_table, pit, quantile_residuals
from skrca.diagnostics.correlation import ljung_box
from skrca.diagnostics.randomness import random_coefficient_test
from skrca.diagnostics.regimes import regime_test, threshold_test
from skrca.diagnostics.unit_root import unit_root_test

__all__ = [
    "CrossValidation",
    "compare",
    "coverage_table",
    "cross_validate",
    "ljung_box",
    "pit",
    "quantile_residuals",
    "random_coefficient_test",
    "regime_test",
    "threshold_test",
    "unit_root_test",
]

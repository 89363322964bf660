"""Checks of a fitted model, and comparisons between models."""

from skrca.diagnostics.calibration import coverage_table, pit, quantile_residuals
from skrca.diagnostics.comparison import compare
from skrca.diagnostics.correlation import ljung_box
from skrca.diagnostics.randomness import random_coefficient_test
from skrca.diagnostics.regimes import regime_test, threshold_test
from skrca.diagnostics.unit_root import unit_root_test

__all__ = [
    "compare",
    "coverage_table",
    "ljung_box",
    "pit",
    "quantile_residuals",
    "random_coefficient_test",
    "regime_test",
    "threshold_test",
    "unit_root_test",
]

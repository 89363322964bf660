"""Plots of forecasts and of fits. Each function takes and returns matplotlib axes."""

try:
    import matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError(
        'skrca.plotting needs matplotlib. Install it with: pip install "skrca[plot]" '
        "(or pip install matplotlib)."
    ) from error

from skrca.plotting.backtests import plot_backtest
from skrca.plotting.checks import plot_autocorrelation, plot_diagnostics
from skrca.plotting.coefficients import plot_coefficient_path
from skrca.plotting.components import plot_components
from skrca.plotting.forecasts import plot_density, plot_fan_chart, plot_paths
from skrca.plotting.posterior import plot_traces
from skrca.plotting.regimes import plot_regimes, plot_transitions
from skrca.plotting.responses import plot_impulse_response
from skrca.plotting.risk import plot_violations

__all__ = [
    "plot_autocorrelation",
    "plot_backtest",
    "plot_coefficient_path",
    "plot_components",
    "plot_density",
    "plot_diagnostics",
    "plot_fan_chart",
    "plot_impulse_response",
    "plot_paths",
    "plot_regimes",
    "plot_traces",
    "plot_transitions",
    "plot_violations",
]

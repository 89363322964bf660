"""Value at risk and expected shortfall of forecast distributions, and their backtests."""

from skrca.risk.backtesting import backtest
from skrca.risk.measures import expected_shortfall, value_at_risk

__all__ = ["backtest", "expected_shortfall", "value_at_risk"]

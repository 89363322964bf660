"""Exponential smoothing with a trend and a season."""

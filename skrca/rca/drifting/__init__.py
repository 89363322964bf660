"""Autoregression whose coefficients drift: an AR(1) or a random walk."""

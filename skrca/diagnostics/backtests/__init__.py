"""Forecasts from moving origins, their scores, and comparisons between models."""

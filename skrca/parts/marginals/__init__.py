"""Forecast distributions on arrays, with one distribution for each row."""

"""Saving, progress, warnings and argument checks."""

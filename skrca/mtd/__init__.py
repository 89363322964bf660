"""Mixture transition distributions for counts, positive values and categories."""

"""Outliers, closures, level shifts and launches: how they are found and left out."""

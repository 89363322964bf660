"""Data that ships with skrca."""

from skrca.datasets.soi import load_soi

__all__ = ["load_soi"]

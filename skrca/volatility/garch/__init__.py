"""GARCH: a variance that follows the past errors."""

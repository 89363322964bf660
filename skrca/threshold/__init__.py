"""Autoregressions whose regime an observed value decides."""

"""Autoregressions whose regime or mixture component changes at random: one engine for all."""

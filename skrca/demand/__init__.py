"""Demand with many zeros: a chance of demand and a size, each with a level that moves."""

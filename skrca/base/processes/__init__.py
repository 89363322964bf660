"""Models with known parameters: filtering, forecasts and simulation."""

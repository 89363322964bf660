"""The automatic forecaster: a search over the families, and a pool of the best."""

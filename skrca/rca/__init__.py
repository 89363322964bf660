"""Random-coefficient autoregression."""

"""The vector autoregression, with regimes."""

"""An ARIMA mean with a variance that changes over time."""

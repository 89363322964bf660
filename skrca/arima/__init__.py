"""ARMA and ARIMA: the linear baseline."""

"""
A risk backtest
===============

A 1% value at risk should be passed on one day in a hundred, and those days should not cluster.
Two models are fitted to the returns up to 2012. With their parameters frozen, they then forecast
each day of the next six years.

Data: the S&P 500, 1999 to 2018, from Yahoo Finance by way of the arch package.
"""

# %%
# The violations
# --------------
# A constant variance gives a fixed limit, which is too cautious in most years: it has about half
# the expected violations. The limit from GARCH follows the volatility, and has about as many as
# expected.

import arch.data.sp500
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from skrca import ARIMAForecaster, GARCHForecaster, risk
from skrca.plotting import plot_violations

returns = (100 * np.log(arch.data.sp500.load()["Adj Close"]).diff()).dropna().rename("return, %")
earlier, later = returns[:"2012"], returns["2013":]

models = {
    "Constant variance": ARIMAForecaster((0, 0, 0)),
    "GARCH": GARCHForecaster(power=1, noise="skew_t"),
}
forecasts = {name: model.fit(earlier).predict_one_step(later) for name, model in models.items()}

_, axes = plt.subplots(2, figsize=(9, 6), sharex=True, sharey=True, layout="constrained")
for ax, (name, forecast) in zip(axes, forecasts.items(), strict=True):
    plot_violations(later, forecast, alpha=0.01, ax=ax).set_title(name, loc="left")
plt.show()

# %%
# The tests
# ---------
# A small p-value rejects the model. GARCH passes the tests of how many violations there are
# (``kupiec``) and how deep (``shortfall``). Both models fail the other three at the 5% level,
# because some violations come on consecutive days, as in August 2015 and February 2018.

tests = {name: risk.backtest(later, own, alpha=0.01)["p_value"] for name, own in forecasts.items()}
print(pd.DataFrame(tests).round(3))

# %%
# Tomorrow's risk
# ---------------
# The expected shortfall is the mean return on the days that pass the value at risk.

tomorrow = models["GARCH"].fit(returns).predict_proba(fh=[1])
print(f"Value at risk:      {risk.value_at_risk(tomorrow, alpha=0.01).squeeze():.1f}%")
print(f"Expected shortfall: {risk.expected_shortfall(tomorrow, alpha=0.01).squeeze():.1f}%")

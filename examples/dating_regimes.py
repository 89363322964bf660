"""
Dating regimes
==============

When was US growth calm, and when was it turbulent? A Markov-switching autoregression gives each
quarter a probability of being in either regime.

Data: US real GDP, 1959 to 2009, from the Federal Reserve Bank of St. Louis by way of statsmodels.
"""

# %%
# Two variances
# -------------
# The regimes share their mean and their coefficient, and differ in variance. They are numbered
# by it, so regime 0 is the calm one.

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from statsmodels.datasets import macrodata

from skrca import ARIMAForecaster, MarkovARForecaster
from skrca.diagnostics import ljung_box, quantile_residuals
from skrca.plotting import plot_regimes

gdp = macrodata.load_pandas().data["realgdp"]
gdp.index = pd.period_range("1959Q1", periods=len(gdp), freq="Q")
growth = (400 * np.log(gdp).diff()).dropna().rename("GDP growth, % a year")

markov = MarkovARForecaster(switching_coef=False, switching_variance=True).fit(growth)
print(markov.summary())

# %%
# The dates
# ---------
# Growth became calm in 1984, and turbulent again in the financial crisis of 2008. The
# quarters around 2000 are probably turbulent too, but the most likely path as a whole stays calm.

regimes = markov.most_likely_regimes().map({0: "calm", 1: "turbulent"})
for quarter, regime in regimes[regimes != regimes.shift()].items():
    print(f"From {quarter}: {regime}")

plot_regimes(markov)
plt.show()

# %%
# Are the regimes needed?
# -----------------------
# A small p-value for the squared residuals means that a model misses changes of variance.
# A smaller BIC is better.

plain = ARIMAForecaster((1, 0, 0), hold_back=1).fit(growth)  # on the same rows
for name, model in {"One regime": plain, "Two regimes": markov}.items():
    p_value = ljung_box(quantile_residuals(model), lags=[12])["squares_p_value"].item()
    print(f"{name:12} p-value {p_value:.3f}, BIC {model.bic_:.0f}")

"""
Recessions from output and prices together
==========================================

A switching VAR gives growth and inflation one hidden regime, and shows how a shock to each moves
the other.

Data: US quarterly national accounts and consumer prices, 1959 to 2009, by way of statsmodels.
"""

# %%
# Fit both columns at once
# ------------------------
# The intercepts and the covariance switch. Regime 1 has the larger covariance, slower growth and
# higher inflation. It takes in every recession of these years but the mild one of 2001, and the
# unsteady years between them in the 1970s.

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from statsmodels.datasets import macrodata

from skrca import MarkovVARForecaster
from skrca.plotting import plot_impulse_response, plot_regimes

table = macrodata.load_pandas().data
table.index = pd.period_range("1959Q1", periods=len(table), freq="Q")
y = (400 * np.log(table[["realgdp", "cpi"]])).diff().dropna()
y.columns = ["growth", "inflation"]

forecaster = MarkovVARForecaster(order=2).fit(y)
regime = forecaster.regime_probabilities().idxmax(axis=1).rename("regime")
print(y.groupby(regime).agg(["mean", "std"]).round(1))
plot_regimes(forecaster)
plt.show()

# %%
# Shocks in each regime
# ---------------------
# Each shock is one standard deviation of its regime, in per cent a year.

plot_impulse_response(forecaster, 12, by_regime=True)
plt.show()

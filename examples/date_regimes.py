"""When was US growth calm, and when was it turbulent? A Markov model dates the regimes.

Data: US real GDP, quarterly, 1959-2009, from the Federal Reserve Bank of St. Louis by way of
statsmodels.
"""

import numpy as np
import pandas as pd
from statsmodels.datasets import macrodata

from skrca import MarkovARForecaster
from skrca.plotting import plot_regimes

gdp = macrodata.load_pandas().data["realgdp"]
gdp.index = pd.period_range("1959Q1", periods=len(gdp), freq="Q")
growth = (400 * np.log(gdp).diff()).dropna().rename("GDP growth, % a year")

forecaster = MarkovARForecaster(switching_coef=False, switching_variance=True).fit(growth)
print(forecaster.summary(), end="\n\n")

# Regimes are numbered by variance.
regimes = forecaster.most_likely_regimes().map({0: "calm", 1: "turbulent"})
for quarter, regime in regimes[regimes != regimes.shift()].items():
    print(f"From {quarter}: {regime}")

plot_regimes(forecaster)[0].figure.savefig("regimes.png")
print("\nWrote regimes.png")

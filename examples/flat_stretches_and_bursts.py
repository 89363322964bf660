"""
Flat stretches and bursts
=========================

The oil price moves little on most days, and by several dollars on a few. One normal distribution
cannot describe both. The Gaussian mixture transition distribution (GMTD) of Le, Martin and
Raftery (1996) draws each step from one of several.

Data: West Texas Intermediate, 1988 to 1995, from the Federal Reserve Bank of St. Louis by way of
the arch package.
"""

# %%
# Small steps and large ones
# --------------------------
# ``random_walk=True`` is the form for prices. With ``markov=True`` a component tends to last for
# several days, so that bursts and flat stretches do too.

import arch.data.wti
import matplotlib.pyplot as plt
import pandas as pd

from skrca import ARIMAForecaster, GMTDForecaster
from skrca.diagnostics import compare, coverage_table
from skrca.plotting import plot_regimes

oil = arch.data.wti.load()["DCOILWTICO"].dropna()["1988":"1995"].rename("dollars a barrel")
earlier, later = oil[:"1993"], oil["1994":]

gmtd = GMTDForecaster(order=1, random_walk=True, markov=True).fit(earlier)
components = {
    "sd of a step": gmtd.process_.noise_var**0.5,
    "share of days": gmtd.regime_probabilities().mean(),
    "mean days in a row": gmtd.process_.expected_durations(),
}
print(pd.DataFrame(components).round(2))

# %%
# The longest burst runs from the invasion of Kuwait in August 1990 to the Gulf War in early 1991.

plot_regimes(gmtd)
plt.show()

# %%
# Can the intervals be trusted?
# -----------------------------
# The bursts inflate ARIMA's one variance. In the two quiet years that follow, its intervals cover
# far more days than they claim. GMTD's are nearer to their nominal levels.

models = {"GMTD": gmtd, "ARIMA": ARIMAForecaster((1, 1, 1)).fit(earlier)}
coverage = {name: coverage_table(model, later)["coverage"] for name, model in models.items()}
print(pd.DataFrame(coverage).round(2))

# %%
# The point forecasts are equally good. The gain is in the distribution: a smaller CRPS, a larger
# log score and narrower 90% intervals.

print(compare(models, oil, test_size=len(later))[["mae", "crps", "log_score", "width"]].round(2))

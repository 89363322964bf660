"""
A hierarchy of sales with coherent intervals
============================================

Forecasts of each shop, each region and the whole add up, and so does every simulated path.

Data: simulated monthly sales of four shops, with a demand that they share.
"""

# %%
# Fit the shops and their totals
# ------------------------------
# The totals are added to y, under sktime's name for them.

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from skrca import AutoForecaster, ReconciledForecaster

rng = np.random.default_rng(0)
months = pd.period_range("2018-01", periods=84, freq="M", name="month")
shared = rng.normal(0, 0.02, 84).cumsum() + 0.2 * np.cos(np.pi * months.month.to_numpy() / 6)
sizes = {("east", "A"): 300, ("east", "B"): 120, ("west", "C"): 500, ("west", "D"): 80}
shops = {
    key: pd.DataFrame({"sales": size * np.exp(shared + rng.normal(0, 0.05, 84))}, months)
    for key, size in sizes.items()
}
y = pd.concat(shops, names=["region", "shop"])

forecaster = ReconciledForecaster(AutoForecaster()).fit(y, fh=range(1, 13))
means = forecaster.predict()["sales"].sort_index()
bounds = forecaster.predict_interval(coverage=0.9)["sales", 0.9].sort_index()
print(bounds.assign(mean=means).xs(months[-1] + 1, level="month").round())

# %%
# One series at each level
# ------------------------

shown = {
    "All shops": (("__total", "__total"), y.groupby("month").sum()),
    "East": (("east", "__total"), y.loc["east"].groupby("month").sum()),
    "Shop B": (("east", "B"), shops["east", "B"]),
}
_, axes = plt.subplots(3, figsize=(9, 6), sharex=True, layout="constrained")
for ax, (title, (key, past)) in zip(axes, shown.items(), strict=True):
    own = bounds.xs(key).to_timestamp()
    ax.plot(past.to_timestamp(), color="0.15", label="observed")
    ax.plot(means.xs(key).to_timestamp(), label="forecast")
    ax.fill_between(own.index, own["lower"], own["upper"], alpha=0.25, label="90% interval")
    ax.set_title(title)
axes[0].legend()
plt.show()

# %%
# The sales of the next twelve months together
# --------------------------------------------

year = forecaster.predict_sum(over=["region", "shop", "steps"])
print(year.quantile([0.05, 0.5, 0.95]).iloc[-1].round())

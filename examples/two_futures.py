"""Will the lynx keep rising, or crash? A mixture forecast can have a mode for each.

Data: lynx trapped each year on the Mackenzie River, 1821-1934 (Elton and Nicholson, 1942), from
sktime.
"""

import matplotlib.pyplot as plt
import numpy as np
from sktime.datasets import load_lynx

from skrca import MixtureARForecaster
from skrca.plotting import plot_density, plot_fan_chart, plot_paths

lynx = np.log10(load_lynx()).rename("log10 of lynx trapped")
past, future = lynx[:"1925"], lynx["1926":]

forecaster = MixtureARForecaster(orders=(2, 2)).fit(past)
quantiles = forecaster.predict_quantiles(fh=[1, 2], alpha=[0.1, 0.5, 0.9])[lynx.name]
print("Quantiles of the number trapped:", (10**quantiles).round(), sep="\n")

figure, (fan, density, paths) = plt.subplots(3, figsize=(8, 9), layout="constrained")
plot_fan_chart(forecaster, 9, y_true=future, ax=fan)
plot_density(forecaster, fh=[1, 2], ax=density)
plot_paths(forecaster, 40, n_paths=3, n_history=60, ax=paths)
figure.savefig("lynx.png")
print("Wrote lynx.png")

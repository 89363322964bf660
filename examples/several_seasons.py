"""
Several seasons
===============

Trading on the Nasdaq varies with the day of the week and with the time of year.
``TransformedForecaster`` puts both seasons, and a logarithm, around any skrca forecaster.

Data: the daily volume of the Nasdaq Composite, 2010 to 2018, from Yahoo Finance by way of the
arch package.
"""

# %%
# A week and a year
# -----------------
# The periods are in trading days. The seasons follow the dates, so a holiday does not shift them.

import arch.data.nasdaq
import matplotlib.pyplot as plt
import numpy as np

from skrca import ARIMAForecaster, TransformedForecaster
from skrca.plotting import plot_fan_chart

volume = arch.data.nasdaq.load()["Volume"]["2010":].rename("billions of shares") / 1e9
volume = volume.replace(0, np.nan)  # a zero here is a missing record
earlier, later = volume[:"2016-10"], volume["2016-11":]

forecaster = TransformedForecaster(ARIMAForecaster((1, 1, 1)), power=0, seasons=(5, 252))
print(forecaster.fit(earlier).summary())

# %%
# Three months ahead
# ------------------
# The forecast dips around Thanksgiving and Christmas, but too little on the day after Thanksgiving.
# It misses the busy days after the election of 8 November, and the expiry of options on
# 16 December, whose date changes from year to year.

plot_fan_chart(forecaster, 65, y_true=later[:"2017-01-30"], n_history=60)
plt.show()

# %%
# Does each season help?
# ----------------------
# Every later day is forecast from the days before it. A larger log score is better. The year
# adds more than the week.

for seasons in [(), (5,), (5, 252)]:
    model = forecaster.clone().set_params(seasons=seasons).fit(earlier)
    log_score = model.predict_one_step(later).log_pdf(later).mean().item()
    print(f"seasons={seasons!s:9} log score {log_score:.3f}")

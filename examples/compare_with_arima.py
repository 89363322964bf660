"""Is anything gained over ARIMA on the oil price? One table of scores on unseen months.

Point errors hardly differ. Any gain is in the distribution: see the CRPS and the log score.

Data: West Texas Intermediate, dollars a barrel at each month's end, from the arch package.
"""

import arch.data.wti
from sktime.forecasting.naive import NaiveForecaster

from skrca import ARIMAForecaster, GMTDForecaster, MarkovARForecaster, RCAForecaster
from skrca.diagnostics import compare

oil = arch.data.wti.load()["DCOILWTICO"].resample("ME").last().to_period("M")[:"2018"]

models = {
    "last value": NaiveForecaster(),  # any sktime forecaster can be compared
    "ARIMA(1,1,1)": ARIMAForecaster((1, 1, 1)),
    "RCA(1)": RCAForecaster(),
    "GMTD(2)": GMTDForecaster(random_walk=True),
    "Markov variance": MarkovARForecaster(d=1, switching_coef=False, switching_variance=True),
}
print(compare(models, oil, test_size=72).round(2).to_string())

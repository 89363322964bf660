"""Student's t noise and input-driven transitions: recovery, real series and speed."""

import warnings
from pathlib import Path

import arch.data.sp500
import arch.data.vix
import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.tsa.regime_switching
from tqdm import tqdm

from benchmarks.real_series import NINE
from benchmarks.switching_studies.common import draws, show
from benchmarks.timing import side_by_side
from skrca import MarkovARForecaster, SwitchingARProcess

LEVELS = {"switching_intercept": True, "switching_coef": False}
FILARDO = MarkovARForecaster(4, form="mean", transition_inputs=["lead"], **LEVELS)


def heavy_tails(n_runs: int) -> None:
    """Recovery of a process with t noise, and scores on daily returns."""
    chain = [[0.97, 0.03], [0.1, 0.9]]
    process = SwitchingARProcess([[0.8], [0.2]], [1, 9], transition=chain, dof=5)
    model = MarkovARForecaster(switching_variance=True, noise="t")
    fits = [model.clone().fit(y) for y in draws(process, 1_000, n_runs)]
    _recovery("t noise, 1,000 values", fits, [0, 0.8, 0.2, 1, 9, 5, *np.ravel(chain)])

    gains = {}
    for name in "Gold price", "DAX", "S&P 500", "Mark/pound returns":
        y = pd.Series(NINE[name].load())
        heavy = model.clone().set_params(d=int(NINE[name].logged))
        gains[name] = _later_score(heavy, y) - _later_score(
            heavy.clone().set_params(noise="normal"), y
        )
    show(
        "Gain of t noise in mean log density, on the last 30%", pd.Series(gains).to_frame("gain"), 3
    )


def driven_transitions(n_runs: int) -> None:
    """Recovery of a process whose transitions an input drives, and Filardo's model."""
    process = SwitchingARProcess(
        [[0.4], [0.4]],
        1.0,
        transition=[[0.9, 0.1], [0.2, 0.8]],
        intercept=[-1, 2],
        transition_coef=[[[0], [1.5]], [[-1], [0]]],
    )
    model, fits = MarkovARForecaster(transition_inputs=["lead"], **LEVELS), []
    for seed in tqdm(range(n_runs), leave=False, disable=None):
        rng = np.random.default_rng(seed)
        X = pd.DataFrame({"lead": rng.normal(size=500)})
        fits.append(model.clone().fit(pd.Series(process.simulate(500, rng, X=X)), X))
    _recovery(
        "Driven transitions, 500 values", fits, [-1, 2, 0.4, 1, -np.log(9), -np.log(4), 1.5, -1]
    )

    calm_or_not = MarkovARForecaster(0, switching_variance=True, transition_inputs=["lead"])
    cases = {"Filardo": (FILARDO, *_filardo()), "S&P 500 and VIX": (calm_or_not, *_returns())}
    gains = {
        name: _later_score(own, y, X)
        - _later_score(own.clone().set_params(transition_inputs=None), y)
        for name, (own, y, X) in cases.items()
    }
    show(
        "Gain of the input in mean log density, on the last 30%",
        pd.Series(gains).to_frame("gain"),
        3,
    )


def filardo_speed(_: int) -> None:
    """The default fit of Filardo's model, beside that of statsmodels."""
    y, X = _filardo()
    inputs = sm.add_constant(X.to_numpy())
    peer = sm.tsa.MarkovAutoregression(y.to_numpy(), 2, 4, switching_ar=False, exog_tvtp=inputs)
    with warnings.catch_warnings(action="ignore"):
        ours, theirs, *logliks = side_by_side(
            lambda: FILARDO.clone().fit(y, X).loglik_, lambda: peer.fit().llf, turns=3
        )
    table = pd.DataFrame({"seconds": [ours, theirs], "loglik": logliks}, ["skrca", "statsmodels"])
    show(f"Filardo's model: {theirs / ours:.1f} times as fast", table, 4)


def _filardo() -> tuple[pd.Series, pd.DataFrame]:
    """The growth of US industrial production, and that of the leading index a month before."""
    folder = Path(statsmodels.tsa.regime_switching.__file__).parent
    table = pd.read_csv(folder / "tests" / "results" / "mar_filardo.csv")
    return table["dlip"][1:], table["dmdlleading"].shift(1)[1:].to_frame("lead")


def _returns() -> tuple[pd.Series, pd.DataFrame]:
    """Daily returns of the S&P 500 from 2014 to 2018, and the log of the VIX a day before."""
    logs = np.log(pd.concat([arch.data.sp500.load()["Close"], arch.data.vix.load()], axis=1))
    logs = logs.dropna().sort_index().reset_index(drop=True)
    return 100 * logs["Close"].diff()[1:], logs["vix"].shift(1)[1:].to_frame("lead")


def _recovery(title: str, fits: list[MarkovARForecaster], truth: list[float]) -> None:
    intervals = [fit.conf_int() for fit in fits]
    table = {
        "true": truth,
        "median": pd.DataFrame([fit.params_ for fit in fits]).median(),
        "covered": np.mean([(own.lower <= truth) & (truth <= own.upper) for own in intervals], 0),
    }
    show(f"{title}: estimates, and the coverage of 95% intervals", pd.DataFrame(table), 3)


def _later_score(model: MarkovARForecaster, y: pd.Series, X: pd.DataFrame | None = None) -> float:
    """The mean one-step log density of the last 30%, from a fit to the rest."""
    first = int(0.7 * len(y))
    later = y.iloc[first:]
    forecasts = model.clone().fit(y.iloc[:first], X).predict_one_step(later, X)
    return float(np.mean(forecasts.log_pdf(later.to_frame()).to_numpy()))

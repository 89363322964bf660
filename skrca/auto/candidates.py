"""The models that the search may try, as plain data."""

from dataclasses import dataclass, replace
from typing import Any

from skrca.arima.estimation import ARIMA
from skrca.arima.polynomials import Orders
from skrca.base.design import Layout
from skrca.base.family import Family
from skrca.base.utils.arrays import Seed
from skrca.base.utils.saving import Saved
from skrca.rca.estimation import RCA
from skrca.switching.markov import MarkovAR
from skrca.switching.mixtures import GMTD
from skrca.switching.search import Search
from skrca.volatility.estimation import VolatileARIMA

FAMILIES = ("arima", "rca", "markov", "gmtd", "arima_switching")

#: Fewer starts than a direct fit uses: an optimum that is hard to find seldom forecasts better.
_ARIMA_STARTS, _MARKOV_STARTS, _GMTD_STARTS = 2, 4, 8
#: Fewer iterations too, for the same reason.
_ARIMA_STEPS, _SWITCHING_STEPS = 80, 300
_TOL = 1e-6


@dataclass(frozen=True)
class Candidate(Saved, saved_as="candidate"):
    """One model. ``options`` holds the arguments of its family, as pairs of name and value."""

    family: str
    layout: Layout
    options: tuple[tuple[str, Any], ...] = ()

    def __getitem__(self, name: str) -> Any:
        return dict(self.options).get(name, 0)

    def with_options(self, **options: Any) -> "Candidate":
        """A copy with some options changed. Options that are off are not stored."""
        merged = dict(self.options) | options
        return replace(self, options=tuple(sorted((k, v) for k, v in merged.items() if v)))

    def with_layout(self, **changes: Any) -> "Candidate":
        """A copy with other lags or differences."""
        return replace(self, layout=replace(self.layout, **changes))

    def build(self, seed: Seed = 0) -> Family:
        """The family that estimates this model."""
        layout, n_starts = self.layout, _GMTD_STARTS if self.family == "gmtd" else _MARKOV_STARTS
        search = Search(n_starts, _SWITCHING_STEPS, _TOL, seed)
        match self.family:
            case "rca":
                return RCA(layout, fit_intercept=bool(self["fit_intercept"]))
            case "markov":
                flags = "switching_coef", "switching_intercept", "switching_variance", "center"
                return MarkovAR(layout, search, None, self["n_regimes"], **self._flags(flags))
            case "gmtd":
                flags = "full_ar", "outliers", "random_walk", "center"
                return GMTD(layout, search, None, **self._flags(flags))
        orders = Orders(self["p"], self["q"], self["P"], self["Q"], layout.sp)
        linear = ARIMA(
            layout, orders, "ml", bool(self["fit_intercept"]), _ARIMA_STARTS, _ARIMA_STEPS, _TOL
        )
        return linear if self.family == "arima" else VolatileARIMA(layout, linear)

    @property
    def name(self) -> str:
        """The model's name in the leaderboard."""
        layout = self.layout
        if self.family.startswith("arima"):
            name = f"ARIMA({self['p']},{layout.d},{self['q']})"
            if self["P"] + layout.D + self["Q"]:
                name += f"({self['P']},{layout.D},{self['Q']})[{layout.sp}]"
            traits = ["drift" if layout.n_differenced else "mean"] * self["fit_intercept"]
            traits += ["switching variance"] * (self.family != "arima")
            return f"{name} with {' and '.join(traits)}" if traits else name
        kind = {"rca": "RCDR" if layout.exog_lags else "RCA", "markov": "Markov", "gmtd": "GMTD"}
        traits = [str(layout.order if len(layout.lags) == layout.order else layout.lags)]
        traits += [f"exog_lags={layout.exog_lags}"] * bool(layout.exog_lags)
        traits += [f"{name}={n}" for name, n in (("d", layout.d), ("D", layout.D)) if n]
        traits += [name if on is True else f"{name}={on}" for name, on in self.options]
        return f"{kind[self.family]}({', '.join(traits)})"

    def _flags(self, names: tuple[str, ...]) -> dict[str, Any]:
        return {name: bool(self[name]) for name in names}
